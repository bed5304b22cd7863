"""The horizontal axis of a Gantt chart: dates if the plans have a start, and otherwise time from the start."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

from api_schemas import Result
from worker.presentation import svg

# As many labels as fit a phone's screen.
_MAX_TICKS = 7
_MINUTE_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_DAY_STEPS = (1, 2, 7, 14)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000)
# Below this, dates would all look alike.
_SHORTEST_DATED_SPAN = timedelta(minutes=3)


class TimeAxis:
    """Plans that are drawn on the same axis have the same scale."""

    def __init__(self, results: Sequence[Result]) -> None:
        self._horizon = max(result.makespan for result in results) or 1.0
        self._timestamps = sorted(timestamp for result in results for timestamp in _known_timestamps(result))
        all_have_dates = all(result.due_at for result in results)
        self.is_dated = all_have_dates and self._timestamps[-1] - self._timestamps[0] >= _SHORTEST_DATED_SPAN

    def place(self, working_time: float, timestamp: datetime | None) -> float:
        """A time's share of the way along the axis. Outside the axis it is below 0 or above 1."""
        if self.is_dated and timestamp:
            return self.place_timestamp(timestamp)
        return working_time / self._horizon

    def place_timestamp(self, timestamp: datetime) -> float:
        """As `place`, on a dated axis."""
        return (timestamp - self._timestamps[0]) / (self._timestamps[-1] - self._timestamps[0])

    def caption(self) -> str:
        """What the axis shows."""
        if not self.is_dated:
            return "time from the start"
        first = self._timestamps[0]
        return f"local time, from {first:%a} {first.day} {first:%b %Y}"

    def ticks(self) -> list[tuple[float, str]]:
        """Round times, each with its place and its label."""
        if not self.is_dated:
            return svg.ticks(0, self._horizon)
        local_times = [timestamp.replace(tzinfo=None) for timestamp in self._timestamps]
        ticks = []
        for local, label in _round_times(local_times[0], local_times[-1]):
            # A stored plan has offsets but no zone, so a tick takes the offset of the timestamp before it.
            before = self._timestamps[max(bisect_right(local_times, local) - 1, 0)]
            ticks.append((self.place_timestamp(local.replace(tzinfo=before.tzinfo)), label))
        return ticks


def _known_timestamps(result: Result) -> Iterator[datetime]:
    """Enough of a plan's timestamps to span it, and to know its offsets."""
    stride = max(1, len(result.schedule) // 500)
    for job in [*result.schedule[::stride], result.schedule[-1]]:
        if job.start_at and job.completion_at:
            yield from (job.start_at, job.completion_at)
    for pause in result.pauses or []:
        yield from (pause.from_, pause.to)
    if result.due_at:
        yield result.due_at


def _round_times(first: datetime, last: datetime) -> list[tuple[datetime, str]]:
    midnight = datetime.combine(first.date(), time.min)
    for minutes in _MINUTE_STEPS:
        step = timedelta(minutes=minutes)
        if (last - first) / step < _MAX_TICKS - 1:
            times = _steps_between(midnight, step, first, last)
            return [(each, f"{each:%a} {each.day}" if each.time() == time.min else f"{each:%H:%M}") for each in times]
    for days in _DAY_STEPS:
        step = timedelta(days=days)
        if (last - first) / step < _MAX_TICKS:
            if days >= 7:
                monday = datetime.combine(date.fromordinal(first.toordinal() - first.weekday()), time.min)
                return [(each, f"{each.day} {each:%b}") for each in _steps_between(monday, step, first, last)]
            return [(each, f"{each:%a} {each.day}") for each in _steps_between(midnight, step, first, last)]
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    every = next(count for count in _MONTH_STEPS if len(months) / count < _MAX_TICKS - 1)
    starts = [midnight.replace(year=month // 12, month=month % 12 + 1, day=1) for month in months if month % every == 0]
    return [(each, f"{each:%Y}" if each.month == 1 else f"{each:%b}") for each in starts]


def _steps_between(origin: datetime, step: timedelta, first: datetime, last: datetime) -> list[datetime]:
    counts = range(-((origin - first) // step), (last - origin) // step + 1)
    return [origin + step * count for count in counts]
