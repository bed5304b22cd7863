"""The last gate: a plan leaves the solver only if it is finite, within its limit and at its bound."""

import numpy as np

from worker.solver.single.model import EPSILON, OPTIMALITY_TOLERANCE, SMALLEST, Allocation, Instance, Plans
from worker.solver.single.rows import row_min
from worker.solver.single.schedule import build_schedule
from worker.solver.single.weights import Weights


def certify(instance: Instance, weights: Weights, allocation: Allocation) -> Plans:
    """Work out an allocation's schedule from the definitions, and hold it against its limit and its bound."""
    schedule = build_schedule(instance, allocation.order, allocation.resource, weights.rule)
    rounding = (instance.job_count + 16) * EPSILON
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
        & (row_min(allocation.resource) >= SMALLEST)
    )

    # What passes the limit by rounding alone is reported as the limit.
    spent = np.minimum(spent, instance.limit)
    if instance.is_p1:
        schedule = schedule._replace(total_resource=spent)
    else:
        schedule = schedule._replace(max_cost=spent)
    return Plans(
        order=allocation.order,
        schedule=schedule,
        lower_bound=np.minimum(allocation.lower_bound, objective),
        is_proven=is_proven,
        prices=allocation.prices,
    )
