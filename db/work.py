"""An accepted request's way from queued to a final status."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, bindparam, delete, select, update

from api_schemas.errors import error
from api_schemas.outcome import Document, Head, Outcome, State, unsolved
from db import audit, outbox, tables, tallies
from db.database import Database
from db.dialects import insert_rows, one_of
from db.tables import pending

BATCH_BYTES = 1024 * 1024
# The batch shrinks with each attempt that was lost, so that a request which kills its process
# is soon alone, and has had three attempts alone when it fails.
BATCH_SIZE_BY_ATTEMPT = (1000, 20, 1, 1, 1)
MAX_ATTEMPTS = len(BATCH_SIZE_BY_ATTEMPT)
# How long the finisher has to publish its events before the sweeper does.
PUBLISHING_TIME = timedelta(seconds=5)


class Claim(NamedTuple):
    contents: dict[int, bytes]  # by request number
    more_queued: bool


_QUEUED = (
    select(pending.c.number, pending.c.attempts, pending.c.size)
    .where(pending.c.lease_until.is_(None))
    .order_by(pending.c.number)
    .limit(BATCH_SIZE_BY_ATTEMPT[0])
    .with_for_update(skip_locked=True)
)
_THESE = one_of(pending.c.number, "numbers")
_LEASE = (
    update(pending)
    .where(_THESE)
    .values(attempts=pending.c.attempts + 1, lease_until=bindparam("until"), claim=bindparam("token"))
    .returning(pending.c.number, pending.c.content)
)
_REMOVE = (
    delete(pending)
    .where(_THESE)
    .returning(pending.c.number, pending.c.submitted_at, pending.c.attempts, pending.c.reply_to, pending.c.head)
)
_REQUEUE = update(pending).values(lease_until=None, claim=None).returning(pending.c.number)


def claim(database: Database, token: str, actor: str, lease: timedelta) -> Claim | None:
    """Lease the oldest queued requests. The attempt is committed before any computing starts."""
    with database.write() as connection:
        queued = connection.execute(_QUEUED).all()
        if not (attempts := _next_batch(queued)):
            return None
        terms = {"numbers": list(attempts), "until": datetime.now(UTC) + lease, "token": token}
        contents: dict[int, bytes] = dict(connection.execute(_LEASE, terms).all())
        audit.append(connection, ((n, "started", actor, {"attempt": attempt}) for n, attempt in attempts.items()))
    return Claim(contents, len(attempts) < len(queued) or len(queued) == BATCH_SIZE_BY_ATTEMPT[0])


def _next_batch(queued: Any) -> dict[int, int]:
    """The attempt that each request of the next batch is on."""
    batch: dict[int, int] = {}
    room, most = BATCH_BYTES, len(queued)
    for number, attempts, size in queued:
        room -= size
        most = min(most, BATCH_SIZE_BY_ATTEMPT[min(attempts, MAX_ATTEMPTS - 1)])
        if batch and (room < 0 or len(batch) >= most):
            break
        batch[number] = attempts + 1
    return batch


def finish(database: Database, ends: Mapping[int, Outcome], actor: str) -> outbox.News:
    """Store the outcomes of those requests that are still open, and return what to publish."""
    with database.write() as connection:
        return _finish(connection, ends, actor, PUBLISHING_TIME)


def cancel(database: Database, number: int, actor: str) -> None:
    """End a request if it is still open. A solve in progress will then store nothing."""
    with database.write() as connection:
        _finish(connection, {number: Outcome("cancelled")}, actor)


def hand_back(database: Database, token: str, actor: str) -> None:
    """Undo a claim that was never worked on, giving its attempt back."""
    claimed = _REQUEUE.where(pending.c.lease_until.is_not(None), pending.c.claim == token)
    with database.write() as connection:
        numbers = connection.scalars(claimed.values(attempts=pending.c.attempts - 1)).all()
        audit.append(connection, ((n, "requeued", actor, {"reason": "outage"}) for n in numbers))


def recover_overdue(database: Database, actor: str) -> int:
    """Queue again the requests whose lease has run out, or fail those with no attempt left."""
    overdue = select(pending.c.number, pending.c.attempts).where(pending.c.lease_until < datetime.now(UTC)).limit(5_000)
    with database.read() as connection:
        if connection.execute(overdue.limit(1)).first() is None:
            return 0
    with database.write() as connection:
        rows = connection.execute(overdue.with_for_update(skip_locked=True)).all()
        again = [number for number, attempts in rows if attempts < MAX_ATTEMPTS]
        connection.execute(_REQUEUE.where(_THESE), {"numbers": again})
        audit.append(connection, ((n, "requeued", actor, {"reason": "overdue"}) for n in again))
        if spent := [number for number, attempts in rows if attempts >= MAX_ATTEMPTS]:
            message = (
                f"its worker died or ran out of time on each of {MAX_ATTEMPTS} attempts; "
                "see the workers' logs, then replay the request"
            )
            failure = unsolved("failed", [error("attempts_exhausted", None, message)])
            _finish(connection, dict.fromkeys(spent, failure), actor)
    return len(rows)


def outcome_row(number: int, state: State) -> tuple[Any, ...]:
    status, errors, result, schedule, max_cost = state.outcome
    return number, state.submitted_at, state.finished_at, status, errors, result, max_cost, schedule


def _finish(
    connection: Connection, ends: Mapping[int, Outcome], actor: str, publishing_time: timedelta = timedelta()
) -> outbox.News:
    won = sorted(map(tuple, connection.execute(_REMOVE, {"numbers": list(ends)}).all()))
    now, states, retries = datetime.now(UTC), {}, []
    events: list[outbox.Event] = []
    for number, submitted_at, attempts, reply_to, head in won:
        states[number] = State(Head(*orjson.loads(head)), ends[number], submitted_at, now)
        retries.append(max(attempts - 1, 0))
        events += [(number, name) for name in (None, *reply_to.split())]
    entries = outbox.rows(now + publishing_time, events)
    rows = {
        tables.outcomes: [outcome_row(number, state) for number, state in states.items()],
        tables.audit_events: audit.rows(now, ((n, ends[n].status, actor, _details(ends[n])) for n in states)),
        tables.outbox: entries,
        tables.tallies: tallies.rows(zip(states.values(), retries, strict=True)),
    }
    insert_rows(connection, rows)
    return outbox.News(entries[0][0] if entries else "", [(states[number], name) for number, name in events])


def _details(outcome: Outcome) -> Document:
    if outcome.errors == "[]":
        return {"result_digest": outcome.digest()}
    return {"result_digest": outcome.digest(), "errors": orjson.loads(outcome.errors)}
