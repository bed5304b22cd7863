"""Incremental evaluation of a move.

A move edits a copy of the current plan, the trial. That is placed again from the first edit on, and kept or undone.
Placing can stop once the change has died out, so a trial costs in proportion to the jobs that it disturbs, and to the
number of stations. Between trials, the two plans have the same sequence and slots.
"""

from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import balance, pools, rules, serial_schedule
from worker.solver.shop.capacity import even_times
from worker.solver.shop.data import (
    CREW,
    NOISE,
    NONE,
    Indexes,
    Plan,
    Records,
    Shop,
    copy_of,
    most_resources,
    record_type,
)
from worker.solver.shop.hours import period_near
from worker.solver.shop.jit import array_tuple, inlined, kernel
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
    rewound_to=np.float64,  # the start, in the current plan, of the job at the first edit
    rewound_count=np.int64,  # of the pools in `rewound`
    mean_selection_weight=np.float64,
    even_times_per_time=np.float64,
)
# What depends on a job in the current plan; see `annealing.sensitivity`.
SENSITIVITY = record_type(
    slope=np.float64,  # by how much the energy rises for each unit of time that it ends later
    own_slope=np.float64,  # the part that its own lateness makes
    handed_on=np.float64,  # what it has added to the slope of its `blocker`
    selection_weight=np.float64,  # how often a move is aimed at it
    overtaking_weight=np.float64,  # the part of that which is for overtaking
    choices=np.float64,  # how many of these it has: another station, another resource, a family to join
    delay=np.float64,  # in the trial
    blocker=np.int32,
    reach=np.int32,  # the last position of a job that waited for its station or its pools
    sets_cost=np.bool_,  # whether it alone can set its order's cost
)
# What a trial costs beside the jobs that it places, in units of work.
_OVERHEAD = 24
_WORK_OF_A_POOL = 2
_EVEN_TIMES_PER_JOB = 4


@array_tuple
class Trials(NamedTuple):
    """A plan, and the copy in which changes to it are tried."""

    current: Plan
    trial: Plan
    last_at_bookmark: Indexes  # by station: its last job before a position in the current plan
    rewound: Indexes  # the pools whose profiles the trial has taken up
    sensitivities: Records  # by job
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
        rewound=np.zeros(len(shop.pools), np.int32),
        sensitivities=np.zeros(count, SENSITIVITY),
        even_times=times,
        marks=np.zeros(count, np.int64),
        scratch=np.zeros(count, np.int32),
        state=state,
    )
    trials.sensitivities["choices"] = _choices(shop)
    trials.trial.totals["work"] = 0
    trials.trial.profiles["first_changed"] = plan.profiles["first_step"]
    trials.trial.profiles["is_rewound"] = False
    return trials


def _choices(shop: Shop) -> Floats:
    first_options = shop.jobs["first_option"]
    counts = shop.machines["end_station"] - shop.machines["first_station"]
    has_stations = np.add.reduceat(counts[shop.options["machine"]], first_options) > 1
    has_amounts = most_resources(shop) > shop.jobs["least"]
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
        serial_schedule.clear(shop, trial)
        for pool in range(len(shop.pools)):
            _note_rewound(trials, pool)
    else:
        _rewind(shop, trials, state.first_edit)
    trial.totals[0].resource = trials.current.totals[0].resource
    trial.totals[0].setup = trials.current.totals[0].setup
    trial.totals[0].change_cost = trials.current.totals[0].change_cost
    state.end_placed = state.first_edit
    state.is_cost_changed = False
    return True


@kernel
def _rewind(shop: Shop, trials: Trials, position: int) -> None:
    """Make the trial's stations and pools what they were when the job at this position was placed.

    No later job had started by then. From then on, only each station's last job holds anything. A shop may have
    thousands of pools, so each is rewound only when a job needs it. The crew always is, since a job can leave it.
    """
    trial = trials.trial
    _move_bookmark(trials, position)
    for station in range(len(trial.last_on_station)):
        trial.last_on_station[station] = trials.last_at_bookmark[station]
    if not len(shop.demands):
        return
    time = trials.current.slots[trials.current.sequence[position]].start
    trials.state[0].rewound_to = time
    if shop.pools[CREW].count:
        _rewind_pool(shop, trials, CREW)
    for station in range(len(trial.last_on_station)):
        job = trial.last_on_station[station]
        if job != NONE and trial.slots[job].end > time:
            slot = trial.slots[job]
            start = max(time, slot.start)
            period = period_near(shop.periods, shop.machines[shop.options[slot.option].machine], start, slot.period)
            _rewind_needs(shop, trials, job)
            pools.hold(shop, trial, job, period, time, 1)


@inlined
def _rewind_needs(shop: Shop, trials: Trials, job: int) -> None:
    for need in range(shop.jobs[job].first_need, shop.jobs[job].end_need):
        if not trials.trial.profiles[shop.demands[need].pool].is_rewound:
            _rewind_pool(shop, trials, shop.demands[need].pool)
            trials.trial.totals[0].work += _WORK_OF_A_POOL


@kernel
def _rewind_pool(shop: Shop, trials: Trials, pool: int) -> None:
    pools.copy_until(shop, trials.current, trials.trial, pool, trials.state[0].rewound_to)
    _note_rewound(trials, pool)


@inlined
def _note_rewound(trials: Trials, pool: int) -> None:
    trials.trial.profiles[pool].is_rewound = True
    trials.rewound[trials.state[0].rewound_count] = pool
    trials.state[0].rewound_count += 1


@kernel
def place_until(shop: Shop, trials: Trials, end: int) -> bool:
    """Go on placing, to beyond all edits. Returns whether the trial keeps every rule and the budget so far."""
    totals = trials.trial.totals[0]
    first = trials.state[0].end_placed
    trials.state[0].end_placed = end
    resource = 0
    setup = change_cost = 0.0
    for position in range(first, end):
        job = trials.trial.sequence[position]
        resource += trials.current.slots[job].resource
        setup += trials.current.slots[job].setup
        change_cost += balance.change_cost(shop, job, trials.current.slots[job])
        _rewind_needs(shop, trials, job)
    totals.resource -= resource
    totals.setup -= setup
    totals.change_cost -= change_cost
    return serial_schedule.place(shop, trials.trial, first, end) == NONE and totals.resource <= shop.objective.budget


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
        if follower.blocker == job or follower.start < rules.done_at(facts, end):
            state.end_edit = max(state.end_edit, follower.position + 1)
    trials.trial.totals[0].work += rules.link_work(facts)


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
    first = serial_schedule.sort_by_start(shop, trial, state.first_edit, end)
    _move_bookmark(trials, first)
    settled_at = np.inf
    if end < len(current.sequence):
        settled_at = current.slots[current.sequence[end]].start
    else:
        _copy_stations(trial, current)
    for index in range(state.rewound_count):
        if shop.pools[trials.rewound[index]].count:
            pools.splice(trial, current, trials.rewound[index], settled_at)
    _copy_slots(trial, current, first, end)
    current.totals[0] = trial.totals[0]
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
    for index in range(state.rewound_count):
        trials.trial.profiles[trials.rewound[index]].is_rewound = False
    state.rewound_count = 0


@kernel
def copy_plan(source: Plan, plan: Plan, first: int, end: int) -> int:
    """Make a plan the same as another, from which its jobs differ only between these positions. Returns the work."""
    _copy_slots(source, plan, first, end)
    _copy_stations(source, plan)
    plan.totals[0] = source.totals[0]
    return (end - first) // 2 + pools.copy_all(source, plan) // 24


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
