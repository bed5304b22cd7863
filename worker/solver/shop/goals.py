"""The figures of the ranking, one at a time: which can still be improved, and the energy that steers towards each."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from worker.solver.shop import scoring
from worker.solver.shop.annealing import Energy
from worker.solver.shop.data import NONE, Plan, Shop

Figure = Literal["max_cost", "total_cost", "resource", "setup"]

# A plan meets the bound if it is above it by no more than this share.
OPTIMALITY = 5e-7

# Each round takes the next of these, so that no shop depends on one lucky scale. Their numbers share no factor.
_HEATS = (1.0, 0.3, 3.0, 0.1, 10.0)
_PENALTIES = (1.0, 4.0, 0.25)
# What a later figure counts for, beside the one that is being improved.
_TIE_WEIGHT = 0.02
# Up to this many jobs, trials are cheap enough to make several moves at once.
_SMALL_SHOP = 40


class Goal(NamedTuple):
    """What one round of annealing steers by, and the temperature at which it starts."""

    energy: Energy
    temperature: float


class Goals:
    """The goals for one shop."""

    def __init__(self, shop: Shop, first_plan: Plan, cost_bound: float) -> None:
        self._shop = shop
        self._cost_bound = cost_bound
        self._least_resource = int(shop.jobs["least"].sum())
        self._least_setup = _least_setup(shop)
        times = first_plan.slots["run_time"] + shop.jobs["setup"]
        self._typical_time = float(times.mean()) or 1.0
        self._weight = float(shop.jobs["weight"][shop.dated].mean()) if len(shop.dated) else 1.0

    def open_figures(self, best: Plan) -> Iterator[Figure]:
        """The figures that are not known to be as low as they can be, in the order in which they count."""
        totals = best.totals[0]
        can_save_resource = totals.resource > self._least_resource
        is_within_limit = scoring.keeps_cost_limit(self._shop, totals)
        if is_within_limit and can_save_resource:
            yield "resource"
        if totals.max_cost * (1 - OPTIMALITY) > self._cost_bound or totals.overrun:
            yield "max_cost"
        if totals.total_cost > totals.max_cost:
            yield "total_cost"
        if can_save_resource and not is_within_limit:
            yield "resource"
        if totals.setup > self._least_setup * (1 + OPTIMALITY):
            yield "setup"

    def goal(self, figure: Figure, best: Plan, round_number: int) -> Goal:
        """Figures that count before this one are held by penalties, and those after it only break ties."""
        totals = best.totals[0]
        unit = self._typical_time * self._weight  # the cost of being one job late
        heat = _HEATS[round_number % len(_HEATS)]
        penalty = _PENALTIES[round_number % len(_PENALTIES)]
        is_within_limit = scoring.keeps_cost_limit(self._shop, totals)
        energy = Energy(
            max_cost=0.0,
            total_cost=1.0,
            excess=4 * penalty,
            overrun=8 * penalty * self._weight,
            resource=unit * (4 * penalty if is_within_limit else _TIE_WEIGHT),
            setup=self._weight * _TIE_WEIGHT,
            target=float(totals.max_cost),
            focus=0.1,
            blind_share=0.2,
            compound_share=0.4 if len(self._shop.jobs) <= _SMALL_SHOP else 0.05,
        )
        if figure == "max_cost":
            order_count = len(self._shop.order_starts) - 1
            energy = energy._replace(
                max_cost=1.0,
                total_cost=0.1 / order_count,
                excess=0.3 / order_count**0.5,
                target=max(self._cost_bound, totals.max_cost - unit),
                focus=0.8,
                blind_share=0.1,
            )
            return Goal(energy, 0.3 * unit * heat)
        if figure == "total_cost":
            return Goal(energy, 0.5 * unit * heat)
        if figure == "resource" and is_within_limit:
            energy = energy._replace(
                total_cost=_TIE_WEIGHT / len(self._shop.order_starts),
                excess=2 * penalty,
                resource=unit,
                target=self._shop.cost_limit,
            )
            return Goal(energy._replace(focus=0.8, blind_share=0.5), 0.4 * unit * heat)
        weight = _TIE_WEIGHT * 5
        if figure == "resource":
            return Goal(energy._replace(resource=unit * weight / penalty, blind_share=0.7), 0.5 * weight * unit * heat)
        return Goal(
            energy._replace(setup=self._weight * weight / penalty, resource=unit, blind_share=0.8),
            0.2 * weight * unit * heat,
        )


def _least_setup(shop: Shop) -> float:
    """Each job without a family needs its set-up, and so does one job of each family that no station starts with."""
    families = shop.jobs["family"]
    setups = shop.jobs["setup"]
    by_family = np.full(families.max() + 1, np.inf)
    has_family = (families != NONE) & ~shop.jobs["is_instant"]
    np.minimum.at(by_family, families[has_family], setups[has_family])
    is_needed = np.isfinite(by_family) & ~np.isin(np.arange(len(by_family)), shop.families_at_start)
    return float(setups[families == NONE].sum() + by_family[is_needed].sum())
