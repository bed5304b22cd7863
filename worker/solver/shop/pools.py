"""How much of each pool is free at each moment of a plan. This is the resource profile of project scheduling.

A profile is held as steps in order of time. Its first step is at time 0, and all units are free from its last on. Jobs
are placed roughly in order of their starts, so the steps that matter are nearly always the last few.
"""

import math

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import rules, setups
from worker.solver.shop.data import CREW, NOISE, NONE, Plan, Record, Shop, crew_size, needs_of
from worker.solver.shop.hours import end_of_work, tolerance
from worker.solver.shop.jit import inlined, kernel


def most_steps(shop: Shop) -> Floats:
    """By pool, how many steps its profile can have in any plan.

    A job adds two, and two more if it is moved into a gap. People also get two for each time that a job of theirs
    pauses, though all jobs pause at the same few times.
    """
    owners, needs = needs_of(shop)
    holders = np.bincount(needs["pool"], minlength=len(shop.pools))
    pauses = np.bincount(needs["pool"], _most_pauses(shop)[owners] if len(needs) else None, len(shop.pools))
    steps: Floats = 4.0 * holders + np.minimum(4 * pauses, 2 * len(shop.periods)) * shop.pools["is_people"] + 2
    if crew_size(shop):
        steps[CREW] = 4 * len(shop.jobs) + 2 * len(shop.periods) + 2
    return steps


@np.errstate(all="ignore")
def _most_pauses(shop: Shop) -> Floats:
    """By job: how often it would pause at its slowest, if all periods were as short as the shortest."""
    inner = shop.periods[shop.periods["opens"] > 0]
    shortest = (inner["closes"] - inner["opens"]).min(initial=np.inf)
    pauses: Floats = np.fmin(setups.longest_times(shop) / shortest + 2, len(shop.periods))
    return pauses


@kernel
def free_all(shop: Shop, plan: Plan) -> None:
    """Start with nothing held."""
    for pool in range(len(shop.pools)):
        profile = plan.profiles[pool]
        profile.end_step = profile.first_step + 1
        profile.first_changed = profile.first_step
        step = plan.steps[profile.first_step]
        step.time = 0.0
        step.free = shop.pools[pool].count
        step.freed_by = NONE


@kernel
def copy_until(shop: Shop, source: Plan, plan: Plan, pool: int, time: float) -> None:
    """Take over another plan's steps for a pool up to a time, and have all of it free from then on."""
    profile = plan.profiles[pool]
    last = _step_at(source, source.profiles[pool], time)
    for step in range(profile.first_changed, last + 1):
        plan.steps[step] = source.steps[step]
    profile.first_changed = last
    profile.end_step = last + 1
    plan.steps[_split_at(plan, profile, last, time)].free = shop.pools[pool].count


@kernel
def splice(trial: Plan, plan: Plan, pool: int, until: float) -> None:
    """Give a plan the steps for a pool that its trial has before a time. Those that mark nothing are dropped."""
    steps = plan.steps
    tried = trial.profiles[pool]
    first = tried.first_changed
    end = first
    for step in range(first, tried.end_step):
        new = trial.steps[step]
        if new.time < until and (
            end == tried.first_step or new.freed_by != NONE or new.free != trial.steps[end - 1].free
        ):
            trial.steps[end] = new
            end += 1
    profile = plan.profiles[pool]
    old_end = profile.end_step
    later = _step_at(plan, profile, until)
    later += int(steps[later].time < until)
    if end > later:
        for step in range(old_end - 1, later - 1, -1):
            steps[step + end - later] = steps[step]
    elif end < later:
        for step in range(later, old_end):
            steps[step + end - later] = steps[step]
    for step in range(first, end):
        steps[step] = trial.steps[step]
    profile.end_step = old_end + end - later
    tried.first_changed = end
    trial.totals[0].work += (end - first) // 4 + (old_end - later) * int(end != later) // 24


@kernel
def copy_all(source: Plan, plan: Plan) -> int:
    """Give a plan another's profiles. Returns how many steps those have."""
    count = 0
    for pool in range(len(source.profiles)):
        profile = source.profiles[pool]
        for step in range(profile.first_step, profile.end_step):
            plan.steps[step] = source.steps[step]
        plan.profiles[pool].end_step = profile.end_step
        plan.profiles[pool].first_changed = profile.first_step
        count += profile.end_step - profile.first_step
    return count


@kernel
def free_at(plan: Plan, pool: int, time: float) -> tuple[int, float]:
    """How much of a pool is free at this time, and until when that holds."""
    profile = plan.profiles[pool]
    step = _step_at(plan, profile, time)
    return plan.steps[step].free, math.inf if step + 1 == profile.end_step else plan.steps[step + 1].time


@inlined
def take_at_once(shop: Shop, plan: Plan, job: int, period: int) -> bool:
    """Give a job with one demand what it needs, if it does not pause and that is free. This is usual, and quick."""
    slot = plan.slots[job]
    option = shop.options[slot.option]
    start, end = slot.start, slot.end
    if option.end_demand - option.first_demand > 1 or end > shop.periods[period].closes or end <= start:
        return False
    demand = shop.demands[option.first_demand]
    start = rules.held_from(shop.jobs[job], shop.pools[demand.pool], start)
    amount = rules.amount_held(demand, slot.resource)
    steps = plan.steps
    profile = plan.profiles[demand.pool]
    old_end = profile.end_step
    last = old_end - 1  # the step in which it ends
    while steps[last].time > end:
        last -= 1
    first = last
    fewest = amount if steps[last].time == end else steps[last].free
    while steps[first].time > start:
        first -= 1
        fewest = min(fewest, steps[first].free)
    plan.totals[0].work += 2 + (old_end - first) // 8
    if fewest < amount:
        return False

    splits_start = int(steps[first].time < start)
    added = splits_start + int(steps[last].time < end)
    if added:
        for step in range(old_end - 1, last - 1, -1):
            steps[step + added] = steps[step]
    steps[last + added].time = end
    steps[last + added].freed_by = job
    for step in range(last + added - 1, first + splits_start - 1, -1):
        steps[step] = steps[step - splits_start]
        steps[step].free -= amount
    if splits_start:
        steps[first + 1].time = start
        steps[first + 1].freed_by = NONE
    profile.end_step = old_end + added
    profile.first_changed = min(profile.first_changed, first)
    return True


@kernel
def earliest_start(
    shop: Shop, plan: Plan, option: int, resource: int, period: int, start: float, work: float, give_up_at: float
) -> tuple[float, int, int, int]:
    """From a start in an open period on, the first at which all of an option's demands are met for all of the work.

    Returns that start, its period, the pool that was lacking last, and the job that freed it. Where a pool is short, no
    start before the end of that shortage can avoid it, so the next try is there. The pools are asked in turn until all
    agree. A start after `give_up_at` is returned untried.
    """
    periods = shop.periods
    first, end = shop.options[option].first_demand, shop.options[option].end_demand
    lacking = blocker = NONE
    index = first
    agreed = 0
    while agreed < end - first:
        demand = shop.demands[index]
        amount = rules.amount_held(demand, resource)
        step = _step_at(plan, plan.profiles[demand.pool], start)
        while start <= give_up_at:
            step = _first_shortage(shop, plan, demand.pool, amount, step, period, start, work)
            if step == NONE:
                break
            step += 1
            agreed = 0
            lacking = demand.pool
            blocker = plan.steps[step].freed_by
            while periods[period].closes <= plan.steps[step].time * (1 + NOISE):
                period += 1
            start = max(plan.steps[step].time, periods[period].opens)
        agreed += 1
        index = index + 1 if index + 1 < end else first
    return start, period, lacking, blocker


@kernel
def hold(shop: Shop, plan: Plan, job: int, period: int, since: float, sign: int) -> None:
    """Have a placed job hold its demands, from no earlier than `since`. With a sign of -1 it gives them back.

    `period` is the first of its machine's in which it works from then on.
    """
    slot = plan.slots[job]
    option = shop.options[slot.option]
    for index in range(option.first_demand, option.end_demand):
        demand = shop.demands[index]
        amount = sign * rules.amount_held(demand, slot.resource)
        profile = plan.profiles[demand.pool]
        start = max(since, rules.held_from(shop.jobs[job], shop.pools[demand.pool], slot.start))
        step = _step_at(plan, profile, start)
        profile.first_changed = min(profile.first_changed, step)
        if shop.pools[demand.pool].is_people:
            shift = period
            while max(start, shop.periods[shift].opens) < slot.end:
                opens = max(start, shop.periods[shift].opens)
                step = _take(plan, profile, step, job, opens, min(slot.end, shop.periods[shift].closes), amount)
                if shop.periods[shift].closes >= slot.end:
                    break
                shift += 1
        elif start < slot.end:
            _take(plan, profile, step, job, start, slot.end, amount)


@inlined
def _take(plan: Plan, profile: Record, step: int, job: int, start: float, end: float, amount: int) -> int:
    """Take an amount between two times, which are sought from `step` on. Returns the step that begins at the end."""
    first = _split_at(plan, profile, step, start)
    end_step = _split_at(plan, profile, first, end)
    for each in range(first, end_step):
        plan.steps[each].free -= amount
    plan.steps[end_step].freed_by = job
    plan.totals[0].work += 2 + (end_step - first) // 4
    return end_step


@inlined
def _first_shortage(
    shop: Shop, plan: Plan, pool: int, amount: int, step: int, period: int, start: float, work: float
) -> int:
    """The first step, from the one given, that has too little at some moment at which this work would hold it."""
    steps = plan.steps
    end = end_of_work(shop.periods, period, start, work)
    overlap = tolerance(end, shop.shortest_time)  # No other job may fit inside what is taken for rounding.
    last = plan.profiles[pool].end_step - 1
    first = step
    shortage = NONE
    while step < last and steps[step].time < end:
        if steps[step].free < amount:
            since = max(start, steps[step].time)
            until = min(end, steps[step + 1].time)
            if until - since > overlap and (
                not shop.pools[pool].is_people or _is_open_between(shop, period, since, until, overlap)
            ):
                shortage = step
                break
        step += 1
    plan.totals[0].work += 1 + (step - first) // 4
    return shortage


@inlined
def _is_open_between(shop: Shop, period: int, since: float, until: float, longer_than: float) -> bool:
    periods = shop.periods
    while periods[period].opens < until:
        if min(until, periods[period].closes) - max(since, periods[period].opens) > longer_than:
            return True
        if periods[period].closes == math.inf:
            break
        period += 1
    return False


@inlined
def _step_at(plan: Plan, profile: Record, time: float) -> int:
    """The step that holds at this time, sought backwards from the last in strides that double."""
    steps = plan.steps
    low = profile.end_step - 1
    high = low + 1
    stride = 4
    while low > profile.first_step and steps[low].time > time:
        high = low
        low = max(low - stride, profile.first_step)
        stride *= 2
    while high - low > 1:
        middle = (low + high) >> 1
        if steps[middle].time > time:
            high = middle
        else:
            low = middle
    return low


@inlined
def _split_at(plan: Plan, profile: Record, step: int, time: float) -> int:
    """The step that starts at this time, which is made if there is none. It is sought from `step` on."""
    steps = plan.steps
    end = profile.end_step
    while step + 1 < end and steps[step + 1].time <= time:
        step += 1
    if steps[step].time == time:
        return step
    for later in range(end, step, -1):
        steps[later] = steps[later - 1]
    steps[step + 1].time = time
    steps[step + 1].freed_by = NONE
    profile.end_step = end + 1
    plan.totals[0].work += (end - step) // 16
    return step + 1
