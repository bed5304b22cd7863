"""What a bound can rest on: a group of machines or a pool, with the work that cannot be done without it."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from worker.solver.arrays import Flags, Floats, Order
from worker.solver.shop import setups
from worker.solver.shop.bound.surrogate import Weights, least_needs
from worker.solver.shop.capacity import Capacity, capacity_of, crew_capacity, pool_capacities
from worker.solver.shop.data import NONE, Records, Shop, needs_of, owners_of_options

Kind = Literal["machines", "crew", "pool", "weighted", "route"]

# Beside each machine alone, only so many groups of alternatives are tried: those that most jobs have.
_MOST_GROUPS = 100
# Of the pools, so many are tried: those that have most work for each unit.
_MOST_POOLS = 200


class Bottleneck(NamedTuple):
    """For a route, its late job and that job's earliest end. Otherwise a period, and the work that fills it."""

    kind: Kind
    start: float
    end: float
    work: float = 0.0
    job: int = NONE
    machines: tuple[int, ...] = ()
    pool: int = NONE
    weights: Weights | None = None


class FamilySetups(NamedTuple):
    """One set-up for each family that a group of machines must change to, beyond what the jobs need themselves.

    It lies between the first time at which any job of the family is ready, and the first latest end of those that
    cannot leave the group.
    """

    ready: Floats
    need: Floats
    jobs: Order  # those that cannot leave, family by family
    family_starts: Order  # in `jobs`


class Resource(NamedTuple):
    """Its jobs are those that cannot do without it, in order of their earliest starts, and each needs so much of it."""

    kind: Kind
    capacity: Capacity
    jobs: Order
    need: Floats
    machines: tuple[int, ...] = ()
    pool: int = NONE
    weights: Weights | None = None
    family_setups: FamilySetups | None = None

    def tasks(self, windows: Records) -> tuple[Floats, Floats, Floats]:
        """When each job or set-up is ready, when it is due, and what it needs; in order of the first."""
        ready, due = windows["ready"][self.jobs], windows["latest_end"][self.jobs]
        if self.family_setups is None:
            return ready, due, self.need
        added = self.family_setups
        ready = np.append(ready, added.ready)
        due = np.append(due, np.minimum.reduceat(windows["latest_end"][added.jobs], added.family_starts))
        in_time = ready.argsort(kind="stable")
        return ready[in_time], due[in_time], np.append(self.need, added.need)[in_time]

    def bottleneck(self, start: float, end: float, work: float) -> Bottleneck:
        """This resource, filled with work between two times."""
        return Bottleneck(self.kind, start, end, work, machines=self.machines, pool=self.pool, weights=self.weights)


def pressed_jobs(windows: Records) -> Order:
    """The jobs that take time and have a latest end, in order of their earliest starts."""
    by_start = np.argsort(windows["ready"], kind="stable")
    is_pressed = (windows["latest_end"] < np.inf) & (windows["shortest"] > 0)
    return by_start[is_pressed[by_start]]


def plain_resources(shop: Shop, windows: Records) -> Iterator[Resource]:
    """Machines, groups of alternatives, the crew and other pools. Single machines come first, as they tell most."""
    candidates = pressed_jobs(windows)
    yield from _machine_resources(shop, windows, candidates)
    if shop.machines["takes_crew"].any():
        crew = surrogate_resource(shop, Weights(np.zeros(len(shop.machines)), 1.0), candidates)
        yield crew._replace(kind="crew", weights=None)
    if len(shop.pools) > 1:
        yield from _pool_resources(shop, windows, candidates)


def surrogate_resource(shop: Shop, weights: Weights, candidates: Order) -> Resource:
    """The machines and the crew, added up by weights. Its machines are in order of those, the greatest first."""
    needs = least_needs(shop, weights)
    jobs = candidates[needs[candidates] > 0]
    machines = np.argsort(-weights.machines, kind="stable")[: np.count_nonzero(weights.machines)].tolist()
    capacity = capacity_of(shop, machines, weights.machines).plus(crew_capacity(shop), weights.crew)
    return Resource("weighted", capacity, jobs, needs[jobs], tuple(machines), weights=weights)


def _machine_resources(shop: Shop, windows: Records, candidates: Order) -> Iterator[Resource]:
    option_machines = shop.options["machine"]
    first_options = shop.jobs["first_option"]
    has_one_machine = shop.jobs["end_option"] - first_options == 1
    families = _Families(shop, windows)

    def resource(machines: tuple[int, ...], jobs: Order) -> Resource:
        capacity = capacity_of(shop, machines)
        family_setups = families.setups_on(machines, jobs)
        return Resource("machines", capacity, jobs, windows["shortest"][jobs], machines, family_setups=family_setups)

    bound_to_one = candidates[has_one_machine[candidates]]
    own_machines = option_machines[first_options[bound_to_one]]
    for machine in np.unique(own_machines).tolist():
        yield resource((machine,), bound_to_one[own_machines == machine])
    for group in _groups(shop, candidates[~has_one_machine[candidates]]):
        is_held = np.logical_and.reduceat(np.isin(option_machines, group), first_options)
        yield resource(group, candidates[is_held[candidates]])


def _pool_resources(shop: Shop, windows: Records, candidates: Order) -> Iterator[Resource]:
    owners, needs = needs_of(shop)
    in_time = np.flatnonzero(np.isin(owners, candidates))
    in_time = in_time[windows["ready"][owners[in_time]].argsort(kind="stable")]
    jobs, pools = owners[in_time].astype(np.intp), needs["pool"][in_time]
    work = needs["amount"][in_time] * windows["shortest"][jobs]
    loads = np.bincount(pools, work, len(shop.pools)) / np.maximum(shop.pools["count"], 1)
    capacities = pool_capacities(shop)
    for pool in np.argsort(-loads, kind="stable")[: min(np.count_nonzero(loads), _MOST_POOLS)].tolist():
        yield Resource("pool", capacities[pool], jobs[pools == pool], work[pools == pool], pool=pool)


class _Families:
    """The options of the jobs that need a set-up only if they are the first of their families on a station."""

    def __init__(self, shop: Shop, windows: Records) -> None:
        self._shop = shop
        owners = owners_of_options(shop)
        may_save = (shop.jobs["family"] != NONE) & ~shop.jobs["is_instant"]
        may_save &= np.maximum.reduceat(shop.options["least_setup"], shop.jobs["first_option"]) == 0
        options = np.flatnonzero(may_save[owners])
        self._may_save: Flags = may_save
        self._machines = shop.options["machine"][options]
        self._families = shop.jobs["family"][owners[options]]
        self._ready = windows["ready"][owners[options]]
        self._setups = setups.first_setups(shop)[options]

    def setups_on(self, machines: tuple[int, ...], jobs: Order) -> FamilySetups | None:
        """For these jobs, which cannot leave these machines. None if they need no such set-up."""
        shop = self._shop
        jobs = jobs[self._may_save[jobs]]
        at_start = [
            shop.families_at_start[each.first_station : each.end_station] for each in shop.machines[list(machines)]
        ]
        jobs = jobs[~np.isin(shop.jobs["family"][jobs], np.concatenate(at_start))]
        if not len(jobs):
            return None
        jobs = jobs[shop.jobs["family"][jobs].argsort(kind="stable")]
        families, family_starts = np.unique(shop.jobs["family"][jobs], return_index=True)
        is_there = np.isin(self._machines, machines) & np.isin(self._families, families)
        places = families.searchsorted(self._families[is_there])
        ready, need = np.full(len(families), np.inf), np.full(len(families), np.inf)
        np.minimum.at(ready, places, self._ready[is_there])
        np.minimum.at(need, places, self._setups[is_there])
        return FamilySetups(ready, need, jobs, family_starts)


def _groups(shop: Shop, jobs: Order) -> list[tuple[int, ...]]:
    """The jobs' sets of alternatives, and the larger sets that those form where they overlap."""
    machines = shop.options["machine"].tolist()
    ranges = zip(shop.jobs["first_option"][jobs].tolist(), shop.jobs["end_option"][jobs].tolist(), strict=True)
    counts = Counter(frozenset(machines[first:end]) for first, end in ranges)
    joined: dict[int, frozenset[int]] = {}
    for group in counts:
        if not group <= joined.get(min(group), frozenset()):
            union = group.union(*(joined.get(machine, ()) for machine in group))
            joined.update(dict.fromkeys(union, union))
    chosen = [group for group, _ in counts.most_common(_MOST_GROUPS)] + list(joined.values())
    return sorted({tuple(sorted(group)) for group in chosen}, key=lambda group: (len(group), group))
