"""An accepted request's way from queued to a final status."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import orjson
from sqlalchemy import Connection, bindparam, delete, select, update

from api_schemas.errors import make_error
from db import bulk, formats, tables
from db.connecting.database import Database
from db.dialects import one_of
from db.history import audit, feed, reads, rollups, totals
from db.plants import searches
from db.queue import outbox
from db.tables import AuditRow, OutcomeRow, pending
from db.values import NO_ERRORS, OutboxEntry, Outcome, ResultEvent, StoredRequest

RequeueReason = Literal["overdue", "outage", "stopped"]

BATCH_BYTES = 1024 * 1024
# The batch shrinks with each attempt that was lost, so that a request which kills its process
# is soon alone, and has had three attempts alone when it fails.
BATCH_SIZE_BY_ATTEMPT = (1000, 20, 1, 1, 1)
MAX_ATTEMPTS = len(BATCH_SIZE_BY_ATTEMPT)
# How long the worker that finishes a batch has to publish its events before the sweeper does.
PUBLISHING_TIME = timedelta(seconds=5)

_ATTEMPTS_EXHAUSTED = make_error(
    "attempts_exhausted",
    None,
    f"its worker died or ran out of time on each of {MAX_ATTEMPTS} attempts; "
    "see the workers' logs, then replay the request",
)

_EXPIRED = make_error("expired", None, "its Celery message expired before a worker took it; send it under a new id")

_NUMBERED = one_of(pending.c.number, "numbers")
_LOCK_OLDEST_QUEUED = (
    select(pending.c.number, pending.c.attempts, pending.c.size, pending.c.expires_at)
    .where(reads.IS_DUE)
    .order_by(pending.c.number)
    .with_for_update(skip_locked=True)
)
_LOCK_NEXT_BATCH = _LOCK_OLDEST_QUEUED.where(~pending.c.is_search).limit(BATCH_SIZE_BY_ATTEMPT[0])
_LOCK_NEXT_SEARCH = _LOCK_OLDEST_QUEUED.where(pending.c.is_search).limit(2)  # The second only shows that more wait.
_LEASE = (
    update(pending)
    .where(_NUMBERED)
    .values(attempts=pending.c.attempts + 1, lease_until=bindparam("until"), claim=bindparam("token"))
    .returning(pending.c.number, pending.c.content)
)
_DELETE = (
    delete(pending)
    .where(_NUMBERED)
    .returning(pending.c.number, pending.c.submitted_at, pending.c.attempts, pending.c.reply_to, pending.c.head)
    .returning(pending.c.is_search)
)
_REQUEUE = update(pending).values(lease_until=None, claim=None, progress=None).returning(pending.c.number)


class Claim(NamedTuple):
    """A batch that one worker has leased."""

    contents: dict[int, bytes]  # by request number
    more_queued: bool


class _Ending(NamedTuple):
    """An outcome and what is worked out from it. For a large plan that takes too long to do under a lock."""

    outcome: Outcome
    digest: str
    compressed_schedule: bytes | None

    @classmethod
    def of(cls, outcome: Outcome) -> "_Ending":
        return cls(outcome, formats.outcome_digest(outcome), formats.compress_schedule(outcome.schedule))


def claim(database: Database, token: str, actor: str, lease: timedelta, search: bool = False) -> Claim | None:
    """Lease the oldest queued requests, or with `search` the oldest shop, if there are any.

    The attempt is committed before any computing starts. If some have expired, they are cancelled instead, and the
    claim is empty.
    """
    with database.write() as connection:
        now = datetime.now(UTC)
        queued = connection.execute(_LOCK_NEXT_SEARCH if search else _LOCK_NEXT_BATCH, {"now": now}).all()
        if not queued:
            return None
        expired = [number for number, tries, _, expires_at in queued if expires_at and expires_at <= now and not tries]
        if expired:
            ending = _Ending.of(Outcome.without_plan("cancelled", [_EXPIRED]))
            _finish(connection, dict.fromkeys(expired, ending), actor)
            return Claim(contents={}, more_queued=True)
        attempts = _next_batch(queued[:1] if search else queued)
        now = datetime.now(UTC)  # A request may have been accepted since the time above was taken.
        leased = connection.execute(_LEASE, {"numbers": list(attempts), "until": now + lease, "token": token})
        contents: dict[int, bytes] = dict(leased.all())
        started = [
            audit.row(number, "started", actor, {"attempt": attempt}, now) for number, attempt in attempts.items()
        ]
        bulk.insert_rows(connection, {tables.audit_events: started})
    more_queued = len(attempts) < len(queued) or len(queued) == BATCH_SIZE_BY_ATTEMPT[0]
    return Claim(contents=contents, more_queued=more_queued)


def _next_batch(queued: Sequence[Sequence[int]]) -> dict[int, int]:
    """The numbers of the requests that make up the next batch, each with the attempt that it is on."""
    batch: dict[int, int] = {}
    batch_bytes = 0
    max_size = len(queued)
    for number, attempts, size, _ in queued:
        batch_bytes += size
        max_size = min(max_size, BATCH_SIZE_BY_ATTEMPT[min(attempts, MAX_ATTEMPTS - 1)])
        if batch and (batch_bytes > BATCH_BYTES or len(batch) >= max_size):
            break
        batch[number] = attempts + 1
    return batch


def renew(database: Database, number: int, token: str, lease: timedelta, progress: str | None) -> bool:
    """Extend a search's lease, and note its progress. Returns False if it has been cancelled or queued again."""
    statement = update(pending).where(pending.c.number == number, pending.c.claim == token)
    with database.write() as connection:
        renewed = connection.execute(statement.values(lease_until=datetime.now(UTC) + lease, progress=progress))
    return renewed.rowcount == 1


def finish(database: Database, outcomes: Mapping[int, Outcome], actor: str) -> OutboxEntry | None:
    """Store the outcomes of those requests that are still open. Returns what to publish, if any were."""
    endings = {number: _Ending.of(outcome) for number, outcome in outcomes.items()}
    with database.write() as connection:
        return _finish(connection, endings, actor, PUBLISHING_TIME)


def cancel(database: Database, number: int, actor: str) -> None:
    """End a request if it is still open. A solve in progress will then store nothing."""
    with database.write() as connection:
        _finish(connection, {number: _Ending.of(Outcome(status="cancelled"))}, actor)


def release(database: Database, token: str, actor: str, reason: RequeueReason) -> None:
    """Undo a claim that is given up through no fault of its requests, giving their attempts back."""
    statement = _REQUEUE.where(pending.c.lease_until.is_not(None), pending.c.claim == token)
    with database.write() as connection:
        numbers = connection.scalars(statement.values(attempts=pending.c.attempts - 1)).all()
        _audit_requeued(connection, numbers, actor, reason)


def requeue_overdue(database: Database, actor: str) -> int:
    """Queue again the requests whose lease has run out, or fail those with no attempt left. Returns how many."""
    overdue = select(pending.c.number, pending.c.attempts).where(pending.c.lease_until < datetime.now(UTC))
    with database.read() as connection:  # Nearly always there is none, and no write lock is needed.
        if connection.execute(overdue.limit(1)).first() is None:
            return 0
    with database.write() as connection:
        rows = connection.execute(overdue.limit(5_000).with_for_update(skip_locked=True)).all()
        to_retry = [row.number for row in rows if row.attempts < MAX_ATTEMPTS]
        to_fail = [row.number for row in rows if row.attempts >= MAX_ATTEMPTS]
        connection.execute(_REQUEUE.where(_NUMBERED), {"numbers": to_retry})
        _audit_requeued(connection, to_retry, actor, "overdue")
        if to_fail:
            failure = _Ending.of(Outcome.without_plan("failed", [_ATTEMPTS_EXHAUSTED]))
            _finish(connection, dict.fromkeys(to_fail, failure), actor)
    return len(rows)


def _audit_requeued(
    connection: Connection,
    numbers: Sequence[int],
    actor: str,
    reason: RequeueReason,
) -> None:
    now = datetime.now(UTC)
    rows = [audit.row(number, "requeued", actor, {"reason": reason}, now) for number in numbers]
    bulk.insert_rows(connection, {tables.audit_events: rows})


def _finish(
    connection: Connection,
    endings: Mapping[int, _Ending],
    actor: str,
    publishing_time: timedelta = timedelta(),
) -> OutboxEntry | None:
    """Store the outcomes of those requests that are still open, with their events, totals and places in the feed.

    A late worker, its successor and a cancel may race to end one request. Only one of them can delete its pending row,
    and only that one stores an outcome. If the request is a plant's search, its plan becomes the current one here.
    """
    deleted = connection.execute(_DELETE, {"numbers": list(endings)}).all()
    if not deleted:
        return None
    now = datetime.now(UTC)
    finished = []
    outcome_rows = []
    audit_rows = []
    events = []
    for number, submitted_at, attempts, reply_to, packed_info, _ in sorted(map(tuple, deleted)):
        request = StoredRequest(
            number=number,
            info=formats.unpack_info(packed_info),
            outcome=endings[number].outcome,
            submitted_at=submitted_at,
            finished_at=now,
        )
        finished.append(totals.Finished(request, retries=max(attempts - 1, 0)))
        outcome_rows.append(OutcomeRow.of(request, endings[number].compressed_schedule))
        audit_rows.append(_final_event(number, endings[number], actor, now))
        events.append(ResultEvent(request, reply_to=None))
        for name in reply_to.split():
            events.append(ResultEvent(request, reply_to=name))

    event_keys = [outbox.EventKey(event.request.number, event.reply_to) for event in events]
    outbox_rows = outbox.rows(event_keys, due_at=now + publishing_time)
    bulk.insert_rows(
        connection,
        {
            tables.outcomes: outcome_rows,
            tables.audit_events: audit_rows,
            tables.outbox: outbox_rows,
        },
    )
    ended_searches = sorted(row.number for row in deleted if row.is_search)
    searches.conclude(connection, {number: endings[number].outcome.status for number in ended_searches}, now)
    rollups.add(connection, [each.request for each in finished])
    totals.add(connection, finished)
    feed.append(connection, [each.request.number for each in finished])
    return OutboxEntry(id=outbox_rows[0].id, events=events)


def _final_event(number: int, ending: _Ending, actor: str, now: datetime) -> AuditRow:
    outcome = ending.outcome
    details: audit.Details = {"result_digest": ending.digest}
    if outcome.errors != NO_ERRORS:
        details["errors"] = orjson.loads(outcome.errors)
    return audit.row(number, outcome.status, actor, details, now)
