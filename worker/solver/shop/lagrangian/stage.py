"""When the Lagrangian heuristic is run, and for how long."""

from collections.abc import Iterator
from itertools import islice

from worker.solver.shop import objective
from worker.solver.shop.data import Plan
from worker.solver.shop.incumbent import SMALL_SHOP, Incumbent, Proposal
from worker.solver.shop.lagrangian.heuristic import LagrangianHeuristic, can_price
from worker.solver.shop.objective import Figure

# The stage gets at most this share of an epoch. In a smaller shop it has done what it can after fewer rounds.
_SHARE = 0.45
_SHARE_FOR_MAKESPAN = 0.03
_LEAST_ROUNDS = 30
_ROUNDS_PER_JOB_AND_SECOND = 0.05
# Under these goals its plans differ most in which orders give way. So it gets more rounds, and restarts annealing.
_RESTARTING = (Figure.TOTAL_COST, Figure.LATE_WEIGHT)
_MORE_ROUNDS = 3


class LagrangianStage:
    """This stage, through all the epochs of one search. It keeps its multipliers and its settings."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._heuristic: LagrangianHeuristic | None = None
        self._plans: Iterator[Plan | None] = iter(())

    def supports(self) -> bool:
        """Whether it can be of use: in any but a small shop, as long as lateness is what matters."""
        shop = self._incumbent.shop
        return len(shop.jobs) > SMALL_SHOP and self._is_about_costs() and can_price(shop, self._incumbent.best)

    def run(self) -> Proposal | None:
        """Offer the incumbent each round's plan. Returns the most promising, for annealing to go on from."""
        incumbent = self._incumbent
        shop, stop = incumbent.shop, incumbent.stop
        if self._heuristic is None:
            self._heuristic = LagrangianHeuristic(
                shop, incumbent.best, incumbent.cost_bound, stop, incumbent.next_seed()
            )
            self._plans = self._heuristic.plans()
        before = incumbent.best
        self._heuristic.begin_epoch(before)
        until = stop.work_left * (1 - (_SHARE_FOR_MAKESPAN if incumbent.is_makespan else _SHARE))
        restarts = objective.first_figure(shop) in _RESTARTING
        pace = _ROUNDS_PER_JOB_AND_SECOND * (_MORE_ROUNDS if restarts else 1)
        rounds = _LEAST_ROUNDS + int(pace * len(shop.jobs) * stop.epoch_seconds)
        for plan in islice(self._plans, rounds):
            incumbent.offer(plan)
            if stop.work_left < until or not incumbent.may_go_on() or not self._is_about_costs():
                break
        promising = self._heuristic.most_promising
        if promising is None or objective.is_saving_resource(shop, incumbent.best.totals[0]):
            return None
        is_ahead = self._heuristic.is_ahead_of(before)
        return Proposal(promising, is_ahead) if is_ahead or restarts else None

    def _is_about_costs(self) -> bool:
        """Whether lateness is to be lowered, or else is what keeps resource from being saved."""
        shop = self._incumbent.shop
        figures = self._incumbent.open_figures()
        is_traded = (
            objective.first_figure(shop) == Figure.RESOURCE and Figure.RESOURCE in figures and len(shop.dated) > 0
        )
        return is_traded or any(figure in figures for figure in objective.COSTS)
