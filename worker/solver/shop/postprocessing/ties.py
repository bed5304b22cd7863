"""Changes that settle ties: less resource where there is slack, and the list's machines and order.

Each works on a trial, which is kept only if placing it confirms that it is no worse.
"""

import math

from worker.solver.arrays import Floats
from worker.solver.shop import hours, objective, rules
from worker.solver.shop.data import ANY, NOISE, NONE, Indexes, Plan, Shop
from worker.solver.shop.jit import entry_point, kernel
from worker.solver.shop.local_search import moves
from worker.solver.shop.local_search.incremental import Trials, begin_placing, keep, place_until, undo


@entry_point
def keep_if_no_worse(shop: Shop, trials: Trials) -> bool:
    """Place the trial, and keep it unless it ranks below the current plan. Returns whether it was kept."""
    trials.state[0].end_edit = len(shop.jobs)
    if begin_placing(shop, trials) and place_until(shop, trials, len(shop.jobs)):
        objective.score(shop, trials.trial, 0.0, 0.0)
        if objective.rank(shop, trials.trial.totals[0], trials.current.totals[0]) <= 0:
            keep(shop, trials)
            return True
    undo(trials)
    return False


@entry_point
def trim_resources(shop: Shop, trials: Trials, first: int, end: int, done_by: Floats, station_by: Floats) -> None:
    """Give each job at these positions the least resource with which no job is done later than `done_by` allows.

    It goes back through the plan, and works out when each job must start for those after it, as the critical path
    method does. That ignores the pools. `done_by` is used up, and `station_by` is room for a time for each station.
    """
    plan = trials.current
    for station in range(len(station_by)):
        station_by[station] = math.inf
    for position in range(len(plan.sequence) - 1, first - 1, -1):
        job = plan.sequence[position]
        facts = shop.jobs[job]
        slot = plan.slots[job]
        start_by = rules.end_for(facts, done_by[job])
        if not facts.is_instant:
            end_by = max(slot.end, min(start_by, station_by[slot.station], shop.horizon))
            if position < end and slot.resource > facts.least:
                resource = _least_resource(shop, plan, job, end_by)
                if resource < slot.resource:
                    moves.set_resource(shop, trials, job, resource)
            machine = shop.machines[shop.options[slot.option].machine]
            start_by = hours.latest_start(shop.periods, machine, end_by, slot.setup + trials.trial.slots[job].run_time)
            station_by[slot.station] = start_by
        for link in range(facts.first_predecessor, facts.end_route_predecessor):
            done_by[shop.predecessors[link]] = min(done_by[shop.predecessors[link]], start_by)
        trials.trial.totals[0].work += rules.link_work(facts)
    trials.trial.totals[0].work += 4 * (len(plan.sequence) - first)


@kernel
def _least_resource(shop: Shop, plan: Plan, job: int, end_by: float) -> int:
    slot = plan.slots[job]
    machine = shop.machines[shop.options[slot.option].machine]
    low = shop.jobs[job].least
    high = slot.resource
    while low < high:
        middle = (low + high) >> 1
        work = slot.setup + rules.run_time(shop, job, slot.option, middle)
        if hours.earliest_end(shop.periods, machine, slot.start, work) <= end_by * (1 + NOISE):
            high = middle
        else:
            low = middle + 1
    return low


@entry_point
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
