"""The changes that can be made to a trial.

Each leaves a sequence in which every job follows its predecessors, and gives a job only machines and resources that it
may have. Each notes the positions that it edits, and none places anything. Shifting a job takes time in proportion to
the positions that it passes.
"""

from worker.solver.shop import rules
from worker.solver.shop.data import ANY, NONE, Shop
from worker.solver.shop.jit import kernel
from worker.solver.shop.local_search.incremental import Trials, note_edit


@kernel
def pull(shop: Shop, trials: Trials, job: int, target: int, keeps_stations: bool) -> None:
    """Move a job forward to a position, with whatever it waits for on the way there.

    With `keeps_stations`, those take along the jobs before them on their stations, so that no other order changes.
    """
    plan = trials.trial
    target = max(target, shop.running_count)
    origin = plan.slots[job].position
    if origin <= target:
        return
    mark = _new_mark(trials, job)
    moved = 0
    for position in range(origin, target - 1, -1):
        other = plan.sequence[position]
        if trials.marks[other] != mark:
            _put(trials, other, position + moved)
            continue
        trials.scratch[moved] = other
        moved += 1
        plan.totals[0].work += rules.link_work(shop.jobs[other])
        for link in range(shop.jobs[other].first_predecessor, shop.jobs[other].end_predecessor):
            trials.marks[shop.predecessors[link]] = mark
        if keeps_stations and other != job and plan.slots[other].previous != NONE:
            trials.marks[plan.slots[other].previous] = mark
    for index in range(moved):
        _put(trials, trials.scratch[index], target + moved - 1 - index)
    note_edit(trials, target)
    note_edit(trials, origin)


@kernel
def push(shop: Shop, trials: Trials, job: int, target: int, keeps_stations: bool) -> None:
    """Move a job back to a position, with whatever waits for it on the way there. The mirror image of `pull`."""
    plan = trials.trial
    target = min(target, len(plan.sequence) - 1)
    origin = plan.slots[job].position
    if origin >= target or origin < shop.running_count:
        return
    mark = _new_mark(trials, job)
    moved = 0
    for position in range(origin, target + 1):
        other = plan.sequence[position]
        previous = plan.slots[other].previous
        if keeps_stations and previous != NONE and previous != job and trials.marks[previous] == mark:
            trials.marks[other] = mark
        if trials.marks[other] != mark:
            _put(trials, other, position - moved)
            continue
        trials.scratch[moved] = other
        moved += 1
        plan.totals[0].work += rules.link_work(shop.jobs[other])
        for link in range(shop.jobs[other].first_follower, shop.jobs[other].end_follower):
            trials.marks[shop.followers[link]] = mark
    for index in range(moved):
        _put(trials, trials.scratch[index], target - moved + 1 + index)
    note_edit(trials, origin)
    note_edit(trials, target)


@kernel
def move_to(shop: Shop, trials: Trials, job: int, target: int) -> None:
    """Pull or push a job to a position."""
    if target < trials.trial.slots[job].position:
        pull(shop, trials, job, target, True)
    else:
        push(shop, trials, job, target, True)


@kernel
def assign(shop: Shop, trials: Trials, job: int, option: int, station: int) -> None:
    """Put a job on another machine or station. Either may be ANY. One that takes no station goes where it is first."""
    if shop.jobs[job].is_instant:
        option = station = ANY
    slot = trials.trial.slots[job]
    slot.option = option
    slot.station = station
    _note_choice(trials, job)
    if option != ANY:
        set_resource(shop, trials, job, slot.resource)


@kernel
def set_resource(shop: Shop, trials: Trials, job: int, resource: int) -> None:
    """Give a job this much, or the nearest amount that it may have."""
    slot = trials.trial.slots[job]
    slot.resource = max(resource, shop.jobs[job].least)
    if slot.option != ANY:
        slot.resource = min(slot.resource, shop.options[slot.option].most)
        slot.run_time = rules.run_time(shop, job, slot.option, slot.resource)
    _note_choice(trials, job)


@kernel
def _note_choice(trials: Trials, job: int) -> None:
    """Those who waited for the job's station or pools may no longer have to, so they count as edited too."""
    position = trials.trial.slots[job].position
    note_edit(trials, position)
    note_edit(trials, max(position, trials.sensitivities[job].reach))


@kernel
def advance_order(shop: Shop, trials: Trials, order: int, time: float, rechooses: bool) -> None:
    """Move each job of an order forward by this much, but not to before it is likely to be ready.

    With `rechooses`, each then takes the station on which it ends first.
    """
    plan = trials.trial
    for index in range(shop.order_starts[order], shop.order_starts[order + 1]):
        job = shop.by_order[index]
        facts = shop.jobs[job]
        slot = plan.slots[job]
        start = max(slot.start - time, rules.ready_at(shop, plan, job)[0])
        plan.totals[0].work += rules.link_work(facts)
        target = position_at(shop, trials, start)
        if target >= slot.position or facts.is_running:
            continue
        pull(shop, trials, job, target, False)
        # Its end is only a guess, for its followers to go by. Placing works out the real one.
        previous = slot.previous
        while previous != NONE and plan.slots[previous].position > slot.position:
            previous = plan.slots[previous].previous
        if previous != NONE:
            start = max(start, plan.slots[previous].end)
        slot.end = min(slot.end, start + slot.setup + slot.run_time)
        if rechooses:
            assign(shop, trials, job, ANY, ANY)


@kernel
def delay_order(shop: Shop, trials: Trials, order: int, since: float, time: float) -> None:
    """Move back by this much each job of an order that starts at `since` or later."""
    for index in range(shop.order_starts[order + 1] - 1, shop.order_starts[order] - 1, -1):
        job = shop.by_order[index]
        start = trials.current.slots[job].start
        if start >= since:
            push(shop, trials, job, position_at(shop, trials, start + time) - 1, False)


@kernel
def position_at(shop: Shop, trials: Trials, time: float) -> int:
    """The first position in the current plan whose job starts at this time or later."""
    plan = trials.current
    low = shop.running_count
    high = len(plan.sequence)
    while low < high:
        middle = (low + high) >> 1
        if plan.slots[plan.sequence[middle]].start < time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _new_mark(trials: Trials, job: int) -> int:
    trials.state[0].mark += 1
    trials.marks[job] = trials.state[0].mark
    return trials.state[0].mark


@kernel
def _put(trials: Trials, job: int, position: int) -> None:
    trials.trial.sequence[position] = job
    trials.trial.slots[job].position = position
    trials.trial.totals[0].work += position & 1  # half a unit
