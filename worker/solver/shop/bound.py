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
from worker.solver.shop import compiled, heaps
from worker.solver.shop.data import NOISE, NONE, Records, Shop
from worker.solver.shop.windows import WINDOW

# Beside each machine alone, only so many groups of alternatives are tried: those that most jobs have.
_MOST_GROUPS = 100
_PRECISION = 1e-10
_MOST_BISECTIONS = 60


class Bottleneck(NamedTuple):
    """For a route, its late job and that job's earliest end. Otherwise a period, and the work that fills it."""

    kind: Literal["machines", "crew", "route"]
    machines: tuple[int, ...]
    job: int
    start: float
    end: float
    work: float


class Bound(NamedTuple):
    """A bound of 0 needs no bottleneck."""

    cost: float
    bottleneck: Bottleneck | None


class _Capacity(NamedTuple):
    """How much work can be done from the start: `done` by each of the `times`, and at these `rates` from there on."""

    times: Floats
    done: Floats
    rates: Floats

    def until(self, times: Floats) -> Floats:
        times = np.maximum(times, 0)
        step = self.times.searchsorted(times, side="right") - 1
        total: Floats = self.done[step] + self.rates[step] * (times - self.times[step])
        return total


class _Pool(NamedTuple):
    """A group of machines or the crew, with the jobs that cannot do without it, in order of their earliest starts."""

    kind: Literal["machines", "crew"]
    machines: tuple[int, ...]
    capacity: _Capacity
    jobs: Order
    need: Floats


def lower_bound(shop: Shop, known_cost: float, is_stopped: Callable[[], bool]) -> Bound:
    """The bound, given the worst cost of some plan. If it is stopped, it gives what it has proven so far."""
    windows = np.zeros(len(shop.jobs), WINDOW)
    compiled.forward(shop, windows)
    compiled.backward(shop, windows, 0.0)
    bound = _route_bound(shop, windows)
    if bound.cost >= known_cost:
        return bound

    pools = list(_pools(shop, windows))
    high = known_cost
    cost = bound.cost
    for _ in range(_MOST_BISECTIONS):
        compiled.backward(shop, windows, cost)
        overloaded = [(pool, job) for pool in pools if (job := _late_job(pool, windows)) != NONE]
        if overloaded:
            # A pool that copes with this cost copes with any greater one.
            pools = [pool for pool, _ in overloaded]
            bound = Bound(cost, _bottleneck(*overloaded[0], windows))
        else:
            high = cost
        if high - bound.cost <= _PRECISION * high or is_stopped():
            break
        cost = (bound.cost + high) / 2
    return bound


def _route_bound(shop: Shop, windows: Records) -> Bound:
    done = windows["earliest_end"] + shop.jobs["wait"]
    tardiness = done - shop.jobs["deadline"]
    costs = np.where(tardiness > NOISE * done, shop.jobs["weight"] * tardiness, 0)
    job = int(costs.argmax())
    if costs[job] == 0:
        return Bound(0.0, None)
    return Bound(
        float(costs[job]), Bottleneck("route", machines=(), job=job, start=0.0, end=float(done[job]), work=0.0)
    )


def _late_job(pool: _Pool, windows: Records) -> int:
    """Measured in the work that it can do, a pool is one machine that never stops."""
    ready = pool.capacity.until(windows["ready"][pool.jobs])
    due = pool.capacity.until(windows["latest_end"][pool.jobs])
    entries = np.zeros(len(ready) + 1, heaps.ENTRY)
    late = compiled.first_overload(ready, due, pool.need.copy(), entries, np.zeros(1, heaps.HEAP))
    return NONE if late == NONE else int(pool.jobs[late])


def _bottleneck(pool: _Pool, late_job: int, windows: Records) -> Bottleneck:
    """The most overloaded period that ends with the late job's window."""
    due = pool.capacity.until(windows["latest_end"][pool.jobs])
    is_inside = due <= pool.capacity.until(windows["latest_end"][[late_job]])
    inside = pool.jobs[is_inside]
    starts = windows["ready"][inside]
    work_from = np.cumsum(pool.need[is_inside][::-1])[::-1]
    first = int((work_from + pool.capacity.until(starts)).argmax())
    end = float(windows["latest_end"][inside[first:]].max())
    return Bottleneck(pool.kind, pool.machines, NONE, float(starts[first]), end, float(work_from[first]))


def _pools(shop: Shop, windows: Records) -> Iterator[_Pool]:
    """Single machines come first, since they tell a planner most."""
    by_start = np.argsort(windows["ready"], kind="stable")
    is_pressed = (windows["latest_end"] < np.inf) & (windows["shortest"] > 0)
    candidates = by_start[is_pressed[by_start]]
    option_machines = shop.options["machine"]
    first_options = shop.jobs["first_option"]
    has_one_machine = shop.jobs["end_option"] - first_options == 1

    def held_by(is_member: np.ndarray) -> Order:
        jobs: Order = candidates[np.logical_and.reduceat(is_member[option_machines], first_options)[candidates]]
        return jobs

    def pool(machines: tuple[int, ...], jobs: Order) -> _Pool:
        return _Pool("machines", machines, _capacity(shop, machines), jobs, windows["shortest"][jobs])

    bound_to_one = candidates[has_one_machine[candidates]]
    own_machines = option_machines[first_options[bound_to_one]]
    for machine in np.unique(own_machines).tolist():
        yield pool((machine,), bound_to_one[own_machines == machine])
    for group in _groups(shop, candidates[~has_one_machine[candidates]]):
        yield pool(group, held_by(np.isin(np.arange(len(shop.machines)), group)))
    attended = held_by(shop.machines["takes_crew"])
    if len(attended):
        capacity = _capacity(shop, tuple(np.flatnonzero(shop.machines["takes_crew"])), crew=shop.crew)
        yield _Pool("crew", (), capacity, attended, _least_crew_time(shop)[attended])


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


def _least_crew_time(shop: Shop) -> Floats:
    """The least that a job's people times its time can be, over its machines and amounts."""
    counts = shop.jobs["end_option"] - shop.jobs["first_option"]
    jobs = shop.jobs.repeat(counts)
    setup = np.where(jobs["family"] == NONE, jobs["setup"], 0)
    scale = jobs["scale"] * shop.options["time_factor"]
    most = shop.options["most"]
    # With k up to 1, the fewest people waste least. Above that, more people save time faster, up to a point.
    ideal = np.zeros(len(jobs))
    if shop.k > 1:
        with np.errstate(all="ignore"):
            ideal = np.nan_to_num(jobs["load"] * ((shop.k - 1) * scale / setup) ** (1 / shop.k))
    amounts = np.clip([np.floor(ideal), np.ceil(ideal)], jobs["least"], most)
    crew_times = amounts * (setup + scale * (jobs["load"] / amounts) ** shop.k)
    least: Floats = np.minimum.reduceat(crew_times.min(axis=0), shop.jobs["first_option"])
    return least


def _capacity(shop: Shop, machines: tuple[int, ...], crew: int = 0) -> _Capacity:
    """That of these machines' stations; or that of a crew, which can work whenever one of them is open."""
    stations: Counter[tuple[int, int]] = Counter()
    for machine in shop.machines[list(machines)]:
        stations[machine.first_period, machine.end_period] += machine.end_station - machine.first_station
    times = [np.zeros(1)]
    changes = [np.zeros(1)]
    for (first, end), count in stations.items():
        periods = shop.periods[first:end]
        times += [periods["opens"], periods["closes"][:-1]]
        changes += [np.full(end - first, count), np.full(end - first - 1, -count)]
    edges, edge_of = np.unique(np.concatenate(times), return_inverse=True)
    rates: Floats = np.cumsum(np.bincount(edge_of, np.concatenate(changes)), dtype=np.float64)
    if crew:
        rates = np.where(rates > 0, crew, 0)
    return _Capacity(edges, np.append(0, np.cumsum(rates[:-1] * np.diff(edges))), rates)
