"""Working time, found by walking the calendar day by day. Times are seconds from the request's start."""

import copy
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache

import numpy as np
from numpy.typing import NDArray

from api_schemas import Calendar, Machine, Request
from api_schemas.calendar import WEEKDAYS, ClosedPeriod, Period, occurrences
from api_schemas.limits import HORIZON
from api_schemas.types import SECONDS_PER

Vector = NDArray[np.float64]

FURTHEST = HORIZON.total_seconds() + 7 * 86_400
_DAY = timedelta(days=1)


class Clock:
    """The clock of a request that has a start."""

    def __init__(self, request: Request) -> None:
        assert request.start_at is not None
        assert request.time_unit is not None
        self._seconds_to_edge = cache(self.seconds_to)  # Machines have the same shifts, and so share this.
        self._levels: list[Calendar | Machine] = [request.calendar] if request.calendar else []
        self._zone = request.calendar.zone if request.calendar else request.start_at.tzinfo or UTC
        self._start = self._with_offset(request.start_at)
        self.unit = SECONDS_PER[request.time_unit]

    def of_machine(self, machine: Machine) -> "Clock":
        """The clock of one of a shop's machines."""
        clock = copy.copy(self)
        clock._levels = [*self._levels, machine]
        return clock

    def seconds_to(self, when: date) -> float:
        """To a timestamp, or to the end of a date."""
        if not isinstance(when, datetime):
            when = datetime.combine(min(when, date.max - _DAY) + _DAY, time.min)
        return (self._with_offset(when) - self._start).total_seconds()

    def seconds_to_start_of(self, when: date) -> float:
        """To a timestamp, or to the start of a date."""
        if not isinstance(when, datetime):
            when = datetime.combine(max(when, date.min + 2 * _DAY), time.min)
        return self.seconds_to(when)

    def worked_by(self, seconds: Vector) -> Vector:
        """The working seconds up to each of these times; negative before the start."""
        if not self._levels:
            return seconds
        first = max(seconds.min(initial=0), -FURTHEST)
        last = min(seconds.max(initial=0), FURTHEST)
        edges = []
        totals = []
        total = 0.0
        for opens, closes in self.open_periods(first, last):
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

    def open_periods(self, first: float, last: float) -> Iterator[tuple[float, float]]:
        """Sweep over the starts and ends of shifts and exceptions, counting how many of each sort are under way."""
        sorts = [list(self._shifts(first, last))]
        for level in self._levels:
            closed = _spans(level.closed)
            sorts.append(self._in_seconds(_spans(level.open)))
            sorts.append(self._in_seconds([span for span in closed if not _is_of_dates(span)]))
            sorts.append(self._in_seconds([span for span in closed if _is_of_dates(span)]))
        changes = []
        for sort, periods in enumerate(sorts):
            for opens, closes in periods:
                changes += [(opens, sort, 1), (closes, sort, -1)]
        under_way = [0] * len(sorts)
        since = first
        for at, sort, change in sorted(changes):
            if at > since and _is_open(under_way):
                yield since, at
            under_way[sort] += change
            since = at

    def _shifts(self, first: float, last: float) -> Iterator[tuple[float, float]]:
        start = self._start.astimezone(UTC)
        first_day = (start + timedelta(seconds=first)).toordinal() - 3
        last_day = (start + timedelta(seconds=last)).toordinal() + 2
        closed_days: set[int] = set()
        for level in self._levels:
            for opens, closes in filter(_is_of_dates, _spans(level.closed)):
                closed_days.update(range(max(opens.toordinal(), first_day), min(closes.toordinal(), last_day) + 1))
        hours = [(list(WEEKDAYS), 0, 24 * 60)]
        for level in self._levels:
            if level.shifts is not None:
                hours = [(shift.days, *shift.minutes()) for shift in level.shifts]
        for ordinal in range(first_day, last_day + 1):
            midnight = datetime.combine(date.fromordinal(ordinal), time.min)
            for days, start_minute, end_minute in hours:
                if WEEKDAYS[midnight.weekday()] in days and ordinal not in closed_days:
                    yield (
                        self._seconds_to_edge(midnight + timedelta(minutes=start_minute)),
                        self._seconds_to_edge(midnight + timedelta(minutes=end_minute)),
                    )

    def _in_seconds(self, spans: list[tuple[date, date]]) -> list[tuple[float, float]]:
        return [(self.seconds_to_start_of(opens), self.seconds_to(closes)) for opens, closes in spans]


def _is_open(under_way: list[int]) -> bool:
    """The counts are of shifts, and then for each level of its overtime, its closed hours and its closed dates."""
    in_shift = under_way[0] > 0
    in_overtime = False
    for place in range(1, len(under_way), 3):
        overtime, closed_hours, closed_dates = under_way[place : place + 3]
        in_shift = in_shift and not closed_hours
        in_overtime = (in_overtime or overtime > 0) and not closed_hours and not closed_dates
    return in_shift or in_overtime


def _spans(periods: list[Period] | None) -> list[tuple[date, date]]:
    return [(each.from_, each.to) if isinstance(each, ClosedPeriod) else (each, each) for each in periods or []]


def _is_of_dates(span: tuple[date, date]) -> bool:
    return not isinstance(span[0], datetime) and not isinstance(span[1], datetime)
