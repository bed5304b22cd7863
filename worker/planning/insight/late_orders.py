"""What a shop's late orders wait for, taken together."""

from collections import defaultdict
from typing import Literal

from api_schemas import OrderExplanation, Summary, Wait
from api_schemas.load import LateOrders, Queue
from api_schemas.order_rows import OrderKey, orders_of, was_overdue
from api_schemas.orders import OrderFilter
from worker.planning.insight.timeline import Timeline
from worker.planning.insight.waits import explain_each

# Explaining an order of a large plan takes some hundredths of a second.
_MOST_EXAMINED = 20
# A queue is named if it is at least this share of the lateness that the plan has a say in.
_TELLING_SHARE = 0.1

_Resource = tuple[Literal["machine", "crew", "pool"], str | None]


def late_orders_of(timeline: Timeline, plan: Summary) -> LateOrders | None:
    """The queues in which the worst late orders stand. None for a plan that is no shop's, or has no late order."""
    result = timeline.result
    late = orders_of(result, OrderFilter(late=True)) if result.kind == "shop" else []
    if not late:
        return None
    worst = [OrderKey(order.name, order.is_lone_job) for order in late[:_MOST_EXAMINED]]
    explanations = explain_each(timeline, worst, plan)
    lengths: dict[_Resource, dict[OrderKey, float]] = defaultdict(lambda: defaultdict(float))
    for key, explanation in zip(worst, explanations, strict=True):
        for wait in explanation.waits:
            if resource := _resource_of(wait):
                lengths[resource][key] += wait.length
    queues = [
        Queue(kind=kind, name=name, length=sum(by_order.values()), orders=len(by_order))
        for (kind, name), by_order in lengths.items()
    ]
    queues.sort(key=lambda queue: queue.length, reverse=True)
    least_length = _TELLING_SHARE * sum(map(_lateness_to_explain, explanations))
    return LateOrders(
        count=len(late),
        overdue=sum(was_overdue(order, result) for order in late),
        examined=len(worst),
        queues=[queue for queue in queues if queue.length >= least_length],
    )


def _resource_of(wait: Wait) -> _Resource | None:
    if wait.kind in ("station", "pin"):
        return "machine", wait.machine
    if wait.kind == "pool":
        return "pool", wait.pool
    return ("crew", None) if wait.kind == "crew" else None


def _lateness_to_explain(explanation: OrderExplanation) -> float:
    """An order's lateness, but no more than its time in the plan without the closed hours."""
    open_time = explanation.work + sum(wait.length for wait in explanation.waits if wait.kind != "closed")
    return min(explanation.order.lateness, open_time)
