"""From a request's content to its outcome."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from api_schemas.content import Content
from api_schemas.errors import Error, error
from api_schemas.outcome import Document, Outcome, pack_schedule, timestamp, to_json, unsolved
from worker import solver
from worker.solver.model import Floats, Order, Schedule

OUT_OF_RANGE = error(
    "numeric_range",
    None,
    "the plan or its proof does not fit 64-bit floating point; use other units for workload, resource, time or cost "
    "so that the figures are nearer to 1, or a less extreme k, or a limit further from the least feasible one",
)
PAST_THE_CALENDAR = error(
    "numeric_range", "time_unit", "the plan ends after the year 9999; check time_unit, or leave out start_at"
)


def solve_contents(contents: Sequence[Content]) -> list[Outcome]:
    answers = solver.solve_many([instance_of(content) for content in contents])
    return [_outcome(content, answer) for content, answer in zip(contents, answers, strict=True)]


def instance_of(content: Content) -> solver.Instance:
    jobs = content["jobs"]
    rates = solver.Rates(
        content["earliness_cost"], content["tardiness_cost"], content["due_date_cost"], content.get("window_cost")
    )
    least_cost = "resource_budget" in content
    workload, time_scale = _column(jobs, "workload", np.nan), _column(jobs, "nominal_time", 1.0)
    if time_scale is not None:
        # Taking time t with resource r is the same as a workload of r whose time is scaled by t.
        nominal = _column(jobs, "nominal_resource", 1.0)
        nominal = np.ones(len(time_scale)) if nominal is None else nominal
        workload = nominal if workload is None else np.where(np.isnan(workload), nominal, workload)
    assert workload is not None
    return solver.Instance(
        workload,
        content["k"],
        rates,
        content["resource_budget" if least_cost else "cost_limit"],
        least_cost,
        time_scale,
        _column(jobs, "fixed_time", 0.0),
        _column(jobs, "min_resource", 0.0),
        _column(jobs, "max_resource", np.inf),
        content.get("whole_units", False),
        content.get("position_exponent", 0.0),
    )


def _column(jobs: dict[str, list[Any]], name: str, default: float) -> Floats | None:
    if name not in jobs:
        return None
    column = np.array(jobs[name], dtype=np.float64)  # None becomes NaN
    return column if name == "workload" else np.where(np.isnan(column), default, column)


def _outcome(content: Content, answer: solver.Plan | solver.Refusal) -> Outcome:
    if isinstance(answer, solver.Infeasible):
        return unsolved("infeasible", [_infeasible(content, answer)])
    if isinstance(answer, solver.Refusal):
        return unsolved("rejected", [OUT_OF_RANGE])
    try:
        result = figures_of(content, answer.schedule)
    except OverflowError:
        return unsolved("rejected", [PAST_THE_CALENDAR])
    result["certificate"] = {"lower_bound": answer.lower_bound, "multipliers": answer.prices}
    result["solver_version"] = solver.VERSION
    rows = packed_rows(content, answer.order, answer.schedule)
    return Outcome("solved", "[]", to_json(result).decode(), rows, answer.schedule.max_cost)


def figures_of(content: Content, schedule: Schedule) -> Document:
    """A plan's totals and dates. Raises OverflowError if a timestamp would pass the year 9999."""
    window_end = schedule.window_end if "window_cost" in content else None
    figures = {
        "max_cost": schedule.max_cost,
        "total_resource": schedule.total_resource,
        "due_date": schedule.due_date,
        "window_end": window_end,
        "makespan": schedule.makespan,
    }
    if "start_at" in content:
        origin, unit = datetime.fromisoformat(content["start_at"]), content["time_unit"]
        timestamp(origin, unit, schedule.makespan)
        figures["due_at"] = timestamp(origin, unit, schedule.due_date)
        if window_end is not None:
            figures["window_end_at"] = timestamp(origin, unit, window_end)
    return figures


def packed_rows(content: Content, order: Order, schedule: Schedule) -> bytes:
    ids = content["jobs"]["id"]
    figures = schedule.table.T.astype("<f8", copy=False).tobytes()
    return pack_schedule(
        [ids[job] for job in order.tolist()], figures, content.get("start_at"), content.get("time_unit")
    )


def _infeasible(content: Content, refusal: solver.Infeasible) -> Error:
    if "resource_budget" in content:
        field, cause = ("resource_budget", "the budget does not cover the least resource that the jobs must have")
    else:
        field, cause = "cost_limit", "no allowed resources bring the cost down to this limit"
    remedy = f"raise it to {'at least' if refusal.attained else 'more than'} {refusal.feasible_limit:.15g}"
    return Error(
        code="infeasible",
        field=field,
        message=f"{cause}; {remedy}",
        value=content[field],
        feasible_limit=refusal.feasible_limit,
    )
