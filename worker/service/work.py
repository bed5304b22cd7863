"""What a worker does with the store: claim a batch, solve it, finish it, and hand on its result events."""

import logging
from collections.abc import Mapping, Sequence
from datetime import timedelta

import db.queue.work
from api_schemas import Progress
from api_schemas.errors import make_error
from db.history import job_index, reads
from db.queue import outbox
from db.values import FailingDestination, OutboxEntry, Outcome, Refusal
from worker.runtime import logs
from worker.service import solving
from worker.service.store import Store

log = logging.getLogger(__name__)

Claim = db.queue.work.Claim

_SORTS_AT_ONCE = 4

_INTERNAL_ERROR = make_error(
    "internal_error",
    None,
    "the solver failed; see the workers' logs, then replay the request",
)


class SearchGivenUp(Exception):
    """A search's result is no longer wanted from this worker."""


def claim(store: Store, token: str, actor: str, lease: timedelta, search: bool = False) -> Claim | None:
    """Lease the oldest queued requests, or with `search` the oldest shop, if there are any. Each uses up an attempt."""
    return db.queue.work.claim(store.database, token, actor, lease, search)


def renew(store: Store, number: int, token: str, lease: timedelta, progress: Progress) -> bool:
    """Extend a search's lease, and note its progress. Returns False if it has been cancelled or queued again."""
    return db.queue.work.renew(store.database, number, token, lease, progress.model_dump_json())


def release(store: Store, token: str, actor: str, reason: db.queue.work.RequeueReason) -> None:
    """Undo the claim with this token, if it went through, giving its attempts back."""
    db.queue.work.release(store.database, token, actor, reason)


def solve(contents: Mapping[int, bytes]) -> tuple[dict[int, Outcome], dict[int, Exception]]:
    """Solve a claimed batch. Returns each request's outcome, and any exceptions, by its number.

    If the batch raises, its requests are solved one by one, so that only those which bring the bug out end as failed.
    """
    try:
        return dict(zip(contents, solving.solve_contents(list(contents.values())), strict=True)), {}
    except Exception as exc:
        if len(contents) == 1:
            [number] = contents
            return {number: Outcome.without_plan("failed", [_INTERNAL_ERROR])}, {number: exc}
    outcomes: dict[int, Outcome] = {}
    bugs: dict[int, Exception] = {}
    for number, content in contents.items():
        own_outcome, own_bug = solve({number: content})
        outcomes |= own_outcome
        bugs |= own_bug
    return outcomes, bugs


def search(
    store: Store, number: int, content: bytes, watcher: solving.Watcher
) -> tuple[dict[int, Outcome], dict[int, Exception]]:
    """As `solve`, for one shop. To give it up, the watcher raises `SearchGivenUp`."""
    try:
        return {number: solving.search(content, store.limits, watcher)}, {}
    except SearchGivenUp:
        raise
    except Exception as exc:
        return {number: Outcome.without_plan("failed", [_INTERNAL_ERROR])}, {number: exc}


def log_bugs(store: Store, bugs: Mapping[int, Exception]) -> None:
    """Log what `solve` caught, each with the id of its request."""
    for number, request in reads.by_numbers(store.database, list(bugs)).items():
        log.error("the solver failed", exc_info=bugs[number], extra=logs.fields(request_ids=[request.info.request_id]))


def finish(store: Store, outcomes: Mapping[int, Outcome], actor: str) -> OutboxEntry | None:
    """Commit the outcomes of those requests that are still open. Returns what to publish, if any were."""
    return db.queue.work.finish(store.database, outcomes, actor)


def requeue_overdue(store: Store, actor: str) -> int:
    """Queue again the requests whose lease has run out, or fail those with no attempt left. Returns how many."""
    return db.queue.work.requeue_overdue(store.database, actor)


def open_work(store: Store) -> reads.OpenWork:
    """What the workers have to do."""
    return reads.open_work(store.database)


def take_unpublished(store: Store, destination: str = "") -> OutboxEntry | None:
    """The oldest result events that are due, or that a destination refused. Call `mark_published` after publishing."""
    return outbox.take_due(store.database, destination)


def mark_published(store: Store, entry: OutboxEntry, refusals: Sequence[Refusal] = ()) -> None:
    """Note that an entry's events were delivered, but for those that were refused."""
    outbox.mark_published(store.database, entry, refusals)


def failing_destinations(store: Store) -> list[FailingDestination]:
    """The destinations for which refused events wait."""
    return outbox.failing_destinations(store.database)


def sort_job_index(store: Store) -> None:
    """Sort the job ids that have gathered, so that a search has few unsorted ones to read."""
    for _ in range(_SORTS_AT_ONCE):
        if not job_index.sort_if_due(store.database):
            return
