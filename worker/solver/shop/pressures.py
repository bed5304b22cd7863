"""The energy that annealing lowers, and how it depends on each job's end.

Each job remembers the one that it waited for, so the jobs form a forest in which the way from a late job to its root is
its critical path. A job's pressure is the sum of the weights of the late jobs above it: by so much the energy rises for
each unit of time that it ends later. That says where moves are worth trying.

It also says early that a trial is bad. Once its edits are placed, every later job still waits for the job that it
waited for, and perhaps for others too. So the delays so far, times the pressures that they hand on, are a lower bound
on the change of energy, which only grows as more jobs are placed. With a crew or calendars it is only an estimate.
"""

import math
from typing import NamedTuple

from worker.solver.shop import scoring
from worker.solver.shop.data import NONE, STATION, Record, Shop
from worker.solver.shop.kernels import inlined, kernel
from worker.solver.shop.trials import Trials, note_changes

# What is left by rounding when pressures are taken back.
_NO_PRESSURE = 1e-9
# How overtaking is made to appeal: this share of a station's pressure counts, and waiting for the crew counts less.
_LEAK = 0.02
_CREW_APPEAL = 0.4
# The appeal of each other choice that a job has, beside that of overtaking.
_CHOICE_APPEAL = 0.2


class Energy(NamedTuple):
    """What each of a plan's totals counts for."""

    max_cost: float
    total_cost: float
    excess: float
    overrun: float
    resource: float
    setup: float
    target: float  # What an order costs above this is excess.


@kernel
def energy_of(energy: Energy, totals: Record) -> float:
    """A plan's energy."""
    return (
        energy.max_cost * totals.max_cost
        + energy.total_cost * totals.total_cost
        + energy.excess * totals.excess
        + energy.overrun * totals.overrun
        + energy.resource * totals.resource
        + energy.setup * totals.setup
    )


@kernel
def measure(shop: Shop, trials: Trials, energy: Energy) -> None:
    """Work out the pressures in the current plan, which is scored."""
    loads = trials.loads
    for job in range(len(loads)):
        loads[job].pressure = 0.0
        loads[job].own_pressure = 0.0
        loads[job].reach = 0
    _press_late_jobs(shop, trials, energy)
    trials.state[0].mean_appeal = _hand_on(shop, trials, 0, len(loads)) / len(loads)
    trials.trial.totals[0].work += len(loads) // 4 + len(shop.dated) // 2


@kernel
def remeasure(shop: Shop, trials: Trials, energy: Energy, first: int, end: int) -> None:
    """Bring the pressures between two positions up to date. Those of earlier jobs go stale until the next `measure`."""
    for position in range(first, end):
        load = trials.loads[trials.current.sequence[position]]
        if load.blocker != NONE:
            trials.loads[load.blocker].pressure -= load.handed_on
    for position in range(first, end):
        job = trials.current.sequence[position]
        load = trials.loads[job]
        load.pressure -= load.own_pressure
        if load.sets_cost:
            cost = scoring.job_cost(shop, trials.current, job)
            load.own_pressure = shop.jobs[job].weight * _slope(energy, cost) if cost > 0 else 0.0
    _hand_on(shop, trials, first, end)
    trials.trial.totals[0].work += (end - first) // 4


@kernel
def _hand_on(shop: Shop, trials: Trials, first: int, end: int) -> float:
    """Add each job's pressure to that of the job which it waited for. Returns the sum of their appeals."""
    plan = trials.current
    total_appeal = 0.0
    for position in range(end - 1, first - 1, -1):
        job = plan.sequence[position]
        slot = plan.slots[job]
        load = trials.loads[job]
        load.pressure += load.own_pressure
        load.blocker = slot.blocker
        load.handed_on = load.pressure
        if slot.blocker != NONE:
            trials.loads[slot.blocker].pressure += load.pressure
            if slot.cause >= STATION:
                trials.loads[slot.blocker].reach = max(trials.loads[slot.blocker].reach, position)
        load.to_overtake = 0.0
        load.appeal = 0.0
        if load.pressure > _NO_PRESSURE:
            _set_appeal(shop, trials, job)
            total_appeal += load.appeal
    trials.trial.totals[0].work += (end - first) // 3
    return total_appeal


@inlined
def _set_appeal(shop: Shop, trials: Trials, job: int) -> None:
    """A job that overtakes another on a busy station helps its own followers, but hardly the station's later jobs."""
    slots = trials.current.slots
    facts = shop.jobs[job]
    slot = slots[job]
    load = trials.loads[job]
    if slot.cause >= STATION and slot.blocker != NONE:
        helped = load.pressure
        if slot.cause == STATION and slots[slot.blocker].cause == STATION:
            helped = load.own_pressure + _LEAK * load.pressure
            for link in range(facts.first_follower, facts.end_follower):
                if slots[shop.followers[link]].blocker == job:
                    helped += trials.loads[shop.followers[link]].pressure
        load.to_overtake = math.sqrt(max(helped, 0.0)) * (_CREW_APPEAL if slot.cause > STATION else 1.0)
    load.appeal = load.to_overtake + _CHOICE_APPEAL * load.choices * math.sqrt(load.pressure)


@kernel
def _press_late_jobs(shop: Shop, trials: Trials, energy: Energy) -> None:
    plan = trials.current
    worst = NONE  # of the order at hand
    worst_cost = 0.0
    first = 0
    has_max = False
    for index in range(len(shop.dated)):
        job = shop.dated[index]
        cost = scoring.job_cost(shop, plan, job)
        if worst == NONE or cost > worst_cost:
            worst = job
            worst_cost = cost
        if index + 1 < len(shop.dated) and shop.jobs[shop.dated[index + 1]].order == shop.jobs[job].order:
            continue
        load = trials.loads[worst]
        load.sets_cost = index == first
        if worst_cost > 0:
            load.own_pressure = shop.jobs[worst].weight * _slope(energy, worst_cost)
            if worst_cost >= plan.totals[0].max_cost and not has_max:
                load.pressure = shop.jobs[worst].weight * energy.max_cost
                has_max = True
        worst = NONE
        first = index + 1
    for index in range(len(shop.promised)):
        if scoring.overrun(shop, plan, shop.promised[index]) > 0:
            trials.loads[shop.promised[index]].pressure += energy.overrun


@kernel
def change_of_energy(shop: Shop, trials: Trials, energy: Energy, first: int, end: int) -> float:
    """What the trial's jobs at these positions, which have just been placed, add to the lower bound."""
    change = 0.0
    for position in range(first, end):
        job = trials.trial.sequence[position]
        old = trials.current.slots[job]
        new = trials.trial.slots[job]
        load = trials.loads[job]
        change += energy.resource * (new.resource - old.resource) + energy.setup * (new.setup - old.setup)
        load.delay = 0.0
        if new.end != old.end or new.start != old.start or new.resource != old.resource or new.station != old.station:
            note_changes(shop, trials, job)
        if new.end != old.end:
            load.delay = _even_time(trials, new.end) - _even_time(trials, old.end)
            if load.sets_cost:
                change += _beyond_the_slope(shop, trials, energy, job)
            facts = shop.jobs[job]
            if max(old.end, new.end) + facts.wait > min(facts.deadline, facts.latest_end):
                trials.state[0].is_cost_changed = True
                if scoring.overrun(shop, trials.current, job) == 0:
                    change += energy.overrun * scoring.overrun(shop, trials.trial, job)
    for position in range(first, end):
        job = trials.trial.sequence[position]
        blocker = trials.current.slots[job].blocker
        delay = trials.loads[job].delay
        if blocker != NONE and trials.current.slots[blocker].position >= trials.state[0].first_edit:
            delay -= trials.loads[blocker].delay
        change += trials.loads[job].pressure * delay
    trials.trial.totals[0].work += (end - first) // 2
    return change


@inlined
def _beyond_the_slope(shop: Shop, trials: Trials, energy: Energy, job: int) -> float:
    """How the energy of a job's own cost has changed, less what its pressure makes of that."""
    old = scoring.job_cost(shop, trials.current, job)
    new = scoring.job_cost(shop, trials.trial, job)
    change = energy.total_cost * (new - old) + energy.excess * (max(new, energy.target) - max(old, energy.target))
    if old > 0:
        change -= shop.jobs[job].weight * _slope(energy, old) * trials.loads[job].delay
    return change


@inlined
def _slope(energy: Energy, cost: float) -> float:
    return energy.total_cost + (energy.excess if cost > energy.target else 0.0)


@inlined
def _even_time(trials: Trials, time: float) -> float:
    """A job that slips over a weekend delays the work after it by far less than the clock says."""
    times = trials.even_times
    if len(times) == 0:
        return time
    place = time * trials.state[0].even_times_per_time
    index = int(min(place, len(times) - 2))
    return times[index] + (place - index) * (times[index + 1] - times[index])
