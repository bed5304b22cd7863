"""Result events, kept from the commit that causes them until Redis has taken them."""

import uuid
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import orjson
from sqlalchemy import bindparam, delete, select, update

from api_schemas.outcome import State
from db import reads
from db.database import Database
from db.dialects import Rows
from db.tables import outbox

Event = tuple[int, str | None]  # a request's number, and its reply_to, or None for the common stream

RETRY_AFTER = timedelta(seconds=5)
_REMOVE = delete(outbox).where(outbox.c.id == bindparam("entry"))


class News(NamedTuple):
    entry: str
    events: list[tuple[State, str | None]]


def rows(due_at: datetime, events: list[Event]) -> Rows:
    """One entry for all these events, if there are any."""
    return [(uuid.uuid4().hex, due_at, orjson.dumps(events).decode())] if events else []


def take_due(database: Database) -> News | None:
    """The oldest entry that is due. It comes due again unless `mark_published` follows."""
    now = datetime.now(UTC)
    due = select(outbox.c.id, outbox.c.events).where(outbox.c.due_at <= now).order_by(outbox.c.due_at).limit(1)
    with database.read() as connection:
        if connection.execute(due).first() is None:
            return None
    with database.write() as connection:
        if (row := connection.execute(due.with_for_update(skip_locked=True)).first()) is None:
            return None
        connection.execute(update(outbox).where(outbox.c.id == row.id).values(due_at=now + RETRY_AFTER))
    events = orjson.loads(row.events)
    states = reads.states(database, [number for number, name in events if name is None])
    states |= reads.states(database, [number for number, name in events if name], with_schedule=True)
    return News(row.id, [(states[number], name) for number, name in events if number in states])


def mark_published(database: Database, entry: str) -> None:
    with database.write() as connection:
        connection.execute(_REMOVE, {"entry": entry})
