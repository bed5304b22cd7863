"""The transactional outbox: result events, kept from the commit that causes them until their destinations take them."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import orjson
from sqlalchemy import bindparam, delete, func, select, update

from db import bulk
from db.connecting.database import Database
from db.history import reads
from db.tables import OutboxRow, outbox
from db.values import FailingDestination, OutboxEntry, Refusal, ResultEvent

RETRY_AFTER = timedelta(seconds=5)

_DELETE = delete(outbox).where(outbox.c.id == bindparam("entry_id"))
_FAILING = (
    select(outbox.c.destination, func.max(outbox.c.error), func.min(outbox.c.failing_since))
    .where(outbox.c.destination > "")
    .group_by(outbox.c.destination)
    .order_by(outbox.c.destination)
)


class EventKey(NamedTuple):
    """A result event as it is stored."""

    number: int
    reply_to: str | None  # None for the common stream


def rows(events: list[EventKey], due_at: datetime) -> list[OutboxRow]:
    """One row for all these events, or none if there are none."""
    if not events:
        return []
    pairs = [tuple(event) for event in events]
    return [OutboxRow(id=uuid.uuid4().hex, due_at=due_at, events=orjson.dumps(pairs).decode())]


def take_due(database: Database, destination: str = "") -> OutboxEntry | None:
    """The oldest entry that is due, of those that are new or of those that a destination has refused.

    It comes due again unless `mark_published` follows.
    """
    now = datetime.now(UTC)
    is_due = (outbox.c.destination == destination) & (outbox.c.due_at <= now)
    oldest_due = select(*outbox.c["id", "events", "failing_since"]).where(is_due).order_by(outbox.c.due_at).limit(1)
    with database.read() as connection:  # Nearly always there is none, and no write lock is needed.
        if connection.execute(oldest_due).first() is None:
            return None
    with database.write() as connection:
        row = connection.execute(oldest_due.with_for_update(skip_locked=True)).first()
        if row is None:
            return None
        connection.execute(update(outbox).where(outbox.c.id == row.id).values(due_at=now + RETRY_AFTER))

    keys = [EventKey(*pair) for pair in orjson.loads(row.events)]
    stored = reads.by_numbers(database, [key.number for key in keys if key.reply_to is None])
    stored |= reads.by_numbers(database, [key.number for key in keys if key.reply_to], with_schedule=True)
    events = [ResultEvent(stored[key.number], key.reply_to) for key in keys if key.number in stored]
    return OutboxEntry(id=row.id, events=events, failing_since=row.failing_since)


def mark_published(database: Database, entry: OutboxEntry, refusals: Sequence[Refusal] = ()) -> None:
    """Delete a delivered entry. The events that a destination refused get a new entry, which is due later."""
    now = datetime.now(UTC)
    failing_since = entry.failing_since or now
    due_at = now + min(now - failing_since, RETRY_AFTER)  # The pauses double.
    refused_rows = [
        row._replace(destination=refusal.destination, error=refusal.error, failing_since=failing_since)
        for refusal in refusals
        for row in rows([EventKey(event.request.number, event.reply_to) for event in refusal.events], due_at)
    ]
    with database.write() as connection:
        is_ours = connection.execute(_DELETE, {"entry_id": entry.id}).rowcount == 1
        # Two workers may have the same entry. A first refusal is kept from both, as a chord's body is made only once.
        if is_ours or entry.failing_since is None:
            bulk.insert_rows(connection, {outbox: refused_rows})


def failing_destinations(database: Database) -> list[FailingDestination]:
    """The destinations for which refused events wait, by name."""
    with database.read() as connection:
        return [FailingDestination._make(row) for row in connection.execute(_FAILING)]


def waiting_numbers(database: Database) -> set[int]:
    """The requests that have an event in the outbox."""
    with database.read() as connection:
        return {number for events in connection.scalars(select(outbox.c.events)) for number, _ in orjson.loads(events)}
