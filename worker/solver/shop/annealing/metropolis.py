"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi) at one temperature.

By the Metropolis criterion, it keeps every trial that lowers the energy, and one that raises it by d with the
probability exp(-d / temperature). The rise that will be allowed is drawn first, so that placing can stop as soon as a
trial exceeds it. The best plan by the real ranking is kept aside.
"""

import math

from worker.solver.shop import objective
from worker.solver.shop.annealing import neighbourhood, sensitivity
from worker.solver.shop.annealing.energy import Energy, energy_of
from worker.solver.shop.annealing.neighbourhood import Mix
from worker.solver.shop.data import Plan, Shop
from worker.solver.shop.jit import entry_point, kernel
from worker.solver.shop.local_search.incremental import (
    Trials,
    begin_placing,
    copy_plan,
    has_settled,
    keep,
    place_until,
    undo,
)
from worker.solver.shop.randomness import chance

# So many jobs are placed between two looks at whether a trial is hopeless. Each time it is a quarter more.
_FIRST_STRIDE = 8
# A trial is not given up with so few jobs left, so that in a small shop no estimate ever hides a gain.
_ALWAYS_PLACED = 40


@entry_point
def anneal(shop: Shop, trials: Trials, best: Plan, energy: Energy, mix: Mix, temperature: float, work: int) -> bool:
    """Make trials at one temperature for this much work. Returns whether `best` was improved."""
    current = trials.current
    totals = trials.trial.totals[0]
    objective.score(shop, current, energy.target, energy.half_late)
    sensitivity.measure(shop, trials, energy)
    state = trials.state[0]
    count = len(shop.jobs)
    first_unsaved, end_unsaved = 0, count  # Between these positions, the current plan may differ from the best.
    margin = 32 + 2 * len(current.last_on_station)  # The next trials may start about so many jobs before this one did.
    has_gained = False
    is_due = False  # whether all slopes should be measured anew
    until = totals.work + work
    while totals.work < until:
        cursor = state.cursor
        neighbourhood.propose(shop, trials, mix)
        is_due |= state.cursor < cursor  # once in each sweep through the plan
        allowed = -temperature * math.log(chance(trials.state))
        if not _place_unless_hopeless(shop, trials, energy, allowed):
            undo(trials)
            continue
        if state.is_cost_changed or state.end_placed == count:
            objective.score(shop, trials.trial, energy.target, energy.half_late)
        else:
            objective.copy_costs(current, trials.trial)
        is_best = objective.rank(shop, totals, best.totals[0]) < 0
        change = energy_of(energy, totals) - energy_of(energy, current.totals[0])
        if is_best or change <= allowed:
            end = state.end_placed
            is_due |= energy.max_cost > 0 and totals.max_cost != current.totals[0].max_cost
            first = keep(shop, trials)
            first_unsaved, end_unsaved = min(first_unsaved, first), max(end_unsaved, end)
            if is_due or 2 * (end - first) > count:
                sensitivity.measure(shop, trials, energy)
                is_due = False
            else:
                sensitivity.remeasure(shop, trials, energy, max(first - margin, 0), end)
        else:
            undo(trials)
        if is_best:
            totals.work += copy_plan(current, best, first_unsaved, end_unsaved)
            first_unsaved, end_unsaved = count, 0
            has_gained = True
    return has_gained


@kernel
def _place_unless_hopeless(shop: Shop, trials: Trials, energy: Energy, allowed: float) -> bool:
    """Place the trial. Returns False if it breaks a rule, or as soon as its energy must rise by more than allowed."""
    if not begin_placing(shop, trials):
        return False
    state = trials.state[0]
    count = len(shop.jobs)
    stride = _FIRST_STRIDE
    change = 0.0
    end = state.end_edit + stride
    while end + _ALWAYS_PLACED < count:
        first = state.end_placed
        if not place_until(shop, trials, end):
            return False
        change += sensitivity.change_of_energy(shop, trials, energy, first, end)
        if change > allowed:
            return False
        if has_settled(trials):
            return True
        stride += stride // 4
        end += stride
    return place_until(shop, trials, count)
