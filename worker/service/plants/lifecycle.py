"""Make a plant, replace its settings, and close and reopen it. Each is an event in its trail."""

import orjson

from api_schemas.errors import invalid
from api_schemas.limits import ID_RULE
from api_schemas.parsing import to_json
from api_schemas.plants import events
from api_schemas.plants.answers import Receipts
from api_schemas.plants.limits import MAX_PLANTS
from api_schemas.plants.settings import checked_settings
from api_schemas.types import is_id
from db.plants import heads
from db.queue import work
from worker.service.plants import recording
from worker.service.plants.heads import head_of
from worker.service.plants.recording import Incoming, Sender
from worker.service.store import Store


def put(store: Store, name: str, data: object, sender: Sender) -> Receipts:
    """Make a plant or replace its settings. There is no receipt if they are as they were. Raises `InvalidInput`."""
    check_new_name(store, name)
    first_settings = to_json(checked_settings(data, None, store.limits)).decode()
    with heads.changing(store.database, name, first_settings) as change:
        is_new = not change.head.version
        earlier = None if is_new else orjson.loads(change.head.settings)
        settings = checked_settings(data, earlier, store.limits)
        if settings == earlier:
            return Receipts(items=[], version=change.head.version, searching=False)
        receipts = recording.record_all(change, [Incoming(events.SettingsChanged(settings=settings))], sender)
        if is_new:  # It has nothing to plan yet.
            change.head = change.head._replace(asked_version=0, wanted_since=None)
            receipts.searching = False
    return receipts


def check_new_name(store: Store, name: str) -> None:
    """Raise `InvalidInput` unless a plant has this name, or one more may be made under it."""
    if not is_id(name):
        raise invalid("invalid_id", "plant", f"must be {ID_RULE}", name)
    if heads.find(store.database, name) is None and heads.count(store.database) >= MAX_PLANTS:
        raise invalid("too_large", "plant", f"a store holds at most {MAX_PLANTS:,} plants; use another database", name)


def set_closed(store: Store, name: str, is_closed: bool, sender: Sender) -> Receipts:
    """Close a plant, which cancels its open search, or reopen it. Doing either twice is harmless.

    A closed plant still takes events, and answers from its last plan.
    """
    head_of(store, name)
    with heads.changing(store.database, name) as change:
        event = events.PlantClosed() if is_closed else events.PlantReopened()
        items = [Incoming(event)] if change.head.is_closed != is_closed else []
        receipts = recording.record_all(change, items, sender)
    if is_closed and change.head.search is not None:
        work.cancel(store.database, change.head.search, sender.actor)
    return receipts
