"""The audit trail."""

from collections.abc import Iterable
from datetime import UTC, datetime

import orjson
from sqlalchemy import Connection, select

from api_schemas import AuditEvent
from api_schemas.outcome import Document
from db.database import Database
from db.dialects import Rows, insert_rows
from db.tables import audit_events, requests

Entry = tuple[int, str, str, Document]  # the request's number, the event, the actor, the details


def rows(at: datetime, entries: Iterable[Entry]) -> Rows:
    return [(number, at, event, actor, orjson.dumps(details).decode()) for number, event, actor, details in entries]


def append(connection: Connection, entries: Iterable[Entry]) -> None:
    insert_rows(connection, {audit_events: rows(datetime.now(UTC), entries)})


def trail(database: Database, request_id: str) -> list[AuditEvent]:
    """The events of every submission under an id, oldest first."""
    events = audit_events.c
    query = (
        select(events.at, events.event, events.actor, events.details)
        .join_from(requests, audit_events, events.number == requests.c.number)
        .where(requests.c.request_id == request_id)
    )
    with database.read() as connection:
        found = connection.execute(query.add_columns(events.id)).all()
    return [
        AuditEvent(at=row.at, event=row.event, actor=row.actor, details=orjson.loads(row.details))
        for row in sorted(found, key=lambda row: row.id)
    ]
