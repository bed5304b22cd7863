"""From a plan's choices to its times, which is called placing. This is the serial schedule generation scheme.

The jobs are taken in sequence, and each starts as early as its predecessors, its station, its machine's hours and the
pools allow. It keeps every rule that is about time, given a sequence in which each job follows its predecessors, and
machines and resources that the jobs may have. The moves see to those, and the budget is checked apart.

No optimum is lost: given any plan's jobs in order of their starts, placing starts none of them later. It takes time in
proportion to the number of jobs and links, as long as the sequence is roughly in order of the starts.
"""

import math

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import balance, objective, pools, rules
from worker.solver.shop.data import (
    ANY,
    NONE,
    PIN,
    POOL,
    STATION,
    Plan,
    Record,
    Shop,
    copy_of,
)
from worker.solver.shop.hours import earliest_end, end_of_work, period_near
from worker.solver.shop.jit import compiled, entry_point, inlined, kernel


class BeyondHorizon(Exception):
    """A plan does not fit the periods that are laid out. `job` is the first to end beyond them."""

    def __init__(self, job: int) -> None:
        super().__init__(job)
        self.job = job


def placed(shop: Shop, plan: Plan) -> Plan:
    """Place, sort and score an unplaced plan. Raises `BeyondHorizon` with the first job that cannot be placed."""
    failed = compiled(place_all)(shop, plan)
    if failed != NONE:
        raise BeyondHorizon(failed)
    return sorted_and_scored(shop, plan)


def sorted_and_scored(shop: Shop, plan: Plan) -> Plan:
    """Complete a plan that has just been placed, and return it."""
    sort_sequence(shop, plan)
    compiled(objective.score)(shop, plan, 0.0, 0.0)
    return plan


def scattered_ends(shop: Shop, plan: Plan, factors: Floats) -> Floats:
    """The jobs' ends, by sample and job, if a placed plan's choices are kept and its jobs take so many times as long.

    Raises `BeyondHorizon`. In a sample in which the running jobs could not all start at once, they keep their times.
    """
    sample = copy_of(plan)
    setups = plan.slots["setup"]  # The sequence stays, and so they do. The run times bear their scatter too.
    work = setups + plan.slots["run_time"]
    ends = np.empty(factors.shape)
    for row, its_factors in enumerate(factors):
        sample.slots["run_time"] = its_factors * work - setups
        failed = compiled(place_all)(shop, sample)
        if failed != NONE and sample.slots[failed].end <= shop.horizon:
            sample.slots["run_time"] = np.where(shop.jobs["is_running"], 1.0, its_factors) * work - setups
            failed = compiled(place_all)(shop, sample)
        if failed != NONE:
            raise BeyondHorizon(failed)
        ends[row] = sample.slots["end"]
    return ends


def sort_sequence(shop: Shop, plan: Plan) -> None:
    """As `sort_by_start`, for a plan in which many jobs are out of place."""
    others = plan.sequence[shop.running_count :]
    others[:] = others[np.argsort(plan.slots["start"][others], kind="stable")]
    plan.slots["position"][plan.sequence] = np.arange(len(plan.sequence))


@entry_point
def place_all(shop: Shop, plan: Plan) -> int:
    """Place all jobs. Returns what `place` does."""
    clear(shop, plan)
    return place(shop, plan, 0, len(plan.sequence))


@kernel
def clear(shop: Shop, plan: Plan) -> None:
    """Make ready to place from the first job."""
    for station in range(len(plan.last_on_station)):
        plan.last_on_station[station] = NONE
    plan.totals[0].resource = 0
    plan.totals[0].setup = 0.0
    plan.totals[0].change_cost = 0.0
    pools.free_all(shop, plan)


@kernel
def place(shop: Shop, plan: Plan, first: int, end: int) -> int:
    """Place the jobs at these positions. Returns the first that cannot be placed, or NONE.

    A job cannot if it is ahead of a pin, is running but cannot start at once, or would end beyond the horizon.
    """
    for position in range(first, end):
        if not _place_job(shop, plan, plan.sequence[position]):
            return plan.sequence[position]
    return NONE


@inlined
def _place_job(shop: Shop, plan: Plan, job: int) -> bool:
    facts = shop.jobs[job]
    slot = plan.slots[job]
    plan.totals[0].work += 2 + (facts.end_predecessor - facts.first_predecessor) // 4
    slot.start, slot.cause, slot.blocker = rules.ready_at(shop, plan, job)
    if slot.station == ANY and not _choose_station(shop, plan, job):
        return False
    machine = shop.machines[shop.options[slot.option].machine]
    pinned = rules.pin_ahead(facts, machine)
    if pinned != NONE:
        if plan.slots[pinned].position > slot.position:
            return False
        _wait_until(slot, plan.slots[pinned].start, PIN, pinned)
    plan.totals[0].resource += slot.resource
    if facts.is_instant:
        slot.end = slot.start
        slot.setup = 0.0
        slot.previous = NONE
        return True

    slot.previous = plan.last_on_station[slot.station]
    plan.last_on_station[slot.station] = job
    if slot.previous != NONE:
        _wait_until(slot, plan.slots[slot.previous].end, STATION, slot.previous)
    slot.setup = rules.setup_after(shop, job, slot.option, slot.station, slot.previous)
    plan.totals[0].setup += slot.setup
    plan.totals[0].change_cost += balance.change_cost(shop, job, slot)
    _work_on(shop, plan, job, machine)
    if facts.is_running and slot.start > shop.periods[machine.first_period].opens:
        return False
    return slot.end <= shop.horizon


@inlined
def _wait_until(slot: Record, time: float, cause: int, blocker: int) -> None:
    if time > slot.start:
        slot.start = time
        slot.cause = cause
        slot.blocker = blocker


@inlined
def _work_on(shop: Shop, plan: Plan, job: int, machine: Record) -> None:
    """Start once the machine is open and the job's demands are met."""
    slot = plan.slots[job]
    work = slot.setup + slot.run_time
    period = period_near(shop.periods, machine, slot.start, slot.period)
    slot.period = period
    slot.start = max(slot.start, shop.periods[period].opens)
    slot.end = end_of_work(shop.periods, period, slot.start, work)
    option = shop.options[slot.option]
    if option.first_demand < option.end_demand and not pools.take_at_once(shop, plan, job, period):
        _wait_for_pools(shop, plan, job)


@kernel
def _wait_for_pools(shop: Shop, plan: Plan, job: int) -> None:
    slot = plan.slots[job]
    work = slot.setup + slot.run_time
    start, period, pool, blocker = pools.earliest_start(
        shop, plan, slot.option, slot.resource, slot.period, slot.start, work, math.inf
    )
    if start > slot.start:
        _wait_until(slot, start, POOL, blocker)
        slot.pool = pool
        slot.end = end_of_work(shop.periods, period, start, work)
    pools.hold(shop, plan, job, period, 0.0, 1)
    plan.totals[0].work += 4


@kernel
def _choose_station(shop: Shop, plan: Plan, job: int) -> bool:
    """Take the station on which the job would end first, were the pools no limit. Ties go to the listed machine."""
    facts = shop.jobs[job]
    slot = plan.slots[job]
    first, end = facts.first_option, facts.end_option
    if slot.option != ANY:
        first, end = slot.option, slot.option + 1
    wanted = slot.resource
    best_end = math.inf
    for option in range(first, end):
        machine = shop.machines[shop.options[option].machine]
        pinned = rules.pin_ahead(facts, machine)
        if pinned != NONE and plan.slots[pinned].position > slot.position:
            continue
        resource = min(wanted, shop.options[option].most)
        time = rules.run_time(shop, job, option, resource)
        station = NONE
        finish = slot.start if pinned == NONE else max(slot.start, plan.slots[pinned].start)
        if not facts.is_instant:
            station, free_at = _best_station(shop, plan, job, option)
            work = rules.setup_after(shop, job, option, station, plan.last_on_station[station]) + time
            finish = earliest_end(shop.periods, machine, max(slot.start, free_at), work)
        if finish < best_end:
            best_end = finish
            slot.option = option
            slot.station = station
            slot.resource = resource
            slot.run_time = time
    return best_end < math.inf


@kernel
def _best_station(shop: Shop, plan: Plan, job: int, option: int) -> tuple[int, float]:
    """The station that is first set up for the job, and when it is free. Among equals, the one that idles least."""
    machine = shop.machines[shop.options[option].machine]
    ready = plan.slots[job].start
    best = machine.first_station
    best_free_at = -1.0
    best_set_up_at = math.inf
    for station in range(machine.first_station, machine.end_station):
        previous = plan.last_on_station[station]
        if previous != NONE and shop.jobs[job].is_running:
            continue
        free_at = 0.0 if previous == NONE else plan.slots[previous].end
        set_up_at = max(ready, free_at) + rules.setup_after(shop, job, option, station, previous)
        if set_up_at < best_set_up_at or (set_up_at == best_set_up_at and free_at > best_free_at):
            best, best_free_at, best_set_up_at = station, free_at, set_up_at
    plan.totals[0].work += 4 + (machine.end_station - machine.first_station) // 2
    return best, best_free_at


@kernel
def sort_by_start(shop: Shop, plan: Plan, first: int, end: int) -> int:
    """Restore the order of starts after placing these positions. Returns the first position that has changed.

    Ties keep their order, so each job still follows its predecessors. This is insertion sort, as few are out of place.
    """
    sequence = plan.sequence
    changed = first
    for position in range(max(first, shop.running_count), end):
        job = sequence[position]
        target = position
        while target > shop.running_count and plan.slots[sequence[target - 1]].start > plan.slots[job].start:
            sequence[target] = sequence[target - 1]
            plan.slots[sequence[target]].position = target
            target -= 1
        sequence[target] = job
        plan.slots[job].position = target
        plan.totals[0].work += (position - target) // 4
        changed = min(changed, target)
    return changed
