"""The feed of finished requests."""

import re

import db.history.feed
from api_schemas import FeedPage
from api_schemas.errors import invalid
from api_schemas.history import NOW
from worker.service.records import to_summary
from worker.service.store import Store

_CURSOR = re.compile(r"f([0-9a-f]{1,15})")


def page(store: Store, after: str | None, limit: int) -> FeedPage:
    """The summaries that follow a cursor, which may be none. Raises `InvalidInput` for a cursor that is not ours."""
    head = db.history.feed.head(store.database)
    position = head if after == NOW else _position(after, head)
    entries, end = db.history.feed.read(store.database, position, limit)
    return FeedPage(items=[to_summary(entry.request) for entry in entries], next_cursor=f"f{end:x}")


def _position(cursor: str | None, head: int) -> int:
    if cursor is None:
        return 0
    spelled = _CURSOR.fullmatch(cursor)
    if not spelled:
        raise invalid("invalid_cursor", "after", f"must be the next_cursor of an earlier answer, or {NOW}", cursor)
    position = int(spelled[1], 16)
    if position > head:
        message = "lies past the feed's end, so the database is another or was restored; read it from its beginning"
        raise invalid("invalid_cursor", "after", message, cursor)
    return position
