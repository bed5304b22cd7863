"""Work and a machine's hours: a job starts in an open period, and pauses whenever the machine is closed."""

import math

from worker.solver.shop.data import NOISE, Record, Records
from worker.solver.shop.jit import inlined, kernel

# However late in the plan a job lies, no more than this share of its work is taken for rounding.
_MOST_NOISE_IN_WORK = 1e-6


@inlined
def tolerance(time: float, work: float) -> float:
    """By how much a job that ends around `time` may overlap a closed period or another job's hold on a pool."""
    return min(NOISE * time, _MOST_NOISE_IN_WORK * work)


@inlined
def period_at(periods: Records, machine: Record, time: float) -> int:
    """The machine's period that is open at this time, or else the next to open."""
    low = machine.first_period
    high = machine.end_period - 1
    time *= 1 + NOISE  # No job starts in the rounding error at a shift's end.
    while low < high:
        middle = (low + high) >> 1
        if periods[middle].closes > time:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def period_near(periods: Records, machine: Record, time: float, hint: int) -> int:
    """As `period_at`, and quicker if it is this period or the next."""
    if machine.first_period <= hint < machine.end_period:
        margin = time * (1 + NOISE)
        if periods[hint].closes <= margin:
            if periods[hint + 1].closes > margin:
                return hint + 1
        elif hint == machine.first_period or periods[hint - 1].closes <= margin:
            return hint
    return period_at(periods, machine, time)


@inlined
def end_of_work(periods: Records, period: int, start: float, work: float) -> float:
    """When work that starts inside this period is done. Work that just fills a shift ends with it."""
    end = start + work
    while end > periods[period].closes:
        over = end - periods[period].closes
        if over <= tolerance(end, work):
            return periods[period].closes
        period += 1
        end = periods[period].opens + over
    return end


@kernel
def earliest_end(periods: Records, machine: Record, ready: float, work: float) -> float:
    """When work is done that starts as soon after `ready` as the machine is open."""
    period = period_at(periods, machine, ready)
    return end_of_work(periods, period, max(ready, periods[period].opens), work)


@kernel
def latest_start(periods: Records, machine: Record, end: float, work: float) -> float:
    """The last moment at which work can start and be done by `end`. Minus infinity if there is none."""
    if end == math.inf or work == 0:
        return end
    period = period_at(periods, machine, end)
    start = max(end, periods[period].opens) - work
    while start < periods[period].opens:
        short = periods[period].opens - start
        if short <= NOISE * end:
            return min(end, periods[period].opens)
        if period == machine.first_period:
            return -math.inf
        period -= 1
        start = periods[period].closes - short
    return start
