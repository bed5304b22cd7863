"""Price a planner's own plan, and set it beside the optimum."""

from collections.abc import Iterator

import numpy as np

from api_schemas import Error, Evaluation, InvalidInput, OwnPlan, Request, ResultSummary
from api_schemas.content import content_of
from api_schemas.errors import capped, error, invalid
from api_schemas.outcome import unpack_schedule
from worker.planning.solving import (
    OUT_OF_RANGE,
    PAST_THE_CALENDAR,
    figures_of,
    instance_of,
    packed_rows,
    solve_contents,
)
from worker.solver.model import EPSILON, LIMIT_TOLERANCE, Schedule
from worker.solver.pricing import price
from worker.solver.weights import position_weights


def evaluate(request: Request, plan: OwnPlan) -> Evaluation:
    """Price `plan`, list the limits that it breaks, and say what the optimum saves.

    Raises `InvalidInput` unless the plan holds each of the request's jobs once.
    """
    places = {job["id"]: place for place, job in enumerate(request.jobs)}
    if mismatches := capped(_mismatches(places, plan)):
        raise InvalidInput(mismatches)
    content = content_of(request)
    instance = instance_of(content)
    order = np.array([places[row.id] for row in plan.schedule])
    quote = _own_window(request, plan) or position_weights(instance.rates).quote
    with np.errstate(all="ignore"):
        schedule = price(instance, order, np.array([row.resource for row in plan.schedule]), quote)
    if not (np.isfinite(schedule.table).all() and np.isfinite(schedule.total_resource)):
        raise InvalidInput([OUT_OF_RANGE])
    try:
        figures = figures_of(content, schedule)
    except OverflowError:
        raise InvalidInput([PAST_THE_CALENDAR]) from None

    [best] = solve_contents([content])
    optimum = ResultSummary.model_validate_json(best.result) if best.result else None
    return Evaluation.model_validate(
        {
            **figures,
            "schedule": unpack_schedule(packed_rows(content, order, schedule)),
            "violations": capped(_violations(request, plan, places, schedule)),
            "optimum": optimum,
            "cost_saving": optimum and _saving(schedule.max_cost, optimum.max_cost),
            "resource_saving": optimum and _saving(schedule.total_resource, optimum.total_resource),
        }
    )


def _saving(own: float, best: float) -> float:
    return 0.0 if abs(own - best) <= best * LIMIT_TOLERANCE else own - best


def _mismatches(places: dict[str, int], plan: OwnPlan) -> Iterator[Error]:
    seen = set()
    for index, row in enumerate(plan.schedule):
        if row.id not in places:
            yield error("unknown_job", f"schedule[{index}].id", "the request has no such job; remove it", row.id)
        elif row.id in seen:
            yield error("duplicate_job_id", f"schedule[{index}].id", "is listed twice; keep one", row.id)
        seen.add(row.id)
    for name in places:
        if name not in seen:
            yield error("missing", "schedule", "this job is left out; add it", job_id=name)


def _own_window(request: Request, plan: OwnPlan) -> tuple[float, float] | None:
    if plan.window_end is None:
        return None if plan.due_date is None else (plan.due_date, plan.due_date)
    if request.window_cost is None:
        raise invalid("conflicting_fields", "window_end", "needs a request with window_cost", plan.window_end)
    if plan.due_date is None or plan.window_end < plan.due_date:
        raise invalid("empty_range", "window_end", "needs a due_date at or before it", plan.window_end)
    return plan.due_date, plan.window_end


def _violations(request: Request, plan: OwnPlan, places: dict[str, int], priced: Schedule) -> Iterator[Error]:
    over = 1 + LIMIT_TOLERANCE + (len(places) + 16) * EPSILON
    if request.resource_budget and priced.total_resource > request.resource_budget * over:
        message = f"the plan uses {priced.total_resource:.15g}, over the budget of {request.resource_budget:.15g}"
        yield error("over_budget", "resource_budget", message)
    if request.cost_limit and priced.max_cost > request.cost_limit * over:
        message = f"the plan costs {priced.max_cost:.15g}, over the limit of {request.cost_limit:.15g}"
        yield error("over_cost_limit", "cost_limit", message)
    for index, row in enumerate(plan.schedule):
        job, field = request.jobs[places[row.id]], f"schedule[{index}].resource"
        if row.resource < (least := job.get("min_resource") or 0):
            yield error("below_min_resource", field, f"is below min_resource, {least:g}", row.resource, row.id)
        if row.resource > (most := job.get("max_resource") or np.inf):
            yield error("above_max_resource", field, f"is above max_resource, {most:g}", row.resource, row.id)
        if request.whole_units and not row.resource.is_integer():
            yield error("not_whole", field, "is not a whole number", row.resource, row.id)
