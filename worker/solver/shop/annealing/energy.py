"""The energy that annealing lowers: a weighted sum of a plan's totals.

The ranking of plans is too sharp to steer by, since most moves leave its first figure as it is. The energy is a smooth
stand-in for it.
"""

from typing import NamedTuple

from worker.solver.shop.data import Record
from worker.solver.shop.jit import inlined, kernel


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


@inlined
def slope_of_cost(energy: Energy, cost: float) -> float:
    """By how much the energy rises with the cost of an order that is late."""
    return energy.total_cost + (energy.excess if cost > energy.target else 0.0)
