"""From a request's content to its solution."""

from collections.abc import Sequence

import numpy as np

from api_schemas.errors import Error, InvalidInput, make_error
from worker.planning.content import Content
from worker.planning.results import (
    OUT_OF_RANGE,
    SOLVER_VERSIONS,
    AsListedFields,
    PlanTotals,
    ResultFields,
    Solved,
    Unsolved,
)
from worker.planning.single.describing import describe_plan
from worker.planning.single.instance import Prepared, column, prepare
from worker.planning.single.warnings import crew_size_advice, plan_warnings
from worker.solver import single as solver
from worker.solver.single.schedule import build_schedule, count_late_jobs
from worker.solver.single.weights import position_weights


def solve(contents: Sequence[Content]) -> list[Solved | Unsolved]:
    """Solve a batch. A request's solution does not depend on the others."""
    solutions: dict[int, Solved | Unsolved] = {}
    prepared: dict[int, Prepared] = {}
    for index, content in enumerate(contents):
        try:
            prepared[index] = prepare(content)
        except InvalidInput as exc:
            solutions[index] = Unsolved("rejected", exc.errors)
    answers = solver.solve_many([each.instance for each in prepared.values()])
    for index, answer in zip(prepared, answers, strict=True):
        solutions[index] = _solution(prepared[index], answer)
    return [solutions[index] for index in range(len(contents))]


def _solution(prepared: Prepared, answer: solver.Plan | solver.NoPlan) -> Solved | Unsolved:
    if isinstance(answer, solver.Infeasible):
        return Unsolved("infeasible", [_infeasible_error(prepared, answer)])
    if isinstance(answer, solver.NoPlan):
        return Unsolved("rejected", [OUT_OF_RANGE])
    try:
        totals, table = describe_plan(prepared, answer.order, answer.schedule)
    except InvalidInput as exc:
        return Unsolved("rejected", exc.errors)
    return Solved(result=_result(prepared, answer, totals), schedule=table)


def _result(prepared: Prepared, plan: solver.Plan, totals: PlanTotals) -> ResultFields:
    """A plan's result. Fields that do not apply are left out, so that a new field changes no other result's digest."""
    result: ResultFields = {
        **totals,  # type: ignore[typeddict-item]  # It lacks keys that are optional.
        "certificate": {"lower_bound": plan.lower_bound, "multipliers": plan.prices},
        "solver_version": SOLVER_VERSIONS[prepared.kind],
    }
    if plan.stage_ends is not None:
        result["certificate"]["stage_ends"] = plan.stage_ends
    warnings = plan_warnings(prepared, plan)
    if warnings:
        result["warnings"] = warnings
    as_listed = _as_listed(prepared)
    if as_listed:
        result["as_listed"] = as_listed
        result["late_jobs"] = count_late_jobs(plan.schedule)
    return result


def _as_listed(prepared: Prepared) -> AsListedFields | None:
    """The jobs in input order with their nominal resources, if all have one."""
    if prepared.content.numbers("workload") is not None:
        return None
    instance = prepared.instance
    order = np.arange(len(instance.workload))
    resource = column(prepared.content, "nominal_resource", default=1.0)
    if resource is None:
        resource = np.ones(len(order))
    with np.errstate(all="ignore"):
        schedule = build_schedule(instance, order, resource, position_weights(instance.rates).rule)
    if not np.isfinite([schedule.max_cost, schedule.total_resource, schedule.makespan]).all():
        return None
    return {
        "max_cost": float(schedule.max_cost),
        "total_resource": float(schedule.total_resource),
        "makespan": float(schedule.makespan),
        "late_jobs": count_late_jobs(schedule),
    }


def _infeasible_error(prepared: Prepared, infeasible: solver.Infeasible) -> Error:
    content = prepared.content
    relation = "at least" if infeasible.attained else "more than"
    enough = f"{relation} {infeasible.feasible_limit:.15g}"
    if content.resource_budget is not None:
        message = f"the budget does not cover the least resource that the jobs must have; raise it to {enough}"
        advice = crew_size_advice(prepared)
        if advice:
            message += f". {advice}"
        error = make_error("infeasible", "resource_budget", message, content.resource_budget)
    elif infeasible.first_late_job is not None:
        job_id = content.job_ids[infeasible.first_late_job]
        message = _late_job_message(prepared, infeasible.first_late_job, enough)
        error = make_error("infeasible", "cost_limit", message, content.cost_limit, job_id)
    else:
        message = f"no allowed resources bring the cost down to this limit; raise it to {enough}"
        error = make_error("infeasible", "cost_limit", message, content.cost_limit)
    error.feasible_limit = float(infeasible.feasible_limit)
    return error


def _late_job_message(prepared: Prepared, job: int, enough: str) -> str:
    assert prepared.instance.deadline is not None
    if prepared.instance.deadline[job] <= 0:
        cause = "this job was overdue before the start"
    elif prepared.content.cost_limit:
        cause = "this is the first job that is later than the limit allows, even with the most resource"
    else:
        cause = "this is the first job that cannot be on time, even with the most resource"
    lateness = f"{enough} {prepared.content.time_unit or ''}".rstrip()
    return f"{cause}; allow a lateness of {lateness}, or give a resource_budget to get the least lateness"
