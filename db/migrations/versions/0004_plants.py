"""Live plants, keys that may only report from the floor, and an index of the plans that carry another on."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

# Spelled out here, so that this migration stays as it is when the tables change.
KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    carries_on = sa.text("replan_of IS NOT NULL OR adopted_from IS NOT NULL")
    op.create_index("requests_carried_on", "requests", ["number"], postgresql_where=carries_on, sqlite_where=carries_on)
    has_file = sa.text("file IS NOT NULL")
    by_file = ["submitted_at", "number", "file"]
    op.create_index("requests_by_file", "requests", by_file, postgresql_where=has_file, sqlite_where=has_file)
    op.add_column("api_keys", sa.Column("can_report", sa.Boolean, nullable=False, server_default=sa.false()))
    _create_plants()
    _create_events()
    _keep_events_append_only()
    _create_snapshots()
    _create_dates_and_proposals()


def _create_plants() -> None:
    op.create_table(
        "plants",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("name", KEY, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("is_closed", sa.Boolean, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("checksum", sa.BigInteger, nullable=False),
        sa.Column("refused", sa.BigInteger, nullable=False),
        sa.Column("latest_at", sa.BigInteger),
        sa.Column("snapshot", sa.BigInteger, nullable=False),
        sa.Column("snapshot_version", sa.BigInteger, nullable=False),
        sa.Column("snapshots_taken", sa.BigInteger, nullable=False),
        sa.Column("asked_version", sa.BigInteger, nullable=False),
        sa.Column("asked_at", sa.BigInteger),
        sa.Column("wanted_since", TIME),
        sa.Column("search", sa.BigInteger),
        sa.Column("search_version", sa.BigInteger, nullable=False),
        sa.Column("searched_version", sa.BigInteger, nullable=False),
        sa.Column("failed_search", sa.BigInteger),
        sa.Column("plan", sa.BigInteger),
        sa.Column("plan_version", sa.BigInteger, nullable=False),
        sa.Index("plants_by_name", "name", unique=True),
    )


def _create_events() -> None:
    op.create_table(
        "plant_events",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("event_id", KEY),
        sa.Column("type", KEY),
        sa.Column("subject", KEY),
        sa.Column("undoes", KEY),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("received_at", sa.BigInteger, nullable=False),
        sa.Column("door", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("disposition", KEY, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("errors", sa.Text),
        sa.Column("checksum", sa.BigInteger, nullable=False),
        sa.Index("plant_events_by_subject", "plant", "subject", "number"),
        sa.Index("plant_events_by_type", "plant", "type", "number"),
    )
    for name, columns, condition in [
        ("by_id", ["event_id"], "errors IS NULL"),
        ("by_time", ["at", "number"], "errors IS NULL"),
        ("by_undoing", ["undoes"], "undoes IS NOT NULL"),
        ("refused", ["number"], "errors IS NOT NULL"),
    ]:
        op.create_index(
            f"plant_events_{name}",
            "plant_events",
            ["plant", *columns],
            unique=name == "by_id",
            postgresql_where=sa.text(condition),
            sqlite_where=sa.text(condition),
        )


def _keep_events_append_only() -> None:
    refusal = "'the trail of a plant is append-only'"
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION refuse_trail_change() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION {refusal}; END $$"
        )
        op.execute(
            "CREATE TRIGGER plant_events_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON plant_events "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_trail_change()"
        )
        return
    # INSERT OR REPLACE removes a row without firing the delete trigger.
    replacing = (
        "INSERT ON plant_events "
        "WHEN EXISTS (SELECT 1 FROM plant_events WHERE plant = NEW.plant AND number = NEW.number) "
        "OR NEW.errors IS NULL AND EXISTS "
        "(SELECT 1 FROM plant_events WHERE plant = NEW.plant AND event_id = NEW.event_id AND errors IS NULL)"
    )
    changes = {"update": "UPDATE ON plant_events", "delete": "DELETE ON plant_events", "replace": replacing}
    for name, change in changes.items():
        op.execute(f"CREATE TRIGGER plant_events_no_{name} BEFORE {change} BEGIN SELECT RAISE(ABORT, {refusal}); END")


def _create_snapshots() -> None:
    op.create_table(
        "plant_snapshots",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("snapshot", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("event_number", sa.BigInteger, nullable=False),
        sa.Column("event_count", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "plant_orders",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("name", KEY, primary_key=True),
        sa.Column("snapshot", sa.BigInteger, primary_key=True),
        sa.Column("state", KEY, nullable=False),
        sa.Column("words", sa.Text, nullable=False),
        sa.Column("record", sa.LargeBinary, nullable=False),
        sa.Index("plant_orders_by_snapshot", "plant", "snapshot"),
        sa.Index("plant_orders_by_state", "plant", "state", "name"),
    )
    op.create_table(
        "plant_jobs",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("job_id", KEY, primary_key=True),
        sa.Column("snapshot", sa.BigInteger, primary_key=True),
        sa.Column("order_name", KEY, nullable=False),
        sa.Index("plant_jobs_by_snapshot", "plant", "snapshot"),
        sqlite_with_rowid=False,
    )


def _create_dates_and_proposals() -> None:
    op.create_table(
        "plant_dates",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("order_name", KEY, primary_key=True),
        sa.Column("version", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("deadline", sa.BigInteger),
        sa.Column("ships", sa.BigInteger, nullable=False),
        sa.Column("safe", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "plant_proposals",
        sa.Column("plant", sa.BigInteger, primary_key=True),
        sa.Column("kind", KEY, primary_key=True),
        sa.Column("proposal_id", KEY, primary_key=True),
        sa.Column("made_at", TIME, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.Column("taken_version", sa.BigInteger),
    )
