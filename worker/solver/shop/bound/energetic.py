"""A worst cost that no plan stays below, and the bottleneck that proves it. This is energetic reasoning.

Suppose a worst cost of Z. Each job must then lie within its window. If the jobs whose windows lie inside some period
need more than a group of machines, or the crew, can do in it, no plan reaches Z. The bound is the greatest Z that is
ruled out so, found by bisection; or the cost of a job that is late even with the shop to itself, if that is greater.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.shop import heaps, rules
from worker.solver.shop.bound.preemptive import first_overload
from worker.solver.shop.bound.surrogate import Weights, hardest_weights, least_needs
from worker.solver.shop.capacity import Capacity, capacity_of, crew_capacity
from worker.solver.shop.data import NOISE, NONE, Records, Shop, crew_size, owners_of_options
from worker.solver.shop.jit import compiled
from worker.solver.shop.stopping import Stop
from worker.solver.shop.time_windows import backward, time_windows

# Beside each machine alone, only so many groups of alternatives are tried: those that most jobs have.
_MOST_GROUPS = 100
_PRECISION = 1e-10
_MOST_BISECTIONS = 60
# Weights are sought for the periods that hold these shares of the jobs, with at most this share of the search's work.
_PERIOD_SHARES = (0.1, 0.3, 0.65, 1.0)
_SURROGATE_SHARE = 0.025
_LEAST_ROUNDS = 20
_MOST_ROUNDS = 150
_WORK_OF_ROUND = 2_500
# A plain bottleneck tells a planner more, so a weighted one must be higher by this share.
_CLEARLY = 1e-3


class Bottleneck(NamedTuple):
    """For a route, its late job and that job's earliest end. Otherwise a period, and the work that fills it."""

    kind: Literal["machines", "crew", "weighted", "route"]
    machines: tuple[int, ...]
    job: int
    start: float
    end: float
    work: float
    weights: Weights | None = None


class Bound(NamedTuple):
    """A bound of 0 needs no bottleneck."""

    cost: float
    bottleneck: Bottleneck | None


class _Resource(NamedTuple):
    """A group of machines or the crew, with the jobs that cannot do without it, in order of their earliest starts."""

    kind: Literal["machines", "crew", "weighted"]
    machines: tuple[int, ...]
    capacity: Capacity
    jobs: Order
    need: Floats
    weights: Weights | None = None


def lower_bound(shop: Shop, known_cost: float, is_stopped: Callable[[], bool]) -> Bound:
    """The bound, given the worst cost of some plan. If it is stopped, it gives what it has proven so far."""
    windows = time_windows(shop)
    bound = _route_bound(shop, windows)
    if bound.cost >= known_cost:
        return bound

    return _bisect(shop, list(_resources(shop, windows)), windows, bound, known_cost, is_stopped)


def strengthened(shop: Shop, bound: Bound, known_cost: float, stop: Stop) -> Bound:
    """The surrogate bound, where jobs have choices and the time limit allows for it, if that is clearly higher."""
    has_amounts = (shop.options["most"] > shop.jobs["least"][owners_of_options(shop)]).any()
    has_choices = len(shop.options) > len(shop.jobs) or (crew_size(shop) and has_amounts)
    work_of_round = _WORK_OF_ROUND + 2 * len(shop.options)
    rounds = min(int(_SURROGATE_SHARE * stop.work_left / len(_PERIOD_SHARES) / work_of_round), _MOST_ROUNDS)
    if not has_choices or rounds < _LEAST_ROUNDS or bound.cost >= known_cost * (1 - _CLEARLY):
        return bound

    windows = time_windows(shop, (bound.cost + known_cost) / 2)
    candidates = _candidates(windows)
    if not len(candidates):
        return bound
    capacities = [capacity_of(shop, [machine]) for machine in range(len(shop.machines))] + [crew_capacity(shop)]
    resources = []
    for end in np.unique(np.quantile(windows["latest_end"][candidates], _PERIOD_SHARES, method="higher")):
        until_end = np.array([each.until(end) for each in capacities])
        if until_end.any() and not stop.cut_short_by:
            weights = hardest_weights(shop, windows["latest_end"] <= end, until_end, rounds)
            resources.append(_surrogate(shop, "weighted", weights, candidates))
            stop.spend(rounds * work_of_round)
    stronger = _bisect(shop, resources, windows, bound, known_cost, lambda: False)
    return stronger if stronger.cost > bound.cost * (1 + _CLEARLY) else bound


def _bisect(
    shop: Shop, resources: list[_Resource], windows: Records, bound: Bound, high: float, is_stopped: Callable[[], bool]
) -> Bound:
    cost = bound.cost
    for _ in range(_MOST_BISECTIONS):
        compiled(backward)(shop, windows, cost)
        overloaded = [(resource, job) for resource in resources if (job := _late_job(resource, windows)) != NONE]
        if overloaded:
            # A resource that copes with this cost copes with any greater one.
            resources = [resource for resource, _ in overloaded]
            bound = Bound(cost, _bottleneck(*overloaded[0], windows))
        else:
            high = cost
        if high - bound.cost <= _PRECISION * high or is_stopped():
            break
        cost = (bound.cost + high) / 2
    return bound


def _route_bound(shop: Shop, windows: Records) -> Bound:
    done = rules.done_at(shop.jobs, windows["earliest_end"])
    tardiness = done - shop.jobs["deadline"]
    costs = np.where(tardiness > NOISE * done, shop.jobs["weight"] * tardiness, 0)
    job = int(costs.argmax())
    if costs[job] == 0:
        return Bound(0.0, None)
    return Bound(
        float(costs[job]), Bottleneck("route", machines=(), job=job, start=0.0, end=float(done[job]), work=0.0)
    )


def _late_job(resource: _Resource, windows: Records) -> int:
    """Measured in the work that it can do, a resource is one machine that never stops."""
    ready = resource.capacity.until(windows["ready"][resource.jobs])
    due = resource.capacity.until(windows["latest_end"][resource.jobs])
    entries = np.zeros(len(ready) + 1, heaps.ENTRY)
    late = compiled(first_overload)(ready, due, resource.need.copy(), entries, np.zeros(1, heaps.HEAP))
    return NONE if late == NONE else int(resource.jobs[late])


def _bottleneck(resource: _Resource, late_job: int, windows: Records) -> Bottleneck:
    """The most overloaded period that ends with the late job's window."""
    due = resource.capacity.until(windows["latest_end"][resource.jobs])
    is_inside = due <= resource.capacity.until(windows["latest_end"][[late_job]])
    inside = resource.jobs[is_inside]
    starts = windows["ready"][inside]
    work_from = np.cumsum(resource.need[is_inside][::-1])[::-1]
    first = int((work_from + resource.capacity.until(starts)).argmax())
    end = float(windows["latest_end"][inside[first:]].max())
    return Bottleneck(
        resource.kind, resource.machines, NONE, float(starts[first]), end, float(work_from[first]), resource.weights
    )


def _candidates(windows: Records) -> Order:
    """The jobs that take time and have a latest end, in order of their earliest starts."""
    by_start = np.argsort(windows["ready"], kind="stable")
    is_pressed = (windows["latest_end"] < np.inf) & (windows["shortest"] > 0)
    return by_start[is_pressed[by_start]]


def _surrogate(shop: Shop, kind: Literal["crew", "weighted"], weights: Weights, candidates: Order) -> _Resource:
    """Its machines are in order of their weights, the greatest first."""
    needs = least_needs(shop, weights)
    jobs = candidates[needs[candidates] > 0]
    machines = np.argsort(-weights.machines, kind="stable")[: np.count_nonzero(weights.machines)].tolist()
    capacity = capacity_of(shop, machines, weights.machines).plus(crew_capacity(shop), weights.crew)
    return _Resource(kind, tuple(machines), capacity, jobs, needs[jobs], weights if kind == "weighted" else None)


def _resources(shop: Shop, windows: Records) -> Iterator[_Resource]:
    """Single machines come first, since they tell a planner most."""
    candidates = _candidates(windows)
    option_machines = shop.options["machine"]
    first_options = shop.jobs["first_option"]
    has_one_machine = shop.jobs["end_option"] - first_options == 1

    def held_by(is_member: np.ndarray) -> Order:
        jobs: Order = candidates[np.logical_and.reduceat(is_member[option_machines], first_options)[candidates]]
        return jobs

    def resource(machines: tuple[int, ...], jobs: Order) -> _Resource:
        return _Resource("machines", machines, capacity_of(shop, machines), jobs, windows["shortest"][jobs])

    bound_to_one = candidates[has_one_machine[candidates]]
    own_machines = option_machines[first_options[bound_to_one]]
    for machine in np.unique(own_machines).tolist():
        yield resource((machine,), bound_to_one[own_machines == machine])
    for group in _groups(shop, candidates[~has_one_machine[candidates]]):
        yield resource(group, held_by(np.isin(np.arange(len(shop.machines)), group)))
    if shop.machines["takes_crew"].any():
        yield _surrogate(shop, "crew", Weights(np.zeros(len(shop.machines)), 1.0), candidates)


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
