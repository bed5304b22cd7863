"""A placed plan's figures, and the ranking of plans."""

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop.data import NOISE, NONE, Plan, Record, Shop
from worker.solver.shop.kernels import inlined, kernel

# Totals of set-up time are kept up by adding and subtracting, and so drift a little.
_SETUP_NOISE = 1e-9


@inlined
def job_cost(shop: Shop, plan: Plan, job: int) -> float:
    """A job's weight times its tardiness, which counts from the end of its wait."""
    facts = shop.jobs[job]
    done = plan.slots[job].end + facts.wait
    tardiness = done - facts.deadline
    if tardiness > NOISE * done:
        return facts.weight * tardiness
    return 0.0


@inlined
def overrun(shop: Shop, plan: Plan, job: int) -> float:
    """How long after its latest end a job is done."""
    done = plan.slots[job].end + shop.jobs[job].wait
    over = done - shop.jobs[job].latest_end
    return over if over > NOISE * done else 0.0


@kernel
def score(shop: Shop, plan: Plan, target: float) -> None:
    """Work out the costs. The excess is the sum of what each order costs above `target`."""
    max_cost = total_cost = excess = noise = order_cost = 0.0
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
            order_cost = cost
            if cost > max_cost:
                max_cost = cost
                noise = NOISE * facts.weight * (plan.slots[job].end + facts.wait)
    totals = plan.totals[0]
    totals.max_cost = max_cost
    totals.total_cost = total_cost
    totals.excess = excess
    totals.cost_noise = noise
    totals.overrun = 0.0
    for index in range(len(shop.promised)):
        totals.overrun += overrun(shop, plan, shop.promised[index])
    totals.work += 1 + (len(shop.dated) + len(shop.promised)) // 2


def order_costs(shop: Shop, plan: Plan) -> Floats:
    """Each order's cost, up to rounding."""
    jobs = shop.jobs
    costs = jobs["weight"] * np.maximum(plan.slots["end"] + jobs["wait"] - jobs["deadline"], 0)
    by_order: Floats = np.maximum.reduceat(costs[shop.by_order], shop.order_starts[:-1])
    return by_order


@kernel
def copy_costs(source: Plan, plan: Plan) -> None:
    """In place of `score`, for a plan whose late jobs end as in another."""
    totals = plan.totals[0]
    totals.max_cost = source.totals[0].max_cost
    totals.total_cost = source.totals[0].total_cost
    totals.excess = source.totals[0].excess
    totals.cost_noise = source.totals[0].cost_noise
    totals.overrun = source.totals[0].overrun


@kernel
def keeps_cost_limit(shop: Shop, totals: Record) -> bool:
    """Whether the request is a P2, and the plan within its limit."""
    return shop.cost_limit >= 0 and totals.max_cost <= shop.cost_limit + totals.cost_noise


@kernel
def rank(shop: Shop, ours: Record, theirs: Record) -> int:
    """Below 0 if the plan with our totals is the better one, above 0 if theirs is, and 0 if they are equal.

    Promises count before all else. Then, within a cost limit, resource counts first. Otherwise the worst cost does,
    also on the way to such a limit.
    """
    if ours.overrun != theirs.overrun:
        return -1 if ours.overrun < theirs.overrun else 1
    if keeps_cost_limit(shop, ours) != keeps_cost_limit(shop, theirs):
        return -1 if keeps_cost_limit(shop, ours) else 1
    by_resource = _compare(float(ours.resource), float(theirs.resource), 0.0)
    if by_resource and keeps_cost_limit(shop, ours):
        return by_resource
    noise = min(ours.cost_noise, theirs.cost_noise)
    by_worst = _compare(ours.max_cost, theirs.max_cost, noise)
    if by_worst:
        return by_worst
    by_total = _compare(ours.total_cost, theirs.total_cost, noise + NOISE * ours.total_cost)
    if by_total:
        return by_total
    if by_resource:
        return by_resource
    return _compare(ours.setup, theirs.setup, _SETUP_NOISE * max(ours.setup, theirs.setup))


@kernel
def _compare(ours: float, theirs: float, noise: float) -> int:
    if abs(ours - theirs) <= noise:
        return 0
    return -1 if ours < theirs else 1
