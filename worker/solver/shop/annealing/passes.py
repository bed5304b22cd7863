"""The passes of annealing. Each cools on one figure of the objective, with an energy that steers towards it."""

import math
from typing import NamedTuple

from worker.solver.shop import objective
from worker.solver.shop.annealing.energy import Energy
from worker.solver.shop.annealing.neighbourhood import Mix
from worker.solver.shop.data import Plan
from worker.solver.shop.incumbent import SMALL_SHOP, Incumbent
from worker.solver.shop.objective import Figure

# Each round takes the next of these, so that no small shop depends on one lucky scale. Their numbers share no factor.
_HEATS = (1.0, 0.3, 3.0, 0.1, 10.0)
_PENALTIES = (1.0, 4.0, 0.25)
# What a later figure counts for, beside the one that is being improved.
_TIE_WEIGHT = 0.02
_COOLED_TO = 0.05  # of a pass's first temperature, without reheating
_TEMPERATURE = 0.5  # at the start of a pass, in typical jobs' lateness
# In a larger shop: what cost above the target counts for beside the total, and what the worst cost does.
_EXCESS = 20.0
_WORST = 20.0
_SQUEEZE = 1.0  # The target starts this many typical jobs below the best worst cost.
# What a broken promise counts for at first, beside the worst cost, in every other round.
_SOFT_PROMISE = 0.3
_MIX = Mix(blind=0.15, compound=0.02, order=0.12)
_MIX_IF_SMALL = Mix(blind=0.3, compound=0.4, order=0.25)
_SHARES: dict[Figure, float] = {Figure.MAX_COST: 1.0, Figure.TOTAL_COST: 1.0, Figure.RESOURCE: 0.1, Figure.SETUP: 0.03}
# In a thorough round, the worst cost has a pass of this share alone before that on both, and the total one after.
_ALONE_SHARE = 0.5
# In such a round, a pass on both costs starts so many times as hot, and so does one on a sum that leads.
_JOINT_REHEAT = 4.0
_SUM_REHEAT = 2.5
# Where the late orders count first: what one counts for, and how late it is when it counts half, in typical jobs.
_LATE_ORDER = 100.0
_HALF_LATE = 4.0
_SOFT_SHARE = 0.7  # of what a late order counts for, while they are being made fewer
_LATE_TEMPERATURE = 0.1  # in late orders
# Of a round, for the costs that only break ties under a goal that sums over the orders.
_SUM_SHARES = {Figure.TOTAL_COST: 0.3, Figure.MAX_COST: 0.02}


class Pass(NamedTuple):
    """One cooling, on one figure. A round has one or more for each open figure."""

    figure: Figure
    share: float  # of the round's length
    keeps_total: bool = False  # whether the total cost counts beside the worst
    reheat: float = 1.0


class Steering(NamedTuple):
    """What annealing goes by, at one point of a pass."""

    energy: Energy
    mix: Mix
    temperature: float


class Passes:
    """The passes for one shop."""

    def __init__(self, incumbent: Incumbent, first_plan: Plan) -> None:
        """The times in `first_plan` set the scale of the temperatures."""
        shop = self._shop = incumbent.shop
        self._incumbent = incumbent
        self._is_small = len(shop.jobs) <= SMALL_SHOP
        self._is_makespan = incumbent.is_makespan
        times = first_plan.slots["run_time"] + shop.options["setup"][shop.jobs["first_option"]]
        self._weight = float(shop.jobs["weight"][shop.dated].mean()) if len(shop.dated) else 1.0
        self._unit = (float(times.mean()) or 1.0) * self._weight  # the cost of being one job late
        self._late_order = self._unit / self._weight * (len(shop.jobs) if self._is_small else _LATE_ORDER)

    def shares(self, figures: list[Figure]) -> dict[Figure, float]:
        """How long a round is for each of the open figures. In a larger shop, those that only break ties get little."""
        later = _SHARES | (_SUM_SHARES if self._is_summed() else {})
        return {figure: 1.0 if self._is_small or figure == figures[0] else later[figure] for figure in figures}

    def of_round(self, shares: dict[Figure, float], is_thorough: bool) -> list[Pass]:
        """The passes of one round. A thorough one has time enough to start hot, and so to leave a local optimum.

        A pass on the worst cost alone lowers that most, but throws the total away. So in a larger shop the total counts
        beside it, and only a thorough round has such a pass first.
        """
        if self._is_small:
            return [Pass(figure, share) for figure, share in shares.items()]
        trades_costs = Figure.MAX_COST in shares and not self._is_makespan and not self._is_summed()
        passes = []
        for figure, share in shares.items():
            if trades_costs and figure == Figure.MAX_COST:
                if is_thorough:
                    passes.append(Pass(figure, share * _ALONE_SHARE))
                passes.append(Pass(figure, share, keeps_total=True, reheat=_JOINT_REHEAT if is_thorough else 1.0))
            elif is_thorough and figure == Figure.TOTAL_COST and trades_costs:
                passes.append(Pass(figure, share * _ALONE_SHARE))
            elif is_thorough and figure in (Figure.TOTAL_COST, Figure.BALANCED_COST) and not passes:
                passes.append(Pass(figure, share, reheat=_SUM_REHEAT))
            else:
                passes.append(Pass(figure, share))
        return passes

    def steering(self, this_pass: Pass, best: Plan, round_number: int, progress: float) -> Steering:
        """Figures that count before the pass's own are held by penalties, and those after it only break ties."""
        figure = this_pass.figure
        totals = best.totals[0]
        unit = self._unit
        cooling = this_pass.reheat ** (1 - progress) * _COOLED_TO**progress
        heat = _HEATS[round_number % len(_HEATS)] * cooling if self._is_small else cooling
        penalty = _PENALTIES[round_number % len(_PENALTIES)] if self._is_small else 1.0
        is_saving_resource = objective.is_saving_resource(self._shop, totals)
        excess = 4 * penalty if self._is_small else _EXCESS
        energy = Energy(
            max_cost=0.0,
            total_cost=1.0,
            excess=excess,
            overrun=2 * excess * self._weight,
            resource=unit * (excess if is_saving_resource else _TIE_WEIGHT),
            setup=self._weight * _TIE_WEIGHT,
            target=float(totals.max_cost),
        )
        mix = _MIX_IF_SMALL if self._is_small else _MIX
        if self._is_summed():
            if objective.first_figure(self._shop) == Figure.LATE_WEIGHT:
                energy = energy._replace(late_weight=self._late_order * penalty)
            if objective.first_figure(self._shop) == Figure.BALANCED_COST:
                energy = self._within_limit(energy._replace(total_cost=0.0, balanced_cost=1.0))
            if figure in objective.COSTS:
                energy, temperature = self._on_a_sum(figure, energy, penalty)
                return Steering(energy, mix, temperature * heat)
        if this_pass.keeps_total:
            target = max(self._incumbent.cost_bound, totals.max_cost - _SQUEEZE * unit * (1.1 - progress))
            return Steering(energy._replace(max_cost=_WORST, target=float(target)), mix, _TEMPERATURE * unit * heat)
        if figure == Figure.MAX_COST:
            order_count = len(self._shop.order_starts) - 1
            energy = energy._replace(
                max_cost=1.0,
                total_cost=0.1 / order_count,
                excess=0.3 / order_count**0.5,
                target=float(max(self._incumbent.cost_bound, totals.max_cost - unit)),
            )
            if round_number % 2 == 0:  # Let promises be broken at first. That shows where room must be made.
                energy = energy._replace(overrun=_SOFT_PROMISE * self._weight)
            return Steering(energy, mix, 0.3 * unit * heat)
        if figure == Figure.TOTAL_COST:
            return Steering(energy, mix, _TEMPERATURE * unit * heat)
        if figure == Figure.RESOURCE and is_saving_resource:
            energy = energy._replace(
                total_cost=_TIE_WEIGHT / len(self._shop.order_starts),
                excess=2 * penalty,
                resource=unit,
                target=self._shop.objective.cost_limit,
            )
            return Steering(energy, mix._replace(blind=0.5), 0.4 * unit * heat)
        weight = _TIE_WEIGHT * 5
        if figure == Figure.RESOURCE:
            energy = energy._replace(resource=unit * weight / penalty)
            return Steering(energy, mix._replace(blind=0.7), 0.5 * weight * unit * heat)
        energy = energy._replace(setup=self._weight * weight / penalty, resource=unit)
        return Steering(energy, mix._replace(blind=0.8), 0.2 * weight * unit * heat)

    def _on_a_sum(self, figure: Figure, energy: Energy, penalty: float) -> tuple[Energy, float]:
        """The energy and the first temperature for a cost, under a goal that sums over the orders."""
        energy = self._within_limit(energy)
        if figure == Figure.LATE_WEIGHT:
            energy = energy._replace(
                late_weight=(1 - _SOFT_SHARE) * self._late_order,
                soft_late_weight=_SOFT_SHARE * self._late_order,
                half_late=_HALF_LATE * self._unit,
            )
            return energy, _LATE_TEMPERATURE * self._late_order * self._weight
        if figure == Figure.MAX_COST:
            weight = _TIE_WEIGHT * 5
            return energy._replace(max_cost=weight / penalty), _TEMPERATURE * weight * self._unit
        return energy, _TEMPERATURE * self._unit

    def _within_limit(self, energy: Energy) -> Energy:
        """An energy that holds the worst cost to the cost limit, and no lower."""
        limit = self._shop.objective.cost_limit
        return energy._replace(target=limit) if limit < math.inf else energy._replace(excess=0.0)

    def _is_summed(self) -> bool:
        """Whether a sum over the orders counts first. It does not while the best plan is over the cost limit."""
        return objective.leading_figure(self._shop, self._incumbent.best.totals[0]) in objective.SUMS
