"""How jobs with resource limits, or in whole units, respond to a price.

At a price, every job that is not held at a limit gets `level` times its weighted need.
"""

import numpy as np

from worker.solver.arithmetic import fill_level, moved_to_front, scaled_power, sum_of_others
from worker.solver.closed_form import first_job_factor
from worker.solver.model import EPSILON, Allocation, Candidate, Floats, Instance, PerInstance
from worker.solver.unlimited import fixed_costs
from worker.solver.weights import Weights


class Limited:
    """A `search.PriceResponse` for any amounts between each job's limits."""

    def __init__(self, instance: Instance, weights: Weights) -> None:
        self.instance = instance
        self.weights = weights
        self.need = instance.need()
        self.first_factor = first_job_factor(weights, instance.k)
        self.low, self.high = instance.resource_limits()
        self.fixed_costs = fixed_costs(instance, weights)
        self.shortest_times = self.times(self.high)
        self.least_costs = self._costs_by_first(self.shortest_times)
        self.least_resource = float(self.low.sum())
        self.reaches_least_resource = bool(self.low.min() > 0)
        self.reaches_least_cost = bool(self.high.max() < np.inf)
        self.longest_times = None if instance.is_p1 else self.times(self.low)

    def times(self, resource: Floats, jobs: PerInstance = slice(None)) -> Floats:
        """The time that resource can shorten."""
        scale = self.instance.time_scale
        if scale is not None:
            scale = scale[jobs]
        times: Floats = scaled_power(scale, self.instance.workload[jobs], resource, self.instance.k)
        return times

    def _costs_by_first(self, times: Floats) -> Floats:
        costs: Floats = self.fixed_costs + self.weights.first * times + self.weights.rest * sum_of_others(times)
        return costs

    def at_a_corner(self) -> Allocation | None:
        """The plan if all maxima fit the budget (P1), or all minima meet the cost limit (P2)."""
        limit = self.instance.relaxed_limit
        if self.longest_times is None:
            resource = self.high
            costs = self.least_costs
            bound = costs.min()
            at_corner = resource.sum() <= limit
        else:
            resource = self.low
            costs = self._costs_by_first(self.longest_times)
            bound = self.least_resource
            at_corner = costs.min() <= limit
        if not at_corner:
            return None
        first = np.where(costs <= costs.min() * (1 + 4 * EPSILON), self.need, 0).argmax()
        order = moved_to_front(first, len(resource))
        return Allocation(order=order, resource=resource[order], lower_bound=bound, prices=[0.0])

    def lagrangians(self, price: float) -> Floats:
        k = self.instance.k
        level = np.power(k * self.weights.rest, 1 / (k + 1)) / np.power(price, 1 / (k + 1))
        behind = self._job_lagrangians(self.weights.rest, price, level)
        in_front = self._job_lagrangians(self.weights.first, price, level * self.first_factor)
        return self.fixed_costs + in_front + sum_of_others(behind)

    def _job_lagrangians(self, weight: float, price: float, level: float) -> Floats:
        """Each job's least weighted time plus price of resource."""
        resource = self.clipped(level * self.need)
        return weight * self.times(resource) + price * resource

    def clipped(self, resource: Floats) -> Floats:
        """The nearest amounts within the limits."""
        return np.minimum(np.maximum(resource, self.low), self.high)

    def best_with_first(self, first: int, limit: float) -> Candidate:
        need = self.need.copy()
        weight = np.full(len(need), self.weights.rest)
        need[first] *= self.first_factor
        weight[first] = self.weights.first
        if not self.instance.is_p1:
            limit -= self.fixed_costs[first]
        resource, price = self._allocate(need, weight, limit)
        if self.instance.is_p1:
            objective = self.fixed_costs[first] + (weight * self.times(resource)).sum()
        else:
            objective = resource.sum()
        order = moved_to_front(np.intp(first), len(need))
        return Candidate(order=order, resource=resource[order], objective=objective, price=price)

    def _allocate(self, need: Floats, weight: Floats, limit: float) -> tuple[Floats, float]:
        """The resources that just meet the limit, and their price."""
        k, rest = self.instance.k, self.weights.rest
        if self.longest_times is None:
            level = fill_level(need, self.low, self.high, limit)
        else:
            # A free job's cost is in proportion to its need too, so the cost limit fills in the same way.
            cost_per_need = fill_level(need, weight * self.shortest_times, weight * self.longest_times, limit)
            level = scaled_power(None, rest, cost_per_need, 1 / k)
            if k > 100:  # The last digit of a resource, raised to k, would overstep the cost limit.
                level = level * (1 + 8 * EPSILON)
        return self.clipped(level * need), scaled_power(k * rest, 1.0, level, k + 1)
