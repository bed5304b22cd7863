"""The audit trail. Its events and their details are public: see docs/audit.md."""

from datetime import datetime
from typing import Literal, TypedDict

import orjson
from pydantic import JsonValue
from sqlalchemy import select

from api_schemas import AuditEvent
from api_schemas.types import Status
from db.database import Database
from db.tables import AuditRow, audit_events, requests
from db.values import Disposition, Door

EventName = Disposition | Literal["started", "requeued"] | Status


class Details(TypedDict, total=False):
    """All that an event can say. Each kind of event has some of it."""

    request_id: str
    door: Door
    size: int
    request_digest: str
    prefix_digest: str
    replay_of: str
    eta: datetime
    expires: datetime
    result_digest: str
    source: str | None
    labels: dict[str, str]
    errors: list[JsonValue]
    attempt: int
    reason: Literal["overdue", "outage"]


def row(number: int, event: EventName, actor: str, details: Details, at: datetime) -> AuditRow:
    """An event of the request with this number. Insert it in the transaction of the change that it records."""
    return AuditRow(number=number, at=at, event=event, actor=actor, details=orjson.dumps(details).decode())


def trail(database: Database, request_id: str) -> list[AuditEvent]:
    """The events of every submission under an id, oldest first."""
    query = (
        select(audit_events)
        .join_from(requests, audit_events, audit_events.c.number == requests.c.number)
        .where(requests.c.request_id == request_id)
    )
    with database.read() as connection:
        rows = connection.execute(query).all()
    # Sorted here, since ORDER BY would tempt the planner to walk the whole trail in that order.
    return [
        AuditEvent(at=row.at, event=row.event, actor=row.actor, details=orjson.loads(row.details))
        for row in sorted(rows, key=lambda row: row.id)
    ]
