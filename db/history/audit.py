"""The audit trail. Its events and their details are public: see docs/audit.md."""

from datetime import datetime
from typing import Any, Literal, TypedDict

import orjson
from pydantic import JsonValue
from sqlalchemy import Select, select

from api_schemas import AuditEvent
from api_schemas.types import Status
from db.connecting.database import Database
from db.tables import NO_REQUEST, AuditRow, archived_requests, audit_events, requests
from db.values import Disposition, Door

FileEvent = Literal["archived", "restored"]
EventName = Disposition | Literal["started", "requeued"] | Status | FileEvent


class Details(TypedDict, total=False):
    """All that an event can say. Each kind of event has some of it."""

    request_id: str
    door: Door
    size: int
    request_digest: str
    prefix_digest: str
    replay_of: str
    replan_of: str
    adopted_from: str
    eta: datetime
    expires: datetime
    result_digest: str
    source: str | None
    labels: dict[str, str]
    errors: list[JsonValue]
    attempt: int
    reason: Literal["overdue", "outage", "stopped"]


class FileDetails(TypedDict):
    """What an event says of an archive."""

    file: str
    sha256: str
    requests: int
    before: datetime


def row(number: int, event: EventName, actor: str, details: Details | FileDetails, at: datetime) -> AuditRow:
    """An event of the request with this number. Insert it in the transaction of the change that it records."""
    return AuditRow(number=number, at=at, event=event, actor=actor, details=orjson.dumps(details).decode())


def trail(database: Database, request_id: str) -> list[AuditEvent]:
    """The events of every submission under an id, oldest first. For those that are archived, the archive's event."""
    numbers = select(requests.c.number).where(requests.c.request_id == request_id)
    archives = select(archived_requests.c.archive_event).where(archived_requests.c.request_id == request_id)
    own = select(audit_events).where(audit_events.c.number.in_(numbers))
    return _events(database, own, select(audit_events).where(audit_events.c.id.in_(archives)))


def file_events(database: Database) -> list[AuditEvent]:
    """Every archive and restore, oldest first."""
    return _events(database, select(audit_events).where(audit_events.c.number == NO_REQUEST))


def _events(database: Database, *queries: Select[*tuple[Any, ...]]) -> list[AuditEvent]:
    with database.read() as connection:
        rows = [row for query in queries for row in connection.execute(query)]
    # Sorted here, since ORDER BY would tempt the planner to walk the whole trail in that order.
    return [
        AuditEvent(at=row.at, event=row.event, actor=row.actor, details=orjson.loads(row.details))
        for row in sorted(rows, key=lambda row: row.id)
    ]
