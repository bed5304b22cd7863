"""All that is stored about a submission: to be checked against its audit trail, or archived."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, exists, select

from db import formats
from db.connecting.database import Database
from db.dialects import one_of
from db.history import reads
from db.tables import NO_REQUEST, archived_requests, audit_events, outcomes, pending, requests
from db.values import StoredRequest

_REQUESTS = reads.WITH_SCHEDULE.add_columns(
    requests.c.body,
    requests.c.superseded,
    pending.c.number.is_not(None).label("is_pending"),
).where(one_of(requests.c.number, "numbers"))


class StoredEvent(NamedTuple):
    """An audit event. Its details are left as text, since they may have been altered."""

    id: int
    at: datetime
    event: str
    actor: str
    details: str


_EVENTS = select(audit_events.c.number, *audit_events.c[StoredEvent._fields]).where(
    one_of(audit_events.c.number, "numbers")
)


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A submission's rows in every table, as they stood at one moment."""

    request: StoredRequest
    body: bytes
    is_pending: bool
    is_superseded: bool
    events: list[StoredEvent]


def take(database: Database, number: int) -> Snapshot | None:
    """The snapshot of a submission, unless it has been archived."""
    with database.read() as connection:
        earlier_events = _events(connection, [number])[number]
        found = of_finished(connection, [number])
    if not found or (not found[0].events and reads.archived(database, [number])):
        return None
    if found[0].is_pending:  # It may have finished since, and the later events would tell of that.
        found[0].events[:] = earlier_events
    return found[0]


def of_finished(connection: Connection, numbers: Sequence[int]) -> list[Snapshot]:
    """The snapshots of finished submissions, in order of number. Those that are gone are left out."""
    rows = connection.execute(_REQUESTS, {"numbers": list(numbers)}).all()
    events = _events(connection, numbers)
    return [
        Snapshot(
            request=reads.stored_request(row),
            body=formats.unpack_body(row.body, is_valid=row.problem is not None),
            is_pending=bool(row.is_pending),
            is_superseded=bool(row.superseded),
            events=events[row.number],
        )
        for row in sorted(rows, key=lambda row: row.number)
    ]


def numbers_after(database: Database, last: int, limit: int) -> list[int]:
    """The next submissions' numbers, in order."""
    query = select(requests.c.number).where(requests.c.number > last).order_by(requests.c.number).limit(limit)
    with database.read() as connection:
        return list(connection.scalars(query))


def orphaned_numbers(database: Database) -> list[int]:
    """The numbers of requests that are gone without being archived, although other rows refer to them."""
    numbers: set[int] = set()
    with database.read() as connection:
        for table in (audit_events, outcomes, pending):
            has_request = exists().where(requests.c.number == table.c.number)
            is_archived = exists().where(archived_requests.c.number == table.c.number)
            numbers.update(connection.scalars(select(table.c.number).where(~has_request, ~is_archived).distinct()))
    return sorted(numbers - {NO_REQUEST})


def _events(connection: Connection, numbers: Sequence[int]) -> dict[int, list[StoredEvent]]:
    by_number: dict[int, list[StoredEvent]] = defaultdict(list)
    for number, *fields in sorted(connection.execute(_EVENTS, {"numbers": list(numbers)}), key=lambda row: row.id):
        by_number[number].append(StoredEvent(*fields))
    return by_number
