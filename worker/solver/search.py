"""The choice of first job: solve the most promising one, and let its price bound all the others."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from worker.solver.limited import Limited
from worker.solver.model import (
    EPSILON,
    LIMIT_TOLERANCE,
    SMALLEST,
    Allocation,
    Candidate,
    Floats,
    Infeasible,
    Instance,
    OutOfRange,
)
from worker.solver.unlimited import Unlimited
from worker.solver.weights import Weights
from worker.solver.whole import COUNTABLE, Whole

# With a tighter stop, tied and near-tied first jobs can each take a round.
CLOSE_ENOUGH = 1e-7


class PriceResponse(Protocol):
    """How an instance's jobs respond to a price of resource. Arrays have an entry for each first job."""

    need: Floats
    least_costs: Floats
    least_resource: float
    reaches_least_cost: bool
    reaches_least_resource: bool

    def at_a_corner(self) -> Allocation | None:
        """The plan, if every job at one of its limits is optimal."""

    def best_with_first(self, first: int, limit: float) -> Candidate:
        """The best plan that starts with this job and keeps this limit."""

    def lagrangians(self, price: float) -> Floats:
        """The least worst cost plus price of resource, were there no budget or cost limit."""


def allocate(instance: Instance, weights: Weights) -> Allocation:
    """The optimal order and resources. Raises `Infeasible` or `OutOfRange`."""
    response = _price_response(instance, weights)
    _raise_if_infeasible(instance, response)
    corner = response.at_a_corner()
    if corner:
        return corner
    best = _search(instance, response)
    if instance.whole_units and not instance.is_p1 and best.resource.sum() <= COUNTABLE:
        # Many plans can use the same number of units; take the one that costs least.
        cheapest = allocate(replace(instance, is_p1=True, limit=best.resource.sum()), weights)
        return best._replace(order=cheapest.order, resource=cheapest.resource)
    return best


def _price_response(instance: Instance, weights: Weights) -> PriceResponse:
    if instance.whole_units:
        return Whole(instance, weights)
    if instance.is_limited:
        return Limited(instance, weights)
    return Unlimited(instance, weights)


def _raise_if_infeasible(instance: Instance, response: PriceResponse) -> None:
    if instance.is_p1:
        least, attained = response.least_resource, response.reaches_least_resource
    else:
        least, attained = float(response.least_costs.min()), response.reaches_least_cost
    if not np.isfinite(least):
        raise OutOfRange
    if least > instance.relaxed_limit or (not attained and least * (1 + LIMIT_TOLERANCE) >= instance.limit):
        raise Infeasible(least, attained)


def _search(instance: Instance, response: PriceResponse) -> Allocation:
    prices: list[float] = []
    bounds = np.zeros(len(response.need))
    if not instance.is_p1:
        bounds += response.least_resource
        if response.reaches_least_cost:
            ruled_out = response.least_costs > instance.relaxed_limit
        else:
            ruled_out = response.least_costs >= instance.relaxed_limit
        if ruled_out.any():
            bounds[ruled_out] = np.inf
            prices.append(0.0)

    untried = bounds < np.inf
    first = int(np.where(untried, response.need, 0).argmax())
    best = None
    while True:
        candidate = _best_with_first(instance, response, first)
        if best is None or candidate.objective < best.objective * (1 - LIMIT_TOLERANCE):
            best = candidate
        # Any price gives a valid bound, so one that is out of range can be moved into it.
        prices.append(float(np.clip(candidate.price, SMALLEST, 1e300)))
        np.fmax(bounds, _bounds_at(prices[-1], instance, response), out=bounds)
        untried[first] = False
        open_bounds = np.where(untried, bounds, np.inf)
        first = int(open_bounds.argmin())
        if not open_bounds[first] < best.objective * (1 - CLOSE_ENOUGH):
            distinct_prices = list(dict.fromkeys(prices))
            return Allocation(best.order, best.resource, lower_bound=bounds.min(), prices=distinct_prices)
        if prices.count(prices[-1]) > 8:  # Prices have run out of range or digits; no bound will move.
            raise OutOfRange


def _best_with_first(instance: Instance, response: PriceResponse, first: int) -> Candidate:
    if instance.whole_units:
        return response.best_with_first(first, _bounding_limit(instance))
    # Aim at the limit itself, for round figures, unless so little of it is free
    # that its tolerance is worth a visible part of the objective.
    if instance.is_p1 or instance.limit > response.least_costs[first]:
        candidate = response.best_with_first(first, instance.limit)
        rate = candidate.price if instance.is_p1 else 1 / candidate.price
        if not instance.limit * LIMIT_TOLERANCE * rate > candidate.objective * CLOSE_ENOUGH / 10:
            return candidate
    return response.best_with_first(first, instance.relaxed_limit)


def _bounding_limit(instance: Instance) -> float:
    if instance.whole_units and instance.is_p1:
        return instance.usable_budget
    return float(instance.relaxed_limit)


def _bounds_at(price: float, instance: Instance, response: PriceResponse) -> Floats:
    """The lower bound that a price proves for each first job."""
    costs = response.lagrangians(price)
    limit = _bounding_limit(instance)
    if instance.is_p1:
        spare = costs - price * limit
    else:
        spare = costs - limit
    noise = costs * (EPSILON * (32 + instance.k))
    # Where rounding or overflow has swamped the difference, the checker will accept no bound.
    spare[~(noise < 2e-5 * spare)] = 0
    if instance.is_p1:
        return spare
    if instance.whole_units:
        return np.ceil((spare - noise) / price)
    return spare / price
