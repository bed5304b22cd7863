"""The database's side of archiving: choose old submissions, and exchange each for a tombstone once it is in a file."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Connection, Table, delete, exists, func, insert, select, tuple_

from db import bulk, dialects, formats
from db.connecting.database import Database
from db.dialects import one_of
from db.history import audit, feed, snapshots
from db.history.snapshots import Snapshot
from db.plants.tables import plants
from db.queue import outbox
from db.tables import (
    NO_REQUEST,
    TombstoneRow,
    archived_requests,
    audit_events,
    job_buckets,
    outcomes,
    requests,
    search_terms,
    webhooks,
)

# What one transaction handles. On SQLite, live traffic waits for it.
CHUNK_REQUESTS = 200
CHUNK_JOBS = 20_000
CHUNK_BYTES = 4 * 1024 * 1024
_PRUNED_AT_ONCE = 2_000

LOCK_NAME = "duesolve archive"


class Entry(NamedTuple):
    """A submission as a file holds it, and the digest of its line there."""

    snapshot: Snapshot
    line_digest: bytes


class Undelivered(NamedTuple):
    """Finished requests that someone has yet to be sent."""

    from_number: int | None  # for a webhook that is behind
    in_outbox: set[int]

    def includes(self, number: int) -> bool:
        """Whether a request may be one of them."""
        return number in self.in_outbox or (self.from_number is not None and number >= self.from_number)


def undelivered(database: Database) -> Undelivered:
    """What should stay in the database, however old it is."""
    with database.read() as connection:
        position = connection.scalar(select(func.min(webhooks.c.position)))
    from_number = None if position is None else feed.least_number_after(database, position)
    return Undelivered(from_number, outbox.waiting_numbers(database))


def finished_before(database: Database, before: datetime) -> Iterator[list[int]]:
    """The numbers of the submissions that became final before a time, oldest first, in chunks.

    A plant's current plan is left out. A request becomes one only as it finishes, so none that is given will be.
    """
    place = (requests.c.submitted_at, requests.c.number)
    first_rows = (
        select(*place, requests.c.job_count, func.length(requests.c.body).label("size"))
        .join_from(requests, outcomes, outcomes.c.number == requests.c.number)
        .where(requests.c.submitted_at < before, outcomes.c.finished_at < before)
        .where(requests.c.number.not_in(select(plants.c.plan).where(plants.c.plan.is_not(None))))
        .order_by(*place)
        .limit(CHUNK_REQUESTS)
    )
    next_rows = first_rows
    while True:
        with database.read() as connection:
            rows = connection.execute(next_rows).all()
        if not rows:
            return
        numbers = []
        job_count = size = 0
        for row in rows:
            numbers.append(row.number)
            job_count += row.job_count or 0
            size += row.size
            if job_count >= CHUNK_JOBS or size >= CHUNK_BYTES:
                break
        yield numbers
        next_rows = first_rows.where(tuple_(*place) > (row.submitted_at, row.number))


def read(database: Database, numbers: Sequence[int]) -> list[Snapshot]:
    """The snapshots of a chunk."""
    with database.read() as connection:
        return snapshots.of_finished(connection, numbers)


def record(database: Database, event: audit.FileEvent, actor: str, details: audit.FileDetails) -> int:
    """Add an archive or a restore to the audit trail, and return the event's id."""
    row = audit.row(NO_REQUEST, event, actor, details, datetime.now(UTC))
    with database.write() as connection:
        return int(connection.execute(insert(audit_events).returning(audit_events.c.id), row._asdict()).scalar_one())


def replace_by_tombstones(database: Database, entries: Sequence[Entry], archive_event: int) -> int:
    """Delete each submission that is still exactly as the file has it. Returns how many were."""
    by_number = {entry.snapshot.request.number: entry for entry in entries}
    with database.write() as connection:
        dialects.lock(connection, LOCK_NAME)
        # A resend takes this lock too, so no event is added between the comparison and the deletion.
        locking = select(requests.c.number).where(one_of(requests.c.number, "numbers")).order_by(requests.c.number)
        locked = connection.scalars(locking.with_for_update(), {"numbers": list(by_number)}).all()
        unchanged = [
            by_number[snapshot.request.number]
            for snapshot in snapshots.of_finished(connection, locked)
            if snapshot == by_number[snapshot.request.number].snapshot
        ]
        bulk.insert_rows(connection, {archived_requests: [_tombstone(entry, archive_event) for entry in unchanged]})
        numbers = [entry.snapshot.request.number for entry in unchanged]
        for table in (audit_events, outcomes, requests):
            connection.execute(delete(table).where(one_of(table.c.number, "numbers")), {"numbers": numbers})
    return len(numbers)


def reclaim_space(database: Database, before: datetime) -> None:
    """Delete the index rows that point to no request any more, and have the freed space used again."""
    same_batch = exists().where(requests.c.submitted_at == search_terms.c.submitted_at)
    _delete_in_chunks(database, search_terms, (search_terms.c.submitted_at < before) & ~same_batch)
    same_period = exists().where(requests.c.submitted_at.between(job_buckets.c.oldest_at, job_buckets.c.newest_at))
    _delete_in_chunks(database, job_buckets, (job_buckets.c.newest_at < before) & ~same_period)
    if not dialects.is_sqlite(database.engine.dialect):  # SQLite uses free pages by itself.
        tables = ", ".join(table.name for table in (requests, outcomes, audit_events, search_terms, job_buckets))
        with database.plain_connection() as connection:
            options = "TRUNCATE false, SKIP_LOCKED"  # Cutting a file short would lock its table.
            if (connection.dialect.server_version_info or ()) >= (13,):
                options += ", PARALLEL 0"  # Its workers need more shared memory than a container has by default.
            connection.exec_driver_sql(f"VACUUM ({options}) {tables}")


def unrecorded_tombstones(database: Database) -> int:
    """How many more tombstones there are than the audit trail's archives account for."""
    counted = select(archived_requests.c.archive_event, func.count()).group_by(archived_requests.c.archive_event)
    archives = select(audit_events.c.id, audit_events.c.details).where(audit_events.c.number == NO_REQUEST)
    with database.read() as connection:
        counts = connection.execute(counted).all()
        recorded = {event_id: orjson.loads(details)["requests"] for event_id, details in connection.execute(archives)}
    return sum(max(count - recorded.get(event_id, 0), 0) for event_id, count in counts)


def _tombstone(entry: Entry, archive_event: int) -> TombstoneRow:
    request = entry.snapshot.request
    assert request.finished_at is not None
    return TombstoneRow(
        number=request.number,
        request_id=request.info.request_id,
        superseded=request.number if entry.snapshot.is_superseded else 0,
        status=request.outcome.status,
        head=formats.pack_info(request.info),
        submitted_at=request.submitted_at,
        finished_at=request.finished_at,
        archive_event=archive_event,
        line_digest=entry.line_digest,
        is_counted=True,
    )


def _delete_in_chunks(database: Database, table: Table, condition: ColumnElement[bool]) -> None:
    key = tuple_(*table.primary_key)
    after_last: list[ColumnElement[bool]] = []
    while True:
        with database.read() as connection:
            end = _key_further_on(connection, table, after_last)
        up_to_end = [key <= end] if end else []
        with database.write() as connection:
            dialects.lock(connection, LOCK_NAME)
            connection.execute(delete(table).where(*after_last, *up_to_end, condition))
        if not end:
            return
        after_last = [key > end]


def _key_further_on(connection: Connection, table: Table, after: list[ColumnElement[bool]]) -> tuple[Any, ...]:
    keys = select(*table.primary_key).where(*after).order_by(*table.primary_key)
    return tuple(connection.execute(keys.offset(_PRUNED_AT_ONCE).limit(1)).first() or ())
