"""From a request's content to its solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from api_schemas.errors import Error, make_error
from worker import solver
from worker.planning.content import Content
from worker.planning.results import ResultFields, ScheduleTable, plan_totals, schedule_table
from worker.solver.model import Floats

OUT_OF_RANGE = make_error(
    "numeric_range",
    None,
    "the plan or its proof does not fit 64-bit floating point; use other units for workload, resource, time or cost "
    "so that the figures are nearer to 1, or a less extreme k, or a limit further from the least feasible one",
)
PAST_THE_YEAR_9999 = make_error(
    "numeric_range",
    "time_unit",
    "the plan ends after the year 9999; check time_unit, or leave out start_at",
)


@dataclass(slots=True, kw_only=True)
class Solved:
    """A request's optimal plan."""

    result: ResultFields
    schedule: ScheduleTable


class Unsolved(NamedTuple):
    """Why a valid request has no plan."""

    status: Literal["infeasible", "rejected"]
    errors: list[Error]


def solve(contents: Sequence[Content]) -> list[Solved | Unsolved]:
    """Solve a batch. A request's solution does not depend on the others."""
    answers = solver.solve_many([to_instance(content) for content in contents])
    return [_solution(content, answer) for content, answer in zip(contents, answers, strict=True)]


def to_instance(content: Content) -> solver.Instance:
    """A request as the solver's arrays."""
    return solver.Instance(
        workload=_workloads(content),
        k=content.k,
        rates=solver.Rates(
            earliness=content.earliness_cost,
            tardiness=content.tardiness_cost,
            due_date=content.due_date_cost,
            window=content.window_cost,
        ),
        limit=content.resource_budget or content.cost_limit,
        is_p1=content.resource_budget is not None,
        time_scale=_column(content, "nominal_time", default=1.0),
        fixed_time=_column(content, "fixed_time", default=0.0),
        min_resource=_column(content, "min_resource", default=0.0),
        max_resource=_column(content, "max_resource", default=np.inf),
        whole_units=content.whole_units,
        position_exponent=content.position_exponent,
    )


def _workloads(content: Content) -> Floats:
    """Taking time t with resource r is the same as a workload of r whose time is scaled by t."""
    if content.numbers("nominal_time") is None:
        return np.array(content.numbers("workload"), dtype=np.float64)
    nominal_resource = _column(content, "nominal_resource", default=1.0)
    if nominal_resource is None:
        nominal_resource = np.ones(len(content.job_ids))
    workload = _column(content, "workload", default=nominal_resource)
    return nominal_resource if workload is None else workload


def _column(content: Content, job_field: str, default: float | Floats) -> Floats | None:
    values = content.numbers(job_field)
    if values is None:
        return None
    column = np.array(values, dtype=np.float64)  # None becomes NaN
    return np.where(np.isnan(column), default, column)


def _solution(content: Content, answer: solver.Plan | solver.NoPlan) -> Solved | Unsolved:
    if isinstance(answer, solver.Infeasible):
        return Unsolved("infeasible", [_infeasible_error(content, answer)])
    if isinstance(answer, solver.NoPlan):
        return Unsolved("rejected", [OUT_OF_RANGE])
    try:
        totals = plan_totals(content, answer.schedule)
    except OverflowError:
        return Unsolved("rejected", [PAST_THE_YEAR_9999])
    result: ResultFields = {
        **totals,
        "certificate": {"lower_bound": answer.lower_bound, "multipliers": answer.prices},
        "solver_version": solver.VERSION,
    }
    return Solved(result=result, schedule=schedule_table(content, answer.order, answer.schedule))


def _infeasible_error(content: Content, infeasible: solver.Infeasible) -> Error:
    if content.resource_budget is not None:
        field = "resource_budget"
        cause = "the budget does not cover the least resource that the jobs must have"
    else:
        field = "cost_limit"
        cause = "no allowed resources bring the cost down to this limit"
    relation = "at least" if infeasible.attained else "more than"
    message = f"{cause}; raise it to {relation} {infeasible.feasible_limit:.15g}"
    error = make_error("infeasible", field, message, content.resource_budget or content.cost_limit)
    error.feasible_limit = float(infeasible.feasible_limit)
    return error
