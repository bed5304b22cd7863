"""The window of time in which each job must lie, were it alone in the shop, and whether windows can all be kept."""

import math

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import heaps, hours, placing
from worker.solver.shop.data import NOISE, NONE, Records, Shop, record_type
from worker.solver.shop.kernels import kernel

WINDOW = record_type(
    ready=np.float64,
    earliest_end=np.float64,
    latest_start=np.float64,
    latest_end=np.float64,
    shortest=np.float64,  # on its fastest machine
)


@kernel
def forward(shop: Shop, windows: Records) -> None:
    """Go along the routes with the shortest times."""
    for position in range(len(shop.listed)):
        job = shop.listed[position]
        facts = shop.jobs[job]
        window = windows[job]
        window.ready = facts.release
        for link in range(facts.first_predecessor, facts.end_predecessor):
            earlier = shop.predecessors[link]
            window.ready = max(window.ready, windows[earlier].earliest_end + shop.jobs[earlier].wait)
        if facts.is_instant:
            window.earliest_end = window.ready
            window.shortest = 0.0
            continue
        window.earliest_end = math.inf
        window.shortest = math.inf
        for option in range(facts.first_option, facts.end_option):
            machine = shop.machines[shop.options[option].machine]
            work = _shortest_time(shop, job, option)
            window.shortest = min(window.shortest, work)
            window.earliest_end = min(
                window.earliest_end, hours.earliest_end(shop.periods, machine, window.ready, work)
            )


@kernel
def backward(shop: Shop, windows: Records, worst_cost: float) -> None:
    """Go back from the deadlines, each made later by as much as this cost allows."""
    for position in range(len(shop.listed) - 1, -1, -1):
        job = shop.listed[position]
        facts = shop.jobs[job]
        window = windows[job]
        done_by = facts.deadline + worst_cost / facts.weight
        for link in range(facts.first_follower, facts.end_follower):
            done_by = min(done_by, windows[shop.followers[link]].latest_start)
        window.latest_end = done_by - facts.wait
        window.latest_start = -math.inf
        for option in range(facts.first_option, facts.end_option):
            machine = shop.machines[shop.options[option].machine]
            start = hours.latest_start(shop.periods, machine, window.latest_end, _shortest_time(shop, job, option))
            window.latest_start = max(window.latest_start, start)


@kernel
def _shortest_time(shop: Shop, job: int, option: int) -> float:
    """A job that has a family may need no set-up."""
    facts = shop.jobs[job]
    setup = facts.setup if facts.family == NONE else 0.0
    return setup + placing.run_time(shop, job, option, shop.options[option].most)


@kernel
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
