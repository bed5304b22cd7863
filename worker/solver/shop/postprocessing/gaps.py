"""Moving jobs into the idle times of stations, so that no job waits which could run earlier without delaying another.

Such a move is a global left shift, and a plan that allows none is called active. It is made on a trial, with all other
jobs keeping their times. The trial is kept only if placing it confirms that it is no worse.
"""

import math

import numpy as np

from worker.solver.shop import hours, pools, rules
from worker.solver.shop.data import NOISE, NONE, Indexes, Plan, Records, Shop, record_type
from worker.solver.shop.jit import entry_point, kernel
from worker.solver.shop.local_search.incremental import Trials, note_edit

# A time in which a station stands idle: after the job `previous`, or from the start. It lasted until `until` when it
# was listed, which is only a hint, since jobs move.
GAP = record_type(until=np.float64, station=np.int32, previous=np.int32)


@entry_point
def list_gaps(shop: Shop, plan: Plan, gaps: Records, following: Indexes) -> int:
    """List each station's idle times, and return how many there are.

    `following` gets the next job on its station for each job, and after those the first job of each station.
    """
    count = 0
    for link in range(len(following)):
        following[link] = NONE
    for position in range(len(plan.sequence)):
        job = plan.sequence[position]
        slot = plan.slots[job]
        if slot.station != NONE:
            following[_link(plan, slot.station, slot.previous)] = job
            machine = shop.machines[shop.options[slot.option].machine]
            free_at = 0.0 if slot.previous == NONE else plan.slots[slot.previous].end
            if slot.start > hours.earliest_end(shop.periods, machine, free_at, 0.0):
                count = _add_gap(gaps, count, slot.start, slot.station, slot.previous)
    for station in range(len(plan.last_on_station)):
        count = _add_gap(gaps, count, math.inf, station, plan.last_on_station[station])
    return count


@kernel
def _add_gap(gaps: Records, count: int, until: float, station: int, previous: int) -> int:
    gaps[count].until = until
    gaps[count].station = station
    gaps[count].previous = previous
    return count + 1


@entry_point
def fill_gaps(
    shop: Shop, trials: Trials, first: int, end: int, gaps: Records, gap_starts: Indexes, following: Indexes
) -> None:
    """Move each job at these positions of the trial into a gap, if it can. All other jobs keep their times.

    Machine i has the gaps from gap_starts[i] up to gap_starts[i + 1], in the order in which they begin.
    """
    for position in range(first, end):
        if _fill_gap(shop, trials.trial, trials.trial.sequence[position], gaps, gap_starts, following):
            note_edit(trials, 0)


@kernel
def _fill_gap(shop: Shop, plan: Plan, job: int, gaps: Records, gap_starts: Indexes, following: Indexes) -> bool:
    """Take the first gap where the job starts earlier, ends no later, delays no other, and adds no set-up."""
    facts = shop.jobs[job]
    slot = plan.slots[job]
    ready = rules.ready_at(shop, plan, job)[0]
    plan.totals[0].work += rules.link_work(facts)
    if facts.is_running or facts.is_instant or slot.start <= ready:
        return False
    follower = following[job]
    if _is_costly_to_change(shop, job) or _is_costly_to_change(shop, follower):
        return False
    if follower != NONE and _setup_after(shop, plan, follower, slot.previous) > plan.slots[follower].setup:
        return False

    _hold(shop, plan, job, -1)
    has_moved = False
    for option in range(facts.first_option, facts.end_option):
        machine = shop.options[option].machine
        pinned = rules.pin_ahead(facts, shop.machines[machine])
        since = ready if pinned == NONE else max(ready, plan.slots[pinned].start)
        for gap in range(gap_starts[machine], gap_starts[machine + 1]):
            previous = gaps[gap].previous
            if gaps[gap].until <= since:
                continue
            if previous != NONE and plan.slots[previous].start >= slot.start:
                break
            if _move_into(shop, plan, job, option, gaps[gap].station, previous, since, following):
                gaps[gap].previous = job
                has_moved = True
                break
        plan.totals[0].work += 2 + (gap_starts[machine + 1] - gap_starts[machine]) // 16
    _hold(shop, plan, job, 1)
    return has_moved


@kernel
def _move_into(
    shop: Shop, plan: Plan, job: int, option: int, station: int, previous: int, since: float, following: Indexes
) -> bool:
    slot = plan.slots[job]
    follower = following[_link(plan, station, previous)]
    has_left = previous != NONE and plan.slots[previous].station != station
    if has_left or previous == job or follower == job or _is_costly_to_change(shop, follower):
        return False
    setup = rules.setup_after(shop, job, option, station, previous)
    saved = 0.0  # of the follower's set-up
    end_by = slot.end
    if follower != NONE:
        saved = plan.slots[follower].setup - _setup_after(shop, plan, follower, job)
        end_by = min(end_by, plan.slots[follower].start)
    if saved < 0 or setup > slot.setup + saved or slot.resource > shop.options[option].most:
        return False
    if follower != NONE and shop.jobs[follower].is_running:
        return False

    machine = shop.machines[shop.options[option].machine]
    run_time = rules.run_time(shop, job, option, slot.resource)
    work = setup + run_time
    start = since if previous == NONE else max(since, plan.slots[previous].end)
    start = hours.earliest_end(shop.periods, machine, start, 0.0)
    if start + work > end_by * (1 + NOISE):
        return False
    period = hours.period_at(shop.periods, machine, start)
    start = pools.earliest_start(shop, plan, option, slot.resource, period, start, work, end_by)[0]
    end = hours.earliest_end(shop.periods, machine, start, work)
    if start >= slot.start * (1 - NOISE) or end > end_by * (1 + NOISE):
        return False

    _join(plan, slot.station, slot.previous, following[job], following)
    _join(plan, station, previous, job, following)
    _join(plan, station, job, follower, following)
    if follower != NONE:
        plan.slots[follower].setup -= saved
    slot.option = option
    slot.station = station
    slot.run_time = run_time
    slot.setup = setup
    slot.start = start
    slot.end = end
    return True


@kernel
def _join(plan: Plan, station: int, previous: int, follower: int, following: Indexes) -> None:
    following[_link(plan, station, previous)] = follower
    if follower != NONE:
        plan.slots[follower].previous = previous


@kernel
def _link(plan: Plan, station: int, previous: int) -> int:
    """Where `following` holds the job that comes after this one, or first on the station."""
    return len(plan.sequence) + station if previous == NONE else previous


@kernel
def _is_costly_to_change(shop: Shop, job: int) -> bool:
    return job != NONE and shop.jobs[job].change_cost > 0


@kernel
def _setup_after(shop: Shop, plan: Plan, job: int, previous: int) -> float:
    """The set-up that a job would have on its own station after another."""
    return rules.setup_after(shop, job, plan.slots[job].option, plan.slots[job].station, previous)


@kernel
def _hold(shop: Shop, plan: Plan, job: int, sign: int) -> None:
    slot = plan.slots[job]
    machine = shop.machines[shop.options[slot.option].machine]
    pools.hold(shop, plan, job, hours.period_at(shop.periods, machine, slot.start), 0.0, sign)
