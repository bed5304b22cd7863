"""A plant's head, and what can be told from that alone."""

import time
from functools import lru_cache

import orjson

from api_schemas.errors import make_error
from api_schemas.plants.settings import OwnSettings
from api_schemas.types import is_id
from db.plants import heads
from db.plants.tables import Head
from worker.planning.instants import SECOND
from worker.service.errors import NotFound
from worker.service.store import Store

# By the wall clock, a forecast's start moves in steps of this length, so that those who ask at once share one.
_FORECAST_STEP = 10 * SECOND


def head_of(store: Store, name: str) -> Head:
    """The head of the plant of this name."""
    head = heads.find(store.database, name) if is_id(name) else None
    if head is None:
        message = "no plant has this name; see `duesolve plant list`, or make it with `duesolve plant set`"
        raise NotFound([make_error("not_found", "plant", message, name)])
    return head


def own_settings(head: Head) -> OwnSettings:
    """The settings that a plant reads itself."""
    return _parsed(head.settings)


def wall_clock() -> int:
    """The present instant."""
    return time.time_ns() // 1_000


def now_of(head: Head, step: int = SECOND) -> int:
    """A plant's present instant, which is never before its latest event. Until it has one, the wall clock serves."""
    if head.latest_at is not None and own_settings(head).clock == "events":
        return head.latest_at
    return max(wall_clock() // step * step, head.latest_at or 0)


def forecast_start(head: Head) -> int:
    """The instant from which a plant's forecast is placed now."""
    return now_of(head, _FORECAST_STEP)


def has_searched(store: Store, name: str, version: int) -> bool:
    """Whether the search that was asked for at a version has ended, or never will be made."""
    head = head_of(store, name)
    return head.is_closed or head.searched_version >= version


@lru_cache(maxsize=64)
def _parsed(settings: str) -> OwnSettings:
    return OwnSettings.model_validate(orjson.loads(settings))
