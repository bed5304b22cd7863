"""Forms and their files, kept between one page and the next."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import delete, insert, select

from db.connecting.database import Database
from db.tables import drafts

KEPT_FOR = timedelta(days=7)


def save(database: Database, key: str, content: bytes) -> None:
    """Replace what the key held, and delete the drafts that are too old."""
    now = datetime.now(UTC)
    with database.write() as connection:
        connection.execute(delete(drafts).where((drafts.c.key == key) | (drafts.c.saved_at < now - KEPT_FOR)))
        connection.execute(insert(drafts).values(key=key, saved_at=now, content=content))


def load(database: Database, key: str) -> bytes | None:
    """None if nothing was saved under the key, or not lately."""
    with database.read() as connection:
        content: bytes | None = connection.scalar(select(drafts.c.content).where(drafts.c.key == key))
    return content
