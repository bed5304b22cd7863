"""Open requests say whether they need a search, and how far it has come."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("pending", sa.Column("is_search", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("pending", sa.Column("progress", sa.Text))
    op.create_index(
        "pending_searches",
        "pending",
        ["number"],
        postgresql_where=sa.text("is_search"),
        sqlite_where=sa.text("is_search = 1"),
    )
