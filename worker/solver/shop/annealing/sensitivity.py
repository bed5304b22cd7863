"""Sensitivity analysis: how the energy depends on each job's end.

Each job remembers the one that it waited for, so the jobs form a forest in which the way from a late job to its root is
its critical path. A job's slope is the sum of the weights of the late jobs above it: by so much the energy rises for
each unit of time that it ends later. One pass back through the plan finds them all. They show where to aim moves.

They also say early that a trial is bad. Once its edits are placed, every later job still waits for the job that it
waited for, and perhaps for others too. So the delays so far, times the slopes that they hand on, are a lower bound on
the change of energy, which only grows as more jobs are placed. With pools or calendars it is only an estimate.
"""

import math

from worker.solver.shop import balance, objective, rules
from worker.solver.shop.annealing.energy import Energy, energy_of_job, slope_of_job
from worker.solver.shop.data import NONE, STATION, Shop
from worker.solver.shop.jit import inlined, kernel
from worker.solver.shop.local_search.incremental import Trials, note_changes

# What is left by rounding when slopes are taken back.
_NO_SLOPE = 1e-9
# In the weight of overtaking, this share of a busy station's slope counts, and waiting for a pool counts less.
_STATION_SHARE = 0.02
_POOL_WEIGHT = 0.4
# The selection weight of each other choice that a job has, beside that of overtaking.
_CHOICE_WEIGHT = 0.2


@kernel
def measure(shop: Shop, trials: Trials, energy: Energy) -> None:
    """Work out the slopes in the current plan, which is scored."""
    sensitivities = trials.sensitivities
    for job in range(len(sensitivities)):
        sensitivities[job].slope = 0.0
        sensitivities[job].own_slope = 0.0
        sensitivities[job].reach = 0
    _set_slopes_of_late_jobs(shop, trials, energy)
    trials.state[0].mean_selection_weight = _hand_on(shop, trials, 0, len(sensitivities)) / len(sensitivities)
    trials.trial.totals[0].work += len(sensitivities) // 4 + len(shop.dated) // 2


@kernel
def remeasure(shop: Shop, trials: Trials, energy: Energy, first: int, end: int) -> None:
    """Bring the slopes between two positions up to date. Those of earlier jobs go stale until the next `measure`."""
    for position in range(first, end):
        sensitivity = trials.sensitivities[trials.current.sequence[position]]
        if sensitivity.blocker != NONE:
            trials.sensitivities[sensitivity.blocker].slope -= sensitivity.handed_on
    for position in range(first, end):
        job = trials.current.sequence[position]
        sensitivity = trials.sensitivities[job]
        sensitivity.slope -= sensitivity.own_slope
        if sensitivity.sets_cost:
            sensitivity.own_slope = slope_of_job(shop, trials.current, energy, job)
    _hand_on(shop, trials, first, end)
    trials.trial.totals[0].work += (end - first) // 4


@kernel
def _hand_on(shop: Shop, trials: Trials, first: int, end: int) -> float:
    """Add each job's slope to that of the job which it waited for. Returns the sum of their selection weights."""
    plan = trials.current
    total_weight = 0.0
    for position in range(end - 1, first - 1, -1):
        job = plan.sequence[position]
        slot = plan.slots[job]
        sensitivity = trials.sensitivities[job]
        sensitivity.slope += sensitivity.own_slope
        sensitivity.blocker = slot.blocker
        sensitivity.handed_on = sensitivity.slope
        if slot.blocker != NONE:
            trials.sensitivities[slot.blocker].slope += sensitivity.slope
            if slot.cause >= STATION:
                trials.sensitivities[slot.blocker].reach = max(trials.sensitivities[slot.blocker].reach, position)
        sensitivity.overtaking_weight = 0.0
        sensitivity.selection_weight = 0.0
        if sensitivity.slope > _NO_SLOPE:
            _set_selection_weight(shop, trials, job)
            total_weight += sensitivity.selection_weight
    trials.trial.totals[0].work += (end - first) // 3
    return total_weight


@inlined
def _set_selection_weight(shop: Shop, trials: Trials, job: int) -> None:
    """A job that overtakes another on a busy station helps its own followers, but hardly the station's later jobs."""
    slots = trials.current.slots
    facts = shop.jobs[job]
    slot = slots[job]
    sensitivity = trials.sensitivities[job]
    if slot.cause >= STATION and slot.blocker != NONE:
        helped = sensitivity.slope
        if slot.cause == STATION and slots[slot.blocker].cause == STATION:
            helped = sensitivity.own_slope + _STATION_SHARE * sensitivity.slope
            trials.trial.totals[0].work += rules.link_work(facts)
            for link in range(facts.first_follower, facts.end_follower):
                if slots[shop.followers[link]].blocker == job:
                    helped += trials.sensitivities[shop.followers[link]].slope
        sensitivity.overtaking_weight = math.sqrt(max(helped, 0.0)) * (_POOL_WEIGHT if slot.cause > STATION else 1.0)
    sensitivity.selection_weight = sensitivity.overtaking_weight + _CHOICE_WEIGHT * sensitivity.choices * math.sqrt(
        sensitivity.slope
    )


@kernel
def _set_slopes_of_late_jobs(shop: Shop, trials: Trials, energy: Energy) -> None:
    plan = trials.current
    worst = NONE  # of the order at hand
    worst_cost = 0.0
    first = 0
    has_max = False
    for index in range(len(shop.dated)):
        job = shop.dated[index]
        cost = energy_of_job(shop, plan, energy, job) if energy.balanced_cost else objective.job_cost(shop, plan, job)
        if worst == NONE or cost > worst_cost:
            worst = job
            worst_cost = cost
        if index + 1 < len(shop.dated) and shop.jobs[shop.dated[index + 1]].order == shop.jobs[job].order:
            continue
        sensitivity = trials.sensitivities[worst]
        sensitivity.sets_cost = index == first
        if worst_cost > 0:
            sensitivity.own_slope = slope_of_job(shop, plan, energy, worst)
            if worst_cost >= plan.totals[0].max_cost and not has_max:
                sensitivity.slope = shop.jobs[worst].weight * energy.max_cost
                has_max = True
        worst = NONE
        first = index + 1
    for index in range(len(shop.promised)):
        if objective.overrun(shop, plan, shop.promised[index]) > 0:
            trials.sensitivities[shop.promised[index]].slope += energy.overrun


@kernel
def change_of_energy(shop: Shop, trials: Trials, energy: Energy, first: int, end: int) -> float:
    """What the trial's jobs at these positions, which have just been placed, add to the lower bound."""
    change = 0.0
    for position in range(first, end):
        job = trials.trial.sequence[position]
        old = trials.current.slots[job]
        new = trials.trial.slots[job]
        sensitivity = trials.sensitivities[job]
        change += energy.resource * (new.resource - old.resource) + energy.setup * (new.setup - old.setup)
        change += energy.balanced_cost * (balance.change_cost(shop, job, new) - balance.change_cost(shop, job, old))
        sensitivity.delay = 0.0
        if new.end != old.end or new.start != old.start or new.resource != old.resource or new.station != old.station:
            note_changes(shop, trials, job)
        if new.end != old.end:
            sensitivity.delay = _even_time(trials, new.end) - _even_time(trials, old.end)
            if sensitivity.sets_cost:
                change += _beyond_the_slope(shop, trials, energy, job)
            facts = shop.jobs[job]
            if rules.done_at(facts, max(old.end, new.end)) > min(facts.target, facts.latest_end):
                trials.state[0].is_cost_changed = True
                if objective.overrun(shop, trials.current, job) == 0:
                    change += energy.overrun * objective.overrun(shop, trials.trial, job)
    for position in range(first, end):
        job = trials.trial.sequence[position]
        blocker = trials.current.slots[job].blocker
        delay = trials.sensitivities[job].delay
        if blocker != NONE and trials.current.slots[blocker].position >= trials.state[0].first_edit:
            delay -= trials.sensitivities[blocker].delay
        change += trials.sensitivities[job].slope * delay
    trials.trial.totals[0].work += (end - first) // 2
    return change


@inlined
def _beyond_the_slope(shop: Shop, trials: Trials, energy: Energy, job: int) -> float:
    """How the energy of a job's own cost has changed, less what its slope makes of that."""
    change = energy_of_job(shop, trials.trial, energy, job) - energy_of_job(shop, trials.current, energy, job)
    return change - slope_of_job(shop, trials.current, energy, job) * trials.sensitivities[job].delay


@inlined
def _even_time(trials: Trials, time: float) -> float:
    """A job that slips over a weekend delays the work after it by far less than the clock says."""
    times = trials.even_times
    if len(times) == 0:
        return time
    place = time * trials.state[0].even_times_per_time
    index = int(min(place, len(times) - 2))
    return times[index] + (place - index) * (times[index + 1] - times[index])
