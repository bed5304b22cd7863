"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# Spelled out here, so that this migration stays as it is when the tables change.
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    _create_request_tables()
    _create_audit_trail()
    _create_side_tables()


def _create_request_tables() -> None:
    op.create_table(
        "requests",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("request_id", KEY, nullable=False),
        sa.Column("problem", sa.Text),
        sa.Column("job_count", sa.Integer),
        sa.Column("source", sa.Text),
        sa.Column("labels", sa.Text, nullable=False),
        sa.Column("replay_of", sa.Text),
        sa.Column("submitted_at", TIME, nullable=False),
        sa.Column("superseded", sa.BigInteger, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("requests_by_id", "request_id", "superseded", unique=True),
        sa.Index("requests_by_time", "submitted_at", "number"),
    )
    leased = sa.text("lease_until IS NOT NULL")
    op.create_table(
        "pending",
        sa.Column("number", SERIAL, primary_key=True, autoincrement=False),
        sa.Column("submitted_at", TIME, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lease_until", TIME),
        sa.Column("claim", sa.Text),
        sa.Column("reply_to", sa.Text, nullable=False),
        sa.Column("head", sa.Text, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Index("pending_by_time", "submitted_at", "number"),
        sa.Index("pending_by_lease", "lease_until", postgresql_where=leased, sqlite_where=leased),
    )
    op.create_table(
        "outcomes",
        sa.Column("number", SERIAL, primary_key=True, autoincrement=False),
        sa.Column("submitted_at", TIME, nullable=False),
        sa.Column("finished_at", TIME, nullable=False),
        sa.Column("status", KEY, nullable=False),
        sa.Column("errors", sa.Text, nullable=False),
        sa.Column("result", sa.Text),
        sa.Column("max_cost", sa.Double),
        sa.Column("schedule", sa.LargeBinary),
        sa.Index("outcomes_by_status", "status", "submitted_at", "number", "max_cost"),
        sa.Index("outcomes_by_cost", "max_cost", "submitted_at", "number"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Packed floats hardly compress, and trying is slow.
        op.execute("ALTER TABLE outcomes ALTER COLUMN schedule SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE pending ALTER COLUMN content SET STORAGE EXTERNAL")


def _create_audit_trail() -> None:
    op.create_table(
        "audit_events",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("details", sa.Text, nullable=False),
        sa.Index("audit_events_by_request", "number"),
    )
    refusal = "'the audit trail is append-only'"
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION {refusal}; END $$"
        )
        op.execute(
            "CREATE TRIGGER audit_events_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_events "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change()"
        )
        return
    # INSERT OR REPLACE removes a row without firing the delete trigger.
    replacing = "INSERT ON audit_events WHEN EXISTS (SELECT 1 FROM audit_events WHERE id = NEW.id)"
    changes = {"update": "UPDATE ON audit_events", "delete": "DELETE ON audit_events", "replace": replacing}
    for name, change in changes.items():
        op.execute(f"CREATE TRIGGER audit_events_no_{name} BEFORE {change} BEGIN SELECT RAISE(ABORT, {refusal}); END")


def _create_side_tables() -> None:
    op.create_table(
        "search_terms",
        sa.Column("term", KEY, primary_key=True),
        sa.Column("submitted_at", TIME, primary_key=True),
        sa.Column("first_number", sa.BigInteger, primary_key=True),
        sa.Column("members", sa.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "outbox",
        sa.Column("id", KEY, primary_key=True),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("events", sa.Text, nullable=False),
        sa.Index("outbox_by_time", "due_at"),
    )
    op.create_table(
        "tallies",
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("source", KEY, primary_key=True),
        sa.Column("status", KEY, primary_key=True),
        sa.Column("within_ms", sa.BigInteger, primary_key=True),
        sa.Column("requests", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("retries", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "api_keys",
        sa.Column("name", KEY, primary_key=True),
        sa.Column("digest", KEY, nullable=False),
        sa.Column("can_write", sa.Boolean, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME),
        sa.Index("api_keys_by_digest", "digest", unique=True),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", KEY, primary_key=True),
        sa.Column("key_name", KEY, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
    )
