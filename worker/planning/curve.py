"""Least cost against budget."""

import numpy as np

from api_schemas import Curve, CurvePoint, CurveRange, InvalidInput, Request
from api_schemas.content import content_of
from api_schemas.errors import invalid
from api_schemas.limits import MAX_CURVE_WORK
from worker import solver
from worker.planning.solving import OUT_OF_RANGE, instance_of


def curve(request: Request, budgets: CurveRange | None = None) -> Curve:
    """The least cost at evenly spaced budgets, and what one more unit saves at the current one.

    Raises `InvalidInput` for an empty range, too many points, or a P2 request that has no plan.
    """
    budgets = budgets or CurveRange()
    if budgets.points > (allowed := max(2, MAX_CURVE_WORK // len(request.jobs))):
        message = f"at most {allowed} points are drawn for {len(request.jobs):,} jobs; ask for fewer"
        raise invalid("out_of_range", "points", message, budgets.points)
    instance = instance_of(content_of(request))
    current = _current_budget(instance)
    low = budgets.min_budget or min(current, budgets.max_budget or current) / 2
    high = budgets.max_budget or min(max(current, low) * 2, 1e308)
    if low >= high:
        raise invalid("empty_range", "min_budget", "must be less than max_budget", low)
    steps = np.linspace(low, high, budgets.points)
    if instance.whole_units:
        steps = np.unique(np.maximum(np.round(steps), 1))

    def point(budget: float) -> CurvePoint:
        try:
            cost = solver.solve(instance._replace(least_cost=True, limit=budget)).schedule.max_cost
        except solver.Refusal:
            cost = None
        return CurvePoint(resource_budget=budget, max_cost=cost)

    here, one_more = point(current), point(current + 1)
    saves = max(0.0, here.max_cost - one_more.max_cost) if here.max_cost and one_more.max_cost else None
    return Curve(points=[point(budget) for budget in steps.tolist()], current=here, next_unit_saves=saves)


def _current_budget(instance: solver.Instance) -> float:
    try:
        return float(instance.limit if instance.least_cost else solver.solve(instance).schedule.total_resource)
    except solver.Infeasible as refusal:
        message = f"has no plan, so no budget to start from; raise it above {refusal.feasible_limit:.15g}"
        raise invalid("infeasible", "cost_limit", message, instance.limit) from None
    except solver.OutOfRange:
        raise InvalidInput([OUT_OF_RANGE]) from None
