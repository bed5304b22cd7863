"""The schema, and beside each table that is written in bulk the type of its rows.

Change a table only together with its row type and a migration; tests hold the three together.

A request's life is three inserts: into `requests`, `pending` and `outcomes`. Only its `pending` row is
updated, and deleting that row is what entitles one writer, and no other, to store the outcome.

There are no foreign keys: Postgres checks them row by row, which would cost more than the inserts.
Each group of rows is written in one transaction, and `duesolve verify --all` reports orphans.

The tables of live plants are in `plants.tables`.
"""

from datetime import datetime
from typing import NamedTuple, Self

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    text,
    true,
)

from api_schemas.types import Problem, Status
from db.dialects import Key, Serial, UtcTime
from db.values import StoredRequest

metadata = MetaData()

_IS_CARRIED_ON = text("replan_of IS NOT NULL OR adopted_from IS NOT NULL")
_HAS_FILE = text("file IS NOT NULL")

requests = Table(
    "requests",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("request_id", Key, nullable=False),
    Column("problem", Text),  # null if the request did not pass validation
    Column("job_count", Integer),
    Column("source", Text),
    Column("labels", Text, nullable=False),
    Column("replay_of", Text),
    Column("submitted_at", UtcTime, nullable=False),
    # 0 for the row that its id stands for. A conflict, or a rejection since corrected, has its own number.
    Column("superseded", BigInteger, nullable=False),
    Column("digest", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
    Column("replan_of", Text),
    Column("adopted_from", Text),
    Column("file", Text),  # null also for requests from before schema 0003
    Index("requests_by_id", "request_id", "superseded", unique=True),
    Index("requests_by_time", "submitted_at", "number"),
    Index("requests_carried_on", "number", postgresql_where=_IS_CARRIED_ON, sqlite_where=_IS_CARRIED_ON),
    Index("requests_by_file", "submitted_at", "number", "file", postgresql_where=_HAS_FILE, sqlite_where=_HAS_FILE),
)


class RequestRow(NamedTuple):
    number: int
    request_id: str
    problem: Problem | None
    job_count: int | None
    source: str | None
    labels: str
    replay_of: str | None
    submitted_at: datetime
    superseded: int
    digest: str
    body: bytes
    replan_of: str | None
    adopted_from: str | None
    file: str | None


pending = Table(
    "pending",
    metadata,
    Column("number", Serial, primary_key=True, autoincrement=False),
    Column("submitted_at", UtcTime, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("lease_until", UtcTime),  # null while queued
    Column("claim", Text),
    Column("reply_to", Text, nullable=False),  # reply addresses, separated by spaces
    Column("head", Text, nullable=False),  # its RequestInfo, so that finishing reads nothing else
    Column("size", Integer, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("not_before", UtcTime),  # a Celery message's eta
    Column("expires_at", UtcTime),
    Column("is_search", Boolean, nullable=False, server_default=false()),  # A shop, which no batch takes.
    Column("progress", Text),  # JSON, while a search runs
    Index("pending_searches", "number", postgresql_where=text("is_search"), sqlite_where=text("is_search = 1")),
    Index("pending_by_time", "submitted_at", "number"),
    Index(
        "pending_by_lease",
        "lease_until",
        postgresql_where=text("lease_until IS NOT NULL"),
        sqlite_where=text("lease_until IS NOT NULL"),
    ),
)


class PendingRow(NamedTuple):
    number: int
    submitted_at: datetime
    attempts: int
    lease_until: datetime | None
    claim: str | None
    reply_to: str
    head: str
    size: int
    content: bytes
    not_before: datetime | None
    expires_at: datetime | None
    is_search: bool
    progress: str | None


outcomes = Table(
    "outcomes",
    metadata,
    Column("number", Serial, primary_key=True, autoincrement=False),
    Column("submitted_at", UtcTime, nullable=False),  # repeated, so that one index serves a page
    Column("finished_at", UtcTime, nullable=False),
    Column("status", Key, nullable=False),
    Column("errors", Text, nullable=False),
    Column("result", Text),
    Column("max_cost", Double),
    Column("schedule", LargeBinary),
    Index("outcomes_by_status", "status", "submitted_at", "number", "max_cost"),
    Index("outcomes_by_cost", "max_cost", "submitted_at", "number"),
)


class OutcomeRow(NamedTuple):
    number: int
    submitted_at: datetime
    finished_at: datetime
    status: Status
    errors: str
    result: str | None
    max_cost: float | None
    schedule: bytes | None

    @classmethod
    def of(cls, request: StoredRequest, compressed_schedule: bytes | None = None) -> Self:
        """The row of a request that has finished."""
        assert request.finished_at is not None
        return cls(
            number=request.number,
            submitted_at=request.submitted_at,
            finished_at=request.finished_at,
            status=request.outcome.status,
            errors=request.outcome.errors,
            result=request.outcome.result,
            max_cost=request.outcome.max_cost,
            schedule=compressed_schedule,
        )


# The `number` of an audit event that concerns a whole archive.
NO_REQUEST = 0

# Triggers refuse any update, and any delete but that of an archived request's events.
audit_events = Table(
    "audit_events",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("number", BigInteger, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("event", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("details", Text, nullable=False),
    Index("audit_events_by_request", "number"),
)


class AuditRow(NamedTuple):
    """The database gives it its id."""

    number: int
    at: datetime
    event: str
    actor: str
    details: str


# Which requests of a batch have a label, source or problem: bit i of `members` stands for
# first_number + i. A term that a whole batch shares costs one row instead of one for each request.
search_terms = Table(
    "search_terms",
    metadata,
    Column("term", Key, primary_key=True),
    Column("submitted_at", UtcTime, primary_key=True),
    Column("first_number", BigInteger, primary_key=True),
    Column("members", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)


class SearchTermRow(NamedTuple):
    term: str
    submitted_at: datetime
    first_number: int
    members: bytes


# The entries of `job_index`, as each commit wrote them.
unsorted_jobs = Table(
    "unsorted_jobs",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("oldest_at", UtcTime, nullable=False),
    Column("newest_at", UtcTime, nullable=False),
    Column("entries", LargeBinary, nullable=False),
)


class UnsortedJobsRow(NamedTuple):
    oldest_at: datetime
    newest_at: datetime
    entries: bytes


# The same entries, later, by the first byte of their hashes.
job_buckets = Table(
    "job_buckets",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("bucket", Integer, nullable=False),
    Column("oldest_at", UtcTime, nullable=False),
    Column("newest_at", UtcTime, nullable=False),
    Column("entries", LargeBinary, nullable=False),
    Index("job_buckets_by_time", "bucket", "newest_at", "id"),
)


class JobBucketRow(NamedTuple):
    bucket: int
    oldest_at: datetime
    newest_at: datetime
    entries: bytes


# Tombstones: what stays of a submission that is in an archive.
archived_requests = Table(
    "archived_requests",
    metadata,
    Column("number", Serial, primary_key=True, autoincrement=False),
    Column("request_id", Key, nullable=False),
    Column("superseded", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("head", Text, nullable=False),  # its RequestInfo
    Column("submitted_at", UtcTime, nullable=False),
    Column("finished_at", UtcTime, nullable=False),
    Column("archive_event", BigInteger, nullable=False),  # the id of the audit event that names the file
    Column("line_digest", LargeBinary, nullable=False),
    # False if usage has yet to count it: see `retention.gaps`.
    Column("is_counted", Boolean, nullable=False, server_default=true()),
    Index("archived_requests_by_id", "request_id"),
)


class TombstoneRow(NamedTuple):
    number: int
    request_id: str
    superseded: int
    status: Status
    head: str
    submitted_at: datetime
    finished_at: datetime
    archive_event: int
    line_digest: bytes
    is_counted: bool


# Result events that Redis has not been seen to take yet. Those that a destination has refused get a row of their own.
outbox = Table(
    "outbox",
    metadata,
    Column("id", Key, primary_key=True),
    Column("due_at", UtcTime, nullable=False),
    Column("events", Text, nullable=False),
    Column("destination", Key, nullable=False, server_default=""),  # the one that refused them, or empty
    Column("error", Text),
    Column("failing_since", UtcTime),
    Index("outbox_by_destination", "destination", "due_at"),
)


class OutboxRow(NamedTuple):
    id: str
    due_at: datetime
    events: str
    destination: str = ""
    error: str | None = None
    failing_since: datetime | None = None


# Running totals of finished requests, so that neither totals nor metrics scan the history.
tallies = Table(
    "tallies",
    metadata,
    Column("day", Date, primary_key=True),
    Column("source", Key, primary_key=True),  # empty for none
    Column("status", Key, primary_key=True),
    Column("within_ms", BigInteger, primary_key=True),
    Column("requests", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
    Column("retries", BigInteger, nullable=False),
)

# Finished requests in the order of their commits. A row holds one commit's, which end at `last_position`.
feed = Table(
    "feed",
    metadata,
    Column("last_position", Serial, primary_key=True, autoincrement=False),
    Column("numbers", Text, nullable=False),  # a JSON array
)

# One row, with the feed's newest position.
feed_head = Table(
    "feed_head",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("position", BigInteger, nullable=False),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("name", Key, primary_key=True),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),
    Column("old_secret", Text),
    Column("old_secret_until", UtcTime),
    Column("created_at", UtcTime, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("last_error", Text),
    Column("due_at", UtcTime, nullable=False),
    Column("claim", Text),
    Column("is_paused", Boolean, nullable=False, server_default=false()),
)

# The latest real plan for each value of each label.
latest_plans = Table(
    "latest_plans",
    metadata,
    Column("label", Key, primary_key=True),
    Column("value", Key, primary_key=True),
    Column("submitted_at", UtcTime, nullable=False),
    Column("number", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# Running sums over real plans. With an empty label, the value is the source.
usage = Table(
    "usage",
    metadata,
    Column("label", Key, primary_key=True),
    Column("period", Key, primary_key=True),
    Column("start", Date, primary_key=True),
    Column("value", Key, primary_key=True),
    Column("plans", BigInteger, nullable=False),
    Column("total_resource", Double, nullable=False),
    Column("total_cost", Double, nullable=False),
    sqlite_with_rowid=False,
)

# One row: the token that tells this database from others, and what the health check writes to.
installation = Table(
    "installation",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("token", Text, nullable=False),
    Column("checked_at", UtcTime),
    Column("filler", LargeBinary),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", Key, primary_key=True),
    Column("digest", Key, nullable=False),
    Column("can_write", Boolean, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
    Column("can_report", Boolean, nullable=False, server_default=false()),  # from the floor, without `can_write`
    Index("api_keys_by_digest", "digest", unique=True),
)

# Browsers that have signed in with a key.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Key, primary_key=True),
    Column("key_name", Key, nullable=False),
    Column("expires_at", UtcTime, nullable=False),
)

# What a planner has entered on the pages and not yet sent. None of it is history, so archives leave it out.
drafts = Table(
    "drafts",
    metadata,
    Column("key", Key, primary_key=True),
    Column("saved_at", UtcTime, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Index("drafts_by_time", "saved_at"),
)
