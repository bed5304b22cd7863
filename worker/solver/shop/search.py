"""The search: first plans, the bound, bargaining, tabu search, rounds of annealing, and tidying."""

from collections.abc import Iterable
from itertools import count, islice
from typing import NamedTuple

from worker.solver.shop import compiled, finishing, first_plans, scoring
from worker.solver.shop.bargaining import Bargaining, can_price
from worker.solver.shop.bound import Bound, lower_bound, strengthened
from worker.solver.shop.breeding import Pool
from worker.solver.shop.data import Plan, Records, Shop, copy_of
from worker.solver.shop.first_plans import Amounts
from worker.solver.shop.goals import SMALL_SHOP, Figure, Goals, Pass
from worker.solver.shop.resuming import resumed_plan
from worker.solver.shop.stopping import MOST_WORK_AT_ONCE, Reason, Stop
from worker.solver.shop.trials import trials_on

# Bargaining gets at most this share of the work. In a smaller shop it has done what it can after fewer rounds.
_BARGAINING_SHARE = 0.45
_BARGAINING_SHARE_FOR_MAKESPAN = 0.03
_LEAST_ROUNDS = 30
_ROUNDS_PER_JOB_AND_SECOND = 0.05
# Tabu search gets the first share, and goes on while it gains. It ignores all orders but the worst, so it gets the most
# where they are all due at once, and the worst cost is the makespan.
_TABU_PROBE_SHARE = 0.03
_TABU_SHARE = 0.3
_TABU_SHARE_FOR_MAKESPAN = 0.92
# A round of annealing starts with about so many trials for each job. Each turn through the figures makes it longer.
_FIRST_TRIALS_PER_JOB = 40
_GROWTH_IF_SMALL = 1.5
_GROWTH = 4.0
_LEAST_COOLING_STEPS = 8
# In one pass, the penalties can grow to this many times what they were.
_MOST_STRICTNESS = 300.0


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
    first = first_plans.first_plan(shop)
    listed = _best_of(shop, first_plans.as_listed(shop, usual_resources), stop)
    leanest_listed = listed
    if (usual_resources != shop.jobs["least"]).any():
        leanest_listed = _best_of(shop, first_plans.as_listed(shop, shop.jobs["least"]), stop)
    # Among equals the first stays, which should be the earlier plan, or else the list.
    candidates = (resumed, listed, leanest_listed, first)
    affordable = [plan for plan in candidates if plan and plan.totals[0].resource <= shop.budget]
    best = _best_of(shop, affordable, stop) or first
    bound = lower_bound(shop, float(first.totals[0].max_cost), lambda: stop.is_cut_short(best))

    stop.start_clock()
    bound = strengthened(shop, bound, float(first.totals[0].max_cost), stop)
    search = _Search(shop, best, Goals(shop, first, bound.cost), stop, seed)
    reason = search.run()
    plan = finishing.finish(shop, search.best, stop, resumed)
    if resumed and scoring.rank(shop, plan.totals[0], resumed.totals[0]) >= 0:
        plan = resumed
    return Solution(plan, bound, listed, stop.cut_short_by or reason)


def _best_of(shop: Shop, plans: Iterable[Plan], stop: Stop) -> Plan | None:
    best = None
    for plan in plans:
        stop.charge(plan)
        if best is None or scoring.rank(shop, plan.totals[0], best.totals[0]) < 0:
            best = plan
    return best and copy_of(best)


class _Search:
    def __init__(self, shop: Shop, best: Plan, goals: Goals, stop: Stop, seed: int) -> None:
        self._shop = shop
        self._goals = goals
        self._stop = stop
        self._seeds = count(seed << 32)
        self.best = best

    def run(self) -> Reason:
        self._try_dispatching_rules()
        promising = None
        if len(self._shop.jobs) > SMALL_SHOP:
            promising = self._bargain()
            if self._breed():
                promising = None
        return self._improve(promising)

    def _try_dispatching_rules(self) -> None:
        plans = first_plans.by_rules(self._shop, self._goals.cost_bound)
        while self._open_figures() and self._may_go_on() and (plan := next(plans, None)):
            self._stop.charge(plan)
            self._offer(plan)

    def _bargain(self) -> Plan | None:
        """Returns the plan that is best to go on from, which may not be the best by the ranking."""
        if not self._may_go_on() or not self._is_about_costs() or not can_price(self._shop, self.best):
            return None
        market = Bargaining(self._shop, self.best, self._goals.cost_bound, self._stop, next(self._seeds))
        share = _BARGAINING_SHARE_FOR_MAKESPAN if self._goals.is_makespan else _BARGAINING_SHARE
        until = self._stop.work_left * (1 - share)
        rounds = _LEAST_ROUNDS + int(_ROUNDS_PER_JOB_AND_SECOND * len(self._shop.jobs) * self._stop.time_limit)
        for plan in islice(market.plans(), rounds):
            self._offer(plan)
            if self._stop.work_left < until or not self._may_go_on() or not self._is_about_costs():
                break
        if scoring.keeps_cost_limit(self._shop, self.best.totals[0]):
            return None
        return market.most_promising

    def _breed(self) -> bool:
        """Returns whether the best plan was improved."""
        if not self._may_go_on() or self._open_figures()[:1] != ["max_cost"]:
            return False
        whole = self._stop.work_left
        share = _TABU_SHARE_FOR_MAKESPAN if self._goals.is_makespan else _TABU_SHARE
        until = whole * (1 - _TABU_PROBE_SHARE)
        has_gained = False
        for plan in Pool(self._shop, self.best, self._stop, whole * share, next(self._seeds)).plans():
            if self._offer(plan):
                has_gained = True
                until = whole * (1 - share)
            if self._stop.work_left < until or not self._may_go_on() or "max_cost" not in self._open_figures():
                break
            if self._stop.has_lost_patience(len(self._shop.jobs)):
                break
        return has_gained

    def _improve(self, first_from: Plan | None) -> Reason:
        job_count = len(self._shop.jobs)
        length = float(_FIRST_TRIALS_PER_JOB * job_count * (2 * job_count + 40))
        growth = _GROWTH_IF_SMALL if job_count <= SMALL_SHOP else _GROWTH
        for round_number in count():
            shares = self._goals.shares(self._open_figures())
            total_share = sum(shares.values())
            is_last = length * (1 + growth) * total_share > self._stop.work_left
            if is_last:
                length = float(self._stop.work_left) / (total_share or 1)
            passes = self._goals.passes(shares, is_first=round_number == 0, is_last=is_last)
            for place, this_pass in enumerate(passes):
                if self._may_go_on() and this_pass.figure in self._open_figures():
                    shares_left = sum(each.share for each in passes[place:])
                    work = min(length, self._stop.work_left / shares_left) * this_pass.share
                    self._anneal(first_from or self.best, this_pass, round_number, work)
                    first_from = None
            if not self._open_figures():
                return "proof"
            if not self._may_go_on():
                return "time_limit"
            if self._stop.has_lost_patience(job_count):
                return "no_gain"
            length *= growth
        raise AssertionError

    def _anneal(self, plan: Plan, this_pass: Pass, round_number: int, work: float) -> None:
        """One pass. The penalties grow while the plan is worse in its worst cost than the best."""
        trials = trials_on(self._shop, plan, next(self._seeds))
        steps = max(_LEAST_COOLING_STEPS, int(work // MOST_WORK_AT_ONCE))
        strictness = 1.0
        for step in range(steps):
            energy, mix, temperature = self._goals.goal(this_pass, self.best, round_number, step / (steps - 1))
            energy = energy._replace(excess=strictness * energy.excess, overrun=strictness * energy.overrun)
            if compiled.anneal(self._shop, trials, self.best, energy, mix, temperature, int(work / steps) + 1):
                self._stop.note_gain()
            self._stop.charge(trials.trial)
            if not self._may_go_on() or this_pass.figure not in self._open_figures():
                break
            current = trials.current.totals[0]
            if current.overrun or current.max_cost > max(self.best.totals[0].max_cost, energy.target):
                strictness *= _MOST_STRICTNESS ** (1 / steps)
            else:
                strictness = max(strictness / _MOST_STRICTNESS ** (1 / steps), 1.0)

    def _open_figures(self) -> list[Figure]:
        return list(self._goals.open_figures(self.best))

    def _is_about_costs(self) -> bool:
        """Whether lateness is to be lowered, or else is what keeps resource from being saved."""
        figures = self._open_figures()
        is_traded = self._shop.cost_limit >= 0 and "resource" in figures and len(self._shop.dated) > 0
        return is_traded or "max_cost" in figures or "total_cost" in figures

    def _may_go_on(self) -> bool:
        return self._stop.work_left > 0 and not self._stop.is_cut_short(self.best)

    def _offer(self, plan: Plan | None) -> bool:
        """Returns whether it is the best plan yet."""
        if plan is None or scoring.rank(self._shop, plan.totals[0], self.best.totals[0]) >= 0:
            return False
        self.best = copy_of(plan)
        self._stop.note_gain()
        return True
