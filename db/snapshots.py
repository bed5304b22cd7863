"""All that is stored about a submission, for checking it against its audit trail."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import exists, select

from db import reads
from db.database import Database
from db.tables import audit_events, outcomes, pending, requests
from db.values import StoredRequest


class StoredEvent(NamedTuple):
    """An audit event. Its details are left as text, since they may have been altered."""

    at: datetime
    event: str
    details: str


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A submission's rows in every table, as they stood at one moment."""

    request: StoredRequest
    body: bytes
    is_pending: bool
    is_superseded: bool
    events: list[StoredEvent]


def take(database: Database, number: int) -> Snapshot:
    """The snapshot of a submission that exists."""
    request_query = reads.WITH_SCHEDULE.add_columns(
        requests.c.body,
        requests.c.superseded,
        pending.c.number.is_not(None).label("is_pending"),
    ).where(requests.c.number == number)
    trail_query = select(audit_events).where(audit_events.c.number == number)
    with database.read() as connection:
        # A request may finish meanwhile, so an open one gets the trail from before, a final one from after.
        trail = connection.execute(trail_query).all()
        row = connection.execute(request_query).one()
        if not row.is_pending:
            trail = connection.execute(trail_query).all()
    in_order = sorted(trail, key=lambda event: event.id)
    return Snapshot(
        request=reads.stored_request(row),
        body=row.body,
        is_pending=bool(row.is_pending),
        is_superseded=bool(row.superseded),
        events=[StoredEvent(at=event.at, event=event.event, details=event.details) for event in in_order],
    )


def numbers_after(database: Database, last: int, limit: int) -> list[int]:
    """The next submissions' numbers, in order."""
    query = select(requests.c.number).where(requests.c.number > last).order_by(requests.c.number).limit(limit)
    with database.read() as connection:
        return list(connection.scalars(query))


def orphaned_numbers(database: Database) -> list[int]:
    """The numbers of requests that are gone, although other rows refer to them."""
    numbers: set[int] = set()
    with database.read() as connection:
        for table in (audit_events, outcomes, pending):
            has_request = exists().where(requests.c.number == table.c.number)
            numbers.update(connection.scalars(select(table.c.number).where(~has_request).distinct()))
    return sorted(numbers)
