"""Working time and the clock. The model's time is working time; a `Clock` maps it to instants and back.

An instant is a count of microseconds since 1970 in UTC, so that sums of them are exact.
"""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.calendar import WEEKDAYS, Calendar, ClosedPeriod, Shift, occurrences
from api_schemas.errors import invalid
from api_schemas.limits import HORIZON, HORIZON_YEARS
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.solver.model import Floats

Instants = NDArray[np.int64]

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND

# A job that ends within this of a shift's end, ends with it: a millisecond, and the rounding of long sums.
_SNAP = 1_000
_SNAP_SHARE = 2e-11
_FIRST_SPAN_DAYS = 16
# Python's dates end with the years 1 and 9999. These leave room for any offset.
_EARLIEST = (datetime(1, 1, 4, tzinfo=UTC) - EPOCH) // MICROSECOND
_LATEST = (datetime(9999, 12, 28, tzinfo=UTC) - EPOCH) // MICROSECOND


class PastHorizon(Exception):
    """A time lies further from the start than the horizon. `index` is its place among those asked for."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


class Periods(NamedTuple):
    """Spans of time, each from its start up to its end."""

    starts: Instants
    ends: Instants

    def contain(self, instants: Instants) -> NDArray[np.bool_]:
        """Whether each instant is inside any of the periods, which may overlap."""
        started = np.searchsorted(np.sort(self.starts), instants, side="right")
        ended = np.searchsorted(np.sort(self.ends), instants, side="right")
        return started > ended


class Clock:
    """One request's working time. It lays out as many days around the start as it is asked about.

    Its methods raise `PastHorizon`, or `InvalidInput` if the machine never opens.
    """

    def __init__(self, start_at: datetime, time_unit: TimeUnit, calendar: Calendar | None) -> None:
        zone = calendar.zone if calendar else start_at.tzinfo
        assert zone is not None
        self._zone = zone
        self._calendar = calendar
        self._unit = SECONDS_PER[time_unit] * SECOND
        self.start = self.instant_of(start_at)
        self._earliest = max(self.start - HORIZON // MICROSECOND - 2 * DAY, _EARLIEST)
        self._latest = min(self.start + HORIZON // MICROSECOND + 2 * DAY, _LATEST)
        self._span = (self.start, self.start)
        self._lay_out(self.start - DAY, self.start + _FIRST_SPAN_DAYS * DAY)

    def instant_of(self, when: date) -> int:
        """A timestamp, which is in the clock's zone unless it has an offset; or the end of a date."""
        if not isinstance(when, datetime):
            return self._start_of_day(when.toordinal() + 1)
        if when.tzinfo is None:
            return _first_showing(when, self._zone)
        return (when - EPOCH) // MICROSECOND

    def working_times(self, instants: Instants) -> Floats:
        """The working time from the start to each instant. Before the start it is negative."""
        self._check_horizon(instants)
        self._lay_out(int(instants.min()), int(instants.max()))
        times: Floats = (self._worked_by(instants) - self._worked_by(np.array([self.start]))) / self._unit
        return times

    def completions(self, times: Floats) -> Instants:
        """When so much working time is over. At the end of a shift, that is the end of that shift."""
        instants = self._instants(times, at_next_shift=False)
        return np.where(times >= 0, np.maximum(instants, self.start), instants)

    def starts(self, times: Floats) -> Instants:
        """When work goes on after so much working time. At the end of a shift, that is the start of the next."""
        return self._instants(times, at_next_shift=True)

    def offsets(self, instants: Instants) -> Instants:
        """The zone's UTC offset at each instant, in minutes."""
        days, day_of_instant = np.unique(instants // DAY, return_inverse=True)
        at_start_of_day = self._look_up_offsets(days * DAY)
        offsets = at_start_of_day[day_of_instant]
        # Only on the day of a clock change must each instant be looked up.
        changes = (at_start_of_day != self._look_up_offsets((days + 1) * DAY))[day_of_instant]
        offsets[changes] = self._look_up_offsets(instants[changes])
        return offsets

    def closed_periods(self, until: int) -> Periods:
        """When the machine stands still, from the start to the end of the day on which `until` falls."""
        end = self.instant_of(self._local_time(max(until - 1, self.start)).date())
        self._lay_out(self.start, end)
        starts = np.maximum(np.append(self.start, self._open.ends), self.start)
        ends = np.minimum(np.append(self._open.starts, end), end)
        return Periods(starts[starts < ends], ends[starts < ends])

    def _look_up_offsets(self, instants: Instants) -> Instants:
        offsets = [self._local_time(instant).utcoffset() or timedelta() for instant in instants.tolist()]
        return np.array([round(offset.total_seconds() / 60) for offset in offsets], dtype=np.int64)

    def _local_time(self, instant: int) -> datetime:
        return datetime.fromtimestamp(instant // SECOND, self._zone)

    def _start_of_day(self, ordinal: int) -> int:
        ordinal = min(max(ordinal, 3), date.max.toordinal() - 2)
        return _first_showing(datetime.combine(date.fromordinal(ordinal), time.min), self._zone)

    def _check_horizon(self, instants: Instants) -> None:
        is_beyond = (instants < self._earliest) | (instants > self._latest)
        if is_beyond.any():
            raise PastHorizon(int(is_beyond.argmax()))

    def _worked_by(self, instants: Instants) -> Instants:
        """The working time from the first day that is laid out."""
        starts, ends = self._open
        if not len(starts):
            return np.zeros_like(instants)
        period = np.maximum(np.searchsorted(starts, instants, side="right") - 1, 0)
        into_period = np.minimum(np.maximum(instants, starts[period]), ends[period]) - starts[period]
        worked: Instants = self._worked_before[period] + into_period
        return worked

    def _instants(self, times: Floats, at_next_shift: bool) -> Instants:
        # No further than this fits the horizon, and nothing that far overflows.
        furthest = 2 * (HORIZON // MICROSECOND) / self._unit
        durations = np.rint(np.clip(times, -furthest, furthest) * self._unit).astype(np.int64)
        snap = _SNAP + (np.abs(durations) * _SNAP_SHARE).astype(np.int64)
        nudged = durations + snap if at_next_shift else durations - snap
        worked_at_start = self._lay_out_working_time(nudged)
        period = np.searchsorted(self._worked_before, worked_at_start + nudged, side="right") - 1
        period = np.maximum(period, 0)
        starts, ends = self._open
        instants: Instants = starts[period] + (worked_at_start + durations - self._worked_before[period])
        instants = np.minimum(np.maximum(instants, starts[period]), ends[period])
        self._check_horizon(instants)
        return instants

    def _lay_out_working_time(self, durations: Instants) -> int:
        """Lay out enough days for these durations from the start. Returns the working time before the start."""
        while True:
            first, last = self._span
            worked_at_start = int(self._worked_by(np.array([self.start]))[0])
            ahead = int(self._worked_before[-1]) - worked_at_start
            # Time 0 needs no day before the start, although rounding is allowed for there too.
            lacks_past = durations.min() < -worked_at_start - 2 * _SNAP
            lacks_future = max(int(durations.max()), 0) + 2 * _SNAP >= ahead
            if ahead == 0 and last >= self._latest:
                message = f"has no working time in the {HORIZON_YEARS} years after the start; check what is closed"
                raise invalid("no_working_time", "calendar", message)
            if lacks_future and last >= self._latest:
                raise PastHorizon(int(durations.argmax()))
            if lacks_past and first <= self._earliest:
                raise PastHorizon(int(durations.argmin()))
            if lacks_future:
                self._lay_out(first, self.start + 4 * (last - self.start))
            elif lacks_past:
                self._lay_out(self.start - 4 * (self.start - first), last)
            else:
                return worked_at_start

    def _lay_out(self, first: int, last: int) -> None:
        """Make sure that the open periods between these two instants are known."""
        first = min(max(first, self._earliest), self._span[0])
        last = max(min(last, self._latest), self._span[1])
        if (first, last) == self._span and first != last:
            return
        self._span = (first, last)
        span = Periods(np.array([first]), np.array([last]))
        shifts = span
        closed = Periods(np.array([], dtype=np.int64), np.array([], dtype=np.int64))
        if self._calendar:
            closed = self._closed_hours(self._calendar)
            if self._calendar.shifts:
                shifts = self._shifts(self._calendar.shifts, _closed_days(self._calendar))
        edges = np.unique(np.concatenate([*span, *shifts, *closed]))
        is_open = span.contain(edges) & shifts.contain(edges) & ~closed.contain(edges)
        changes = edges[is_open != np.append(False, is_open[:-1])]
        self._open = Periods(starts=changes[::2], ends=changes[1::2])
        self._worked_before = np.append(0, np.cumsum(self._open.ends - self._open.starts))

    def _shifts(self, shifts: list[Shift], closed_days: Periods) -> Periods:
        """Every shift that touches the span. Only those near a clock change are converted one by one."""
        first_day = self._local_time(self._span[0]).toordinal() - 2
        last_day = self._local_time(self._span[1]).toordinal()
        days = np.arange(first_day, last_day + 1)
        midnights = np.array([self._start_of_day(day) for day in range(first_day - 1, last_day + 3)])
        is_whole_day = np.diff(midnights) == DAY
        is_steady = is_whole_day[:-2] & is_whole_day[1:-1] & is_whole_day[2:]
        midnights = midnights[1:-2]
        weekdays = (days - 1) % 7
        is_working_day = ~closed_days.contain(days)

        def instants(minutes: int, on_day: NDArray[np.bool_]) -> Instants:
            by_day: Instants = midnights + minutes * MINUTE
            for index in (on_day & ~is_steady).nonzero()[0]:
                midnight = datetime.combine(date.fromordinal(days[index]), time.min)
                by_day[index] = _first_showing(midnight + timedelta(minutes=minutes), self._zone)
            return by_day[on_day]

        starts = []
        ends = []
        for shift in shifts:
            on_day = np.array([weekday in shift.days for weekday in WEEKDAYS])[weekdays] & is_working_day
            start_minute, end_minute = shift.minutes()
            starts.append(instants(start_minute, on_day))
            ends.append(instants(end_minute, on_day))
        return Periods(np.concatenate(starts), np.concatenate(ends))

    def _closed_hours(self, calendar: Calendar) -> Periods:
        """The closed periods that are not a matter of dropping shifts. Without shifts, that is all of them."""
        pairs = []
        for first, last in _closed_ranges(calendar):
            if isinstance(first, datetime):
                pairs.append((self.instant_of(first), self.instant_of(last)))
            elif isinstance(last, datetime) or not calendar.shifts:
                pairs.append((self._start_of_day(first.toordinal()), self.instant_of(last)))
        return _periods(pairs)


def _closed_ranges(calendar: Calendar) -> Iterable[tuple[date, date]]:
    for closed in calendar.closed or []:
        if isinstance(closed, ClosedPeriod):
            yield closed.from_, closed.to
        else:
            yield closed, closed


def _closed_days(calendar: Calendar) -> Periods:
    """The days whose shifts are dropped, as ordinals."""
    pairs = []
    for first, last in _closed_ranges(calendar):
        if not isinstance(first, datetime) and not isinstance(last, datetime):
            pairs.append((first.toordinal(), last.toordinal() + 1))
    return _periods(pairs)


def _periods(pairs: list[tuple[int, int]]) -> Periods:
    columns = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return Periods(starts=columns[:, 0], ends=columns[:, 1])


def _first_showing(local_time: datetime, zone: tzinfo) -> int:
    """The first instant at which the zone's clocks show this time, or jump past it."""
    instant = (local_time.replace(tzinfo=zone) - EPOCH) // MICROSECOND
    if occurrences(local_time, zone) > 0:
        return instant
    # Read with the offset after the change, the time is before the jump; with the offset before it, after.
    before = (local_time.replace(tzinfo=zone, fold=1) - EPOCH) // timedelta(seconds=1)
    after = instant // SECOND
    while after - before > 1:
        middle = (before + after) // 2
        if datetime.fromtimestamp(middle, zone).replace(tzinfo=None) < local_time:
            before = middle
        else:
            after = middle
    return after * SECOND
