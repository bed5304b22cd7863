"""Changes that make no plan worse, and settle ties: less resource where there is slack, the list's machines and order,
and no waiting for nothing. Each works on a trial, which is kept only if placing it confirms that it is no worse.
"""

import math

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import crew, hours, moves, placing, scoring
from worker.solver.shop.data import ANY, NOISE, NONE, Indexes, Plan, Records, Shop, record_type
from worker.solver.shop.kernels import kernel
from worker.solver.shop.trials import Trials, begin_placing, keep, note_edit, place_until, undo

# A time in which a station stands idle: after the job `previous`, or from the start. It lasted until `until` when it
# was listed, which is only a hint, since jobs move.
GAP = record_type(until=np.float64, station=np.int32, previous=np.int32)


@kernel
def keep_if_no_worse(shop: Shop, trials: Trials) -> bool:
    """Place the trial, and keep it unless it ranks below the current plan. Returns whether it was kept."""
    trials.state[0].end_edit = len(shop.jobs)
    if begin_placing(shop, trials) and place_until(shop, trials, len(shop.jobs)):
        scoring.score(shop, trials.trial, 0.0)
        if scoring.rank(shop, trials.trial.totals[0], trials.current.totals[0]) <= 0:
            keep(shop, trials)
            return True
    undo(trials)
    return False


@kernel
def trim_resources(shop: Shop, trials: Trials, first: int, end: int, done_by: Floats, station_by: Floats) -> None:
    """Give each job at these positions the least resource with which no job is done later than `done_by` allows.

    It goes back through the plan, and works out when each job must start for those after it, as the critical path
    method does. That ignores the crew. `done_by` is used up, and `station_by` is room for a time for each station.
    """
    plan = trials.current
    for station in range(len(station_by)):
        station_by[station] = math.inf
    for position in range(len(plan.sequence) - 1, first - 1, -1):
        job = plan.sequence[position]
        facts = shop.jobs[job]
        slot = plan.slots[job]
        start_by = done_by[job] - facts.wait
        if not facts.is_instant:
            end_by = max(slot.end, min(start_by, station_by[slot.station], shop.horizon))
            if position < end and slot.resource > facts.least:
                resource = _least_resource(shop, plan, job, end_by)
                if resource < slot.resource:
                    moves.set_resource(shop, trials, job, resource)
            machine = shop.machines[shop.options[slot.option].machine]
            start_by = hours.latest_start(shop.periods, machine, end_by, slot.setup + trials.trial.slots[job].run_time)
            station_by[slot.station] = start_by
        for link in range(facts.first_predecessor, facts.end_predecessor):
            done_by[shop.predecessors[link]] = min(done_by[shop.predecessors[link]], start_by)
    trials.trial.totals[0].work += 4 * (len(plan.sequence) - first)


@kernel
def _least_resource(shop: Shop, plan: Plan, job: int, end_by: float) -> int:
    slot = plan.slots[job]
    machine = shop.machines[shop.options[slot.option].machine]
    low = shop.jobs[job].least
    high = slot.resource
    while low < high:
        middle = (low + high) >> 1
        work = slot.setup + placing.run_time(shop, job, slot.option, middle)
        if hours.earliest_end(shop.periods, machine, slot.start, work) <= end_by * (1 + NOISE):
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def follow_the_list(shop: Shop, trials: Trials, job: int, option: int, listed_at: Indexes) -> bool:
    """Try a job on this option, and ahead of jobs that are listed later. Returns whether it has moved."""
    slot = trials.current.slots[job]
    has_moved = False
    if slot.option != option:
        moves.assign(shop, trials, job, option, ANY)
        has_moved = keep_if_no_worse(shop, trials) and slot.option == option
    while slot.previous != NONE and listed_at[slot.previous] > listed_at[job]:
        previous = slot.previous
        moves.pull(shop, trials, job, trials.current.slots[previous].position, True)
        if not keep_if_no_worse(shop, trials) or slot.previous == previous:
            break
        has_moved = True
    return has_moved


@kernel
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


@kernel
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
    ready = facts.release
    for link in range(facts.first_predecessor, facts.end_predecessor):
        earlier = shop.predecessors[link]
        ready = max(ready, plan.slots[earlier].end + shop.jobs[earlier].wait)
    if facts.is_running or facts.is_instant or slot.start <= ready:
        return False
    follower = following[job]
    if (
        follower != NONE
        and placing.setup_time(shop, follower, slot.station, slot.previous) > plan.slots[follower].setup
    ):
        return False

    _take_crew(shop, plan, job, -slot.resource)
    has_moved = False
    for option in range(facts.first_option, facts.end_option):
        machine = shop.options[option].machine
        pinned = placing.pin_ahead(facts, shop.machines[machine])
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
    _take_crew(shop, plan, job, slot.resource)
    return has_moved


@kernel
def _move_into(
    shop: Shop, plan: Plan, job: int, option: int, station: int, previous: int, since: float, following: Indexes
) -> bool:
    slot = plan.slots[job]
    follower = following[_link(plan, station, previous)]
    has_left = previous != NONE and plan.slots[previous].station != station
    if has_left or previous == job or follower == job:
        return False
    setup = placing.setup_time(shop, job, station, previous)
    saved = 0.0  # of the follower's set-up
    end_by = slot.end
    if follower != NONE:
        saved = plan.slots[follower].setup - placing.setup_time(shop, follower, station, job)
        end_by = min(end_by, plan.slots[follower].start)
    if saved < 0 or setup > slot.setup + saved or slot.resource > shop.options[option].most:
        return False
    if follower != NONE and shop.jobs[follower].is_running:
        return False

    machine = shop.machines[shop.options[option].machine]
    run_time = placing.run_time(shop, job, option, slot.resource)
    work = setup + run_time
    start = since if previous == NONE else max(since, plan.slots[previous].end)
    start = hours.earliest_end(shop.periods, machine, start, 0.0)
    if start + work > end_by * (1 + NOISE):
        return False
    if machine.takes_crew:
        period = hours.period_at(shop.periods, machine, start)
        start, _, _ = crew.earliest_start(shop, plan, period, start, work, slot.resource, end_by)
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
def _take_crew(shop: Shop, plan: Plan, job: int, people: int) -> None:
    slot = plan.slots[job]
    machine = shop.machines[shop.options[slot.option].machine]
    if machine.takes_crew:
        crew.take(shop, plan, hours.period_at(shop.periods, machine, slot.start), job, slot.start, slot.end, people)
