"""The energy that annealing lowers: a weighted sum of a plan's totals.

The ranking of plans is too sharp to steer by, since most moves leave its first figure as it is. The energy is a smooth
stand-in for it.
"""

from typing import NamedTuple

from worker.solver.shop.data import Record
from worker.solver.shop.jit import inlined, kernel
from worker.solver.shop.objective import softly_late


class Energy(NamedTuple):
    """What each of a plan's totals counts for."""

    max_cost: float = 0.0
    total_cost: float = 0.0
    excess: float = 0.0
    late_weight: float = 0.0
    soft_late_weight: float = 0.0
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
        + energy.overrun * totals.overrun
        + energy.resource * totals.resource
        + energy.setup * totals.setup
    )


@inlined
def energy_of_order(energy: Energy, facts: Record, cost: float) -> float:
    """What the order of this job adds to the energy, if it costs so much. The worst cost is left aside."""
    if cost == 0:
        return 0.0
    lateness = energy.late_weight + energy.soft_late_weight * softly_late(cost, energy.half_late)
    return energy.total_cost * cost + energy.excess * max(cost - energy.target, 0.0) + facts.order_weight * lateness


@inlined
def slope_of_job(energy: Energy, facts: Record, cost: float) -> float:
    """By how much the energy rises for each unit of time that a job ends later, if it sets its order's cost."""
    if cost == 0:
        return 0.0
    softness = energy.half_late / (cost + energy.half_late) ** 2
    slope = energy.total_cost + facts.order_weight * energy.soft_late_weight * softness
    return facts.weight * (slope + (energy.excess if cost > energy.target else 0.0))
