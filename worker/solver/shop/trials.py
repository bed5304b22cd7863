"""Trying a change. A move edits a copy of the plan, which is placed from the first edit on, and kept or undone."""

from typing import NamedTuple

import numpy as np

from worker.solver.shop import placing, scoring
from worker.solver.shop.data import NONE, Indexes, Plan, Records, Shop, copy_of, record_type
from worker.solver.shop.kernels import kernel

STATE = record_type(
    random=np.uint64,
    first_edit=np.int64,  # the first position at which the trial differs from the current plan
    mark=np.int64,  # what counts as marked in `marks`; raising it clears them all
)
# What a trial costs beside the jobs that it places, in units of work.
_OVERHEAD = 24


class Trials(NamedTuple):
    """A plan, and the copy in which changes to it are tried. Between trials, their sequences and slots are the same."""

    current: Plan
    trial: Plan
    marks: Records  # by job
    scratch: Indexes  # room for a list of jobs
    state: Records  # one


def trials_on(plan: Plan, seed: int = 0) -> Trials:
    """Start from a plan that is placed and sorted."""
    count = len(plan.sequence)
    state = np.zeros(1, STATE)
    state["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
    state["first_edit"] = count
    trials = Trials(copy_of(plan), copy_of(plan), np.zeros(count, np.int64), np.zeros(count, np.int32), state)
    trials.trial.totals["work"] = 0
    return trials


@kernel
def note_edit(trials: Trials, position: int) -> None:
    """Say that the trial differs from the current plan at this position."""
    trials.state[0].first_edit = min(trials.state[0].first_edit, position)


@kernel
def place_trial(shop: Shop, trials: Trials, target: float) -> bool:
    """Place and score the trial. Returns whether it was edited at all, and keeps every rule and the budget."""
    trial = trials.trial
    state = trials.state[0]
    count = len(trial.sequence)
    trial.totals[0].work += _OVERHEAD
    if state.first_edit == count:
        return False
    if state.first_edit < shop.running_count:
        state.first_edit = 0
        placing.clear(shop, trial)
    else:
        placing.rewind(shop, trials.current, trial, state.first_edit)
        trial.totals[0].work += len(trial.last_on_station) // 4
    if placing.place(shop, trial, state.first_edit, count) != NONE or trial.totals[0].resource > shop.budget:
        return False
    scoring.score(shop, trial, target)
    return True


@kernel
def keep(shop: Shop, trials: Trials) -> None:
    """Make the trial, which has been placed, the current plan."""
    first = placing.sort_by_start(shop, trials.trial, trials.state[0].first_edit)
    copy_plan(trials.trial, trials.current, first)
    trials.trial.totals[0].work += (len(trials.trial.sequence) - first) // 2
    trials.state[0].first_edit = len(trials.trial.sequence)


@kernel
def undo(trials: Trials) -> None:
    """Make the trial the same as the current plan again."""
    _copy_slots(trials.current, trials.trial, trials.state[0].first_edit)
    trials.state[0].first_edit = len(trials.trial.sequence)


@kernel
def copy_plan(source: Plan, plan: Plan, first: int) -> None:
    """Make a plan the same as another, from which it differs only from this position on."""
    _copy_slots(source, plan, first)
    for station in range(len(plan.last_on_station)):
        plan.last_on_station[station] = source.last_on_station[station]
    for step in range(source.totals[0].step_count):
        plan.crew_steps[step] = source.crew_steps[step]
    plan.totals[0] = source.totals[0]


@kernel
def _copy_slots(source: Plan, plan: Plan, first: int) -> None:
    for position in range(first, len(source.sequence)):
        job = source.sequence[position]
        plan.sequence[position] = job
        plan.slots[job] = source.slots[job]


@kernel
def chance(trials: Trials) -> float:
    """A random number between 0 and 1, from Marsaglia's xorshift generator with Vigna's multiplier."""
    bits = trials.state[0].random
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    trials.state[0].random = bits
    return (float((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def one_of(trials: Trials, count: int) -> int:
    """A random whole number from 0 up to `count`."""
    return int(chance(trials) * count)
