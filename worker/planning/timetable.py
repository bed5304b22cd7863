"""A calendar laid out over a span of time: when the machine is open, and when the clocks change."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.calendar import WEEKDAYS, Calendar, ClosedPeriod, Period, Shift, Weekday
from api_schemas.shop import Machine
from worker.planning.instants import (
    DAY,
    MINUTE,
    SECOND,
    Instants,
    first_showing,
    instant_of,
    local_time,
    offset_at,
    start_of,
    start_of_day,
)

# A longer timetable can be large, and few requests would share it.
_LONGEST_KEPT = 200 * DAY


class WeeklyShift(NamedTuple):
    """A shift, in minutes from the start of each of its days."""

    days: tuple[Weekday, ...]
    start: int
    end: int


Span = tuple[date, date]  # two dates or timestamps; a date at its end is included


class Exceptions(NamedTuple):
    """Where a calendar, or one machine, departs from the shifts. `closed` beats `open`."""

    open: tuple[Span, ...] = ()
    closed: tuple[Span, ...] = ()


class WorkingHours(NamedTuple):
    """What a calendar says, as a value by which its timetables can be looked up."""

    zone: tzinfo
    shifts: tuple[WeeklyShift, ...] | None = None  # None if all hours count
    exceptions: tuple[Exceptions, ...] = ()  # Each is applied to what those before it leave.


class Periods(NamedTuple):
    """Spans of time, each from its start up to its end."""

    starts: Instants
    ends: Instants

    def contain(self, instants: Instants) -> NDArray[np.bool_]:
        """Whether each instant is inside any of the periods, which may overlap."""
        started = np.sort(self.starts).searchsorted(instants, side="right")
        ended = np.sort(self.ends).searchsorted(instants, side="right")
        return started > ended


class Timetable:
    """The open periods between two instants. Requests share it, so it never changes.

    Its working time counts from `first`, where it has a period of no length, so that every instant follows one.
    """

    def __init__(self, hours: WorkingHours, first: int, last: int) -> None:
        self.first = first
        self.last = last
        self._edges = np.append([first, first], open_edges(hours, first, last))
        self._starts = self._edges[::2].copy()
        self._ends = self._edges[1::2].copy()
        self._worked_by_end = np.cumsum(self._ends - self._starts)
        self._end_less_work = self._ends - self._worked_by_end
        self.working_time = int(self._worked_by_end[-1])
        self._clock_changes, self._offsets = clock_changes(hours.zone, first, last)

    def worked_by(self, instants: Instants | int) -> Instants:
        """The working time up to each instant."""
        period = self._starts[1:].searchsorted(instants, side="right")
        worked: Instants = np.minimum(instants, self._ends[period]) - self._end_less_work[period]
        return worked

    def instants_at(self, worked: Instants, nudge: Instants) -> Instants:
        """When so much has been worked. The nudge decides in which period, and the instant stays inside that."""
        period = self._worked_by_end.searchsorted(worked + nudge, side="right")
        instants = self._end_less_work[period] + worked
        inside: Instants = np.minimum(np.maximum(instants, self._starts[period]), self._ends[period])
        return inside

    def offsets(self, instants: Instants) -> Instants:
        """The zone's UTC offset at each instant, in minutes."""
        return self._offsets[self._clock_changes.searchsorted(instants, side="right")]

    def closed_edges(self, start: int, end: int) -> list[int]:
        """The start and the end of each closed period between two instants, in turn."""
        edges = self._edges.data
        by_start = bisect_right(edges, start)
        before_end = bisect_left(edges, end)
        between = edges[by_start:before_end].tolist()
        # The machine is closed whenever an even number of edges has passed.
        if by_start % 2 == 0:
            between.insert(0, start)
        if before_end % 2 == 0:
            between.append(end)
        return between


def working_hours(calendar: Calendar) -> WorkingHours:
    """A calendar's zone, shifts and exceptions."""
    exceptions = Exceptions(open=_spans(calendar.open), closed=_spans(calendar.closed))
    return WorkingHours(zone=calendar.zone, shifts=_weekly(calendar.shifts), exceptions=(exceptions,))


def machine_hours(plant: WorkingHours, machine: Machine) -> WorkingHours:
    """A machine's own shifts replace the plant's, and its exceptions come after the plant's."""
    if not machine.has_own_hours:
        return plant
    shifts = plant.shifts if machine.shifts is None else _weekly(machine.shifts)
    own = Exceptions(open=_spans(machine.open), closed=_spans(machine.closed))
    return WorkingHours(plant.zone, shifts, (*plant.exceptions, own))


def timetable_for(hours: WorkingHours, first: int, last: int) -> Timetable:
    """The timetable between two instants, which is laid out only once while requests keep asking for it."""
    if last - first > _LONGEST_KEPT:
        return Timetable(hours, first, last)
    return _kept_timetable(hours, first, last)


_kept_timetable = lru_cache(maxsize=128)(Timetable)


def _weekly(shifts: list[Shift] | None) -> tuple[WeeklyShift, ...] | None:
    if shifts is None:
        return None
    return tuple(WeeklyShift(tuple(shift.days), *shift.minutes()) for shift in shifts)


def _spans(periods: list[Period] | None) -> tuple[Span, ...]:
    return tuple((each.from_, each.to) if isinstance(each, ClosedPeriod) else (each, each) for each in periods or [])


def open_edges(hours: WorkingHours, first: int, last: int) -> Instants:
    """The instants between these two at which the machine opens and closes, in turn.

    A closed date drops the shifts that start on it, whole, and any overtime from its midnight to the next.
    """
    span = Periods(np.array([first]), np.array([last]))
    shifts = span if hours.shifts is None else _shifts(hours, first, last)
    every_span = [each for exceptions in hours.exceptions for each in (*exceptions.open, *exceptions.closed)]
    edges = np.unique(np.concatenate([*span, *shifts, *_as_periods(every_span, hours.zone)]))
    in_shift = shifts.contain(edges)
    in_overtime = np.zeros(len(edges), dtype=np.bool_)
    for exceptions in hours.exceptions:
        closed_hours = [each for each in exceptions.closed if hours.shifts is None or not _is_whole_days(each)]
        in_shift &= ~_as_periods(closed_hours, hours.zone).contain(edges)
        in_overtime |= _as_periods(exceptions.open, hours.zone).contain(edges)
        in_overtime &= ~_as_periods(exceptions.closed, hours.zone).contain(edges)
    is_open = span.contain(edges) & (in_shift | in_overtime)
    changes: Instants = edges[is_open != np.append(False, is_open[:-1])]
    return changes


def is_all_closed(overtime: list[Period], closed: list[Period], zone: tzinfo) -> bool:
    """Whether these closed periods leave nothing of the overtime."""
    exceptions = Exceptions(open=_spans(overtime), closed=_spans(closed))
    starts, ends = _as_periods(exceptions.open, zone)
    if not (starts < ends).all():  # Validation has a better message for that.
        return False
    return not len(open_edges(WorkingHours(zone, (), (exceptions,)), int(starts.min()), int(ends.max())))


def _shifts(hours: WorkingHours, first: int, last: int) -> Periods:
    """Every shift that touches the span. Only those near a clock change are converted one by one."""
    if not hours.shifts:
        return _periods([])
    first_day = local_time(first, hours.zone).toordinal() - 2
    last_day = local_time(last, hours.zone).toordinal()
    days = np.arange(first_day, last_day + 1)
    midnights = np.array([start_of_day(day, hours.zone) for day in range(first_day - 1, last_day + 3)])
    is_whole_day = np.diff(midnights) == DAY
    is_steady = is_whole_day[:-2] & is_whole_day[1:-1] & is_whole_day[2:]
    midnights = midnights[1:-2]
    weekdays = (days - 1) % 7
    is_working_day = ~_closed_days(hours).contain(days)

    def instants(minutes: int, on_day: NDArray[np.bool_]) -> Instants:
        by_day: Instants = midnights + minutes * MINUTE
        for index in (on_day & ~is_steady).nonzero()[0]:
            midnight = datetime.combine(date.fromordinal(days[index]), time.min)
            by_day[index] = first_showing(midnight + timedelta(minutes=minutes), hours.zone)
        return by_day[on_day]

    starts = []
    ends = []
    for shift in hours.shifts:
        on_day = np.array([weekday in shift.days for weekday in WEEKDAYS])[weekdays] & is_working_day
        starts.append(instants(shift.start, on_day))
        ends.append(instants(shift.end, on_day))
    return Periods(np.concatenate(starts), np.concatenate(ends))


def _as_periods(spans: Iterable[Span], zone: tzinfo) -> Periods:
    return _periods([(start_of(first, zone), instant_of(last, zone)) for first, last in spans])


def _is_whole_days(span: Span) -> bool:
    return not any(isinstance(edge, datetime) for edge in span)


def _closed_days(hours: WorkingHours) -> Periods:
    """The days whose shifts are dropped, as ordinals."""
    spans = [span for exceptions in hours.exceptions for span in exceptions.closed if _is_whole_days(span)]
    return _periods([(first.toordinal(), last.toordinal() + 1) for first, last in spans])


def _periods(pairs: list[tuple[int, int]]) -> Periods:
    columns = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return Periods(starts=columns[:, 0], ends=columns[:, 1])


def clock_changes(zone: tzinfo, first: int, last: int) -> tuple[Instants, Instants]:
    """The instants at which the zone's offset changes; and the offset before the first, then after each."""
    fixed_offset = zone.utcoffset(None)
    if fixed_offset is not None:
        return np.array([], dtype=np.int64), np.array([round(fixed_offset.total_seconds() / 60)])
    changes = []
    offsets = [offset_at(first, zone)]
    for day_start in range(first // DAY * DAY, last + DAY, DAY):
        offset = offset_at(day_start + DAY, zone)
        if offset != offsets[-1]:
            seconds = range(day_start, day_start + DAY + SECOND, SECOND)
            changes.append(_first_with_offset(seconds, offset, zone))
            offsets.append(offset)
    return np.array(changes, dtype=np.int64), np.array(offsets)


def _first_with_offset(instants: range, offset: int, zone: tzinfo) -> int:
    return instants[bisect_left(instants, True, key=lambda instant: offset_at(instant, zone) == offset)]
