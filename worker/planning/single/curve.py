"""Least cost against budget."""

from dataclasses import replace

import numpy as np

from api_schemas import Curve, CurvePoint, CurveRange, InvalidInput, Request
from api_schemas.errors import invalid
from api_schemas.limits import MAX_CURVE_WORK
from api_schemas.record import COST_BASES
from worker.planning.content import content_of
from worker.planning.results import OUT_OF_RANGE
from worker.planning.single.instance import prepare
from worker.solver import single as solver


def curve(request: Request, budgets: CurveRange | None = None) -> Curve:
    """The least cost at evenly spaced budgets, and what one more unit saves at the current one.

    Raises `InvalidInput` for a shop, an empty range, too many points, or a P2 request that has no plan.
    """
    if request.kind == "shop":
        message = "the curve is for one machine, and this request is a shop; replay it with another budget, and compare"
        raise invalid("unsupported_combination", "shop", message)
    budgets = budgets or CurveRange()
    max_points = max(2, MAX_CURVE_WORK // len(request.jobs))
    if budgets.points > max_points:
        message = f"at most {max_points} points are drawn for {len(request.jobs):,} jobs; ask for fewer"
        raise invalid("out_of_range", "points", message, budgets.points)
    content = content_of(request)
    instance = prepare(content).instance
    current_budget = _current_budget(instance)
    points = [_point(instance, budget) for budget in _budgets_to_try(instance, budgets, current_budget)]

    current = _point(instance, current_budget)
    one_more = _point(instance, current_budget + 1)
    next_unit_saves = None
    if current.max_cost is not None and one_more.max_cost is not None:
        next_unit_saves = max(0.0, current.max_cost - one_more.max_cost)
    return Curve(points=points, current=current, next_unit_saves=next_unit_saves, cost_basis=COST_BASES[content.kind])


def _current_budget(instance: solver.Instance) -> float:
    if instance.is_p1:
        return float(instance.limit)
    try:
        return float(solver.solve(instance).schedule.total_resource)
    except solver.Infeasible as infeasible:
        message = f"has no plan, so no budget to start from; raise it above {infeasible.feasible_limit:.15g}"
        raise invalid("infeasible", "cost_limit", message, instance.limit) from None
    except solver.OutOfRange:
        raise InvalidInput([OUT_OF_RANGE]) from None


def _budgets_to_try(instance: solver.Instance, budgets: CurveRange, current: float) -> list[float]:
    low = budgets.min_budget or min(current, budgets.max_budget or current) / 2
    high = budgets.max_budget or min(max(current, low) * 2, 1e308)
    if low >= high:
        raise invalid("empty_range", "min_budget", "must be less than max_budget", low)
    steps = np.linspace(low, high, budgets.points)
    if instance.whole_units:
        steps = np.unique(np.maximum(np.round(steps), 1))
    return [float(step) for step in steps]


def _point(instance: solver.Instance, budget: float) -> CurvePoint:
    try:
        plan = solver.solve(replace(instance, is_p1=True, limit=budget))
    except solver.NoPlan:
        return CurvePoint(resource_budget=budget, max_cost=None)
    return CurvePoint(resource_budget=budget, max_cost=plan.schedule.max_cost)
