"""Which move to try next.

A late job can only end sooner if something changes on its critical path: the chain of what it waited for, what that
waited for, and so on. So most moves are aimed at a job on such a path and at the job that held it up. The others are
blind, which lets the search reach every plan.
"""

import math
from typing import NamedTuple

from worker.solver.shop import rules
from worker.solver.shop.data import ANY, NONE, POOL, STATION, Shop
from worker.solver.shop.jit import kernel
from worker.solver.shop.local_search import moves
from worker.solver.shop.local_search.incremental import Trials
from worker.solver.shop.objective import Figure
from worker.solver.shop.randomness import chance, one_of

# How often a random job is drawn before giving up on finding one that suits.
_DRAWS = 12
# The cursor passes so many jobs for each move, on average.
_STRIDE = 8.0
# How often a job that overtakes another goes on to overtake the next.
_CHAIN = 0.6


class Mix(NamedTuple):
    """How often each kind of move is tried."""

    blind: float  # the share of moves that are not aimed
    compound: float  # how often a move is followed by another before the plan is placed
    order: float  # how often a whole order moves, where a job could overtake


@kernel
def propose(shop: Shop, trials: Trials, mix: Mix) -> None:
    """Edit the trial by one move or a few. The jobs that they are for sweep through the plan from call to call."""
    while True:
        job, is_aimed = _next_job(trials, mix.blind)
        if is_aimed:
            _aimed_move(shop, trials, mix, job)
        else:
            _blind_move(shop, trials, job)
        if chance(trials.state) >= mix.compound:
            return


@kernel
def _next_job(trials: Trials, blind_share: float) -> tuple[int, bool]:
    """Go on through the plan to a job, by chance or by its selection weight. Returns it, and whether by that."""
    state = trials.state[0]
    sequence = trials.current.sequence
    if state.mean_selection_weight == 0:
        blind_share = 1.0
    scale = (1 - blind_share) / state.mean_selection_weight if state.mean_selection_weight else 0.0
    distance = -_STRIDE * math.log(chance(trials.state))
    while True:
        job = sequence[state.cursor]
        weight = scale * trials.sensitivities[job].selection_weight
        distance -= blind_share + weight
        state.cursor = state.cursor + 1 if state.cursor + 1 < len(sequence) else 0
        if distance < 0:
            return job, chance(trials.state) * (blind_share + weight) < weight
        trials.trial.totals[0].work += (state.cursor & 7) == 0


@kernel
def _aimed_move(shop: Shop, trials: Trials, mix: Mix, job: int) -> None:
    slot = trials.current.slots[job]
    blocker = slot.blocker if slot.cause >= STATION else NONE
    sensitivity = trials.sensitivities[job]
    if blocker != NONE and chance(trials.state) * sensitivity.selection_weight < sensitivity.overtaking_weight:
        if chance(trials.state) < mix.order:
            _move_an_order(shop, trials, job, blocker)
        elif chance(trials.state) >= 0.1 or not _change_a_choice(shop, trials, blocker, slot.cause != POOL):
            _overtake(shop, trials, job, blocker)
    elif not _change_a_choice(shop, trials, job, slot.cause != POOL or chance(trials.state) < 0.5):
        _change_a_choice(shop, trials, job, False)


@kernel
def _change_a_choice(shop: Shop, trials: Trials, job: int, is_more: bool) -> bool:
    """Try the three kinds from a random one on, until one can be made."""
    first = one_of(trials.state, 3)
    for turn in range(first, first + 3):
        if turn % 3 == 0 and _change_station(shop, trials, job):
            return True
        if turn % 3 == 1 and _change_resource(shop, trials, job, is_more):
            return True
        if turn % 3 == 2 and _join_family(shop, trials, job):
            return True
    return False


@kernel
def _blind_move(shop: Shop, trials: Trials, job: int) -> None:
    draw = chance(trials.state)
    if draw < 0.2 and _change_station(shop, trials, job):
        return
    if 0.2 <= draw < 0.55 and _change_resource(shop, trials, job, chance(trials.state) < 0.3):
        return
    if 0.55 <= draw < 0.7 and _join_family(shop, trials, job):
        return
    distance = _log_uniform(trials, 1.0, min(len(shop.jobs), 4 * len(shop.families_at_start) + 40))
    target = trials.trial.slots[job].position + int(distance if chance(trials.state) < 0.5 else -distance)
    moves.move_to(shop, trials, job, target)


@kernel
def _overtake(shop: Shop, trials: Trials, job: int, blocker: int) -> None:
    """Put a job ahead of the one that held it up, or of several in a row: by moving it, or the first of those."""
    slots = trials.current.slots
    while slots[blocker].cause >= STATION and slots[blocker].blocker != NONE and chance(trials.state) < _CHAIN:
        blocker = slots[blocker].blocker
    if chance(trials.state) < 0.5:
        moves.pull(shop, trials, job, trials.trial.slots[blocker].position, True)
    else:
        moves.push(shop, trials, blocker, trials.trial.slots[job].position, True)


@kernel
def _move_an_order(shop: Shop, trials: Trials, job: int, blocker: int) -> None:
    """Advance the order that waited, or delay the one that it waited for, by a few jobs' time or by many."""
    plan = trials.current
    gap = plan.slots[job].end - plan.slots[blocker].start
    time = gap * _log_uniform(trials, 0.5, 12.0)
    if chance(trials.state) < 0.5:
        moves.advance_order(shop, trials, shop.jobs[job].order, time, chance(trials.state) < 0.5)
    else:
        moves.delay_order(shop, trials, shop.jobs[blocker].order, plan.slots[blocker].start, time)


@kernel
def _change_station(shop: Shop, trials: Trials, job: int) -> bool:
    """Put a job on another station, somewhere between its predecessors and its followers. A job there may swap."""
    facts = shop.jobs[job]
    slot = trials.trial.slots[job]
    old_option, old_station = slot.option, slot.station
    option = facts.first_option + one_of(trials.state, facts.end_option - facts.first_option)
    machine = shop.machines[shop.options[option].machine]
    station = machine.first_station + one_of(trials.state, machine.end_station - machine.first_station)
    if station == old_station or old_station == ANY:
        return False
    if chance(trials.state) < 0.3 and old_station != NONE:
        _vacate(shop, trials, station, slot.position, shop.options[old_option].machine, old_station)
    moves.assign(shop, trials, job, option, station)
    if chance(trials.state) < 0.6:
        trials.trial.totals[0].work += rules.link_work(facts)
        earliest = shop.running_count
        latest = len(shop.jobs) - 1
        for link in range(facts.first_predecessor, facts.end_predecessor):
            earliest = max(earliest, trials.trial.slots[shop.predecessors[link]].position + 1)
        for link in range(facts.first_follower, facts.end_follower):
            latest = min(latest, trials.trial.slots[shop.followers[link]].position - 1)
        moves.move_to(shop, trials, job, earliest + one_of(trials.state, latest - earliest + 1))
    return True


@kernel
def _vacate(shop: Shop, trials: Trials, station: int, position: int, to_machine: int, to_station: int) -> None:
    """Move a station's next job before or after a position to another station, if it may run there."""
    plan = trials.trial
    step = 1 if chance(trials.state) < 0.5 else -1
    while 0 <= position < len(plan.sequence) and plan.slots[plan.sequence[position]].station != station:
        position += step
    if 0 <= position < len(plan.sequence):
        job = plan.sequence[position]
        for option in range(shop.jobs[job].first_option, shop.jobs[job].end_option):
            if shop.options[option].machine == to_machine:
                moves.assign(shop, trials, job, option, to_station)


@kernel
def _change_resource(shop: Shop, trials: Trials, job: int, is_more: bool) -> bool:
    """Give a job more or less. Where the budget is spent, and now and then elsewhere, another job makes up for it."""
    slot = trials.trial.slots[job]
    if slot.option == ANY:
        return False
    room = shop.options[slot.option].most - slot.resource if is_more else slot.resource - shop.jobs[job].least
    if room <= 0:
        return False
    amount = int(_log_uniform(trials, 1.0, room + 1.0))
    change = amount if is_more else -amount
    moves.set_resource(shop, trials, job, slot.resource + change)
    odds = 0.6 if shop.objective.figures[1] == Figure.RESOURCE and is_more else 0.2
    if trials.current.totals[0].resource + change > shop.objective.budget or chance(trials.state) < odds:
        _make_up_for(shop, trials, job, change)
    return True


@kernel
def _make_up_for(shop: Shop, trials: Trials, job: int, change: int) -> None:
    for _ in range(_DRAWS):
        other = one_of(trials.state, len(shop.jobs))
        slot = trials.trial.slots[other]
        if other != job and slot.option != ANY:
            wanted = min(max(slot.resource - change, shop.jobs[other].least), shop.options[slot.option].most)
            if wanted != slot.resource:
                change += wanted - slot.resource
                moves.set_resource(shop, trials, other, wanted)
        if change == 0:
            return


@kernel
def _join_family(shop: Shop, trials: Trials, job: int) -> bool:
    """Put a job beside the nearest other of its family, before or after it, on a machine that it may use."""
    plan = trials.trial
    facts = shop.jobs[job]
    if facts.family == NONE or facts.is_instant:
        return False
    step = 1 if chance(trials.state) < 0.5 else -1
    position = plan.slots[job].position + step
    while 0 <= position < len(plan.sequence):
        other = plan.sequence[position]
        theirs = plan.slots[other]
        is_beside = theirs.previous == job or plan.slots[job].previous == other
        if shop.jobs[other].family == facts.family and theirs.station >= 0 and not is_beside:
            for option in range(facts.first_option, facts.end_option):
                if shop.options[option].machine == shop.options[theirs.option].machine:
                    moves.assign(shop, trials, job, option, theirs.station)
                    moves.move_to(shop, trials, job, position - step * one_of(trials.state, 2))
                    return True
        position += step
        plan.totals[0].work += position & 1  # half a unit
    return False


@kernel
def _log_uniform(trials: Trials, low: float, high: float) -> float:
    """A random number in a range, as likely to lie in one octave as in another."""
    return low * math.pow(high / low, chance(trials.state))
