"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi): keep every trial that lowers the energy, and one that raises it
by d with the probability exp(-d / temperature).

The ranking of plans is too sharp to steer by, since most moves leave its first figure as it is. The energy is a smooth
stand-in for it, and the best plan by the real ranking is kept aside.
"""

import math
from typing import NamedTuple

from worker.solver.shop import neighbours, scoring
from worker.solver.shop.data import Plan, Record, Shop
from worker.solver.shop.kernels import kernel
from worker.solver.shop.trials import Trials, chance, copy_plan, keep, place_trial, undo


class Energy(NamedTuple):
    """What each of a plan's totals counts for, and how moves are chosen to lower their sum."""

    max_cost: float
    total_cost: float
    excess: float
    overrun: float
    resource: float
    setup: float
    target: float  # What an order costs above this is excess.
    focus: float  # the share of aimed moves that help only the worst orders
    blind_share: float
    compound_share: float  # how often a move is followed by another before the plan is placed


@kernel
def anneal(shop: Shop, trials: Trials, best: Plan, energy: Energy, temperature: float, work: int) -> bool:
    """Make trials at one temperature for this much work. Returns whether `best` was improved."""
    current = trials.current
    totals = trials.trial.totals[0]
    scoring.score(shop, current, energy.target)
    level = _energy_of(energy, current.totals[0])
    has_gained = False
    until = totals.work + work
    while totals.work < until:
        cost_floor = 0.0
        if chance(trials) < energy.focus:
            cost_floor = current.totals[0].max_cost
        neighbours.propose(shop, trials, cost_floor, energy.blind_share)
        while chance(trials) < energy.compound_share:
            neighbours.propose(shop, trials, cost_floor, 0.7)
        if not place_trial(shop, trials, energy.target):
            undo(trials)
            continue
        is_best = scoring.rank(shop, totals, best.totals[0]) < 0
        if is_best or _energy_of(energy, totals) <= level - temperature * math.log(chance(trials)):
            keep(shop, trials)
            level = _energy_of(energy, totals)
        else:
            undo(trials)
        if is_best:
            copy_plan(current, best, 0)
            totals.work += len(best.sequence) // 2
            has_gained = True
    return has_gained


@kernel
def _energy_of(energy: Energy, totals: Record) -> float:
    return (
        energy.max_cost * totals.max_cost
        + energy.total_cost * totals.total_cost
        + energy.excess * totals.excess
        + energy.overrun * totals.overrun
        + energy.resource * totals.resource
        + energy.setup * totals.setup
    )
