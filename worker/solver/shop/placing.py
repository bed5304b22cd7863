"""From a plan's choices to its times. This is the serial schedule generation scheme of project scheduling.

The jobs are taken in sequence, and each starts as early as its predecessors, its station, its machine's hours and the
crew allow. Every rule of the shop is kept here and nowhere else, so whatever a move does, what is placed is valid.
No optimum is lost: given any plan's jobs in order of their starts, placing starts none of them later.
"""

import math

from worker.solver.arrays import Floats
from worker.solver.shop import crew
from worker.solver.shop.data import (
    ANY,
    CREW,
    EARLIEST_START,
    NONE,
    NOTHING,
    PIN,
    ROUTE,
    STATION,
    Indexes,
    Plan,
    Record,
    Shop,
)
from worker.solver.shop.hours import earliest_end, end_of_work, period_near
from worker.solver.shop.kernels import inlined, kernel


@kernel
def clear(shop: Shop, plan: Plan) -> None:
    """Make ready to place from the first job."""
    for station in range(len(plan.last_on_station)):
        plan.last_on_station[station] = NONE
    plan.totals[0].resource = 0
    plan.totals[0].setup = 0.0
    crew.free_everyone(shop, plan)


@kernel
def rewind(shop: Shop, placed: Plan, plan: Plan, position: int, last_on_station: Indexes) -> None:
    """Make ready to place from a position, before which `plan` is the same as the one that is `placed` and sorted."""
    for station in range(len(plan.last_on_station)):
        plan.last_on_station[station] = last_on_station[station]
    if shop.crew:
        _rewind_crew(shop, placed, plan, position)


@kernel
def _rewind_crew(shop: Shop, placed: Plan, plan: Plan, position: int) -> None:
    """No later job had started before the one at this position. From then on, only each station's last takes people."""
    time = placed.slots[placed.sequence[position]].start
    crew.copy_until(shop, placed, plan, time)
    for station in range(len(plan.last_on_station)):
        job = plan.last_on_station[station]
        if job != NONE and placed.slots[job].end > time:
            slot = placed.slots[job]
            machine = shop.machines[shop.options[slot.option].machine]
            if machine.takes_crew:
                start = max(time, slot.start)
                period = period_near(shop.periods, machine, start, slot.period)
                crew.take(shop, plan, period, job, start, slot.end, slot.resource)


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
    plan.totals[0].work += 2
    _wait_for_route(shop, plan, job)
    if slot.station == ANY and not _choose_station(shop, plan, job):
        return False
    machine = shop.machines[shop.options[slot.option].machine]
    pinned = pin_ahead(facts, machine)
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
    slot.setup = setup_time(shop, job, slot.station, slot.previous)
    plan.totals[0].setup += slot.setup
    _work_on(shop, plan, job, machine)
    if facts.is_running and slot.start > shop.periods[machine.first_period].opens:
        return False
    return slot.end <= shop.horizon


@inlined
def _wait_for_route(shop: Shop, plan: Plan, job: int) -> None:
    facts = shop.jobs[job]
    slot = plan.slots[job]
    slot.start = facts.release
    slot.cause = EARLIEST_START if facts.release > 0 else NOTHING
    slot.blocker = NONE
    for link in range(facts.first_predecessor, facts.end_predecessor):
        earlier = shop.predecessors[link]
        _wait_until(slot, plan.slots[earlier].end + shop.jobs[earlier].wait, ROUTE, earlier)
    plan.totals[0].work += (facts.end_predecessor - facts.first_predecessor) // 4


@inlined
def _wait_until(slot: Record, time: float, cause: int, blocker: int) -> None:
    if time > slot.start:
        slot.start = time
        slot.cause = cause
        slot.blocker = blocker


@inlined
def _work_on(shop: Shop, plan: Plan, job: int, machine: Record) -> None:
    """Start once the machine is open and the people are free."""
    slot = plan.slots[job]
    work = slot.setup + slot.run_time
    period = period_near(shop.periods, machine, slot.start, slot.period)
    slot.period = period
    slot.start = max(slot.start, shop.periods[period].opens)
    slot.end = end_of_work(shop.periods, period, slot.start, work)
    if machine.takes_crew and not crew.take_at_once(shop, plan, job, period):
        _wait_for_crew(shop, plan, job)


@kernel
def _wait_for_crew(shop: Shop, plan: Plan, job: int) -> None:
    slot = plan.slots[job]
    work = slot.setup + slot.run_time
    start, period, blocker = crew.earliest_start(shop, plan, slot.period, slot.start, work, slot.resource, math.inf)
    if start > slot.start:
        _wait_until(slot, start, CREW, blocker)
        slot.end = end_of_work(shop.periods, period, start, work)
    crew.take(shop, plan, period, job, slot.start, slot.end, slot.resource)
    plan.totals[0].work += 4


@inlined
def pin_ahead(facts: Record, machine: Record) -> int:
    """The pinned job that a job must not start before, on this machine."""
    if facts.is_running:
        return NONE
    return facts.pinned_before if facts.is_pinned else machine.last_pinned


@inlined
def setup_time(shop: Shop, job: int, station: int, previous: int) -> float:
    """A job's set-up on a station, after the job `previous` or at the start."""
    facts = shop.jobs[job]
    if facts.family == NONE:
        return facts.setup
    family = shop.families_at_start[station] if previous == NONE else shop.jobs[previous].family
    return 0.0 if family == facts.family else facts.setup


@kernel
def run_time(shop: Shop, job: int, option: int, resource: int) -> float:
    """A job's time without its set-up."""
    facts = shop.jobs[job]
    if facts.scale == 0:
        return 0.0
    ratio = facts.load / resource
    if shop.k != 1:
        ratio = math.pow(ratio, shop.k)
    return shop.options[option].time_factor * facts.scale * ratio


@kernel
def run_times(shop: Shop, resources: Indexes, times: Floats) -> None:
    """Fill in each option's run time, with its job's resource or as much of that as it allows."""
    for job in range(len(shop.jobs)):
        for option in range(shop.jobs[job].first_option, shop.jobs[job].end_option):
            times[option] = run_time(shop, job, option, min(resources[job], shop.options[option].most))


@kernel
def _choose_station(shop: Shop, plan: Plan, job: int) -> bool:
    """Take the station on which the job would end first, were the crew no limit. Ties go to the listed machine."""
    facts = shop.jobs[job]
    slot = plan.slots[job]
    first, end = facts.first_option, facts.end_option
    if slot.option != ANY:
        first, end = slot.option, slot.option + 1
    wanted = slot.resource
    best_end = math.inf
    for option in range(first, end):
        machine = shop.machines[shop.options[option].machine]
        pinned = pin_ahead(facts, machine)
        if pinned != NONE and plan.slots[pinned].position > slot.position:
            continue
        resource = min(wanted, shop.options[option].most)
        time = run_time(shop, job, option, resource)
        station = NONE
        finish = slot.start if pinned == NONE else max(slot.start, plan.slots[pinned].start)
        if not facts.is_instant:
            station, free_at = _best_station(shop, plan, job, machine)
            work = setup_time(shop, job, station, plan.last_on_station[station]) + time
            finish = earliest_end(shop.periods, machine, max(slot.start, free_at), work)
        if finish < best_end:
            best_end = finish
            slot.option = option
            slot.station = station
            slot.resource = resource
            slot.run_time = time
    return best_end < math.inf


@kernel
def _best_station(shop: Shop, plan: Plan, job: int, machine: Record) -> tuple[int, float]:
    """The station that is first set up for the job, and when it is free. Among equals, the one that idles least."""
    ready = plan.slots[job].start
    best = machine.first_station
    best_free_at = -1.0
    best_set_up_at = math.inf
    for station in range(machine.first_station, machine.end_station):
        previous = plan.last_on_station[station]
        if previous != NONE and shop.jobs[job].is_running:
            continue
        free_at = 0.0 if previous == NONE else plan.slots[previous].end
        set_up_at = max(ready, free_at) + setup_time(shop, job, station, previous)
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
