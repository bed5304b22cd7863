"""Work out what a planner's own plan costs, and set it beside the optimum."""

from collections.abc import Iterator

import numpy as np

from api_schemas import Error, Evaluation, InvalidInput, OwnPlan, Request, ResultSummary
from api_schemas.errors import capped, invalid, make_error
from worker.planning.content import content_of
from worker.planning.results import OUT_OF_RANGE, Solved, saving
from worker.planning.single import solving
from worker.planning.single.describing import describe_plan
from worker.planning.single.instance import prepare
from worker.solver.single.model import EPSILON, LATENESS_NOISE, LIMIT_TOLERANCE, Schedule
from worker.solver.single.schedule import build_schedule
from worker.solver.single.weights import position_weights


def evaluate(request: Request, plan: OwnPlan) -> Evaluation:
    """Work out the cost of a plan that holds each job once, list the limits that it breaks, and find the optimum."""
    index_by_id = {job["id"]: index for index, job in enumerate(request.jobs)}
    content = content_of(request)
    prepared = prepare(content)
    instance = prepared.instance
    order = np.array([index_by_id[row.id] for row in plan.schedule])
    resource = np.array([row.resource for row in plan.schedule])
    dates = _own_window(request, plan) or position_weights(instance.rates).rule
    with np.errstate(all="ignore"):
        schedule = build_schedule(instance, order, resource, dates)
    if not (np.isfinite(schedule.table).all() and np.isfinite(schedule.total_resource)):
        raise InvalidInput([OUT_OF_RANGE])
    totals, table = describe_plan(prepared, order, schedule)

    optimum = cost_saving = resource_saving = None
    [best] = solving.solve([content])
    if isinstance(best, Solved):
        optimum = ResultSummary.model_validate(best.result)
        # Tardiness is a difference of times, and only as exact as they are.
        cost_scale = optimum.makespan if content.kind == "deadlines" else optimum.max_cost
        cost_saving = saving(schedule.max_cost, optimum.max_cost, cost_scale)
        resource_saving = saving(schedule.total_resource, optimum.total_resource, optimum.total_resource)
    return Evaluation.model_validate(
        {
            **totals,
            "schedule": list(table.rows()),
            "violations": capped(_violations(request, plan, index_by_id, schedule)),
            "optimum": optimum,
            "cost_saving": cost_saving,
            "resource_saving": resource_saving,
        }
    )


def _own_window(request: Request, plan: OwnPlan) -> tuple[float, float] | None:
    if plan.due_date is not None and request.kind != "rates":
        message = "needs a request with cost rates; without them, the due date is the makespan"
        raise invalid("conflicting_fields", "due_date", message, plan.due_date)
    if plan.window_end is None:
        if plan.due_date is None:
            return None
        return plan.due_date, plan.due_date
    if request.window_cost is None:
        raise invalid("conflicting_fields", "window_end", "needs a request with window_cost", plan.window_end)
    if plan.due_date is None or plan.window_end < plan.due_date:
        raise invalid("empty_range", "window_end", "needs a due_date at or before it", plan.window_end)
    return plan.due_date, plan.window_end


def _violations(request: Request, plan: OwnPlan, index_by_id: dict[str, int], schedule: Schedule) -> Iterator[Error]:
    tolerance = 1 + LIMIT_TOLERANCE + (len(index_by_id) + 16) * EPSILON
    if request.resource_budget and schedule.total_resource > request.resource_budget * tolerance:
        message = f"the plan uses {schedule.total_resource:.15g}, over the budget of {request.resource_budget:.15g}"
        yield make_error("over_budget", "resource_budget", message)
    if request.cost_limit is not None and request.kind == "deadlines":
        yield from _late_jobs(plan, schedule, request.cost_limit)
    elif request.cost_limit is not None and schedule.max_cost > request.cost_limit * tolerance:
        message = f"the plan costs {schedule.max_cost:.15g}, over the limit of {request.cost_limit:.15g}"
        yield make_error("over_cost_limit", "cost_limit", message)
    for index, row in enumerate(plan.schedule):
        job = request.jobs[index_by_id[row.id]]
        field = f"schedule[{index}].resource"
        least = job.get("min_resource")
        if least is None:
            least = request.min_resource
        most = job.get("max_resource") or request.max_resource or np.inf
        if row.resource < least:
            yield make_error("below_min_resource", field, f"is below min_resource, {least:g}", row.resource, row.id)
        if row.resource > most:
            yield make_error("above_max_resource", field, f"is above max_resource, {most:g}", row.resource, row.id)
        if request.whole_units and not row.resource.is_integer():
            yield make_error("not_whole", field, "is not a whole number", row.resource, row.id)


def _late_jobs(plan: OwnPlan, schedule: Schedule, allowed: float) -> Iterator[Error]:
    _, _, _, completion, _, tardiness, _ = schedule.table
    for index in np.flatnonzero(tardiness > allowed + LATENESS_NOISE * (completion + allowed)):
        message = f"is {tardiness[index]:.6g} late, over the limit of {allowed:.15g}"
        yield make_error("over_cost_limit", f"schedule[{index}]", message, job_id=plan.schedule[index].id)
