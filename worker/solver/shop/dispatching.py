"""Dispatching: go through time, and whenever a station is free, give it the most urgent job that waits for it.

This is the parallel schedule generation scheme. It takes O(n log n), and leaves no machine idle while work waits.
"""

from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Flags, Floats
from worker.solver.shop import heaps, placing
from worker.solver.shop.data import ANY, NONE, Indexes, Plan, Record, Records, Shop
from worker.solver.shop.hours import period_at
from worker.solver.shop.kernels import kernel

# So many of the most urgent jobs are looked at for one that needs no set-up.
_LOOK_AHEAD = 31


class Rule(NamedTuple):
    """The job with the least priority goes first. Each unit of set-up that it saves takes `setup_weight` off that."""

    priorities: Floats
    setup_weight: float


class Floor(NamedTuple):
    """The state of the shop floor while it is dispatched.

    An event's item is a job that has become ready, or the number of jobs plus a machine that is to look for work.
    """

    entries: Records  # of all the heaps
    queues: Records  # a heap of ready jobs for each machine, and lastly the heap of events
    lacking: Indexes  # by job: how many predecessors and pins ahead of it are not placed yet
    next_pinned: Indexes  # by job
    is_called: Flags  # by machine: whether it has an event


def empty_floor(shop: Shop) -> Floor:
    """The floor before anything is placed."""
    jobs = shop.jobs
    sizes = np.append(
        np.bincount(shop.options["machine"], minlength=len(shop.machines)), len(jobs) + len(shop.machines)
    )
    queues = np.zeros(len(sizes), heaps.HEAP)
    queues["base"] = np.cumsum(sizes) - sizes
    has_pin_ahead = jobs["pinned_before"] != NONE
    next_pinned = np.full(len(jobs), NONE, np.int32)
    next_pinned[jobs["pinned_before"][has_pin_ahead]] = np.flatnonzero(has_pin_ahead)
    return Floor(
        entries=np.zeros(sizes.sum() + 1, heaps.ENTRY),
        queues=queues,
        lacking=jobs["end_predecessor"] - jobs["first_predecessor"] + has_pin_ahead,
        next_pinned=next_pinned,
        is_called=np.zeros(len(shop.machines), np.bool_),
    )


@kernel
def dispatch(shop: Shop, plan: Plan, rule: Rule, floor: Floor) -> int:
    """Choose the sequence and the stations of an unplaced plan, and place it. Returns what `placing.place` does."""
    count = len(shop.jobs)
    events = floor.queues[len(shop.machines)]
    placing.clear(shop, plan)
    for job in range(count):
        plan.slots[job].position = count
        if floor.lacking[job] == 0 and not shop.jobs[job].is_running:
            heaps.push(floor.entries, events, shop.jobs[job].release, job)

    position = 0
    while position < count:
        now = 0.0
        if position < shop.running_count:
            job = shop.listed[position]
        else:
            now = floor.entries[events.base].key
            item = heaps.remove(floor.entries, events, 0)
            plan.totals[0].work += 6
            if item < count:
                job = _arrive(shop, plan, rule, floor, item, now)
            else:
                job = _pick(shop, plan, rule, floor, item - count, now)
        if job != NONE:
            plan.sequence[position] = job
            plan.slots[job].position = position
            if placing.place(shop, plan, position, position + 1) != NONE:
                return job
            _release_followers(shop, plan, floor, job, now)
            position += 1
    return NONE


@kernel
def _arrive(shop: Shop, plan: Plan, rule: Rule, floor: Floor, job: int, now: float) -> int:
    """Queue a job at the machines that may take it. Returns the job if it need not wait for its turn."""
    facts = shop.jobs[job]
    if facts.is_pinned:
        return job
    first, end = facts.first_option, facts.end_option
    if plan.slots[job].option != ANY:
        first, end = plan.slots[job].option, plan.slots[job].option + 1
    for option in range(first, end):
        machine = shop.options[option].machine
        if facts.is_instant and _has_placed_its_pins(shop, plan, machine):
            return job
        heaps.push(floor.entries, floor.queues[machine], rule.priorities[job], job)
        _call(shop, floor, machine, now)
        plan.totals[0].work += 6
    return NONE


@kernel
def _pick(shop: Shop, plan: Plan, rule: Rule, floor: Floor, machine: int, now: float) -> int:
    """The job that a machine takes now, if it has a free station and is open."""
    floor.is_called[machine] = False
    queue = floor.queues[machine]
    while queue.size and _is_placed(plan, floor.entries[queue.base].item):
        heaps.remove(floor.entries, queue, 0)
    if not queue.size or not _has_placed_its_pins(shop, plan, machine):
        return NONE
    station, free_at = _first_free_station(plan, shop.machines[machine])
    free_at = max(now, free_at)
    free_at = max(free_at, shop.periods[period_at(shop.periods, shop.machines[machine], free_at)].opens)
    _call(shop, floor, machine, free_at)
    if free_at > now:
        return NONE

    best_place = 0
    best_priority = np.inf
    for place in range(min(queue.size, _LOOK_AHEAD) if rule.setup_weight else 0):
        entry = floor.entries[queue.base + place]
        setup = placing.setup_time(shop, entry.item, station, plan.last_on_station[station])
        priority = entry.key - rule.setup_weight * (shop.jobs[entry.item].setup - setup)
        if priority < best_priority and not _is_placed(plan, entry.item):
            best_place = place
            best_priority = priority
    return heaps.remove(floor.entries, queue, best_place)


@kernel
def _release_followers(shop: Shop, plan: Plan, floor: Floor, job: int, now: float) -> None:
    facts = shop.jobs[job]
    for link in range(facts.first_follower, facts.end_follower):
        _release(shop, plan, floor, shop.followers[link], now)
    if floor.next_pinned[job] != NONE:
        _release(shop, plan, floor, floor.next_pinned[job], now)
    elif facts.is_pinned:
        _call(shop, floor, shop.options[facts.first_option].machine, now)


@kernel
def _release(shop: Shop, plan: Plan, floor: Floor, job: int, now: float) -> None:
    floor.lacking[job] -= 1
    if floor.lacking[job] == 0:
        facts = shop.jobs[job]
        ready = max(now, facts.release)
        for link in range(facts.first_predecessor, facts.end_predecessor):
            earlier = shop.predecessors[link]
            ready = max(ready, plan.slots[earlier].end + shop.jobs[earlier].wait)
        heaps.push(floor.entries, floor.queues[len(shop.machines)], ready, job)


@kernel
def _call(shop: Shop, floor: Floor, machine: int, time: float) -> None:
    """Have a machine look for work at this time, unless it is busy or closed until a call that it has already."""
    if not floor.is_called[machine]:
        floor.is_called[machine] = True
        heaps.push(floor.entries, floor.queues[len(shop.machines)], time, len(shop.jobs) + machine)


@kernel
def _first_free_station(plan: Plan, machine: Record) -> tuple[int, float]:
    first = machine.first_station
    first_free_at = np.inf
    for station in range(machine.first_station, machine.end_station):
        last = plan.last_on_station[station]
        free_at = 0.0 if last == NONE else plan.slots[last].end
        if free_at < first_free_at:
            first = station
            first_free_at = free_at
    return first, first_free_at


@kernel
def _has_placed_its_pins(shop: Shop, plan: Plan, machine: int) -> bool:
    pinned = shop.machines[machine].last_pinned
    return pinned == NONE or _is_placed(plan, pinned)


@kernel
def _is_placed(plan: Plan, job: int) -> bool:
    return plan.slots[job].position < len(plan.sequence)
