"""When a search ends. It counts work and not seconds, so that the same shop gives the same plan on any computer.

A unit of work is about what half a job takes to place. The kernels add up their own, and Python's calls to them are
charged a flat amount.
"""

from collections.abc import Callable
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

_WORK_OF_A_CALL = 5_000
# The share of the limit that is kept for post-processing.
_POSTPROCESSING_SHARE = 0.05
# The effort without gain after which a search ends: this share of the limit, and for a small shop less in proportion.
_PATIENCE_SHARE = 1 / 3
_JOBS_FOR_FULL_PATIENCE = 200
_LEAST_PATIENCE_SHARE = 0.03


class Stop:
    """One search's limits, and how much of them it has used."""

    def __init__(self, time_limit: float, watcher: Watcher = lambda *_: False) -> None:
        self.time_limit = time_limit
        self._watcher = watcher
        self._limit = time_limit * WORK_PER_SECOND
        self._spent = 0
        self._spent_at_last_gain = 0
        self._clock_ends_at = float("inf")
        self.cut_short_by: Literal["clock", "interrupt"] | None = None

    @property
    def work_left(self) -> int:
        """For the search, apart from what is kept for post-processing."""
        return int(min(self._limit * (1 - _POSTPROCESSING_SHARE) - self._spent, 2.0**62))

    def start_clock(self) -> None:
        """A first plan and the bound are made however long they take, so the clock starts after them."""
        self._clock_ends_at = monotonic() + CLOCK_FACTOR * self.time_limit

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
        return self._spent - self._spent_at_last_gain > share * self._limit

    def allowance(self, share: float) -> Callable[[], bool]:
        """A test of whether less than this share of the work for post-processing has been spent since now."""
        until = self._spent + share * _POSTPROCESSING_SHARE * self._limit
        return lambda: self._spent < until
