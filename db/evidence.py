"""All that is stored about a submission, for checking it against its audit trail."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import exists, select

from api_schemas.outcome import State
from db import reads
from db.database import Database
from db.tables import audit_events, outcomes, pending, requests


class StoredEvent(NamedTuple):
    at: datetime
    event: str
    details: str


class Evidence(NamedTuple):
    state: State
    body: bytes
    is_pending: bool
    is_superseded: bool
    events: list[StoredEvent]


def gather(database: Database, number: int) -> Evidence:
    is_pending = pending.c.number.is_not(None)
    stored = reads.RECORDS.add_columns(requests.c.body, is_pending, requests.c.superseded)
    events = select(audit_events.c.id, audit_events.c.at, audit_events.c.event, audit_events.c.details)
    events = events.where(audit_events.c.number == number)
    with database.read() as connection:
        # A request may finish meanwhile, so an open one gets the trail from before, a final one from after.
        trail = connection.execute(events).all()
        *state, body, still_pending, superseded = connection.execute(stored.where(requests.c.number == number)).one()
        if not still_pending:
            trail = connection.execute(events).all()
    in_order = [StoredEvent._make(row[1:]) for row in sorted(trail, key=lambda row: row.id)]
    return Evidence(reads.state_of(state), body, bool(still_pending), bool(superseded), in_order)


def all_numbers(database: Database) -> Iterator[int]:
    last = 0
    while True:
        query = select(requests.c.number).where(requests.c.number > last).order_by(requests.c.number).limit(1_000)
        with database.read() as connection:
            numbers = connection.scalars(query).all()
        if not numbers:
            return
        yield from numbers
        last = numbers[-1]


def strays(database: Database) -> list[int]:
    """The numbers of requests that are gone, although other rows speak of them."""
    found: set[int] = set()
    with database.read() as connection:
        for table in (audit_events, outcomes, pending):
            has_request = exists().where(requests.c.number == table.c.number)
            found.update(connection.scalars(select(table.c.number).where(~has_request).distinct()))
    return sorted(found)
