"""A shop's times as numbers, which count from its start, and as timestamps."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.errors import invalid
from api_schemas.types import SECONDS_PER, RawObject
from worker.planning.instants import SECOND, in_zone, instant_of, start_of

# A timestamp, or clock time in the model's unit from the model's start. A shop without a start has only numbers.
Moment = datetime | float

_TIMESTAMP = TypeAdapter(datetime)
# A product of floats may be above the whole number that it stands for by this share.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class TimeAxis:
    """Converts between the two kinds of `Moment`.

    Attributes:
        start: The instant from which numbers count, or None if the shop has no `start_at`.
        unit: The microseconds in one unit of time.
        zone: The zone of dates, and of timestamps without an offset.
    """

    start: int | None
    unit: int
    zone: tzinfo

    @classmethod
    def of(cls, settings: RawObject) -> Self:
        """The axis of a request's valid fields."""
        start_at = _TIMESTAMP.validate_python(settings["start_at"]) if "start_at" in settings else None
        zone = (start_at and start_at.tzinfo) or UTC
        if "calendar" in settings:
            zone = ZoneInfo(settings["calendar"]["time_zone"])
        start = instant_of(start_at, zone) if start_at else None
        return cls(start, SECONDS_PER[settings.get("time_unit", "hours")] * SECOND, zone)

    def anchored(self, now: Moment) -> Self:
        """This axis, which starts at `now` if it has no start of its own and that is a timestamp."""
        if self.start is None and isinstance(now, datetime):
            return replace(self, start=instant_of(now, self.zone))
        return self

    def time_of(self, when: float | date | str) -> float:
        """Clock time from the start. A date stands for its start, and anything but a number needs a `start`."""
        if isinstance(when, int | float):
            return when
        parsed = parse_date_or_timestamp(when)
        assert parsed is not None
        assert self.start is not None
        return (start_of(parsed, self.zone) - self.start) / self.unit

    def timestamp(self, moment: Moment) -> datetime:
        """A moment as the shop's clocks show it. A number is rounded up to the microsecond, so a date can be met.

        Raises `InvalidInput` for a moment beyond the year 9999.
        """
        try:
            if isinstance(moment, datetime):
                instant = instant_of(moment, self.zone)
            else:
                assert self.start is not None
                microseconds = moment * self.unit
                instant = self.start + math.ceil(microseconds - min(abs(microseconds) * _ROUNDING, 0.5))
            return in_zone(instant, self.zone)
        except (OverflowError, ValueError, OSError):
            raise invalid("out_of_range", None, "this time is too far from the start; check it", str(moment)) from None

    def absolute(self, when: float | date) -> float | date:
        """A time in a form that stays the same when the start moves: a timestamp, if the shop has a start."""
        if isinstance(when, date) or self.start is None:
            return when
        return self.timestamp(when)
