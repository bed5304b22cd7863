"""How many of the crew are free at each moment of a plan, held as steps in order of time.

Jobs are placed roughly in order of their starts, so the steps that matter are nearly always the last few.
"""

import math

from worker.solver.shop.data import NOISE, NONE, Plan, Shop
from worker.solver.shop.hours import end_of_work, tolerance
from worker.solver.shop.kernels import inlined, kernel


@kernel
def free_everyone(shop: Shop, plan: Plan) -> None:
    """Start with nobody at work."""
    plan.crew_steps[0].time = 0.0
    plan.crew_steps[0].free = shop.crew
    plan.crew_steps[0].freed_by = NONE
    plan.totals[0].step_count = 1
    plan.totals[0].same_steps = 0


@kernel
def copy_until(shop: Shop, source: Plan, plan: Plan, time: float) -> None:
    """Take over another plan's steps up to a time, and have everyone free from then on."""
    count = _step_at(source, time) + 1
    for step in range(plan.totals[0].same_steps, count):
        plan.crew_steps[step] = source.crew_steps[step]
    plan.totals[0].same_steps = count - 1
    plan.totals[0].step_count = count
    plan.crew_steps[_split_at(plan, count - 1, time)].free = shop.crew


@kernel
def splice(trial: Plan, plan: Plan, until: float) -> None:
    """Give a plan the steps that its trial has before a time. Those that mark nothing are dropped."""
    steps = plan.crew_steps
    first = trial.totals[0].same_steps
    end = first
    for step in range(first, trial.totals[0].step_count):
        new = trial.crew_steps[step]
        if new.time < until and (end == 0 or new.freed_by != NONE or new.free != trial.crew_steps[end - 1].free):
            trial.crew_steps[end] = new
            end += 1
    count = plan.totals[0].step_count
    later = _step_at(plan, until)
    later += int(steps[later].time < until)
    if end > later:
        for step in range(count - 1, later - 1, -1):
            steps[step + end - later] = steps[step]
    elif end < later:
        for step in range(later, count):
            steps[step + end - later] = steps[step]
    for step in range(first, end):
        steps[step] = trial.crew_steps[step]
    plan.totals[0].step_count = count + end - later
    trial.totals[0].same_steps = end
    trial.totals[0].work += (end - first) // 4 + (count - later) * int(end != later) // 24


@kernel
def free_at(plan: Plan, time: float) -> tuple[int, float]:
    """How many people are free at this time, and until when that holds."""
    step = _step_at(plan, time)
    is_last = step + 1 == plan.totals[0].step_count
    return plan.crew_steps[step].free, math.inf if is_last else plan.crew_steps[step + 1].time


@inlined
def take_at_once(shop: Shop, plan: Plan, job: int, period: int) -> bool:
    """Give a job its people, if it does not pause and they are free. This is the usual case, and quick."""
    slot = plan.slots[job]
    start, end, people = slot.start, slot.end, slot.resource
    if end > shop.periods[period].closes or end <= start:
        return False
    steps = plan.crew_steps
    totals = plan.totals[0]
    count = totals.step_count
    last = count - 1  # the step in which it ends
    while steps[last].time > end:
        last -= 1
    first = last
    fewest = shop.crew if steps[last].time == end else steps[last].free
    while steps[first].time > start:
        first -= 1
        fewest = min(fewest, steps[first].free)
    totals.work += 2 + (count - first) // 8
    if fewest < people:
        return False

    splits_start = int(steps[first].time < start)
    added = splits_start + int(steps[last].time < end)
    if added:
        for step in range(count - 1, last - 1, -1):
            steps[step + added] = steps[step]
    steps[last + added].time = end
    steps[last + added].freed_by = job
    for step in range(last + added - 1, first + splits_start - 1, -1):
        steps[step] = steps[step - splits_start]
        steps[step].free -= people
    if splits_start:
        steps[first + 1].time = start
        steps[first + 1].freed_by = NONE
    totals.step_count = count + added
    totals.same_steps = min(totals.same_steps, first)
    return True


@kernel
def earliest_start(
    shop: Shop, plan: Plan, period: int, start: float, work: float, people: int, give_up_at: float
) -> tuple[float, int, int]:
    """From a start in an open period on, the first with enough people for all of the work.

    Returns it, its period, and the job that frees the last of the people. Where people are short, no start before the
    end of that shortage can avoid it, so the next try is there. A start after `give_up_at` is returned untried.
    """
    periods = shop.periods
    step = _step_at(plan, start)
    blocker = NONE
    while start <= give_up_at:
        end = end_of_work(periods, period, start, work)
        overlap = tolerance(end, shop.shortest_time)  # No other job may fit inside what is taken for rounding.
        step = _first_shortage(shop, plan, period, step, start, end, people, overlap)
        if step == NONE:
            break
        step += 1
        blocker = plan.crew_steps[step].freed_by
        while periods[period].closes <= plan.crew_steps[step].time * (1 + NOISE):
            period += 1
        start = max(plan.crew_steps[step].time, periods[period].opens)
    return start, period, blocker


@kernel
def take(shop: Shop, plan: Plan, period: int, job: int, start: float, end: float, people: int) -> None:
    """Put people to work on a job from a start in this period, whenever it is open. A negative number frees them."""
    periods = shop.periods
    step = _step_at(plan, start)
    plan.totals[0].same_steps = min(plan.totals[0].same_steps, step)
    while max(start, periods[period].opens) < end:
        step = _split_at(plan, step, max(start, periods[period].opens))
        end_step = _split_at(plan, step, min(end, periods[period].closes))
        for each in range(step, end_step):
            plan.crew_steps[each].free -= people
        plan.crew_steps[end_step].freed_by = job
        plan.totals[0].work += 2 + (end_step - step) // 4
        if periods[period].closes >= end:
            return
        step = end_step
        period += 1


@inlined
def _first_shortage(
    shop: Shop, plan: Plan, period: int, step: int, start: float, end: float, people: int, overlap: float
) -> int:
    """The first step, from the one given, that has too few people at some open moment between two times."""
    steps = plan.crew_steps
    last = plan.totals[0].step_count - 1  # Everyone is free from there on.
    first = step
    shortage = NONE
    while step < last and steps[step].time < end:
        if steps[step].free < people:
            since = max(start, steps[step].time)
            until = min(end, steps[step + 1].time)
            if _is_open_between(shop, period, since, until, overlap):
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
def _step_at(plan: Plan, time: float) -> int:
    """The step that holds at this time, sought backwards from the last in strides that double."""
    steps = plan.crew_steps
    low = plan.totals[0].step_count - 1
    high = low + 1
    stride = 4
    while low > 0 and steps[low].time > time:
        high = low
        low = max(low - stride, 0)
        stride *= 2
    while high - low > 1:
        middle = (low + high) >> 1
        if steps[middle].time > time:
            high = middle
        else:
            low = middle
    return low


@inlined
def _split_at(plan: Plan, step: int, time: float) -> int:
    """The step that starts at this time, which is made if there is none. It is sought from `step` on."""
    steps = plan.crew_steps
    count = plan.totals[0].step_count
    while step + 1 < count and steps[step + 1].time <= time:
        step += 1
    if steps[step].time == time:
        return step
    for later in range(count, step, -1):
        steps[later] = steps[later - 1]
    steps[step + 1].time = time
    steps[step + 1].freed_by = NONE
    plan.totals[0].step_count = count + 1
    plan.totals[0].work += (count - step) // 16
    return step + 1
