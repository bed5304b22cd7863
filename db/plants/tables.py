"""The tables of live plants, and the types of their rows. Each table but the first starts with a plant's number."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import BigInteger, Boolean, Column, Index, LargeBinary, Table, Text, text

from api_schemas.plants.answers import Disposition
from db.dialects import Key, Serial, UtcTime
from db.tables import metadata
from db.values import Door


def _partial_index(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, postgresql_where=text(where), sqlite_where=text(where))


plants = Table(
    "plants",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("name", Key, nullable=False),
    Column("settings", Text, nullable=False),
    Column("is_closed", Boolean, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("checksum", BigInteger, nullable=False),
    Column("refused", BigInteger, nullable=False),
    Column("latest_at", BigInteger),
    Column("snapshot", BigInteger, nullable=False),
    Column("snapshot_version", BigInteger, nullable=False),
    Column("snapshots_taken", BigInteger, nullable=False),
    Column("asked_version", BigInteger, nullable=False),
    Column("asked_at", BigInteger),
    Column("wanted_since", UtcTime),
    Column("search", BigInteger),
    Column("search_version", BigInteger, nullable=False),
    Column("searched_version", BigInteger, nullable=False),
    Column("failed_search", BigInteger),
    Column("plan", BigInteger),
    Column("plan_version", BigInteger, nullable=False),
    Index("plants_by_name", "name", unique=True),
)


class Head(NamedTuple):
    """A row of `plants`. Times in the plant's own clock are instants: microseconds since 1970."""

    number: int
    name: str
    settings: str  # JSON, as in its last settings event
    is_closed: bool = False
    version: int = 0  # the number of its last event
    checksum: int = 0  # that event's. It tells a process that its state is of another trail, as after a restore
    refused: int = 0  # how many of its events were not accepted
    latest_at: int | None = None  # the latest `at` so far
    snapshot: int = 0  # the newest that still holds, or 0 for the empty state
    snapshot_version: int = 0  # about how many events that covers
    snapshots_taken: int = 0
    asked_version: int = 0  # its version when a search was last asked for
    asked_at: int | None = None  # its time then; None if the next event is to ask again
    wanted_since: datetime | None = None  # by the wall clock, while a search that was asked for has not ended
    search: int | None = None  # the number of the request that is its open search
    search_version: int = 0  # the version from which that was made
    searched_version: int = 0  # the same for the last search that has ended, with a plan or without
    failed_search: int | None = None  # that search's request, if it has no plan
    plan: int | None = None  # the number of the request that is its current plan
    plan_version: int = 0


# Triggers refuse any update or delete.
plant_events = Table(
    "plant_events",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("event_id", Key),
    Column("type", Key),
    Column("subject", Key),
    Column("undoes", Key),
    Column("at", BigInteger, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Column("door", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("disposition", Key, nullable=False),
    Column("body", Text, nullable=False),
    Column("errors", Text),
    Column("checksum", BigInteger, nullable=False),
    _partial_index("plant_events_by_id", "plant", "event_id", where="errors IS NULL", unique=True),
    _partial_index("plant_events_by_time", "plant", "at", "number", where="errors IS NULL"),
    _partial_index("plant_events_by_undoing", "plant", "undoes", where="undoes IS NOT NULL"),
    _partial_index("plant_events_refused", "plant", "number", where="errors IS NOT NULL"),
    Index("plant_events_by_subject", "plant", "subject", "number"),
    Index("plant_events_by_type", "plant", "type", "number"),
)


class EventRow(NamedTuple):
    plant: int
    number: int
    event_id: str | None
    type: str | None
    subject: str | None  # the job, order or machine that it names
    undoes: str | None  # for an accepted undo, the id that it names
    at: int
    received_at: int
    door: Door
    actor: str
    disposition: Disposition
    body: str  # JSON; or for a rejected event, the start of what was sent
    errors: str | None  # JSON; None if it was accepted
    checksum: int = 0


# A state that holds the accepted events up to (at, event_number), in order of those two.
plant_snapshots = Table(
    "plant_snapshots",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("snapshot", BigInteger, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("event_number", BigInteger, nullable=False),
    Column("event_count", BigInteger, nullable=False),
    Column("state", LargeBinary, nullable=False),
)


class SnapshotRow(NamedTuple):
    plant: int
    snapshot: int
    at: int
    event_number: int
    event_count: int
    state: bytes


# The orders that a snapshot left out, as they had ended. Of several rows for one name, the newest counts.
plant_orders = Table(
    "plant_orders",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("name", Key, primary_key=True),
    Column("snapshot", BigInteger, primary_key=True),
    Column("state", Key, nullable=False),
    Column("words", Text, nullable=False),
    Column("record", LargeBinary, nullable=False),
    Index("plant_orders_by_snapshot", "plant", "snapshot"),
    Index("plant_orders_by_state", "plant", "state", "name"),
)


class OrderRow(NamedTuple):
    plant: int
    name: str
    snapshot: int
    state: str
    words: str  # what a search looks through
    record: bytes


# The jobs of those orders.
plant_jobs = Table(
    "plant_jobs",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("job_id", Key, primary_key=True),
    Column("snapshot", BigInteger, primary_key=True),
    Column("order_name", Key, nullable=False),
    Index("plant_jobs_by_snapshot", "plant", "snapshot"),
    sqlite_with_rowid=False,
)


class JobRow(NamedTuple):
    plant: int
    job_id: str
    snapshot: int
    order_name: str


# An order's dates after each search that moved them.
plant_dates = Table(
    "plant_dates",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("order_name", Key, primary_key=True),
    Column("version", BigInteger, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("deadline", BigInteger),
    Column("ships", BigInteger, nullable=False),
    Column("safe", BigInteger),
    sqlite_with_rowid=False,
)


class DatesRow(NamedTuple):
    plant: int
    order_name: str
    version: int
    at: int
    deadline: int | None
    ships: int
    safe: int | None


# Quotes and what-ifs.
plant_proposals = Table(
    "plant_proposals",
    metadata,
    Column("plant", BigInteger, primary_key=True),
    Column("kind", Key, primary_key=True),
    Column("proposal_id", Key, primary_key=True),
    Column("made_at", UtcTime, nullable=False),
    Column("actor", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("taken_version", BigInteger),
)
