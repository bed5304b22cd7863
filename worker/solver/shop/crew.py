"""How many of the crew are free at each moment of a plan, held as steps in order of time.

Jobs are placed roughly in order of their starts, so the steps that matter are nearly always the last few.
"""

import math

from worker.solver.shop.data import NONE, Plan, Record, Shop
from worker.solver.shop.hours import end_of_work, period_at, tolerance
from worker.solver.shop.kernels import inlined, kernel


@kernel
def free_everyone(shop: Shop, plan: Plan) -> None:
    """Start with nobody at work."""
    plan.crew_steps[0].time = 0.0
    plan.crew_steps[0].free = shop.crew
    plan.crew_steps[0].freed_by = NONE
    plan.totals[0].step_count = 1


@kernel
def copy_until(shop: Shop, source: Plan, plan: Plan, time: float) -> None:
    """Take over another plan's steps up to a time, and have everyone free from then on."""
    count = _step_at(source, time) + 1
    for step in range(count):
        plan.crew_steps[step] = source.crew_steps[step]
    plan.totals[0].step_count = count
    plan.crew_steps[_split_at(plan, count - 1, time)].free = shop.crew


@inlined
def earliest_start(
    shop: Shop, plan: Plan, machine: Record, ready: float, work: float, people: int, give_up_at: float
) -> tuple[float, int]:
    """The first start from `ready` on with enough people for all of the work, and the job that frees the last of them.

    Where people are short, no start before the end of that shortage can avoid it, so the next try is there.
    A start after `give_up_at` is returned untried.
    """
    periods = shop.periods
    period = period_at(periods, machine, ready)
    start = max(ready, periods[period].opens)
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
        period = period_at(periods, machine, plan.crew_steps[step].time)
        start = max(plan.crew_steps[step].time, periods[period].opens)
    return start, blocker


@inlined
def take(shop: Shop, plan: Plan, machine: Record, job: int, start: float, end: float, people: int) -> None:
    """Put people to work on a job whenever its machine is open between two times. A negative number frees them."""
    periods = shop.periods
    period = period_at(periods, machine, start)
    step = _step_at(plan, start)
    while max(start, periods[period].opens) < end:
        step = _split_at(plan, step, max(start, periods[period].opens))
        end_step = _split_at(plan, step, min(end, periods[period].closes))
        for each in range(step, end_step):
            plan.crew_steps[each].free -= people
        plan.crew_steps[end_step].freed_by = job
        plan.totals[0].work += 1 + (end_step - step) // 4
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
