"""The search: first plans, the bound, rounds of annealing for each figure of the ranking in turn, and tidying."""

from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

from worker.solver.shop import compiled, finishing, first_plans, scoring
from worker.solver.shop.bound import Bound, lower_bound
from worker.solver.shop.data import Plan, Records, Shop, copy_of
from worker.solver.shop.first_plans import Amounts
from worker.solver.shop.goals import Figure, Goals
from worker.solver.shop.resuming import resumed_plan
from worker.solver.shop.stopping import WORK_PER_SECOND, Reason, Stop
from worker.solver.shop.trials import trials_on

# A round starts with about this many trials for each job, and each turn through the figures makes it longer.
_FIRST_TRIALS_PER_JOB = 40
_GROWTH = 1.5
_LONGEST_ROUND = 2 * WORK_PER_SECOND
# A round cools in steps, to this share of its first temperature.
_COOLING_STEPS = 8
_COOLED_TO = 0.05
# Between two looks at whether to stop.
_MOST_WORK_AT_ONCE = WORK_PER_SECOND // 20


class Solution(NamedTuple):
    """What a search has found. With a cost limit, the plan may be above it."""

    plan: Plan
    bound: Bound  # on the worst cost
    as_listed: Plan | None  # None if the list, with these resources, does not fit the horizon or the crew
    stopped_by: Reason


def solve(shop: Shop, usual_resources: Amounts, stop: Stop, seed: int = 0, start: Records | None = None) -> Solution:
    """The best plan that is found before `stop`. Raises `BeyondHorizon` if not even a first one fits.

    The running jobs must be able to start at once with their minima, and the budget must cover all jobs' minima.

    `start` holds an earlier plan's choices, as `resumed_plan` takes them. The result is that very plan unless a better
    one is found. So if it keeps the shop's promises, the result does; otherwise the result's `overrun` tells.
    """
    resumed = None if start is None else resumed_plan(shop, start)
    return _Search(shop, stop, seed).run(usual_resources, resumed)


class _Search:
    def __init__(self, shop: Shop, stop: Stop, seed: int) -> None:
        self._shop = shop
        self._stop = stop
        self._seeds = count(seed << 32)
        self._best = first_plans.first_plan(shop)
        self._stop.charge(self._best)

    def run(self, usual_resources: Amounts, start: Plan | None) -> Solution:
        shop = self._shop
        first = self._best
        listed = self._best_of(first_plans.as_listed(shop, usual_resources))
        leanest_listed = listed
        if (usual_resources != shop.jobs["least"]).any():
            leanest_listed = self._best_of(first_plans.as_listed(shop, shop.jobs["least"]))
        # Among equals the first stays, which should be the earlier plan, or else the list.
        candidates = (start, listed, leanest_listed, first)
        plans = [plan for plan in candidates if plan and plan.totals[0].resource <= shop.budget]
        self._best = self._best_of(plans) or first
        bound = lower_bound(shop, float(first.totals[0].max_cost), lambda: self._stop.is_cut_short(self._best))

        self._stop.start_clock()
        goals = Goals(shop, first, bound.cost)
        self._try_dispatching_rules(goals, bound.cost)
        reason = self._improve(goals)
        plan = finishing.finish(shop, self._best, self._stop, start)
        if start and scoring.rank(shop, plan.totals[0], start.totals[0]) >= 0:
            plan = start
        return Solution(plan, bound, listed, self._stop.cut_short_by or reason)

    def _try_dispatching_rules(self, goals: Goals, cost_bound: float) -> None:
        plans = first_plans.by_rules(self._shop, cost_bound)
        while any(goals.open_figures(self._best)) and self._may_go_on() and (plan := next(plans, None)):
            self._stop.charge(plan)
            self._offer(plan)

    def _improve(self, goals: Goals) -> Reason:
        job_count = len(self._shop.jobs)
        length = float(_FIRST_TRIALS_PER_JOB * job_count * (2 * job_count + 40))
        for round_number in count():
            length = min(length, _LONGEST_ROUND)
            figures = list(goals.open_figures(self._best))
            for place, figure in enumerate(figures):
                if self._may_go_on() and figure in goals.open_figures(self._best):
                    work = min(length, self._stop.work_left / (len(figures) - place))
                    self._anneal(goals, figure, round_number, work)
            if not any(goals.open_figures(self._best)):
                return "proof"
            if not self._may_go_on():
                return "time_limit"
            if self._stop.has_lost_patience(job_count):
                return "no_gain"
            length *= _GROWTH
        raise AssertionError

    def _anneal(self, goals: Goals, figure: Figure, round_number: int, work: float) -> None:
        """One round, from the best plan so far."""
        goal = goals.goal(figure, self._best, round_number)
        trials = trials_on(self._best, next(self._seeds))
        steps = max(_COOLING_STEPS, int(work // _MOST_WORK_AT_ONCE))
        for step in range(steps):
            temperature = goal.temperature * _COOLED_TO ** (step / (steps - 1))
            if compiled.anneal(self._shop, trials, self._best, goal.energy, temperature, int(work / steps) + 1):
                self._stop.note_gain()
            self._stop.charge(trials.trial)
            if not self._may_go_on() or figure not in goals.open_figures(self._best):
                return

    def _may_go_on(self) -> bool:
        return self._stop.work_left > 0 and not self._stop.is_cut_short(self._best)

    def _offer(self, plan: Plan) -> None:
        if scoring.rank(self._shop, plan.totals[0], self._best.totals[0]) < 0:
            self._best = plan
            self._stop.note_gain()

    def _best_of(self, plans: Iterable[Plan]) -> Plan | None:
        best = None
        for plan in plans:
            self._stop.charge(plan)
            if best is None or scoring.rank(self._shop, plan.totals[0], best.totals[0]) < 0:
                best = plan
        return best and copy_of(best)
