"""The last gate: a plan leaves the solver only if it is finite, within its limit and at its bound."""

from typing import NamedTuple

import numpy as np

from worker.solver.model import EPSILON, OPTIMALITY_TOLERANCE, SMALLEST, Allocation, Instance, PerInstance, Schedule
from worker.solver.schedule import build_schedule
from worker.solver.weights import Weights


class Certified(NamedTuple):
    """A schedule, its lower bound, and whether the two prove it feasible and optimal."""

    schedule: Schedule
    lower_bound: PerInstance
    is_proven: PerInstance


def certify(instance: Instance, weights: Weights, allocation: Allocation) -> Certified:
    """Work out an allocation's schedule from the definitions, and hold it against its limit and its bound."""
    schedule = build_schedule(instance, allocation.order, allocation.resource, weights.rule)
    rounding = (len(allocation.order) + 16) * EPSILON
    if instance.is_p1:
        objective = schedule.max_cost
        spent = schedule.total_resource
        slack = spent * rounding
    else:
        objective = schedule.total_resource
        spent = schedule.max_cost
        slack = weights.rest * schedule.makespan * rounding
    is_proven = (
        (abs(objective - allocation.lower_bound) <= objective * OPTIMALITY_TOLERANCE)
        & (spent <= instance.relaxed_limit + slack)
        & (spent <= instance.limit * (1 + OPTIMALITY_TOLERANCE))
        & (objective < np.inf)
        & (schedule.max_cost >= SMALLEST)
        & (schedule.makespan >= SMALLEST)
        & (np.minimum.reduce(allocation.resource) >= SMALLEST)
    )
    if instance.is_basic:  # The search keeps its own prices in range.
        is_proven = is_proven & (allocation.prices[0] >= SMALLEST) & (allocation.prices[0] < np.inf)

    # What passes the limit by rounding alone is reported as the limit.
    spent = np.minimum(spent, instance.limit)
    if instance.is_p1:
        schedule = schedule._replace(total_resource=spent)
    else:
        schedule = schedule._replace(max_cost=spent)
    return Certified(schedule, np.minimum(allocation.lower_bound, objective), is_proven)
