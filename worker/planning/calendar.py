"""Working time and the clock. The model's time is working time; a `Clock` maps it to instants and back."""

from datetime import UTC, datetime
from typing import TypedDict

import numpy as np

from api_schemas.errors import invalid
from api_schemas.limits import HORIZON, HORIZON_YEARS, MAX_PAUSES
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.planning.instants import DAY, EPOCH, MICROSECOND, SECOND, Instants, instant_of, local_time, to_text
from worker.planning.timetable import WorkingHours, timetable_for
from worker.solver.arrays import Floats

# A job that ends within this of a shift's end, ends with it: a millisecond, and the rounding of long sums.
_SNAP = 1_000
_SNAP_SHARE = 2e-11
_FIRST_SPAN = 16 * DAY
# Timetables cover whole weeks, so that requests with different starts share them.
_WEEK = 7 * DAY
_HORIZON = HORIZON // MICROSECOND
# Python's dates end with the years 1 and 9999. These leave room for any offset.
_EARLIEST = (datetime(1, 1, 4, tzinfo=UTC) - EPOCH) // MICROSECOND
_LATEST = (datetime(9999, 12, 28, tzinfo=UTC) - EPOCH) // MICROSECOND

PauseFields = TypedDict("PauseFields", {"from": str, "to": str})


class PastHorizon(Exception):
    """A time lies further from the start than the horizon. `index` is its place among those asked for."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


class Clock:
    """One request's working time. Its timetable grows to as many weeks around the start as it is asked about.

    Its methods raise `PastHorizon`, or `InvalidInput` if the machine never opens.
    """

    def __init__(self, start_at: datetime, time_unit: TimeUnit, hours: WorkingHours | None) -> None:
        if hours is None:
            assert start_at.tzinfo is not None
            hours = WorkingHours(zone=start_at.tzinfo)
        self.zone = hours.zone
        self.start = instant_of(start_at, self.zone)
        self._hours = hours
        self.unit = SECONDS_PER[time_unit] * SECOND  # the length of one unit of time
        self._earliest = max(self.start - _HORIZON - 2 * DAY, _EARLIEST)
        self._latest = min(self.start + _HORIZON + 2 * DAY, _LATEST)
        self._lay_out(self.start - DAY, self.start + _FIRST_SPAN)

    def working_times(self, instants: Instants) -> Floats:
        """The working time from the start to each instant. Before the start it is negative."""
        first, last = _extremes(instants)
        if first < self._earliest or last > self._latest:
            is_beyond = (instants < self._earliest) | (instants > self._latest)
            raise PastHorizon(int(is_beyond.argmax()))
        self._cover(first, last)
        times: Floats = (self._timetable.worked_by(instants) - self._worked_at_start) / self.unit
        return times

    def instants(self, times: Floats, start_count: int = 0) -> Instants:
        """When so much working time is over.

        At the end of a shift that is the end of that shift, as for a completion. For the first `start_count`
        times it is the start of the next, when work goes on.
        """
        # No further than this fits the horizon, and nothing that far overflows.
        furthest = 2 * _HORIZON / self.unit
        durations = np.rint(np.minimum(np.maximum(times, -furthest), furthest) * self.unit).astype(np.int64)
        nudge = -_SNAP - (np.abs(durations) * _SNAP_SHARE).astype(np.int64)
        nudge[:start_count] *= -1
        self._cover_working_time(durations)
        instants = self._timetable.instants_at(durations + self._worked_at_start, nudge)
        # Time 0 is the start itself, not the end of the shift before it.
        np.maximum(instants, self.start, out=instants, where=durations >= 0)
        return instants

    def instants_after(self, clock_times: Floats) -> Instants:
        """When so much time has passed since the start, whether or not it was worked."""
        is_beyond = (clock_times < (self._earliest - self.start) / self.unit) | (
            clock_times > (self._latest - self.start) / self.unit
        )
        if is_beyond.any():
            raise PastHorizon(int(is_beyond.argmax()))
        instants: Instants = self.start + np.rint(clock_times * self.unit).astype(np.int64)
        self._cover(*_extremes(instants))
        return instants

    def offsets(self, instants: Instants) -> Instants:
        """The zone's UTC offset in minutes, at instants that this clock has given or been given."""
        return self._timetable.offsets(instants)

    def pauses(self, until: int) -> list[PauseFields] | None:
        """The closed periods from the start to the end of the day on which `until` falls. None if they are too many."""
        last_day = local_time(max(until - 1, self.start), self.zone).date()
        end = instant_of(last_day, self.zone)
        self._cover(self.start, end)
        edges = self._timetable.closed_edges(self.start, end)
        if len(edges) > 2 * MAX_PAUSES:
            return None
        each_pause = zip(edges[::2], edges[1::2], strict=True)
        return [{"from": to_text(start, self.zone), "to": to_text(end, self.zone)} for start, end in each_pause]

    def _cover_working_time(self, durations: Instants) -> None:
        """Lay out enough weeks for these durations from the start, and for their nudges."""
        least, most = _extremes(durations)
        while True:
            first = self._timetable.first
            last = self._timetable.last
            ahead = self._timetable.working_time - self._worked_at_start
            lacks_past = least < 0 and least * (1 + _SNAP_SHARE) - 2 * _SNAP < -self._worked_at_start
            lacks_future = max(most, 0) * (1 + _SNAP_SHARE) + 2 * _SNAP >= ahead
            if ahead == 0 and last >= self._latest:
                message = f"has no working time in the {HORIZON_YEARS} years after the start; check what is closed"
                raise invalid("no_working_time", "calendar", message)
            if lacks_future and last >= self._latest:
                raise PastHorizon(int(durations.argmax()))
            if (lacks_past and first <= self._earliest) or self.start < self._earliest:
                raise PastHorizon(int(durations.argmin()))
            if lacks_future:
                self._cover(first, self.start + 4 * (last - self.start))
            elif lacks_past:
                self._cover(self.start - 4 * (self.start - first), last)
            else:
                return

    def _cover(self, first: int, last: int) -> None:
        """Make sure that the timetable reaches these two instants."""
        if first < self._timetable.first or last > self._timetable.last:
            self._lay_out(min(first, self._timetable.first), max(last, self._timetable.last))

    def _lay_out(self, first: int, last: int) -> None:
        first = min(max(first - first % _WEEK, self._earliest), self.start)
        last = max(min(last + -last % _WEEK, self._latest), self.start)
        self._timetable = timetable_for(self._hours, first, last)
        self._worked_at_start = int(self._timetable.worked_by(self.start))


def _extremes(values: Instants) -> tuple[int, int]:
    """The least and the greatest value. For a short array, this is several times as fast as `min` and `max`."""
    return values.item(values.argmin()), values.item(values.argmax())
