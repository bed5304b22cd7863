"""How jobs with resource limits, or in whole units, respond to a price.

At a price, every job that is not held at a limit gets `level` times its weighted need.
"""

import numpy as np

from worker.solver.arithmetic import fill_level, moved_to_front, scaled_power, sum_of_others
from worker.solver.closed_form import first_job_factor
from worker.solver.model import EPSILON, Allocation, Candidate, Figure, Floats, Instance
from worker.solver.unlimited import fixed_costs
from worker.solver.weights import Weights


class Limited:
    def __init__(self, instance: Instance, weights: Weights) -> None:
        self.instance, self.weights = instance, weights
        self.need = instance.need()
        self.first_factor = first_job_factor(weights, instance.k)
        self.low, self.high = self._limits()
        self.fixed_costs = fixed_costs(instance, weights)
        self.shortest_times = self.times(self.high)
        self.least_costs = self._costs_by_first(self.shortest_times)
        self.least_resource = float(self.low.sum())
        self.reaches_least_resource = bool(self.low.min() > 0)
        self.reaches_least_cost = bool(self.high.max() < np.inf)
        self.longest_times = None if instance.least_cost else self.times(self.low)

    def _limits(self) -> tuple[Floats, Floats]:
        count, low, high = len(self.need), self.instance.min_resource, self.instance.max_resource
        return np.zeros(count) if low is None else low, np.full(count, np.inf) if high is None else high

    def times(self, resource: Floats, jobs: Figure = slice(None)) -> Floats:
        """The time that resource can shorten."""
        scale = None if self.instance.time_scale is None else self.instance.time_scale[jobs]
        times: Floats = scaled_power(scale, self.instance.workload[jobs], resource, self.instance.k)
        return times

    def _costs_by_first(self, times: Floats) -> Floats:
        costs: Floats = self.fixed_costs + self.weights.first * times + self.weights.rest * sum_of_others(times)
        return costs

    def at_a_corner(self) -> Allocation | None:
        """The plan if all maxima fit the budget (P1), or all minima meet the cost limit (P2)."""
        limit = self.instance.relaxed_limit
        if self.longest_times is None:
            resource, costs = self.high, self.least_costs
            bound, at_corner = costs.min(), resource.sum() <= limit
        else:
            resource, costs = self.low, self._costs_by_first(self.longest_times)
            bound, at_corner = self.least_resource, costs.min() <= limit
        if not at_corner:
            return None
        first = np.where(costs <= costs.min() * (1 + 4 * EPSILON), self.need, 0).argmax()
        order = moved_to_front(first, len(resource))
        return Allocation(order, resource[order], bound, [0.0])

    def priced_costs(self, price: float) -> Floats:
        k = self.instance.k
        level = np.power(k * self.weights.rest, 1 / (k + 1)) / np.power(price, 1 / (k + 1))
        behind = self._priced_jobs(self.weights.rest, price, level)
        in_front = self._priced_jobs(self.weights.first, price, level * self.first_factor)
        return self.fixed_costs + in_front + sum_of_others(behind)

    def _priced_jobs(self, weight: float, price: float, level: float) -> Floats:
        """Each job's least weighted time plus price of resource."""
        resource = self.clipped(level * self.need)
        return weight * self.times(resource) + price * resource

    def clipped(self, resource: Floats) -> Floats:
        return np.minimum(np.maximum(resource, self.low), self.high)

    def best_with_first(self, first: int, limit: float) -> Candidate:
        need, weight = self.need.copy(), np.full(len(self.need), self.weights.rest)
        need[first] *= self.first_factor
        weight[first] = self.weights.first
        if not self.instance.least_cost:
            limit -= self.fixed_costs[first]
        resource, price = self._allocate(need, weight, limit)
        if self.instance.least_cost:
            objective = self.fixed_costs[first] + (weight * self.times(resource)).sum()
        else:
            objective = resource.sum()
        order = moved_to_front(np.intp(first), len(need))
        return Candidate(order, resource[order], objective, price)

    def _allocate(self, need: Floats, weight: Floats, limit: float) -> tuple[Floats, float]:
        """The resources that just meet the limit, and their price."""
        k, rest = self.instance.k, self.weights.rest
        if self.longest_times is None:
            level = fill_level(need, self.low, self.high, limit)
        else:
            # A free job's cost is in proportion to its need too, so the cost limit fills in the same way.
            cost_per_need = fill_level(need, weight * self.shortest_times, weight * self.longest_times, limit)
            level = scaled_power(None, rest, cost_per_need, 1 / k) * (1 + 8 * EPSILON * (k > 100))
        return self.clipped(level * need), scaled_power(k * rest, 1.0, level, k + 1)
