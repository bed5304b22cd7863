"""What the ERP system's events do to a plant's state: new, changed, renamed, closed and cancelled orders."""

from collections.abc import Sequence
from dataclasses import replace

from api_schemas.plants import events
from api_schemas.plants.limits import MAX_LISTED
from api_schemas.types import RawObject
from worker.planning.plant import reporting
from worker.planning.plant.endings import ended, settle
from worker.planning.plant.state import WHOLE_ORDER, Noted, Order, State, Timed
from worker.planning.shop.model import normalized_job, without


def set_order(state: State, timed: Timed, event: events.OrderEvent) -> None:
    """Add an order, replace its jobs, or resume it. If it is shipped or cancelled, note a difference as a conflict."""
    jobs = listed_jobs(event.jobs)
    old = state.orders.get(event.order)
    state.refused_orders.pop(event.order, None)
    is_another = False
    if old and old.end and old.has_ended_by(timed.at) and not resumes(old, event.from_export):
        is_another = event.again or old.is_renamed
        if not is_another:
            if differs(old, jobs, event.from_export):
                _note_refusal(state, timed, event)
            return
    if old is None or is_another:
        old = Order(name=event.order)

    order = _with_jobs(old, with_finished_jobs(old, jobs))
    order = replace(order, end=None, is_listed=order.is_listed or event.from_export)
    if event.promised:
        promise = max((job["deadline"] for job in jobs if "deadline" in job), key=state.frame.end_of)
        decisions = {key: each for key, each in order.decisions.items() if key != "due"}
        order = replace(order, promise=promise, first_promise=order.first_promise or promise, decisions=decisions)
    settle(state, _claiming_ids(state, order), timed.at, is_another)
    _hand_on_reports(state, old, timed.at)
    for job in event.jobs:
        if job.get("running") and job["id"] not in old.reports and state.owners.get(job["id"]) == event.order:
            reporting.start(state, state.orders[event.order], timed.at, events.Started(job=job["id"], from_export=True))
    for job_id in [*event.partly_done, *(job["id"] for job in event.jobs if job.get("running"))]:
        reporting.restate(state, state.orders[event.order], timed.at, job_id)


def listed_jobs(jobs: Sequence[RawObject]) -> list[RawObject]:
    """An event's jobs as an order holds them. Whether one is running is a report, and no part of the model."""
    return [without(normalized_job(job), "running") for job in jobs]


def with_finished_jobs(old: Order, jobs: Sequence[RawObject]) -> list[RawObject]:
    """An order's new jobs, after those finished ones that they leave out. Those stay for their waits and the record."""
    ids = {job["id"] for job in jobs}
    return [*(as_history(job) for job in old.jobs if job["id"] not in ids and old.is_finished(job["id"])), *jobs]


def as_history(job: RawObject) -> RawObject:
    """A finished job that is no longer listed. Its links and its deadline would go stale."""
    return without(job, "after", "deadline")


def resumes(order: Order, from_export: bool) -> bool:
    """Whether an order that has ended goes on when it is sent again."""
    assert order.end is not None
    return order.end.how == "closed" or (order.end.how == "cancelled" and order.end.from_export and from_export)


def differs(order: Order, jobs: Sequence[RawObject], from_export: bool) -> bool:
    """Whether jobs say anything new of an order that has ended. An export that lags behind does so only by new ids."""
    known = {job["id"]: job for job in order.jobs}
    if from_export:
        return any(job["id"] not in known for job in jobs)
    return any(known.get(job["id"]) not in (job, as_history(job)) for job in jobs)


def cancel(state: State, order: Order, at: int, event: events.OrderCancelled) -> None:
    """Cancel an order, unless it has shipped."""
    is_confirmed = order.end is not None and order.end.how == "cancelled" and not event.from_export
    if not order.has_ended_by(at) or is_confirmed or (order.end and order.end.how == "closed"):
        state.put(ended(state, order, "cancelled", at, event.from_export))


def close(state: State, order: Order, at: int, event: events.OrderClosed) -> None:
    """Close an order that has work left."""
    if order.end is None:
        state.put(ended(state, order, "closed", at, event.from_export))


def rename(state: State, order: Order, at: int, event: events.Renamed) -> None:
    """Give an order another name. If an order has that name already, it is the same one, and gains the promise."""
    if order.has_ended_by(at):
        return
    state.put(ended(state, Order(name=order.name), "renamed", at))
    other = state.orders.get(event.to)
    if other is None or other.has_ended_by(at):
        jobs = tuple(job | {"order": event.to} for job in order.jobs)
        state.put(replace(order, name=event.to, jobs=jobs), is_another=True)
        return
    kept_ids = {job["id"] for job in other.jobs}
    merged = replace(
        other,
        reports={job_id: each for job_id, each in order.reports.items() if job_id in kept_ids} | other.reports,
        promise=other.promise or order.promise,
        first_promise=order.first_promise or other.first_promise,
        decisions=_about(order.decisions, kept_ids) | other.decisions,
    )
    settle(state, _claiming_ids(state, merged), at)


def settle_contests(state: State, at: int) -> list[str]:
    """Give each contested job id that has become free to an order that lists it. Returns the names of those orders."""
    changed = []
    for name in sorted(state.contested):
        order = state.orders[name]
        if not all(_is_taken(state, job_id, name) for job_id in order.foreign_ids):
            settle(state, _claiming_ids(state, order), at)
            changed.append(name)
    return changed


def _with_jobs(order: Order, jobs: Sequence[RawObject]) -> Order:
    ids = {job["id"] for job in jobs}
    subjects = {WHOLE_ORDER, *ids}
    return replace(
        order,
        jobs=tuple(jobs),
        reports={job_id: report for job_id, report in order.reports.items() if job_id in ids},
        decisions=_about(order.decisions, ids),
        listed_holds=tuple(each for each in order.listed_holds if each in subjects),
        overruled_holds=tuple(each for each in order.overruled_holds if each in subjects),
    )


def _about(decisions: dict[str, Noted], job_ids: set[str]) -> dict[str, Noted]:
    """The decisions on the whole order, and on these jobs."""
    return {key: each for key, each in decisions.items() if "job" not in each.fields or each.fields["job"] in job_ids}


def _is_taken(state: State, job_id: str, claimant: str) -> bool:
    owner = state.order_of(job_id)
    return owner is not None and owner.name != claimant and owner.end is None


def _claiming_ids(state: State, order: Order) -> Order:
    """The order with each job id that no other open order has. One that has ended gives its id up."""
    foreign = []
    for job in order.jobs:
        owner = state.order_of(job["id"])
        if _is_taken(state, job["id"], order.name):
            foreign.append(job["id"])
        elif owner and owner.name != order.name:
            state.put(replace(owner, foreign_ids=(*owner.foreign_ids, job["id"])))
    return replace(order, foreign_ids=tuple(foreign))


def _hand_on_reports(state: State, old: Order, at: int) -> None:
    """A job that moves to another order, as when one is split, keeps its progress."""
    for name in sorted(state.contested):
        order = state.orders[name]
        moved = {key: each for key, each in old.reports.items() if key in order.foreign_ids and key not in state.owners}
        if moved:
            settle(state, _claiming_ids(state, replace(order, reports=order.reports | moved)), at)


def _note_refusal(state: State, timed: Timed, event: events.OrderEvent) -> None:
    state.refused_orders[event.order] = Noted(timed.at, timed.number, timed.id, {"type": "order", "order": event.order})
    if len(state.refused_orders) > MAX_LISTED:
        del state.refused_orders[next(iter(state.refused_orders))]
