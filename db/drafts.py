"""Forms and their files, kept between one page and the next."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import delete, select

from db.connecting.database import Database
from db.dialects import upsert
from db.tables import drafts

KEPT_FOR = timedelta(days=7)


def save(database: Database, key: str, content: bytes) -> None:
    """Replace what the key held, and delete the drafts that are too old."""
    now = datetime.now(UTC)
    with database.write() as connection:
        connection.execute(delete(drafts).where(drafts.c.saved_at < now - KEPT_FOR))
        # One statement, since a double click saves the same key twice at once.
        values = {"saved_at": now, "content": content}
        statement = upsert(connection.dialect, drafts).values(key=key, **values)
        connection.execute(statement.on_conflict_do_update(index_elements=[drafts.c.key], set_=values))


def load(database: Database, key: str) -> bytes | None:
    """What was saved under the key, or None."""
    with database.read() as connection:
        content: bytes | None = connection.scalar(select(drafts.c.content).where(drafts.c.key == key))
    return content
