"""How jobs without resource limits respond to a price, with fixed times and position effects."""

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.single.arithmetic import moved_to_front, sum_of_others
from worker.solver.single.closed_form import first_job_factor, share_out
from worker.solver.single.model import Candidate, Instance
from worker.solver.single.rows import pick, put
from worker.solver.single.weights import Weights


def fixed_costs(instance: Instance, weights: Weights) -> Floats:
    """For each first job, what the fixed times add to the worst cost."""
    if instance.fixed_time is None:
        return np.zeros(instance.workload.shape)
    costs: Floats = weights.first * instance.fixed_time + weights.rest * sum_of_others(instance.fixed_time)
    return costs


class Unlimited:
    """A `search.PriceResponse` in closed form."""

    def __init__(self, instance: Instance, weights: Weights) -> None:
        self.instance = instance
        self.weights = weights
        self.need = instance.need()
        self.least_costs = fixed_costs(instance, weights)
        self.least_resource = np.zeros_like(instance.limit)
        self.reaches_least_resource = self.reaches_least_cost = np.zeros_like(instance.limit, dtype=np.bool_)
        count = instance.job_count
        k = instance.k
        exponent = instance.position_exponent
        self.first_factor = first_job_factor(weights, k)
        self.position_factor = np.arange(1.0, count + 1) ** (exponent * k / (k + 1))
        # Behind the first job, the largest needs take the most favourable positions.
        self.ranking = np.argsort(-np.sign(exponent) * self.need, kind="stable")
        self.rank = np.empty_like(self.ranking)
        put(self.rank, self.ranking, np.arange(count))

        # Taking a job to the front moves those ranked before it back by one position.
        ranked = pick(self.need, self.ranking)
        totals = self.first_factor * ranked
        totals[..., 1:] += np.cumsum(ranked[..., :-1] * self.position_factor[1:], axis=-1)
        totals[..., :-1] += np.cumsum((ranked * self.position_factor)[..., :0:-1], axis=-1)[..., ::-1]
        self.total_needs = pick(totals, self.rank)

    def lagrangians(self, price: Floats) -> Floats:
        k = self.instance.k
        factor = (k + 1) * np.power(price / k, k / (k + 1)) * np.power(self.weights.rest, 1 / (k + 1))
        costs: Floats = self.least_costs + factor * self.total_needs
        return costs

    def best_with_first(self, first: Order, limit: Floats) -> Candidate:
        order = pick(self.ranking, moved_to_front(pick(self.rank, first), self.instance.job_count))
        need = pick(self.need, order) * self.position_factor
        need[..., :1] *= self.first_factor
        fixed_cost = pick(self.least_costs, first)
        if self.instance.is_p1:
            resource, total, cost = share_out(self.instance, self.weights, need, limit)
            objective = fixed_cost + cost
        else:
            resource, total, cost = share_out(self.instance, self.weights, need, limit - fixed_cost)
            objective = total
        return Candidate(order=order, resource=resource, objective=objective, price=self.instance.k * (cost / total))

    def at_a_corner(self) -> None:
        """Without limits there is no corner to be at."""
