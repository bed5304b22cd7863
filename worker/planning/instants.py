"""Instants, and what a zone's clocks show at them.

An instant is a count of microseconds since 1970 in UTC, so that sums of them are exact.
"""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from api_schemas.calendar import occurrences

Instants = NDArray[np.int64]

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND

_LOCAL_EPOCH = EPOCH.replace(tzinfo=None)


def instant_of(when: date, zone: tzinfo) -> int:
    """A timestamp, which is in the zone unless it has an offset; or the end of a date."""
    if not isinstance(when, datetime):
        return start_of_day(when.toordinal() + 1, zone)
    if when.tzinfo is None:
        return first_showing(when, zone)
    return (when - EPOCH) // MICROSECOND


def start_of(when: date, zone: tzinfo) -> int:
    """As `instant_of`, but a date stands for its start."""
    if isinstance(when, datetime):
        return instant_of(when, zone)
    return start_of_day(when.toordinal(), zone)


@lru_cache(maxsize=4_096)
def start_of_day(ordinal: int, zone: tzinfo) -> int:
    """The first instant of a day in the zone."""
    ordinal = min(max(ordinal, 3), date.max.toordinal() - 2)
    return first_showing(datetime.combine(date.fromordinal(ordinal), time.min), zone)


def first_showing(local: datetime, zone: tzinfo) -> int:
    """The first instant at which the zone's clocks show this time, or jump past it."""
    offset = zone.utcoffset(local)
    assert offset is not None
    instant = (local - _LOCAL_EPOCH - offset) // MICROSECOND
    if occurrences(local, zone) > 0:
        return instant
    # Read with the offset after the change, the time is before the jump; with the offset before it, after.
    before = (local.replace(tzinfo=zone, fold=1) - EPOCH) // timedelta(seconds=1)
    after = instant // SECOND
    while after - before > 1:
        middle = (before + after) // 2
        if datetime.fromtimestamp(middle, zone).replace(tzinfo=None) < local:
            before = middle
        else:
            after = middle
    return after * SECOND


def local_time(instant: int, zone: tzinfo) -> datetime:
    """What the zone's clocks show, to the second."""
    return datetime.fromtimestamp(instant // SECOND, zone)


def offset_at(instant: int, zone: tzinfo) -> int:
    """The zone's UTC offset, in minutes."""
    offset = local_time(instant, zone).utcoffset() or timedelta()
    return round(offset.total_seconds() / 60)


def to_datetime(instant: int, offset_minutes: int) -> datetime:
    """An instant as a timestamp with this offset."""
    return _epoch_at(offset_minutes) + MICROSECOND * instant


def in_zone(instant: int, zone: tzinfo) -> datetime:
    """An instant as a timestamp with the offset that the zone has then."""
    return to_datetime(instant, offset_at(instant, zone))


@lru_cache(maxsize=4_096)
def to_text(instant: int, zone: tzinfo) -> str:
    """An instant as ISO text in the zone. Plans on one calendar name the same ends of shifts over and over."""
    return in_zone(instant, zone).isoformat()


@cache
def _epoch_at(offset_minutes: int) -> datetime:
    return EPOCH.astimezone(timezone(timedelta(minutes=offset_minutes)))
