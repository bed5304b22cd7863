"""When an order ends, and how that counts among the deliveries."""

from dataclasses import replace

from api_schemas.limits import HORIZON
from worker.planning.instants import MICROSECOND
from worker.planning.plant.state import End, Ending, Order, State, Tally


def settle(state: State, order: Order, at: int, is_another: bool = False) -> None:
    """Store an order that has changed, as shipped if all its jobs are finished. It ships when their waits are over."""
    may_ship = order.end is None or order.end.how == "closed"
    if may_ship and all(order.is_finished(job["id"]) for job in order.jobs):
        order = ended(state, order, "shipped", _all_done_at(state, order, at))
    state.put(order, is_another)


def ended(state: State, order: Order, how: Ending, at: int, from_export: bool = False) -> Order:
    """The order with an end, which is judged by the dates in force now."""
    frame = state.frame
    deadline = order.deadline(frame)
    is_on_time = deadline is None or at <= deadline
    tally = Tally()
    if how == "closed":
        tally = Tally(closed=1, closed_on_time=int(is_on_time))
    elif how == "shipped" and order.first_promise:
        is_kept = at <= frame.end_of(order.first_promise)
        tally = Tally(shipped=1, on_time=int(is_on_time), promised=1, promises_kept=int(is_kept))
    elif how == "shipped":
        tally = Tally(shipped=1, on_time=int(is_on_time))
    day = frame.timestamp(at).date().isoformat()
    return replace(order, end=End(how=how, at=at, from_export=from_export, day=day, tally=tally))


def _all_done_at(state: State, order: Order, at: int) -> int:
    done = [at]
    for job in order.jobs:
        report = order.reports[job["id"]]
        if job.get("wait") and not report.wait_is_over:
            done.append(report.since + round(min(job["wait"] * state.frame.unit, HORIZON // MICROSECOND)))
    return max(done)
