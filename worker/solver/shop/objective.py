"""The objective: the figures of a placed plan, and the order in which they rank it.

Plans are compared lexicographically, by the figures that the shop's `Objective` lists. No other module knows their
order: the search asks for it to see what is left to improve, and the certificate to see what its bound is on.
"""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import balance, rules
from worker.solver.shop.data import NOISE, NONE, Indexes, Objective, Plan, Record, Shop
from worker.solver.shop.jit import entry_point, inlined, kernel

# A plan meets a bound if it is above it by no more than this share.
OPTIMALITY = 5e-7
# Totals of set-up time and of change costs are kept up by adding and subtracting, and so drift a little.
_DRIFT = 1e-9


class Figure(IntEnum):
    """What plans can be ranked by. Each is the field of the same name in a plan's totals."""

    OVERRUN = 0
    MAX_COST = 1
    TOTAL_COST = 2
    LATE_WEIGHT = 3
    BALANCED_COST = 4
    RESOURCE = 5
    SETUP = 6


LEAST_WORST_COST = (Figure.MAX_COST, Figure.TOTAL_COST, Figure.RESOURCE)
LEAST_RESOURCE = (Figure.RESOURCE, Figure.MAX_COST, Figure.TOTAL_COST)
LEAST_TOTAL_COST = (Figure.TOTAL_COST, Figure.MAX_COST, Figure.RESOURCE)
FEWEST_LATE_ORDERS = (Figure.LATE_WEIGHT, *LEAST_TOTAL_COST)
LEAST_BALANCED_COST = (Figure.BALANCED_COST, Figure.RESOURCE)

# The figures that are about lateness, and of those the ones that are sums over the orders.
COSTS = (Figure.MAX_COST, Figure.TOTAL_COST, Figure.LATE_WEIGHT, Figure.BALANCED_COST)
SUMS = (Figure.TOTAL_COST, Figure.LATE_WEIGHT, Figure.BALANCED_COST)


def ranked_by(figures: Sequence[Figure], budget: float = math.inf, cost_limit: float = math.inf) -> Objective:
    """The objective with these figures. Promises count before them, and time on set-ups after.

    Until a cost limit is met, plans are ranked as if the least worst cost were sought. So a limit that a search without
    one has reached is reached again.
    """

    def in_full(ranking: Sequence[Figure]) -> Indexes:
        return np.array([Figure.OVERRUN, *ranking, Figure.SETUP], np.int32)

    return Objective(in_full(figures), in_full(LEAST_WORST_COST), float(budget), float(cost_limit), 0.0, 0.0)


def first_figure(shop: Shop) -> Figure:
    """What counts most, in a plan that keeps all promises and limits."""
    return Figure(shop.objective.figures[1])


def figures_in_force(shop: Shop, totals: Record) -> list[Figure]:
    """The figures by which a plan with these totals is to be improved, in the order in which they count."""
    objective = shop.objective
    return list(map(Figure, objective.figures if keeps_cost_limit(shop, totals) else objective.figures_over_limit))


def leading_figure(shop: Shop, totals: Record) -> Figure:
    """What counts most for a plan with these totals, promises aside."""
    return figures_in_force(shop, totals)[1]


def value_of(totals: Record, figure: Figure) -> float:
    """One figure of a plan."""
    return float(totals[figure.name.lower()])


def is_saving_resource(shop: Shop, totals: Record) -> bool:
    """Whether resource counts first, and a plan with these totals may be as late as the cost limit allows."""
    return leading_figure(shop, totals) == Figure.RESOURCE


@inlined
def job_cost(shop: Shop, plan: Plan, job: int) -> float:
    """A job's weight times its tardiness."""
    facts = shop.jobs[job]
    done = rules.done_at(facts, plan.slots[job].end)
    tardiness = done - facts.deadline
    if tardiness > NOISE * done:
        return facts.weight * tardiness
    return 0.0


@inlined
def overrun(shop: Shop, plan: Plan, job: int) -> float:
    """How long after its latest end a job is done."""
    done = rules.done_at(shop.jobs[job], plan.slots[job].end)
    over = done - shop.jobs[job].latest_end
    return over if over > NOISE * done else 0.0


@inlined
def softly_late(cost: float, half_late: float) -> float:
    """How late an order counts as, from 0 towards 1."""
    return cost / (cost + half_late)


@entry_point
def score(shop: Shop, plan: Plan, target: float, half_late: float) -> None:
    """Work out the costs in a placed plan's totals.

    Two of them are for annealing. The excess is the sum of what each order costs above `target`. In the soft late
    weight, an order that costs `half_late` counts half. With 0 for that, it is left out.
    """
    max_cost = total_cost = excess = late_weight = soft_late_weight = noise = order_cost = 0.0
    order = NONE
    for index in range(len(shop.dated)):
        job = shop.dated[index]
        facts = shop.jobs[job]
        if facts.order != order:
            order = facts.order
            order_cost = 0.0
        cost = job_cost(shop, plan, job)
        if cost > order_cost:
            total_cost += cost - order_cost
            excess += max(cost, target) - max(order_cost, target)
            if order_cost == 0:
                late_weight += facts.order_weight
            if half_late:
                soft_late_weight += facts.order_weight * (
                    softly_late(cost, half_late) - softly_late(order_cost, half_late)
                )
            order_cost = cost
            if cost > max_cost:
                max_cost = cost
                noise = NOISE * facts.weight * rules.done_at(facts, plan.slots[job].end)
    totals = plan.totals[0]
    totals.max_cost = max_cost
    totals.total_cost = total_cost
    totals.excess = excess
    totals.late_weight = late_weight
    totals.soft_late_weight = soft_late_weight
    totals.cost_noise = noise
    totals.overrun = 0.0
    for index in range(len(shop.promised)):
        totals.overrun += overrun(shop, plan, shop.promised[index])
    totals.work += 1 + (len(shop.dated) + len(shop.promised)) // 2
    if shop.objective.patience:
        totals.balanced_cost = _balanced_cost_of_orders(shop, plan) + totals.change_cost
        totals.work += len(shop.dated) // 2


@kernel
def _balanced_cost_of_orders(shop: Shop, plan: Plan) -> float:
    total = order_cost = 0.0
    order = NONE
    for index in range(len(shop.dated)):
        facts = shop.jobs[shop.dated[index]]
        if facts.order != order:
            order = facts.order
            order_cost = 0.0
        cost = balance.cost_if_done(shop.objective, facts, rules.done_at(facts, plan.slots[shop.dated[index]].end))
        if cost > order_cost:
            total += cost - order_cost
            order_cost = cost
    return total


def order_costs(shop: Shop, ends: Floats) -> Floats:
    """Each order's cost if the jobs end at these times, up to rounding."""
    jobs = shop.jobs
    costs = jobs["weight"] * np.maximum(rules.done_at(jobs, ends) - jobs["deadline"], 0)
    by_order: Floats = np.maximum.reduceat(costs[shop.by_order], shop.order_starts[:-1])
    return by_order


@kernel
def copy_costs(source: Plan, plan: Plan) -> None:
    """In place of `score`, for a plan whose late jobs end as in another."""
    totals = plan.totals[0]
    totals.max_cost = source.totals[0].max_cost
    totals.total_cost = source.totals[0].total_cost
    totals.excess = source.totals[0].excess
    totals.late_weight = source.totals[0].late_weight
    totals.soft_late_weight = source.totals[0].soft_late_weight
    totals.balanced_cost = source.totals[0].balanced_cost + (totals.change_cost - source.totals[0].change_cost)
    totals.cost_noise = source.totals[0].cost_noise
    totals.overrun = source.totals[0].overrun


@inlined
def keeps_cost_limit(shop: Shop, totals: Record) -> bool:
    """Whether a plan is within the cost limit, as it is if there is none."""
    return totals.max_cost <= shop.objective.cost_limit + totals.cost_noise


@kernel
def rank(shop: Shop, ours: Record, theirs: Record) -> int:
    """Below 0 if the plan with our totals is the better one, above 0 if theirs is, and 0 if they are equal."""
    both_keep_limit = keeps_cost_limit(shop, ours) and keeps_cost_limit(shop, theirs)
    figures = shop.objective.figures if both_keep_limit else shop.objective.figures_over_limit
    for index in range(len(figures)):
        difference, noise = _difference(shop, figures[index], ours, theirs)
        if abs(difference) > noise:
            return -1 if difference < 0 else 1
        if index == 0 and keeps_cost_limit(shop, ours) != keeps_cost_limit(shop, theirs):  # Only promises count more.
            return -1 if keeps_cost_limit(shop, ours) else 1
    return 0


def is_better(shop: Shop, plan: Plan, other: Plan) -> bool:
    """Whether a plan ranks above another. Both are scored."""
    return rank(shop, plan.totals[0], other.totals[0]) < 0


@inlined
def _difference(shop: Shop, figure: int, ours: Record, theirs: Record) -> tuple[float, float]:
    """By how much our figure is greater, and how much of that may be rounding."""
    cost_noise = min(ours.cost_noise, theirs.cost_noise)
    if figure == Figure.OVERRUN:
        return ours.overrun - theirs.overrun, 0.0
    if figure == Figure.MAX_COST:
        return ours.max_cost - theirs.max_cost, cost_noise
    if figure == Figure.TOTAL_COST:
        return ours.total_cost - theirs.total_cost, cost_noise + NOISE * ours.total_cost
    if figure == Figure.LATE_WEIGHT:
        return ours.late_weight - theirs.late_weight, NOISE * ours.late_weight
    if figure == Figure.BALANCED_COST:
        return ours.balanced_cost - theirs.balanced_cost, _DRIFT * max(ours.balanced_cost, shop.objective.late_cost)
    if figure == Figure.RESOURCE:
        return float(ours.resource - theirs.resource), 0.0
    return ours.setup - theirs.setup, _DRIFT * max(ours.setup, theirs.setup)
