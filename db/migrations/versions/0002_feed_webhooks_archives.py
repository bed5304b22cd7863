"""The feed, webhooks, delayed requests, the rollups, the job index and archives, filled in for what is stored."""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Spelled out here, so that this migration stays as it is when the tables and the code change.
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")

REFUSAL = "'the audit trail is append-only'"
CHUNK = 20_000
FEED_ROW = 500
LARGEST_TERM = 1e290
MOST_JOB_IDS = 100_000
MOST_JSON_VALUES = 1_000_000

ADD_USAGE = sa.text("""
    INSERT INTO usage VALUES (:label, :period, :start, :value, :plans, :resource, :cost)
    ON CONFLICT (label, period, start, value) DO UPDATE SET plans = usage.plans + excluded.plans,
        total_resource = usage.total_resource + excluded.total_resource,
        total_cost = usage.total_cost + excluded.total_cost
""").bindparams(sa.bindparam("start", type_=sa.Date))
SET_LATEST = sa.text("""
    INSERT INTO latest_plans VALUES (:label, :value, :at, :number)
    ON CONFLICT (label, value) DO UPDATE SET submitted_at = excluded.submitted_at, number = excluded.number
    WHERE (excluded.submitted_at, excluded.number) > (latest_plans.submitted_at, latest_plans.number)
""")
FIND_TERM = sa.text(
    "SELECT members FROM search_terms WHERE term = :term AND submitted_at = :at AND first_number = :number"
)
SET_TERM = sa.text("""
    INSERT INTO search_terms VALUES (:term, :at, :number, :members)
    ON CONFLICT (term, submitted_at, first_number) DO UPDATE SET members = excluded.members
""")


def upgrade() -> None:
    op.add_column("pending", sa.Column("not_before", TIME))
    op.add_column("pending", sa.Column("expires_at", TIME))
    _create_feed_and_webhooks()
    _create_rollups()
    _create_job_index()
    _create_archive_tables()
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        _tune_postgres()
        _let_archived_events_go_on_postgres()
    else:
        _let_archived_events_go_on_sqlite()

    report = op.get_context().config.attributes.get("report")  # type: ignore[union-attr]
    total = connection.execute(sa.text("SELECT count(*) FROM requests")).scalar_one()
    done = 0
    if report:
        report(done, total)
    _fill_feed(connection)
    for rows in _chunks_of_requests(connection):
        _fill_rollups(connection, [row for row in rows if row.status == "solved" and not row.replay_of])
        _fill_search_terms(connection, rows)
        done += len(rows)
        if report:
            report(done, total)


def _tune_postgres() -> None:
    # Unlike the service, this reads whole tables, and thinks between statements.
    for name in ("enable_seqscan", "enable_sort"):
        op.execute(f"SET LOCAL {name} = on")
    for name in ("idle_in_transaction_session_timeout", "statement_timeout"):
        op.execute(f"SET LOCAL {name} = 0")
    # What these hold is compressed already, or cannot be. A row that fits a page stays in it.
    for table in ("requests", "pending", "outcomes", "unsorted_jobs", "job_buckets"):
        op.execute(f"ALTER TABLE {table} SET (toast_tuple_target = 8160)")
    for table in ("unsorted_jobs", "job_buckets"):
        op.execute(f"ALTER TABLE {table} ALTER COLUMN entries SET STORAGE EXTERNAL")


def _create_job_index() -> None:
    for name, more in [("unsorted_jobs", []), ("job_buckets", [sa.Column("bucket", sa.Integer, nullable=False)])]:
        op.create_table(
            name,
            sa.Column("id", SERIAL, primary_key=True),
            *more,
            sa.Column("oldest_at", TIME, nullable=False),
            sa.Column("newest_at", TIME, nullable=False),
            sa.Column("entries", sa.LargeBinary, nullable=False),
        )
    op.create_index("job_buckets_by_time", "job_buckets", ["bucket", "newest_at", "id"])


def _create_archive_tables() -> None:
    op.create_table(
        "archived_requests",
        sa.Column("number", SERIAL, primary_key=True, autoincrement=False),
        sa.Column("request_id", KEY, nullable=False),
        sa.Column("superseded", sa.BigInteger, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("head", sa.Text, nullable=False),
        sa.Column("submitted_at", TIME, nullable=False),
        sa.Column("finished_at", TIME, nullable=False),
        sa.Column("archive_event", sa.BigInteger, nullable=False),
        sa.Column("line_digest", sa.LargeBinary, nullable=False),
        sa.Index("archived_requests_by_id", "request_id"),
    )
    installation = op.create_table(
        "installation",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("token", sa.Text, nullable=False),
        sa.Column("checked_at", TIME),
        sa.Column("filler", sa.LargeBinary),
    )
    op.bulk_insert(installation, [{"id": 1, "token": uuid.uuid4().hex}])


def _let_archived_events_go_on_postgres() -> None:
    op.execute("DROP TRIGGER IF EXISTS audit_events_append_only ON audit_events")
    op.execute(
        "CREATE TRIGGER audit_events_append_only BEFORE UPDATE OR TRUNCATE ON audit_events "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change()"
    )
    # It names its own schema, since a temporary table of the same name would otherwise come first.
    op.execute(f"""
        CREATE FUNCTION refuse_unarchived_delete() RETURNS trigger LANGUAGE plpgsql AS $$
        DECLARE is_refused boolean;
        BEGIN
            EXECUTE format(
                'SELECT EXISTS (SELECT FROM deleted WHERE number = 0 OR NOT EXISTS '
                '(SELECT FROM %I.archived_requests a WHERE a.number = deleted.number))', TG_TABLE_SCHEMA
            ) INTO is_refused;
            IF is_refused THEN RAISE EXCEPTION {REFUSAL}; END IF;
            RETURN NULL;
        END $$
    """)
    op.execute(
        "CREATE TRIGGER audit_events_no_delete AFTER DELETE ON audit_events REFERENCING OLD TABLE AS deleted "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_unarchived_delete()"
    )


def _let_archived_events_go_on_sqlite() -> None:
    op.execute("DROP TRIGGER IF EXISTS audit_events_no_delete")
    op.execute(f"""
        CREATE TRIGGER audit_events_no_delete BEFORE DELETE ON audit_events
        WHEN OLD.number = 0 OR NOT EXISTS (SELECT 1 FROM archived_requests WHERE number = OLD.number)
        BEGIN SELECT RAISE(ABORT, {REFUSAL}); END
    """)


def _create_feed_and_webhooks() -> None:
    op.create_table(
        "feed",
        sa.Column("last_position", SERIAL, primary_key=True, autoincrement=False),
        sa.Column("numbers", sa.Text, nullable=False),
    )
    op.create_table(
        "feed_head",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("position", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "webhooks",
        sa.Column("name", KEY, primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("old_secret", sa.Text),
        sa.Column("old_secret_until", TIME),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("claim", sa.Text),
    )


def _create_rollups() -> None:
    op.create_table(
        "latest_plans",
        sa.Column("label", KEY, primary_key=True),
        sa.Column("value", KEY, primary_key=True),
        sa.Column("submitted_at", TIME, nullable=False),
        sa.Column("number", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "usage",
        sa.Column("label", KEY, primary_key=True),
        sa.Column("period", KEY, primary_key=True),
        sa.Column("start", sa.Date, primary_key=True),
        sa.Column("value", KEY, primary_key=True),
        sa.Column("plans", sa.BigInteger, nullable=False),
        sa.Column("total_resource", sa.Double, nullable=False),
        sa.Column("total_cost", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )


def _fill_feed(connection: sa.Connection) -> None:
    """A conflict is no request of its own, and only the audit trail tells one from a rejection that was corrected."""
    conflicts = set(connection.scalars(sa.text("SELECT number FROM audit_events WHERE event = 'conflict'")))
    finished = connection.scalars(sa.text("SELECT number FROM outcomes ORDER BY finished_at, number"))
    numbers = [number for number in finished if number not in conflicts]
    for start in range(0, len(numbers), FEED_ROW):
        batch = numbers[start : start + FEED_ROW]
        row = {"position": start + len(batch), "numbers": json.dumps(batch, separators=(",", ":"))}
        connection.execute(sa.text("INSERT INTO feed VALUES (:position, :numbers)"), row)
    connection.execute(sa.text("INSERT INTO feed_head VALUES (1, :position)"), {"position": len(numbers)})


def _chunks_of_requests(connection: sa.Connection) -> Iterator[Sequence[Any]]:
    query = sa.text("""
        SELECT r.number, r.submitted_at, r.source, r.labels, r.replay_of, r.problem, r.superseded, o.status, o.result
        FROM requests r LEFT JOIN outcomes o ON o.number = r.number
        WHERE r.number > :after ORDER BY r.number LIMIT :limit
    """)
    rows = connection.execute(query, {"after": 0, "limit": CHUNK}).all()
    while rows:
        yield rows
        rows = connection.execute(query, {"after": rows[-1].number, "limit": CHUNK}).all()


def _fill_rollups(connection: sa.Connection, plans: list[Any]) -> None:
    sums: dict[tuple[str, str, date, str], list[float]] = defaultdict(lambda: [0, 0.0, 0.0])
    latest = {}
    for plan in sorted(plans, key=lambda plan: (plan.submitted_at, plan.number)):
        result = json.loads(plan.result)
        labels = json.loads(plan.labels)
        day = datetime.fromisoformat(str(plan.submitted_at)).astimezone(UTC).date()
        for label, value in [("", plan.source or ""), *labels.items()]:
            for period, start in [("day", day), ("week", day - timedelta(days=day.weekday()))]:
                figures = sums[label, period, start, value]
                figures[0] += 1
                figures[1] += min(result["total_resource"], LARGEST_TERM)
                figures[2] += min(result["max_cost"], LARGEST_TERM)
        for label, value in labels.items():
            latest[label, value] = {"label": label, "value": value, "at": plan.submitted_at, "number": plan.number}
    names = ("label", "period", "start", "value", "plans", "resource", "cost")
    if sums:
        connection.execute(ADD_USAGE, [dict(zip(names, (*key, *sums[key]), strict=True)) for key in sums])
    if latest:
        connection.execute(SET_LATEST, list(latest.values()))


def _fill_search_terms(connection: sa.Connection, requests: Sequence[Any]) -> None:
    """What-ifs, and the job ids of invalid requests. Each is bit 0 of a row that starts at its own number."""
    for request in requests:
        terms = set()
        if request.replay_of and not request.superseded:
            terms.add("what-if")
        if request.problem is None and not request.superseded:
            body = connection.scalar(sa.text("SELECT body FROM requests WHERE number = :n"), {"n": request.number})
            terms |= {f"job:{job_id}" for job_id in _job_ids(body)}
        for term in terms:
            key = {"term": term, "at": request.submitted_at, "number": request.number}
            members = connection.scalar(FIND_TERM, key) or b"\0"
            connection.execute(SET_TERM, key | {"members": bytes([members[0] | 1]) + members[1:]})


def _job_ids(body: bytes) -> Iterator[str]:
    if sum(map(body.count, (b",", b"[", b"{"))) > MOST_JSON_VALUES:  # Parsing it could take gigabytes.
        return
    try:
        jobs = json.loads(body)["jobs"][:MOST_JOB_IDS]
    except (ValueError, LookupError, TypeError, RecursionError):
        return
    for job in jobs:
        job_id = job.get("id") if isinstance(job, dict) else None
        if type(job_id) is int or (isinstance(job_id, str) and job_id.isprintable()):
            yield str(job_id)[:500]
