"""A worst cost that no plan stays below, and the bottleneck that proves it. This is energetic reasoning.

Suppose a worst cost of Z. Each job must then lie within its window. If the jobs whose windows lie inside some period
need more than a group of machines, or a pool, can do in it, no plan reaches Z. The bound is the greatest Z that is
ruled out so, found by bisection; or the cost of a job that is late even with the shop to itself, if that is greater.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from worker.solver.shop import heaps, rules
from worker.solver.shop.bound.preemptive import first_overload
from worker.solver.shop.bound.resources import Bottleneck, Resource, plain_resources, pressed_jobs, surrogate_resource
from worker.solver.shop.bound.surrogate import hardest_weights
from worker.solver.shop.capacity import capacity_of, crew_capacity
from worker.solver.shop.data import NOISE, NONE, Records, Shop, crew_size, owners_of_options
from worker.solver.shop.jit import compiled
from worker.solver.shop.stopping import Stop
from worker.solver.shop.time_windows import backward, time_windows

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


class Bound(NamedTuple):
    """A bound of 0 needs no bottleneck."""

    cost: float
    bottleneck: Bottleneck | None


def lower_bound(shop: Shop, known_cost: float, is_stopped: Callable[[], bool]) -> Bound:
    """The bound, given the worst cost of some plan. If it is stopped, it gives what it has proven so far."""
    windows = time_windows(shop)
    bound = _route_bound(shop, windows)
    if bound.cost >= known_cost:
        return bound

    return _bisect(shop, list(plain_resources(shop, windows)), windows, bound, known_cost, is_stopped)


def surrogate_rounds(shop: Shop, work: int) -> int:
    """How many rounds on weights a share of this much work allows. 0 if they are too few, or jobs have no choices."""
    has_amounts = (shop.options["most"] > shop.jobs["least"][owners_of_options(shop)]).any()
    has_choices = len(shop.options) > len(shop.jobs) or (crew_size(shop) and has_amounts)
    rounds = min(int(_SURROGATE_SHARE * work / len(_PERIOD_SHARES) / _work_of_round(shop)), _MOST_ROUNDS)
    return rounds if has_choices and rounds >= _LEAST_ROUNDS else 0


def strengthened(shop: Shop, bound: Bound, known_cost: float, rounds: int, stop: Stop) -> Bound:
    """The surrogate bound after so many rounds on its weights, if that is clearly higher."""
    if bound.cost >= known_cost * (1 - _CLEARLY):
        return bound
    windows = time_windows(shop, (bound.cost + known_cost) / 2)
    candidates = pressed_jobs(windows)
    if not len(candidates):
        return bound
    capacities = [capacity_of(shop, [machine]) for machine in range(len(shop.machines))] + [crew_capacity(shop)]
    resources = []
    for end in np.unique(np.quantile(windows["latest_end"][candidates], _PERIOD_SHARES, method="higher")):
        until_end = np.array([each.until(end) for each in capacities])
        if until_end.any() and not stop.cut_short_by:
            weights = hardest_weights(shop, windows["latest_end"] <= end, until_end, rounds)
            resources.append(surrogate_resource(shop, weights, candidates))
            stop.spend(rounds * _work_of_round(shop))
    stronger = _bisect(shop, resources, windows, bound, known_cost, lambda: False)
    return stronger if stronger.cost > bound.cost * (1 + _CLEARLY) else bound


def _work_of_round(shop: Shop) -> int:
    return _WORK_OF_ROUND + 2 * len(shop.options)


def _bisect(
    shop: Shop, resources: list[Resource], windows: Records, bound: Bound, high: float, is_stopped: Callable[[], bool]
) -> Bound:
    cost = bound.cost
    for _ in range(_MOST_BISECTIONS):
        compiled(backward)(shop, windows, cost)
        overloaded = [(each, end) for each in resources if (end := _overloaded_until(each, windows)) is not None]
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
    return Bound(float(costs[job]), Bottleneck("route", start=0.0, end=float(done[job]), job=job))


def _overloaded_until(resource: Resource, windows: Records) -> float | None:
    """The end of a period in which there is too much to do, if there is one.

    Measured in the work that it can do, a resource is one machine that never stops.
    """
    ready, due, need = resource.tasks(windows)
    capacity = resource.capacity
    entries = np.zeros(len(ready) + 1, heaps.ENTRY)
    heap = np.zeros(1, heaps.HEAP)
    late = compiled(first_overload)(capacity.until(ready), capacity.until(due), need.copy(), entries, heap)
    return None if late == NONE else float(due[late])


def _bottleneck(resource: Resource, until: float, windows: Records) -> Bottleneck:
    """The most overloaded period that ends then."""
    ready, due, need = resource.tasks(windows)
    is_inside = resource.capacity.until(due) <= resource.capacity.until(np.array([until]))
    starts = ready[is_inside]
    work_from = np.cumsum(need[is_inside][::-1])[::-1]
    first = int((work_from + resource.capacity.until(starts)).argmax())
    return resource.bottleneck(float(starts[first]), float(due[is_inside][first:].max()), float(work_from[first]))
