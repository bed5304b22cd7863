"""The energy that annealing lowers: a weighted sum of a plan's totals.

The ranking of plans is too sharp to steer by, since most moves leave its first figure as it is. The energy is a smooth
stand-in for it.
"""

from typing import NamedTuple

from worker.solver.shop import balance, rules
from worker.solver.shop.data import Plan, Record, Shop
from worker.solver.shop.jit import inlined, kernel
from worker.solver.shop.objective import job_cost, softly_late


class Energy(NamedTuple):
    """What each of a plan's totals counts for."""

    max_cost: float = 0.0
    total_cost: float = 0.0
    excess: float = 0.0
    late_weight: float = 0.0
    soft_late_weight: float = 0.0
    balanced_cost: float = 0.0
    overrun: float = 0.0
    resource: float = 0.0
    setup: float = 0.0
    target: float = 0.0  # What an order costs above this is excess.
    half_late: float = 0.0  # as for `objective.score`


@kernel
def energy_of(energy: Energy, totals: Record) -> float:
    """A plan's energy."""
    return (
        energy.max_cost * totals.max_cost
        + energy.total_cost * totals.total_cost
        + energy.excess * totals.excess
        + energy.late_weight * totals.late_weight
        + energy.soft_late_weight * totals.soft_late_weight
        + energy.balanced_cost * totals.balanced_cost
        + energy.overrun * totals.overrun
        + energy.resource * totals.resource
        + energy.setup * totals.setup
    )


@inlined
def energy_of_job(shop: Shop, plan: Plan, energy: Energy, job: int) -> float:
    """What a job's order adds to the energy, if the job sets its cost. The worst cost is left aside."""
    facts = shop.jobs[job]
    total = 0.0
    if energy.balanced_cost:
        done = rules.done_at(facts, plan.slots[job].end)
        total = energy.balanced_cost * balance.cost_if_done(shop.objective, facts, done)
    cost = job_cost(shop, plan, job)
    if cost > 0:
        total += energy.total_cost * cost + energy.excess * max(cost - energy.target, 0.0)
        lateness = energy.late_weight + energy.soft_late_weight * softly_late(cost, energy.half_late)
        total += facts.order_weight * lateness
    return total


@inlined
def slope_of_job(shop: Shop, plan: Plan, energy: Energy, job: int) -> float:
    """By how much that rises for each unit of time that the job ends later."""
    facts = shop.jobs[job]
    slope = 0.0
    if energy.balanced_cost:
        done = rules.done_at(facts, plan.slots[job].end)
        slope = energy.balanced_cost * balance.slope_if_done(shop.objective, facts, done)
    cost = job_cost(shop, plan, job)
    if cost > 0:
        softness = energy.half_late / (cost + energy.half_late) / (cost + energy.half_late)
        per_cost = energy.total_cost + facts.order_weight * energy.soft_late_weight * softness
        slope += facts.weight * (per_cost + (energy.excess if cost > energy.target else 0.0))
    return slope
