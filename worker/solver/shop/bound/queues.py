"""A total cost, or a weight of late orders, that no plan stays below.

Each order costs at least what it would with the shop to itself. On top of that come the queues. A resource is taken as
one machine, on which each order is one job that is ready at once. Then the k-th order to be done there cannot be sooner
than the k smallest together, and the total is least if the k-th is also the k-th to be due. For the number of late
orders, Moore and Hodgson's algorithm gives the least. An order counts in one queue only, so the queues add up.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Flags, Floats
from worker.solver.shop import objective, rules
from worker.solver.shop.bound.resources import Bottleneck, Resource, plain_resources
from worker.solver.shop.data import Records, Shop, empty_plan
from worker.solver.shop.jit import compiled
from worker.solver.shop.objective import Figure
from worker.solver.shop.time_windows import time_windows

_MOST_QUEUES = 100
# An order counts as late only if it is so by this share of its time, which is more than any rounding.
_SURELY = 1e-7


class SumBound(NamedTuple):
    """Each order counts in the first of the queues in which it has work."""

    value: float
    queues: list[Bottleneck]


def sum_bound(shop: Shop, figure: Figure) -> SumBound:
    """The bound on one of the sums. It takes a sort of the orders for each resource. A balanced cost has no queues."""
    windows = time_windows(shop)
    if figure == Figure.BALANCED_COST:
        alone = empty_plan(shop)
        alone.slots["end"] = windows["earliest_end"] * (1 - _SURELY / 1000)
        compiled(objective.score)(shop, alone, 0.0, 0.0)
        return SumBound(float(alone.totals[0].balanced_cost), [])
    orders = _Orders(shop, windows, figure)
    is_free = orders.may_queue.copy()
    gains = [(orders.queue(resource, is_free)[0], resource) for resource in plain_resources(shop, windows)]
    value = orders.own_sum
    queues = []
    for gain_alone, resource in sorted(gains, key=lambda each: -each[0])[:_MOST_QUEUES]:
        gain, bottleneck, is_in_it = orders.queue(resource, is_free)
        if gain_alone > 0 and gain > 0:
            value += gain
            queues.append(bottleneck)
            is_free &= ~is_in_it
    return SumBound(value, queues)


class _Orders:
    """What each order costs by itself, and what a queue adds to that."""

    def __init__(self, shop: Shop, windows: Records, figure: Figure) -> None:
        jobs = shop.jobs
        self._figure = figure
        self._order_of = jobs["order"]
        self._ready = windows["ready"]
        self._due = _due_ends(shop, windows["shortest"])
        self._own_costs = objective.order_costs(shop, windows["earliest_end"] * (1 - _SURELY / 1000))
        firsts = shop.order_starts[:-1]
        if figure == Figure.LATE_WEIGHT:
            self._weights = jobs["order_weight"][shop.by_order[firsts]]
            self.may_queue: Flags = objective.order_costs(shop, windows["earliest_end"] * (1 - _SURELY)) == 0
            self.own_sum = float(self._weights[~self.may_queue].sum())
        else:
            weights = np.where(jobs["deadline"] < np.inf, jobs["weight"], np.inf)
            self._weights = np.minimum.reduceat(weights[shop.by_order], firsts)
            self.may_queue = np.ones(len(firsts), np.bool_)
            self.own_sum = float(self._own_costs.sum())

    def queue(self, resource: Resource, is_free: Flags) -> tuple[float, Bottleneck, Flags]:
        """What a resource adds for those of the free orders that need it; its queue; and by order, which those are."""
        is_counted = is_free[self._order_of[resource.jobs]] & (self._due[resource.jobs] < np.inf)
        jobs = resource.jobs[is_counted]
        work = np.bincount(self._order_of[jobs], resource.need[is_counted], len(is_free)).astype(np.float64)
        is_in_it = work > 0
        if not is_in_it.any():
            return 0.0, resource.bottleneck(0.0, 0.0, 0.0), is_in_it
        due = np.full(len(is_free), -np.inf)
        np.maximum.at(due, self._order_of[jobs], self._due[jobs])
        work, due, weights = work[is_in_it], due[is_in_it], self._weights[is_in_it]
        start = self._ready[jobs].min(keepdims=True)
        unused = resource.capacity.until(start)
        ends = resource.capacity.time_for((unused + np.sort(work).cumsum()) * (1 - _SURELY / 100))
        if self._figure == Figure.LATE_WEIGHT:
            room = resource.capacity.until(due) * (1 + _SURELY) - unused
            gain = np.sort(weights)[: given_up(work, room, np.ones(len(work))).sum()].sum()
        else:
            due = due + self._own_costs[is_in_it] / weights.min()
            gain = weights.min() * np.maximum(ends - np.sort(due), 0).sum()
        return float(gain), resource.bottleneck(float(start[0]), float(ends[-1]), float(work.sum())), is_in_it


def _due_ends(shop: Shop, shortest: Floats) -> Floats:
    """By job: if it ends later than this, its own order is late by at least as much. Closed hours only add to that."""
    jobs = shop.jobs
    done_by = jobs["deadline"].tolist()
    waits = -rules.end_for(jobs, 0.0)
    leads = (shortest + waits).tolist()
    orders, predecessors = jobs["order"].tolist(), shop.predecessors.tolist()
    links = jobs[["first_predecessor", "end_route_predecessor"]].tolist()
    for job in shop.listed[::-1].tolist():
        for earlier in predecessors[slice(*links[job])]:
            if orders[earlier] == orders[job]:
                done_by[earlier] = min(done_by[earlier], done_by[job] - leads[job])
    due: Floats = np.array(done_by) - waits
    return due


def given_up(work: Floats, room: Floats, weights: Floats) -> Flags:
    """Which orders are late, if each needs so much work of one machine, which can do so much until it is due.

    Moore and Hodgson take the orders as they are due, and whenever one does not fit, give up the largest so far. With
    equal weights no fewer can be late. With others, it is a heuristic that goes by work for each unit of weight.
    """
    is_given_up = np.zeros(len(work), np.bool_)
    taken: list[tuple[float, int]] = []
    total = 0.0
    for order in room.argsort(kind="stable").tolist():
        heappush(taken, (-work[order] / weights[order], order))
        total += work[order]
        while taken and total > room[order]:
            _, largest = heappop(taken)
            total -= work[largest]
            is_given_up[largest] = True
    return is_given_up
