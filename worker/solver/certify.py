"""The last gate: a plan leaves the solver only if it is finite, within its limit and at its bound."""

import numpy as np

from worker.solver.model import EPSILON, OPTIMALITY_TOLERANCE, SMALLEST, Allocation, Figure, Instance, Schedule
from worker.solver.pricing import price
from worker.solver.weights import Weights


def certify(instance: Instance, weights: Weights, allocation: Allocation) -> tuple[Schedule, Figure, Figure]:
    """Return the priced plan, its lower bound, and whether it holds."""
    schedule = price(instance, allocation.order, allocation.resource, weights.quote)
    table, cost, total, opens, closes, makespan = schedule
    rounding = (len(allocation.order) + 16) * EPSILON
    if instance.least_cost:
        objective, spent, slack = cost, total, total * rounding
    else:
        objective, spent, slack = total, cost, weights.rest * makespan * rounding
    holds = (
        (abs(objective - allocation.lower_bound) <= objective * OPTIMALITY_TOLERANCE)
        & (spent <= instance.relaxed_limit + slack)
        & (spent <= instance.limit * (1 + OPTIMALITY_TOLERANCE))
        & (objective < np.inf)
        & (cost >= SMALLEST)
        & (makespan >= SMALLEST)
        & (np.minimum.reduce(allocation.resource) >= SMALLEST)
    )
    if instance.is_basic:  # The search keeps its own prices in range.
        holds = holds & (allocation.prices[0] >= SMALLEST) & (allocation.prices[0] < np.inf)

    # What passes the limit by rounding alone is reported as the limit.
    spent = np.minimum(spent, instance.limit)
    cost, total = (cost, spent) if instance.least_cost else (spent, total)
    return (Schedule(table, cost, total, opens, closes, makespan), np.minimum(allocation.lower_bound, objective), holds)
