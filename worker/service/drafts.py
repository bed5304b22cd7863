"""Drafts: the forms and files that a planner has sent to the pages, kept so that a later page can show them."""

import zlib

import db.drafts
from api_schemas.errors import make_error
from api_schemas.types import is_id
from worker.service.errors import NotFound
from worker.service.store import Store


def save(store: Store, key: str, content: bytes) -> None:
    """Store a draft for a week, replacing any that has this key."""
    db.drafts.save(store.database, key, zlib.compress(content, 1))


def load(store: Store, key: str) -> bytes:
    """The draft that has this key. Raises `NotFound`."""
    content = db.drafts.load(store.database, key) if is_id(key) else None
    if content is None:
        message = f"this form is no longer kept, as forms are for {db.drafts.KEPT_FOR.days} days; fill in a new one"
        raise NotFound([make_error("not_found", None, message)])
    return zlib.decompress(content)
