"""When a search ends. It counts work and not seconds, so that the same shop gives the same plan on any computer.

A unit of work is about what half a job takes to place. The kernels add up their own, and Python's calls to them are
charged a flat amount.

The time limit is spent in epochs. Each is a whole search that goes on from the one before, and does not know whether
another follows. So a search passes through the very plans that the limits at which its epochs end would have given.
"""

from collections.abc import Callable, Iterator
from itertools import chain, count
from time import monotonic
from typing import Literal

from worker.solver.shop.data import Plan, Record

Reason = Literal["proof", "no_gain", "time_limit", "clock", "interrupt", "kept"]
# Is told the share of the limit that is spent, and the best plan's totals. It returns whether to wrap up now, and may
# raise to give the search up. It is called many times a second.
Watcher = Callable[[float, Record], bool]

WORK_PER_SECOND = 50_000_000
# Between two looks at whether to stop.
MOST_WORK_AT_ONCE = WORK_PER_SECOND // 20
# A slower or busier computer gets this many times the limit, by the clock.
CLOCK_FACTOR = 3

# The limits, in seconds, at which the first epochs end. Each later one is as long as the last of these.
_EPOCH_ENDS = (1, 3, 10, 30, 60)

_WORK_OF_A_CALL = 5_000
# The share of an epoch that is kept for post-processing.
_POSTPROCESSING_SHARE = 0.05
# The effort without gain after which an epoch ends: this share of an epoch, and for a small shop less in proportion.
_PATIENCE_SHARE = 1 / 3
_JOBS_FOR_FULL_PATIENCE = 200
_LEAST_PATIENCE_SHARE = 0.03


class Stop:
    """One search's limits, and how much of them it has used."""

    def __init__(self, time_limit: float, watcher: Watcher = lambda *_: False) -> None:
        self._time_limit = time_limit
        self.epoch_seconds = 0.0
        self._epoch_end = 0.0
        self._watcher = watcher
        self._limit = time_limit * WORK_PER_SECOND
        self._spent = 0
        self._spent_at_last_gain = 0
        self._clock_ends_at = float("inf")
        self.cut_short_by: Literal["clock", "interrupt"] | None = None

    def epochs(self) -> Iterator[None]:
        """Begin each epoch in turn. What one leaves unused is lost, and what it takes beyond its end the next lacks."""
        last = _EPOCH_ENDS[-1]
        begin = 0.0
        for end in chain(_EPOCH_ENDS, count(2 * last, last)):
            self.epoch_seconds = min(end, self._time_limit) - begin
            self._epoch_end = min(self._epoch_end, self._spent) + self._epoch_work
            self._spent_at_last_gain = self._spent
            yield
            if end >= self._time_limit:
                return
            begin = end

    @property
    def work_left(self) -> int:
        """In this epoch, apart from what is kept for post-processing."""
        return int(self._epoch_end - _POSTPROCESSING_SHARE * self._epoch_work - self._spent)

    @property
    def _epoch_work(self) -> float:
        return self.epoch_seconds * WORK_PER_SECOND

    def start_clock(self) -> None:
        """A first plan and the bound are made however long they take, so the clock starts after them."""
        self._clock_ends_at = monotonic() + CLOCK_FACTOR * self._time_limit

    def charge(self, plan: Plan) -> None:
        """Collect the work that a call of a kernel has spent on a plan."""
        self.spend(int(plan.totals[0].work))
        plan.totals[0].work = 0

    def spend(self, work: int) -> None:
        """Count the work of one call of a kernel."""
        self._spent += work + _WORK_OF_A_CALL

    def note_gain(self) -> None:
        """The best plan has just been improved."""
        self._spent_at_last_gain = self._spent

    def is_cut_short(self, best: Plan) -> bool:
        """Report the progress, and say whether the clock or the watcher ends the search."""
        if self._watcher(min(self._spent / self._limit, 1.0), best.totals[0]):
            self.cut_short_by = self.cut_short_by or "interrupt"
        elif monotonic() > self._clock_ends_at:
            self.cut_short_by = self.cut_short_by or "clock"
        return self.cut_short_by is not None

    def has_lost_patience(self, job_count: int) -> bool:
        """Whether the search has gone without gain for as long as suits a shop of this size."""
        share = max(_PATIENCE_SHARE * min(job_count / _JOBS_FOR_FULL_PATIENCE, 1), _LEAST_PATIENCE_SHARE)
        return self._spent - self._spent_at_last_gain > share * self._epoch_work

    def allowance(self, share: float) -> Callable[[], bool]:
        """A test of whether less than this share of the work for post-processing has been spent since now."""
        until = self._spent + share * _POSTPROCESSING_SHARE * self._epoch_work
        return lambda: self._spent < until
