"""The transactional outbox: result events, kept from the commit that causes them until Redis has taken them."""

import uuid
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import orjson
from sqlalchemy import bindparam, delete, select, update

from db.connecting.database import Database
from db.history import reads
from db.tables import OutboxRow, outbox
from db.values import OutboxEntry, ResultEvent

RETRY_AFTER = timedelta(seconds=5)

_DELETE = delete(outbox).where(outbox.c.id == bindparam("entry_id"))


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


def take_due(database: Database) -> OutboxEntry | None:
    """The oldest entry that is due. It comes due again unless `mark_published` follows."""
    now = datetime.now(UTC)
    is_due = (outbox.c.destination == "") & (outbox.c.due_at <= now)
    oldest_due = select(outbox.c.id, outbox.c.events).where(is_due).order_by(outbox.c.due_at).limit(1)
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
    return OutboxEntry(id=row.id, events=events)


def mark_published(database: Database, entry_id: str) -> None:
    """Forget an entry whose events Redis has taken."""
    with database.write() as connection:
        connection.execute(_DELETE, {"entry_id": entry_id})


def waiting_numbers(database: Database) -> set[int]:
    """The requests that have an event in the outbox."""
    with database.read() as connection:
        return {number for events in connection.scalars(select(outbox.c.events)) for number, _ in orjson.loads(events)}
