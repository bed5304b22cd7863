"""The search: first plans, the bound, the Lagrangian heuristic, tabu search, annealing and post-processing."""

from collections.abc import Iterable
from typing import NamedTuple

from worker.solver.shop import objective
from worker.solver.shop.annealing.passes import Passes
from worker.solver.shop.annealing.rounds import Rounds
from worker.solver.shop.bound.energetic import Bound, lower_bound, strengthened, surrogate_rounds
from worker.solver.shop.bound.queues import SumBound, sum_bound
from worker.solver.shop.data import Amounts, Plan, Records, Shop, copy_of
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.multi_pass import MultiPass
from worker.solver.shop.first_plans.warm_start import resumed_plan
from worker.solver.shop.incumbent import Incumbent
from worker.solver.shop.lagrangian.stage import LagrangianStage
from worker.solver.shop.objective import Figure
from worker.solver.shop.postprocessing.driver import postprocessed
from worker.solver.shop.stopping import Reason, Stop
from worker.solver.shop.tabu.stage import TabuStage


class Solution(NamedTuple):
    """What a search has found. With a cost limit, the plan may be above it."""

    plan: Plan
    bound: Bound  # on the worst cost
    sum_bound: SumBound | None  # on the figure that counts first, if that is a sum over the orders
    least_total_cost: float  # of the plans that the search has met
    as_listed: Plan | None  # None if the list, with these resources, does not fit the horizon or the crew
    stopped_by: Reason


def solve(shop: Shop, usual_resources: Amounts, stop: Stop, seed: int = 0, start: Records | None = None) -> Solution:
    """The best plan that is found before `stop`. Raises `BeyondHorizon` if not even a first one fits.

    The running jobs must be able to start at once with their minima, and the budget must cover all jobs' minima.

    `start` holds an earlier plan's choices, as `resumed_plan` takes them. The result is that very plan unless a better
    one is found. So if it keeps the shop's promises, the result does; otherwise the result's `overrun` tells.
    """
    resumed = None if start is None else resumed_plan(shop, start)
    first = priority_rules.first_plan(shop)
    listed = _best_of(shop, priority_rules.as_listed(shop, usual_resources), stop)
    leanest_listed = listed
    if (usual_resources != shop.jobs["least"]).any():
        leanest_listed = _best_of(shop, priority_rules.as_listed(shop, shop.jobs["least"]), stop)
    # Among equals the first stays, which should be the earlier plan, or else the list.
    candidates = (resumed, listed, leanest_listed, first)
    affordable = [plan for plan in candidates if plan and plan.totals[0].resource <= shop.objective.budget]
    best = _best_of(shop, affordable, stop) or first
    bound = lower_bound(shop, float(first.totals[0].max_cost), lambda: stop.is_cut_short(best))

    figure = objective.first_figure(shop)
    on_sum = sum_bound(shop, figure) if figure in objective.SUMS else None

    stop.start_clock()
    bounds = {Figure.MAX_COST: bound.cost} | ({figure: on_sum.value} if on_sum else {})
    incumbent = Incumbent(shop, best, bounds, stop, seed)
    stages = _Stages(incumbent, first, bound)
    reason: Reason = "time_limit"
    for _ in stop.epochs():
        reason = stages.run()
        incumbent.best = postprocessed(shop, incumbent.best, stop, resumed)
        if reason == "proof" or stop.cut_short_by:
            break
    plan = incumbent.best
    if resumed and not objective.is_better(shop, plan, resumed):
        plan = resumed
    return Solution(plan, stages.bound, on_sum, incumbent.least_total_cost, listed, stop.cut_short_by or reason)


def _best_of(shop: Shop, plans: Iterable[Plan], stop: Stop) -> Plan | None:
    best = None
    for plan in plans:
        stop.charge(plan)
        if best is None or objective.is_better(shop, plan, best):
            best = plan
    return best and copy_of(best)


class _Stages:
    """The stages of one search, each of which goes on in an epoch where it left off in the one before."""

    def __init__(self, incumbent: Incumbent, first_plan: Plan, bound: Bound) -> None:
        self.bound = bound
        self._incumbent = incumbent
        self._first_cost = float(first_plan.totals[0].max_cost)
        self._surrogate_rounds = 0
        self._multi_pass = MultiPass(incumbent)
        self._lagrangian = LagrangianStage(incumbent)
        self._tabu = TabuStage(incumbent)
        self._annealing = Rounds(incumbent, Passes(incumbent, first_plan))

    def run(self) -> Reason:
        """Run each stage that supports the shop, for one epoch. The first and the last support all."""
        incumbent = self._incumbent
        self._strengthen_bound()
        self._multi_pass.run()
        proposal = None
        if incumbent.may_go_on() and self._lagrangian.supports():
            proposal = self._lagrangian.run()
        if incumbent.may_go_on() and self._tabu.supports() and self._tabu.run():
            proposal = None
        return self._annealing.run(proposal)

    def _strengthen_bound(self) -> None:
        shop, stop = self._incumbent.shop, self._incumbent.stop
        rounds = surrogate_rounds(shop, stop.work_left)
        if rounds > self._surrogate_rounds:
            self._surrogate_rounds = rounds
            self.bound = strengthened(shop, self.bound, self._first_cost, rounds, stop)
            self._incumbent.cost_bound = self.bound.cost
