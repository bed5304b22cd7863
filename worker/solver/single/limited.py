"""How jobs with resource limits, or in whole units, respond to a price.

At a price, every job that is not held at a limit gets `level` times its weighted need.
"""

import numpy as np

from worker.solver.arrays import Flags, Floats, Order
from worker.solver.single.arithmetic import fill_level, moved_to_front, scaled_power, sum_of_others
from worker.solver.single.closed_form import first_job_factor
from worker.solver.single.model import EPSILON, Allocation, Candidate, Instance
from worker.solver.single.rows import pick, put, row_argmax, row_max, row_min, row_sum, rows_where
from worker.solver.single.unlimited import fixed_costs
from worker.solver.single.weights import Weights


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
        self.least_resource = row_sum(self.low)
        self.reaches_least_resource = row_min(self.low) > 0
        self.reaches_least_cost = row_max(self.high) < np.inf
        self.longest_times = None if instance.is_p1 else self.times(self.low)

    def times(self, resource: Floats) -> Floats:
        """The time that resource can shorten."""
        times: Floats = scaled_power(self.instance.time_scale, self.instance.workload, resource, self.instance.k)
        return times

    def _costs_by_first(self, times: Floats) -> Floats:
        costs: Floats = self.fixed_costs + self.weights.first * times + self.weights.rest * sum_of_others(times)
        return costs

    def at_a_corner(self) -> tuple[Flags, Allocation] | None:
        """An instance is at a corner if all maxima fit the budget (P1), or all minima meet the cost limit (P2)."""
        if self.longest_times is None:
            resource = self.high
            costs = self.least_costs
            bound = row_min(costs)
            spent = row_sum(resource)
        else:
            resource = self.low
            costs = self._costs_by_first(self.longest_times)
            bound = self.least_resource
            spent = row_min(costs)
        at_corner = spent <= self.instance.relaxed_limit
        if not rows_where(at_corner):
            return None
        is_cheapest = costs <= row_min(costs) * (1 + 4 * EPSILON)
        first = row_argmax(np.where(is_cheapest, self.need, 0))
        order = moved_to_front(first, self.instance.job_count)
        prices = [[0.0] for _ in range(self.instance.row_count)]
        return at_corner, Allocation(order=order, resource=pick(resource, order), lower_bound=bound, prices=prices)

    def lagrangians(self, price: Floats) -> Floats:
        k = self.instance.k
        level = np.power(k * self.weights.rest, 1 / (k + 1)) / np.power(price, 1 / (k + 1))
        behind = self._job_lagrangians(self.weights.rest, price, level)
        in_front = self._job_lagrangians(self.weights.first, price, level * self.first_factor)
        return self.fixed_costs + in_front + sum_of_others(behind)

    def _job_lagrangians(self, weight: Floats, price: Floats, level: Floats) -> Floats:
        """Each job's least weighted time plus price of resource."""
        resource = self.clipped(level * self.need)
        return weight * self.times(resource) + price * resource

    def clipped(self, resource: Floats) -> Floats:
        """The nearest amounts within the limits."""
        return np.minimum(np.maximum(resource, self.low), self.high)

    def best_with_first(self, first: Order, limit: Floats) -> Candidate:
        need = self.need.copy()
        weight = np.full(need.shape, self.weights.rest)
        put(need, first, pick(need, first) * self.first_factor)
        put(weight, first, self.weights.first)
        fixed_cost = pick(self.fixed_costs, first)
        if self.instance.is_p1:
            resource, price = self._allocate(need, weight, limit)
            objective = fixed_cost + row_sum(weight * self.times(resource))
        else:
            resource, price = self._allocate(need, weight, limit - fixed_cost)
            objective = row_sum(resource)
        order = moved_to_front(first, self.instance.job_count)
        return Candidate(order=order, resource=pick(resource, order), objective=objective, price=price)

    def _allocate(self, need: Floats, weight: Floats, limit: Floats) -> tuple[Floats, Floats]:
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
