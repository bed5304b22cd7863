"""Searches, linked plans, drafts, failing destinations, paused webhooks, and archived plans that are not counted."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# Spelled out here, so that this migration stays as it is when the tables change.
KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    # Tables are locked in the order in which a running worker locks them, `pending` first.
    _add_searches()
    _add_failing_destinations()
    for name in ("replan_of", "adopted_from", "file"):
        op.add_column("requests", sa.Column(name, sa.Text))
    _add_drafts()
    op.add_column("webhooks", sa.Column("is_paused", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("archived_requests", sa.Column("is_counted", sa.Boolean, nullable=False, server_default=sa.true()))


def _add_failing_destinations() -> None:
    op.add_column("outbox", sa.Column("destination", KEY, nullable=False, server_default=""))
    op.add_column("outbox", sa.Column("error", sa.Text))
    op.add_column("outbox", sa.Column("failing_since", TIME))
    op.drop_index("outbox_by_time", "outbox")
    op.create_index("outbox_by_destination", "outbox", ["destination", "due_at"])


def _add_drafts() -> None:
    op.create_table(
        "drafts",
        sa.Column("key", KEY, primary_key=True),
        sa.Column("saved_at", TIME, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_index("drafts_by_time", "drafts", ["saved_at"])


def _add_searches() -> None:
    op.add_column("pending", sa.Column("is_search", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("pending", sa.Column("progress", sa.Text))
    op.create_index(
        "pending_searches",
        "pending",
        ["number"],
        postgresql_where=sa.text("is_search"),
        sqlite_where=sa.text("is_search = 1"),
    )
