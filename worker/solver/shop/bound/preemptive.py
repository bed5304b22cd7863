"""Whether jobs with windows fit on one machine that may interrupt them. This is Jackson's preemptive schedule."""

import math

from worker.solver.arrays import Floats
from worker.solver.shop import heaps
from worker.solver.shop.data import NOISE, NONE, Records
from worker.solver.shop.jit import entry_point


@entry_point
def first_overload(ready: Floats, due: Floats, need: Floats, entries: Records, heap: Records) -> int:
    """The first job that is late on one machine which may interrupt its jobs, or NONE. They are sorted by `ready`.

    The machine always works on the job that is due first. By Horn's theorem, that makes a job late only if the jobs
    whose windows lie inside some period need more than its length. `need` is used up.
    """
    waiting = heap[0]
    waiting.size = 0
    now = 0.0
    for job in range(len(ready) + 1):
        until = ready[job] if job < len(ready) else math.inf
        while waiting.size and now < until:
            urgent = entries[0].item
            if now + need[urgent] > until:
                need[urgent] -= until - now
                break
            now += need[urgent]
            if now > due[urgent] * (1 + 2 * NOISE):
                return urgent
            heaps.remove(entries, waiting, 0)
        if job < len(ready):
            now = max(now, until)
            heaps.push(entries, waiting, due[job], job)
    return NONE
