"""The sum over the orders that a certificate's queues prove."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from api_schemas import Bottleneck
from worker.checker.shop import balance
from worker.checker.shop.hours import SLACK, ShopHours
from worker.checker.shop.relaxation import Capacity, Relaxation, weights_of
from worker.checker.shop.statement import Statement


class _Queued(NamedTuple):
    """An order in a queue: its work there, when that is due, what the order costs by itself, and its weight."""

    work: float
    due: float
    own_cost: float
    weight: float


def proven_sum(statement: Statement, queues: Sequence[Bottleneck], span: float) -> float:
    """What the orders cost with the shop to themselves, and what each queue adds for those that no earlier one has.

    The machines' hours are followed as far as `span`.
    """
    counts_orders = statement.request.goal == "late_orders"
    relaxation = Relaxation(statement, ShopHours(statement, span))
    ready, done = relaxation.forward()
    if statement.request.goal == "balanced":
        return balance.cost_of_orders(statement, done)
    due = _due_ends(statement, relaxation)
    own_costs = _own_costs(statement, done)
    weights = statement.order_weights() if counts_orders else _least_weights(statement)
    counted = {order for order, cost in own_costs.items() if cost > 0 and counts_orders}
    parts = [weights[order] for order in counted] if counts_orders else list(own_costs.values())
    for resource in filter(None, map(weights_of, queues)):
        needs: dict[object, dict[str, float]] = defaultdict(dict)
        for job_id, need in relaxation.needs(resource).items():
            if statement.jobs[job_id].order not in counted and due[job_id] < math.inf:
                needs[statement.jobs[job_id].order][job_id] = need
        if needs:
            counted |= needs.keys()
            queue = [
                _Queued(math.fsum(its.values()), max(map(due.__getitem__, its)), own_costs[order], weights[order])
                for order, its in needs.items()
            ]
            capacity = relaxation.capacity(resource, min(ready[job_id] for its in needs.values() for job_id in its))
            parts.append(_late_weight(queue, capacity) if counts_orders else _added_cost(queue, capacity))
    return math.fsum(parts)


def _own_costs(statement: Statement, done: dict[str, float]) -> dict[object, float]:
    costs: dict[object, float] = defaultdict(float)
    for job in statement.jobs.values():
        if done[job.id] * (1 - SLACK / 10) > statement.due(job):
            costs[job.order] = max(costs[job.order], job.weight * (done[job.id] - statement.due(job)))
    return costs


def _least_weights(statement: Statement) -> dict[object, float]:
    """By order, of its jobs that are due at all."""
    weights: dict[object, float] = {}
    for job in statement.jobs.values():
        if statement.due(job) < math.inf:
            weights[job.order] = min(job.weight, weights.get(job.order, math.inf))
    return weights


def _due_ends(statement: Statement, relaxation: Relaxation) -> dict[str, float]:
    """For each unit of time that a job ends after this, its own order is at least one later."""
    due = {job.id: statement.due(job) - job.wait for job in statement.jobs.values()}
    for job in reversed(statement.in_route_order):
        start = due[job.id] - min(relaxation.shortest[job.id].values())
        for earlier in job.waits_for:
            if earlier.order == job.order:
                due[earlier.id] = min(due[earlier.id], start - earlier.wait)
    return due


def _added_cost(queue: list[_Queued], capacity: Capacity) -> float:
    """The k-th to be done takes at least the k least amounts of work, and at best it is the k-th to be due."""
    weight = min(order.weight for order in queue)
    ends = map(capacity.time_for, accumulate(sorted(order.work for order in queue)))
    dues = sorted(order.due + order.own_cost / weight for order in queue)
    return weight * math.fsum(max(end - due, 0) for end, due in zip(ends, dues, strict=True))


def _late_weight(queue: list[_Queued], capacity: Capacity) -> float:
    """So many are late as Moore and Hodgson's algorithm gives up, and at best they are the lightest."""
    on_time: list[float] = []
    work = 0.0
    for order in sorted(queue, key=lambda order: order.due):
        insort(on_time, order.work)
        work += order.work
        if work > capacity.until(order.due * (1 + SLACK)) * (1 + SLACK):
            work -= on_time.pop()
    return math.fsum(sorted(order.weight for order in queue)[: len(queue) - len(on_time)])
