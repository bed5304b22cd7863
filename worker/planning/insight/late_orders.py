"""What a shop's late orders wait for, taken together."""

from collections import defaultdict
from typing import Literal

from api_schemas import OrderExplanation, Summary, Wait
from api_schemas.load import LateOrders, Queue
from api_schemas.order_rows import OrderKey, orders_of, was_overdue
from api_schemas.orders import OrderFilter
from worker.planning.insight.timeline import Timeline
from worker.planning.insight.waits import explain_each

# Each costs a walk along its route, and a plan's page waits for them.
_MOST_EXAMINED = 20
# A queue is named if for some order it is at least this share of the lateness that the plan has a say in.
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
    telling = {key: _TELLING_SHARE * _lateness_to_explain(each) for key, each in zip(worst, explanations, strict=True)}
    queues = [
        Queue(kind=kind, name=name, length=sum(by_order.values()), orders=len(by_order))
        for (kind, name), by_order in lengths.items()
        if any(length >= telling[key] for key, length in by_order.items())
    ]
    return LateOrders(
        count=len(late),
        overdue=sum(was_overdue(order, result) for order in late),
        examined=len(worst),
        queues=sorted(queues, key=lambda queue: queue.length, reverse=True),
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
