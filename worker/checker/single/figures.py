"""Whether a result's figures follow from its order, resources and due date, and keep the limits."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from api_schemas import AsListed, Error, Result
from api_schemas.errors import make_error
from worker.checker.clock import Vector
from worker.checker.single.statement import EPSILON, Statement, running_sums
from worker.checker.single.timestamps import timestamp_errors

AGREEMENT = 1e-9
# Lateness is a difference of times. Up to this share of them, it is rounding.
LATENESS_NOISE = 3e-11

Indexes = NDArray[np.intp]


def jobs_in_order(statement: Statement, result: Result) -> Indexes | None:
    """Each row's place in the request, or None unless the schedule holds each job once."""
    index_by_id = {job["id"]: index for index, job in enumerate(statement.request.jobs)}
    if len(result.schedule) != len(index_by_id) or {row.id for row in result.schedule} != index_by_id.keys():
        return None
    return np.array([index_by_id[row.id] for row in result.schedule])


def stated_column(result: Result, name: str) -> Vector:
    """One figure of every row. A missing one is NaN."""
    return np.array([getattr(row, name) for row in result.schedule], dtype=np.float64)


def figure_errors(statement: Statement, result: Result, jobs: Indexes) -> Iterator[Error]:
    """Yield each figure that does not follow from the plan, and each limit that the plan breaks."""
    resource = stated_column(result, "resource")
    yield from _resource_errors(statement, result, jobs, resource)
    yield from _due_date_errors(statement, result)
    times = statement.times_in_order(resource, jobs)
    completion = running_sums(times)
    makespan = float(completion[-1])
    total = float(resource.sum())
    if not np.isfinite([makespan, total]).all():
        yield make_error("wrong_figure", "schedule", "these resources give no finite times")
        return

    # Our times differ from the solver's in their last digits, which a rate such as 1e9 would magnify.
    # So the stated completions are held to ours as tightly as rounding allows, and costs follow from those.
    rounding = _relative_rounding(statement, times)
    drift = makespan * rounding
    slack = drift + AGREEMENT * makespan
    yield from _column_errors(result, "start", completion - times, slack)
    yield from _column_errors(result, "processing_time", times, slack)
    yield from _column_errors(result, "completion", completion, drift)
    yield from _total_errors(result, "total_resource", total)
    yield from _total_errors(result, "makespan", makespan)
    if statement.is_p1 and not total <= statement.allowed * (1 + (statement.count + 16) * EPSILON):
        yield make_error("limit_broken", "total_resource", "is over the resource budget", total)

    if statement.deadline is None:
        yield from _due_date_cost_errors(statement, result, completion, drift)
    else:
        yield from _tardiness_errors(statement, result, completion, statement.deadline[jobs], rounding)
    if result.late_jobs is not None:
        yield from _late_job_errors(result.late_jobs, "late_jobs", stated_column(result, "tardiness"), completion)
    if result.as_listed:
        yield from _as_listed_errors(statement, result.as_listed)
    yield from timestamp_errors(statement, result, jobs)
    for index, (row, job) in enumerate(zip(result.schedule, jobs.tolist(), strict=True)):
        if row.details != (statement.request.jobs[job].get("details") or None):
            yield make_error("wrong_figure", f"schedule[{index}].details", "are not the job's", job_id=row.id)


def _resource_errors(statement: Statement, result: Result, jobs: Indexes, resource: Vector) -> Iterator[Error]:
    forbidden = (resource <= 0) | (resource < statement.least[jobs]) | (resource > statement.most[jobs])
    if statement.request.whole_units:
        forbidden |= resource % 1 != 0
    for index in np.flatnonzero(forbidden):
        row = result.schedule[index]
        message = "is not an amount that the job may have"
        yield make_error("limit_broken", f"schedule[{index}].resource", message, row.resource, row.id)


def _due_date_errors(statement: Statement, result: Result) -> Iterator[Error]:
    opens, closes = _window(result)
    has_window = result.window_end is not None
    if not 0 <= opens <= closes or has_window != (statement.request.window_cost is not None):
        yield make_error("wrong_figure", "due_date", "is not a date or window that the request allows", opens)
    elif statement.kind != "rates":
        yield from _total_errors(result, "due_date", result.makespan)
    if result.kind != statement.kind:
        yield make_error("wrong_figure", "cost_basis", "is not what the request's cost is", result.cost_basis)


def _due_date_cost_errors(statement: Statement, result: Result, completion: Vector, drift: float) -> Iterator[Error]:
    opens, closes = _window(result)
    slack = drift + AGREEMENT * completion[-1]
    yield from _column_errors(result, "earliness", (opens - completion).clip(min=0), slack)
    yield from _column_errors(result, "tardiness", (completion - closes).clip(min=0), slack)

    stated = stated_column(result, "completion")
    deviation = np.maximum(statement.earliness_cost * (opens - stated), statement.tardiness_cost * (stated - closes))
    date_cost = statement.due_date_cost * opens + (statement.request.window_cost or 0) * (closes - opens)
    costs = deviation.clip(min=0) + date_cost
    worst = float(costs.max())
    cost_slack = statement.other_weight * drift
    yield from _column_errors(result, "cost", costs, AGREEMENT * result.max_cost)
    yield from _total_errors(result, "max_cost", worst, cost_slack)
    if not statement.is_p1 and not worst <= statement.allowed + cost_slack:
        yield make_error("limit_broken", "max_cost", "is over the cost limit", worst)


def _tardiness_errors(
    statement: Statement,
    result: Result,
    completion: Vector,
    deadline: Vector,
    rounding: float,
) -> Iterator[Error]:
    """Each job is held to its own times, so that one with a far deadline loosens nothing for the others."""
    slack = (rounding + LATENESS_NOISE) * (completion + np.abs(deadline))
    tardiness = (completion - deadline).clip(min=0)
    yield from _column_errors(result, "deadline", deadline, slack)
    yield from _column_errors(result, "earliness", (deadline - completion).clip(min=0), slack)
    yield from _column_errors(result, "tardiness", tardiness, slack)
    yield from _column_errors(result, "cost", tardiness, slack)
    yield from _total_errors(result, "max_cost", float(stated_column(result, "tardiness").max()))
    if not statement.is_p1:
        for index in np.flatnonzero(~(tardiness <= statement.allowed + slack)):
            field = f"schedule[{index}].tardiness"
            message = "is over the cost limit"
            yield make_error("limit_broken", field, message, float(tardiness[index]), result.schedule[index].id)


def _as_listed_errors(statement: Statement, stated: AsListed) -> Iterator[Error]:
    completion = running_sums(statement.times_in_order(statement.nominal_resource, slice(None)))
    if statement.deadline is None:
        cost = statement.least_cost(first=completion[0], last=completion[-1])
        cost_slack = 1e-6 * cost
    else:
        cost = max(0.0, (completion - statement.deadline).max())
        cost_slack = AGREEMENT * completion[-1]
        yield from _late_job_errors(
            stated.late_jobs, "as_listed.late_jobs", completion - statement.deadline, completion
        )
    yield from _total_errors(stated, "max_cost", cost, cost_slack, "as_listed.")
    yield from _total_errors(stated, "total_resource", statement.nominal_resource.sum(), prefix="as_listed.")
    yield from _total_errors(stated, "makespan", completion[-1], prefix="as_listed.")


def _late_job_errors(stated: int, field: str, lateness: Vector, completion: Vector) -> Iterator[Error]:
    surely_late = np.count_nonzero(lateness > AGREEMENT * completion)
    if not surely_late <= stated <= np.count_nonzero(lateness > 0):
        yield make_error("wrong_figure", field, f"the schedule gives {surely_late}", stated)


def _window(result: Result) -> tuple[float, float]:
    if result.window_end is None:
        return result.due_date, result.due_date
    return result.due_date, result.window_end


def _relative_rounding(statement: Statement, times: Vector) -> float:
    """Each addition can lose a last digit, and a power as many as its logarithm is large."""
    logarithms = np.abs(np.log(times[times > 0])).max(initial=0) + np.abs(statement.log_scale).max()
    exponent = statement.k * (1 + abs(statement.request.position_exponent) * np.log(statement.count))
    return float(EPSILON * (statement.count + 16 + 4 * (logarithms + exponent)))


def _total_errors(
    plan: Result | AsListed,
    name: str,
    expected: float,
    slack: float = 0.0,
    prefix: str = "",
) -> Iterator[Error]:
    stated = getattr(plan, name)
    if not abs(stated - expected) <= AGREEMENT * abs(stated) + slack:
        yield make_error("wrong_figure", prefix + name, f"the schedule gives {expected:.12g}", stated)


def _column_errors(result: Result, name: str, expected: Vector, slack: float | Vector) -> Iterator[Error]:
    for index in np.flatnonzero(~(np.abs(stated_column(result, name) - expected) <= slack)):
        row = result.schedule[index]
        message = f"the order and resources give {expected[index]:.17g}"
        yield make_error("wrong_figure", f"schedule[{index}].{name}", message, getattr(row, name), row.id)
