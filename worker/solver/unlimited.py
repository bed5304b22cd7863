"""How jobs without resource limits respond to a price, with fixed times and position effects."""

import numpy as np

from worker.solver.arithmetic import moved_to_front, sum_of_others
from worker.solver.closed_form import first_job_factor, share_out
from worker.solver.model import Candidate, Floats, Instance
from worker.solver.weights import Weights


def fixed_costs(instance: Instance, weights: Weights) -> Floats:
    """For each first job, what the fixed times add to the worst cost."""
    if instance.fixed_time is None:
        return np.zeros(len(instance.workload))
    costs: Floats = weights.first * instance.fixed_time + weights.rest * sum_of_others(instance.fixed_time)
    return costs


class Unlimited:
    """A `search.PriceResponse` in closed form."""

    least_resource = 0.0
    reaches_least_resource = reaches_least_cost = False

    def __init__(self, instance: Instance, weights: Weights) -> None:
        self.instance = instance
        self.weights = weights
        self.need = instance.need()
        self.least_costs = fixed_costs(instance, weights)
        count = len(self.need)
        k = instance.k
        exponent = instance.position_exponent
        self.first_factor = first_job_factor(weights, k)
        self.position_factor = np.arange(1.0, count + 1) ** (exponent * k / (k + 1))
        # Behind the first job, the largest needs take the most favourable positions.
        self.ranking = np.argsort(-np.sign(exponent) * self.need, kind="stable")
        self.rank = np.empty_like(self.ranking)
        self.rank[self.ranking] = np.arange(count)

        # Taking a job to the front moves those ranked before it back by one position.
        ranked = self.need[self.ranking]
        totals = self.first_factor * ranked
        totals[1:] += np.cumsum(ranked[:-1] * self.position_factor[1:])
        totals[:-1] += np.cumsum((ranked * self.position_factor)[:0:-1])[::-1]
        self.total_needs = totals[self.rank]

    def lagrangians(self, price: float) -> Floats:
        k = self.instance.k
        factor = (k + 1) * (price / k) ** (k / (k + 1)) * self.weights.rest ** (1 / (k + 1))
        costs: Floats = self.least_costs + factor * self.total_needs
        return costs

    def best_with_first(self, first: int, limit: float) -> Candidate:
        order = self.ranking[moved_to_front(self.rank[first], len(self.need))]
        need = self.need[order] * self.position_factor
        need[0] *= self.first_factor
        fixed_cost = self.least_costs[first]
        if self.instance.is_p1:
            resource, total, cost = share_out(self.instance, self.weights, need, limit)
            objective = fixed_cost + cost
        else:
            resource, total, cost = share_out(self.instance, self.weights, need, limit - fixed_cost)
            objective = total
        return Candidate(order=order, resource=resource, objective=objective, price=self.instance.k * (cost / total))

    def at_a_corner(self) -> None:
        """Without limits there is no corner to be at."""
