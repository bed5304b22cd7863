"""Trying a change. A move edits a copy of the plan, which is placed from the first edit on, and kept or undone."""

from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import crew, placing
from worker.solver.shop.data import NOISE, NONE, Indexes, Plan, Records, Shop, copy_of, record_type
from worker.solver.shop.kernels import kernel
from worker.solver.shop.plant_time import even_times
from worker.solver.shop.randomness import first_state

STATE = record_type(
    random=np.uint64,
    first_edit=np.int64,  # Moves have changed the trial from this position up to `end_edit`.
    end_edit=np.int64,
    end_placed=np.int64,  # It has been placed up to here.
    changed_until=np.float64,  # No job that placing has changed ends later, or did.
    is_cost_changed=np.bool_,
    bookmark=np.int64,  # the position for which `last_at_bookmark` holds
    cursor=np.int64,  # the position of the last job that a move was tried on
    mark=np.int64,  # what counts as marked in `marks`; raising it clears them all
    mean_appeal=np.float64,
    even_times_per_time=np.float64,
)
# What depends on a job in the current plan; see `pressures`.
LOAD = record_type(
    pressure=np.float64,
    own_pressure=np.float64,  # the part that its own lateness makes
    handed_on=np.float64,  # what it has added to the pressure of its `blocker`
    appeal=np.float64,  # how often a move is aimed at it
    to_overtake=np.float64,  # the part of that which is for overtaking
    choices=np.float64,  # how many of these it has: another station, another resource, a family to join
    delay=np.float64,  # in the trial
    blocker=np.int32,
    reach=np.int32,  # the last position of a job that waited for its station or its people
    sets_cost=np.bool_,  # whether it alone can set its order's cost
)
# What a trial costs beside the jobs that it places, in units of work.
_OVERHEAD = 24
_EVEN_TIMES_PER_JOB = 4


class Trials(NamedTuple):
    """A plan, and the copy in which changes to it are tried. Between trials, their sequences and slots are the same."""

    current: Plan
    trial: Plan
    last_at_bookmark: Indexes  # by station: its last job before a position in the current plan
    loads: Records  # by job
    even_times: Floats  # empty if no machine ever closes
    marks: Records  # by job
    scratch: Indexes  # room for a list of jobs
    state: Records  # one


def trials_on(shop: Shop, plan: Plan, seed: int = 0) -> Trials:
    """Start from a plan that is placed and sorted."""
    count = len(plan.sequence)
    state = np.zeros(1, STATE)
    state["random"] = first_state(seed)
    state["first_edit"] = state["bookmark"] = count
    times = np.zeros(0)
    until = 1.2 * plan.slots["end"].max(initial=0)
    if len(shop.periods) > 1 and until > NOISE:
        times = even_times(shop, until, _EVEN_TIMES_PER_JOB * count)
        state["even_times_per_time"] = (len(times) - 1) / until
    trials = Trials(
        current=copy_of(plan),
        trial=copy_of(plan),
        last_at_bookmark=plan.last_on_station.copy(),
        loads=np.zeros(count, LOAD),
        even_times=times,
        marks=np.zeros(count, np.int64),
        scratch=np.zeros(count, np.int32),
        state=state,
    )
    trials.loads["choices"] = _choices(shop)
    trials.trial.totals["work"] = 0
    trials.trial.totals["same_steps"] = 0
    return trials


def _choices(shop: Shop) -> Floats:
    first_options = shop.jobs["first_option"]
    counts = shop.machines["end_station"] - shop.machines["first_station"]
    has_stations = np.add.reduceat(counts[shop.options["machine"]], first_options) > 1
    has_amounts = np.maximum.reduceat(shop.options["most"], first_options) > shop.jobs["least"]
    choices: Floats = np.sum([has_stations, has_amounts, shop.jobs["family"] != NONE], axis=0, dtype=np.float64)
    return choices


@kernel
def note_edit(trials: Trials, position: int) -> None:
    """Say that the trial differs from the current plan at this position."""
    state = trials.state[0]
    state.first_edit = min(state.first_edit, position)
    state.end_edit = max(state.end_edit, position + 1)


@kernel
def begin_placing(shop: Shop, trials: Trials) -> bool:
    """Make ready to place the trial from its first edit. Returns whether it was edited at all."""
    state = trials.state[0]
    trial = trials.trial
    trial.totals[0].work += _OVERHEAD + len(trial.last_on_station) // 8
    if state.first_edit == len(trial.sequence):
        return False
    if state.first_edit < shop.running_count:
        state.first_edit = 0
        placing.clear(shop, trial)
    else:
        _move_bookmark(trials, state.first_edit)
        placing.rewind(shop, trials.current, trial, state.first_edit, trials.last_at_bookmark)
    trial.totals[0].resource = trials.current.totals[0].resource
    trial.totals[0].setup = trials.current.totals[0].setup
    state.end_placed = state.first_edit
    state.is_cost_changed = False
    return True


@kernel
def place_until(shop: Shop, trials: Trials, end: int) -> bool:
    """Go on placing, to beyond all edits. Returns whether the trial keeps every rule and the budget so far."""
    totals = trials.trial.totals[0]
    first = trials.state[0].end_placed
    trials.state[0].end_placed = end
    resource = 0
    setup = 0.0
    for position in range(first, end):
        old = trials.current.slots[trials.trial.sequence[position]]
        resource += old.resource
        setup += old.setup
    totals.resource -= resource
    totals.setup -= setup
    return placing.place(shop, trials.trial, first, end) == NONE and totals.resource <= shop.budget


@kernel
def _move_bookmark(trials: Trials, position: int) -> None:
    """Moves sweep through the plan, so it is seldom far."""
    plan = trials.current
    bookmark = trials.state[0].bookmark
    for later in range(bookmark - 1, position - 1, -1):
        slot = plan.slots[plan.sequence[later]]
        if slot.station != NONE:
            trials.last_at_bookmark[slot.station] = slot.previous
    for earlier in range(bookmark, position):
        job = plan.sequence[earlier]
        if plan.slots[job].station != NONE:
            trials.last_at_bookmark[plan.slots[job].station] = job
    trials.state[0].bookmark = position
    trials.trial.totals[0].work += abs(bookmark - position) // 8


@kernel
def note_changes(shop: Shop, trials: Trials, job: int) -> None:
    """Say that placing has given a job another time, station or resource than it has in the current plan."""
    state = trials.state[0]
    facts = shop.jobs[job]
    end = max(trials.current.slots[job].end, trials.trial.slots[job].end)
    state.changed_until = max(state.changed_until, end)
    for link in range(facts.first_follower, facts.end_follower):
        follower = trials.current.slots[shop.followers[link]]
        if follower.blocker == job or follower.start < end + facts.wait:
            state.end_edit = max(state.end_edit, follower.position + 1)


@kernel
def has_settled(trials: Trials) -> bool:
    """Whether the jobs that are not placed yet can keep the times that they have. All changes must have been noted."""
    state = trials.state[0]
    current = trials.current
    if state.end_edit > state.end_placed:
        return False
    if state.changed_until >= current.slots[current.sequence[state.end_placed]].start:
        return False
    _move_bookmark(trials, state.end_placed)
    trials.trial.totals[0].work += len(current.last_on_station) // 4
    for station in range(len(current.last_on_station)):
        job = trials.trial.last_on_station[station]
        if job != trials.last_at_bookmark[station]:
            return False
        is_followed = job != NONE and job != current.last_on_station[station]
        if is_followed and trials.trial.slots[job].end != current.slots[job].end:
            return False
    return True


@kernel
def keep(shop: Shop, trials: Trials) -> int:
    """Make the trial the current plan, once it is placed or has settled. Returns the first position that changed."""
    state = trials.state[0]
    current = trials.current
    trial = trials.trial
    end = state.end_placed
    first = placing.sort_by_start(shop, trial, state.first_edit, end)
    _move_bookmark(trials, first)
    settled_at = np.inf
    if end < len(current.sequence):
        settled_at = current.slots[current.sequence[end]].start
    else:
        _copy_stations(trial, current)
    if shop.crew:
        crew.splice(trial, current, settled_at)
    _copy_slots(trial, current, first, end)
    step_count = current.totals[0].step_count
    current.totals[0] = trial.totals[0]
    current.totals[0].step_count = step_count
    trial.totals[0].work += (end - first) // 2
    _forget_edits(trials)
    return first


@kernel
def undo(trials: Trials) -> None:
    """Make the trial the same as the current plan again."""
    state = trials.state[0]
    _copy_slots(trials.current, trials.trial, state.first_edit, max(state.end_edit, state.end_placed))
    _forget_edits(trials)


@kernel
def _forget_edits(trials: Trials) -> None:
    state = trials.state[0]
    state.first_edit = len(trials.trial.sequence)
    state.end_edit = 0
    state.end_placed = 0
    state.changed_until = 0.0


@kernel
def copy_plan(source: Plan, plan: Plan, first: int, end: int) -> None:
    """Make a plan the same as another, from which its jobs differ only between these positions."""
    _copy_slots(source, plan, first, end)
    _copy_stations(source, plan)
    for step in range(source.totals[0].step_count):
        plan.crew_steps[step] = source.crew_steps[step]
    plan.totals[0] = source.totals[0]


@kernel
def _copy_stations(source: Plan, plan: Plan) -> None:
    for station in range(len(plan.last_on_station)):
        plan.last_on_station[station] = source.last_on_station[station]


@kernel
def _copy_slots(source: Plan, plan: Plan, first: int, end: int) -> None:
    for position in range(first, end):
        job = source.sequence[position]
        plan.sequence[position] = job
        plan.slots[job] = source.slots[job]
