"""When a shop's machines are open, in clock time from the start."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate

from worker.checker.clock import FURTHEST
from worker.checker.shop.statement import MachineName, Statement

# Times that differ by no more than this share of them are the same.
SLACK = 1e-10


class Hours:
    """Open periods in order of time, which neither touch nor overlap. The last has no end."""

    def __init__(self, periods: Iterable[tuple[float, float]]) -> None:
        self.opens: list[float] = []
        self.closes: list[float] = []
        for opens, closes in sorted(periods):
            if self.closes and opens <= self.closes[-1]:
                self.closes[-1] = max(self.closes[-1], closes)
            else:
                self.opens.append(opens)
                self.closes.append(closes)
        self._worked_by_close = list(accumulate(end - start for start, end in self.periods()))
        self._worked_by_opening = [0.0, *self._worked_by_close[:-1]]

    def periods(self) -> Iterator[tuple[float, float]]:
        """Each period's start and end."""
        return zip(self.opens, self.closes, strict=True)

    def worked_by(self, time: float) -> float:
        """How long it has been open since the start."""
        period = bisect_right(self.opens, time) - 1
        if period < 0:
            return 0.0
        return self._worked_by_opening[period] + min(time, self.closes[period]) - self.opens[period]

    def next_open(self, time: float) -> float:
        """The first working moment from this time on."""
        period = min(bisect_right(self.closes, time * (1 + SLACK / 10)), len(self.opens) - 1)
        return max(time, self.opens[period])

    def has_just_worked(self, time: float) -> bool:
        """Whether it was open in the moment before this time."""
        period = bisect_left(self.opens, time) - 1
        return period >= 0 and time <= self.closes[period] * (1 + SLACK)

    def between(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """The open parts of a span."""
        for period in range(bisect_right(self.closes, start), bisect_left(self.opens, end)):
            yield max(start, self.opens[period]), min(end, self.closes[period])

    def earliest_end(self, ready: float, work: float) -> float:
        """When work is done that starts as soon as it can. Rounding is in favour of an early end."""
        start = self.next_open(ready)
        total = self.worked_by(start) + work
        period = bisect_left(self._worked_by_close, total - SLACK / 10 * (start + work))
        return max(start, min(self.opens[period] + total - self._worked_by_opening[period], self.closes[period]))

    def latest_start(self, end: float, work: float) -> float:
        """When work must start to be done by `end`. Rounding is in favour of a late start."""
        if work == 0 or end == math.inf:
            return end
        total = self.worked_by(end) - work
        period = bisect_right(self._worked_by_opening, total + SLACK / 10 * abs(end)) - 1
        if period < 0:
            return -math.inf
        return min(end, self.opens[period] + max(total - self._worked_by_opening[period], 0))


class ShopHours:
    """Each machine's hours up to `span`. Beyond that it counts as open."""

    def __init__(self, statement: Statement, span: float) -> None:
        self._statement = statement
        self._span = span
        self._by_machine: dict[MachineName, Hours] = {}
        self.is_whole = True  # whether a longer span would tell no more
        if statement.request.calendar and statement.clock:
            furthest = FURTHEST / statement.clock.unit
            self.is_whole = span >= furthest
            self._span = min(max(span, 0), furthest)

    def of(self, name: MachineName) -> Hours:
        """One machine's."""
        if not self._statement.machine(name).has_own_hours:
            name = None
        if name not in self._by_machine:
            self._by_machine[name] = Hours(self._periods(name))
        return self._by_machine[name]

    def _periods(self, name: MachineName) -> Iterator[tuple[float, float]]:
        clock = self._statement.clock
        if clock is None or self._statement.request.calendar is None:
            yield 0.0, math.inf
            return
        for opens, closes in clock.of_machine(self._statement.machine(name)).open_periods(0, self._span * clock.unit):
            if closes > 0 and opens / clock.unit < self._span:
                yield max(opens / clock.unit, 0.0), closes / clock.unit
        yield self._span, math.inf
