"""The choice of first job: solve the most promising one, and let its price bound all the others.

Everything here takes a stack. Its instances go through the rounds together, and each leaves when it is proven.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from worker.solver.arrays import Flags, Floats, Order
from worker.solver.single.limited import Limited
from worker.solver.single.model import (
    EPSILON,
    LIMIT_TOLERANCE,
    SMALLEST,
    Allocation,
    Candidate,
    Infeasible,
    Instance,
    NoPlan,
    OutOfRange,
    Refused,
)
from worker.solver.single.rows import (
    choose,
    pick,
    put,
    row_any,
    row_argmax,
    row_argmin,
    row_min,
    row_sum,
    rows_where,
    select_rows,
)
from worker.solver.single.unlimited import Unlimited
from worker.solver.single.weights import Weights
from worker.solver.single.whole import COUNTABLE, Whole

# With a tighter stop, tied and near-tied first jobs can each take a round.
CLOSE_ENOUGH = 1e-7
# When one price has come up more often, prices have run out of range or digits, and no bound will move.
_MAX_REPEATS = 8


class PriceResponse(Protocol):
    """How a stack's jobs respond to a price of resource. Per-job arrays have an entry for each first job."""

    instance: Instance
    weights: Weights
    need: Floats
    least_costs: Floats
    least_resource: Floats
    reaches_least_cost: Flags
    reaches_least_resource: Flags

    def at_a_corner(self) -> tuple[Flags, Allocation] | None:
        """The instances for which every job at one of its limits is optimal, and that plan. None if there are none."""

    def best_with_first(self, first: Order, limit: Floats) -> Candidate:
        """The best plan that starts with this job and keeps this limit."""

    def lagrangians(self, price: Floats) -> Floats:
        """The least worst cost plus price of resource, were there no budget or cost limit."""


class _Progress(NamedTuple):
    """What the search knows between two rounds."""

    bounds: Floats  # for each first job
    untried: Flags
    next_first: Order
    best: Candidate | None


def allocate(stack: Instance, weights: Weights) -> Allocation:
    """The optimal orders and resources. Raises `Refused` if any instance is infeasible."""
    response = _price_response(stack, weights)
    _refuse_infeasible(response)
    return _allocate_feasible(response)


def _price_response(stack: Instance, weights: Weights) -> PriceResponse:
    if stack.whole_units:
        return Whole(stack, weights)
    if stack.is_limited:
        return Limited(stack, weights)
    return Unlimited(stack, weights)


def _narrowed(response: PriceResponse, rows: list[int]) -> PriceResponse:
    return _price_response(select_rows(response.instance, rows), select_rows(response.weights, rows))


def _refuse_infeasible(response: PriceResponse) -> None:
    stack = response.instance
    if stack.is_p1:
        least, attained = response.least_resource, response.reaches_least_resource
    else:
        least, attained = row_min(response.least_costs), response.reaches_least_cost
    is_feasible = stack.allows(least, attained)
    refusals: dict[int, NoPlan] = {}
    for row in rows_where(~is_feasible):
        if np.isfinite(least.item(row)):
            refusals[row] = Infeasible(least.item(row), attained.item(row))
        else:
            refusals[row] = OutOfRange()
    if refusals:
        raise Refused(refusals)


def _allocate_feasible(response: PriceResponse) -> Allocation:
    corner = response.at_a_corner()
    if corner:
        at_corner, allocation = corner
        rows = rows_where(~at_corner)
        if rows:
            _overwrite(allocation, rows, _allocate_feasible(_narrowed(response, rows)))
        return allocation
    allocation = _search(response, *_before_the_search(response))
    if response.instance.whole_units and not response.instance.is_p1:
        return _cheapest(response, allocation)
    return allocation


def _overwrite(allocation: Allocation, rows: list[int], of_rows: Allocation) -> None:
    allocation.order[rows] = of_rows.order
    allocation.resource[rows] = of_rows.resource
    allocation.lower_bound[rows] = of_rows.lower_bound
    for row, prices in zip(rows, of_rows.prices, strict=True):
        allocation.prices[row] = prices


def _cheapest(response: PriceResponse, allocation: Allocation) -> Allocation:
    """Many plans can use the same number of whole units. Take the one that costs least."""
    units = row_sum(allocation.resource)
    as_p1 = replace(response.instance, is_p1=True, limit=units)
    rows = rows_where(units <= COUNTABLE)
    if len(rows) == as_p1.row_count:
        cheapest = _allocate_feasible(Whole(as_p1, response.weights))
        return allocation._replace(order=cheapest.order, resource=cheapest.resource)
    if rows:
        cheapest = _allocate_feasible(Whole(select_rows(as_p1, rows), select_rows(response.weights, rows)))
        allocation.order[rows] = cheapest.order
        allocation.resource[rows] = cheapest.resource
    return allocation


def _before_the_search(response: PriceResponse) -> tuple[_Progress, list[list[float]]]:
    """In P2, the price 0 rules out the first jobs that cannot meet the cost limit."""
    stack = response.instance
    bounds = np.zeros(response.need.shape)
    prices: list[list[float]] = [[] for _ in range(stack.row_count)]
    if not stack.is_p1:
        bounds += response.least_resource
        limit = stack.relaxed_limit
        ruled_out = choose(response.reaches_least_cost, response.least_costs > limit, response.least_costs >= limit)
        bounds[ruled_out] = np.inf
        for row in rows_where(row_any(ruled_out)):
            prices[row].append(0.0)
    untried = bounds < np.inf
    first = row_argmax(np.where(untried, response.need, 0))
    return _Progress(bounds=bounds, untried=untried, next_first=first, best=None), prices


def _search(response: PriceResponse, progress: _Progress, prices: list[list[float]]) -> Allocation:
    """Go on until some instances are done, and then with the others alone. `prices` are those tried so far."""
    bounds, untried, first, best = progress
    while True:
        candidate = _best_with_first(response, first)
        best = candidate if best is None else _better(best, candidate)
        # Any price gives a valid bound, so one that is out of range can be moved into it.
        price = np.minimum(np.maximum(candidate.price, SMALLEST), 1e300)
        for tried, latest in zip(prices, price.ravel().tolist(), strict=True):
            tried.append(latest)
        np.fmax(bounds, _bounds_at(price, response), out=bounds)
        put(untried, first, False)
        open_bounds = np.where(untried, bounds, np.inf)
        first = row_argmin(open_bounds)
        may_improve = pick(open_bounds, first) < best.objective * (1 - CLOSE_ENOUGH)
        open_rows = [row for row in rows_where(may_improve) if not _is_stuck(prices[row])]
        if len(open_rows) < len(prices):
            break

    distinct_prices = [list(dict.fromkeys(tried)) for tried in prices]
    allocation = Allocation(best.order, best.resource, lower_bound=row_min(bounds), prices=distinct_prices)
    if open_rows:
        progress = select_rows(_Progress(bounds=bounds, untried=untried, next_first=first, best=best), open_rows)
        open_prices = [prices[row] for row in open_rows]
        _overwrite(allocation, open_rows, _search(_narrowed(response, open_rows), progress, open_prices))
    return allocation


def _is_stuck(prices: list[float]) -> bool:
    return prices.count(prices[-1]) > _MAX_REPEATS


def _better(best: Candidate, candidate: Candidate) -> Candidate:
    improves = candidate.objective < best.objective * (1 - LIMIT_TOLERANCE)
    return Candidate._make(choose(improves, new, old) for new, old in zip(candidate, best, strict=True))


def _best_with_first(response: PriceResponse, first: Order) -> Candidate:
    stack = response.instance
    if stack.whole_units:
        return response.best_with_first(first, _bounding_limit(stack))
    # Aim at the limit itself, for round figures, unless so little of it is free
    # that its tolerance is worth a visible part of the objective.
    limit: Floats = stack.limit
    if not stack.is_p1:
        limit = choose(limit > pick(response.least_costs, first), limit, stack.relaxed_limit)
    candidate = response.best_with_first(first, limit)
    rate = candidate.price if stack.is_p1 else 1 / candidate.price
    tolerance_shows = stack.limit * LIMIT_TOLERANCE * rate > candidate.objective * CLOSE_ENOUGH / 10
    if rows_where(tolerance_shows):
        limit = choose(tolerance_shows, stack.relaxed_limit, limit)
        return response.best_with_first(first, limit)
    return candidate


def _bounding_limit(stack: Instance) -> Floats:
    limit: Floats = stack.usable_budget if stack.whole_units and stack.is_p1 else stack.relaxed_limit
    return limit


def _bounds_at(price: Floats, response: PriceResponse) -> Floats:
    """The lower bound that a price proves for each first job."""
    stack = response.instance
    costs = response.lagrangians(price)
    limit = _bounding_limit(stack)
    if stack.is_p1:
        spare = costs - price * limit
    else:
        spare = costs - limit
    noise = costs * (EPSILON * (32 + stack.k))
    # Where rounding or overflow has swamped the difference, the checker will accept no bound.
    spare[~(noise < 2e-5 * spare)] = 0
    if stack.is_p1:
        return spare
    if stack.whole_units:
        return np.ceil((spare - noise) / price)
    return spare / price
