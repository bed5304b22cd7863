"""Without resource limits, each job's resource is in proportion to its weighted need."""

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.single.arithmetic import moved_to_front, scaled_power
from worker.solver.single.model import EPSILON, LIMIT_TOLERANCE, SMALLEST, Allocation, Instance, PerInstance
from worker.solver.single.rows import pick, row_argmax, row_sum
from worker.solver.single.weights import Weights


def first_job_factor(weights: Weights, k: float) -> PerInstance:
    """What going first does to a job's need."""
    return np.power(weights.first, 1 / (k + 1)) / np.power(weights.rest, 1 / (k + 1))


def share_out(
    instance: Instance, weights: Weights, need: Floats, limit: PerInstance
) -> tuple[Floats, PerInstance, PerInstance]:
    """Return the resources, their total and the worst cost, fixed times aside."""
    k = instance.k
    total_need = row_sum(need)
    if instance.is_p1:
        total = limit
        cost = scaled_power(weights.rest * total_need, total_need, total, k)
    else:
        cost = limit
        total = scaled_power(total_need, weights.rest * total_need, cost, 1 / k)
        if k > 100:  # The last digit of a resource, raised to k, would overstep the cost limit.
            total = total * (1 + 8 * EPSILON)
    return need * (total / total_need), total, cost


def allocate_basic(instance: Instance, weights: Weights) -> Allocation:
    """Solve the basic model, for one instance or a stack: the largest workload goes first."""
    order = moved_to_front(row_argmax(instance.workload), instance.job_count)
    need = pick(instance.need(), order)
    need[..., :1] *= first_job_factor(weights, instance.k)
    resource, total, cost = share_out(instance, weights, need, instance.limit)
    price = instance.k * (cost / total)
    # At this price the bound is the optimum, less what the tolerance on the limit is worth.
    slack = instance.limit * LIMIT_TOLERANCE
    if instance.is_p1:
        bound = cost - price * slack
    else:
        bound = total - slack / price
    # A price that is out of range proves nothing.
    bound = bound * ((price >= SMALLEST) & (price < np.inf))
    return Allocation(order=order, resource=resource, lower_bound=bound, prices=price.reshape(-1, 1).tolist())
