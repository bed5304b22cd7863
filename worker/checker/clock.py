"""Working time, found by walking the calendar day by day. Times are seconds from the request's start."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from api_schemas import Request
from api_schemas.calendar import WEEKDAYS, ClosedPeriod, occurrences
from api_schemas.limits import HORIZON
from api_schemas.types import SECONDS_PER

Vector = NDArray[np.float64]

_FURTHEST = HORIZON.total_seconds() + 7 * 86_400
_DAY = timedelta(days=1)


class Clock:
    """The clock of a request that has a start."""

    def __init__(self, request: Request) -> None:
        assert request.start_at is not None
        assert request.time_unit is not None
        self._calendar = request.calendar
        self._zone = request.calendar.zone if request.calendar else request.start_at.tzinfo or UTC
        self._start = self._with_offset(request.start_at)
        self.unit = SECONDS_PER[request.time_unit]

    def seconds_to(self, when: date) -> float:
        """To a timestamp, or to the end of a date."""
        if not isinstance(when, datetime):
            when = datetime.combine(min(when, date.max - _DAY) + _DAY, time.min)
        return (self._with_offset(when) - self._start).total_seconds()

    def worked_by(self, seconds: Vector) -> Vector:
        """The working seconds up to each of these times; negative before the start."""
        if self._calendar is None:
            return seconds
        first = max(seconds.min(initial=0), -_FURTHEST)
        last = min(seconds.max(initial=0), _FURTHEST)
        edges = []
        totals = []
        total = 0.0
        for opens, closes in self._open_periods(first, last):
            edges += [opens, closes]
            totals += [total, total + closes - opens]
            total += closes - opens
        if not edges:
            return np.zeros_like(seconds)
        worked: Vector = np.interp(seconds, edges, totals) - np.interp(0, edges, totals)
        return worked

    def _with_offset(self, when: datetime) -> datetime:
        """With a fixed offset, so that differences are elapsed time. A skipped time stands for the jump over it."""
        if when.tzinfo is None:
            while occurrences(when, self._zone) == 0:
                when += timedelta(minutes=1)
            when = when.replace(tzinfo=self._zone)
        return when.replace(tzinfo=timezone(when.utcoffset() or timedelta()))

    def _open_periods(self, first: float, last: float) -> Iterator[tuple[float, float]]:
        """Sweep over the starts and ends of shifts and closed periods, counting how many of each are under way."""
        changes = []
        for opens, closes in self._shifts(first, last):
            changes += [(opens, 1, 0), (closes, -1, 0)]
        for opens, closes in self._closed_hours():
            changes += [(opens, 0, 1), (closes, 0, -1)]
        shifts = closures = 0
        since = first
        for at, shift_change, closure_change in sorted(changes):
            if shifts > 0 and closures == 0 and at > since:
                yield since, at
            shifts += shift_change
            closures += closure_change
            since = at

    def _shifts(self, first: float, last: float) -> Iterator[tuple[float, float]]:
        assert self._calendar is not None
        start = self._start.astimezone(UTC)
        first_day = (start + timedelta(seconds=first)).toordinal() - 3
        last_day = (start + timedelta(seconds=last)).toordinal() + 2
        closed_days: set[int] = set()
        for opens, closes in self._closed():
            if not isinstance(opens, datetime) and not isinstance(closes, datetime):
                closed_days.update(range(max(opens.toordinal(), first_day), min(closes.toordinal(), last_day) + 1))
        hours = [(shift.days, *shift.minutes()) for shift in self._calendar.shifts or []] or [
            (list(WEEKDAYS), 0, 24 * 60)
        ]
        for ordinal in range(first_day, last_day + 1):
            midnight = datetime.combine(date.fromordinal(ordinal), time.min)
            for days, start_minute, end_minute in hours:
                if WEEKDAYS[midnight.weekday()] in days and ordinal not in closed_days:
                    yield (
                        self.seconds_to(midnight + timedelta(minutes=start_minute)),
                        self.seconds_to(midnight + timedelta(minutes=end_minute)),
                    )

    def _closed_hours(self) -> Iterator[tuple[float, float]]:
        for opens, closes in self._closed():
            if isinstance(opens, datetime):
                yield self.seconds_to(opens), self.seconds_to(closes)
            elif isinstance(closes, datetime):
                yield self.seconds_to(datetime.combine(opens, time.min)), self.seconds_to(closes)

    def _closed(self) -> list[tuple[date, date]]:
        assert self._calendar is not None
        entries = self._calendar.closed or []
        return [(each.from_, each.to) if isinstance(each, ClosedPeriod) else (each, each) for each in entries]
