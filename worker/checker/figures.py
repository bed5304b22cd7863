"""Whether a result's figures follow from its order, resources and due date, and keep the limits."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from api_schemas import Error, Result
from api_schemas.errors import make_error
from api_schemas.types import SECONDS_PER
from worker.checker.problem import EPSILON, Problem, Vector

AGREEMENT = 1e-9


def figure_errors(problem: Problem, result: Result) -> Iterator[Error]:
    """Yield each figure that does not follow from the plan, and each limit that the plan breaks."""
    request, rows = problem.request, result.schedule
    places = {job["id"]: place for place, job in enumerate(request.jobs)}
    if len(rows) != len(places) or {row.id for row in rows} != places.keys():
        yield make_error("wrong_jobs", "schedule", "does not hold each of the request's jobs once")
        return
    jobs = np.array([places[row.id] for row in rows])
    resource = np.array([row.resource for row in rows])
    forbidden = (resource <= 0) | (resource < problem.least[jobs]) | (resource > problem.most[jobs])
    for index in np.flatnonzero(forbidden | (request.whole_units & (resource % 1 != 0))):
        message = "is not an amount that the job may have"
        yield make_error("limit_broken", f"schedule[{index}].resource", message, rows[index].resource, rows[index].id)

    opens = result.due_date
    closes = opens if result.window_end is None else result.window_end
    if not 0 <= opens <= closes or (result.window_end is None) != (request.window_cost is None):
        yield make_error("wrong_figure", "due_date", "is not a date or window that the request allows", opens)

    log_position = request.position_exponent * np.log(np.arange(1, len(rows) + 1))
    times = problem.fixed[jobs] + problem.variable_times(resource, jobs, log_position)
    completion = np.cumsum(times)
    makespan, total = float(completion[-1]), float(resource.sum())
    if not np.isfinite([makespan, total]).all():
        yield make_error("wrong_figure", "schedule", "these resources give no finite times")
        return
    expected = {
        "start": completion - times,
        "processing_time": times,
        "completion": completion,
        "earliness": (opens - completion).clip(min=0),
        "tardiness": (completion - closes).clip(min=0),
    }
    stated = {name: np.array([getattr(row, name) for row in rows]) for name in [*expected, "cost"]}
    # Our times differ from the solver's in their last digits, which a rate such as 1e9 would magnify.
    # So the stated completions are held to ours as tightly as rounding allows, and then priced.
    drift = makespan * _relative_rounding(problem, times)
    for name, values in expected.items():
        slack = drift if name == "completion" else drift + AGREEMENT * makespan
        yield from _column_errors(result, name, stated[name], values, slack)
    deviation = np.maximum(
        request.earliness_cost * (opens - stated["completion"]),
        request.tardiness_cost * (stated["completion"] - closes),
    )
    costs = deviation.clip(min=0) + request.due_date_cost * opens + (request.window_cost or 0) * (closes - opens)
    worst, cost_slack = float(costs.max()), problem.other_weight * drift
    yield from _column_errors(result, "cost", stated["cost"], costs, AGREEMENT * result.max_cost)

    for name, value, slack in [
        ("max_cost", worst, cost_slack),
        ("total_resource", total, 0),
        ("makespan", makespan, 0),
    ]:
        if not abs(getattr(result, name) - value) <= AGREEMENT * abs(getattr(result, name)) + slack:
            yield make_error("wrong_figure", name, f"the schedule gives {value:.12g}", getattr(result, name))
    if problem.is_p1 and not total <= problem.allowed * (1 + (len(rows) + 16) * EPSILON):
        yield make_error("limit_broken", "total_resource", "is over the resource budget", total)
    if not problem.is_p1 and not worst <= problem.allowed + cost_slack:
        yield make_error("limit_broken", "max_cost", "is over the cost limit", worst)
    yield from _timestamp_errors(problem, result)


def _relative_rounding(problem: Problem, times: Vector) -> float:
    """Each addition can lose a last digit, and a power as many as its logarithm is large."""
    logarithms = np.abs(np.log(times[times > 0])).max(initial=0) + np.abs(problem.log_scale).max()
    exponent = problem.k * (1 + abs(problem.request.position_exponent) * np.log(problem.count))
    return float(EPSILON * (problem.count + 16 + 4 * (logarithms + exponent)))


def _column_errors(result: Result, name: str, stated: Vector, expected: Vector, slack: float) -> Iterator[Error]:
    for index in np.flatnonzero(~(np.abs(stated - expected) <= slack)):
        message = f"the order and resources give {expected[index]:.17g}"
        yield make_error(
            "wrong_figure", f"schedule[{index}].{name}", message, float(stated[index]), result.schedule[index].id
        )


def _timestamp_errors(problem: Problem, result: Result) -> Iterator[Error]:
    origin, unit = problem.request.start_at, problem.request.time_unit

    def wrong(stamp: datetime | None, time: float | None) -> bool:
        if origin is None or unit is None or time is None:
            return stamp is not None
        return not (stamp and stamp.tzinfo and abs((stamp - origin).total_seconds() - time * SECONDS_PER[unit]) <= 1e-3)

    message = "does not follow from start_at and the plan's times"
    for name, time in [("due_at", result.due_date), ("window_end_at", result.window_end)]:
        if wrong(getattr(result, name), time):
            yield make_error("wrong_figure", name, message)
    for index, row in enumerate(result.schedule):
        if wrong(row.start_at, row.start) or wrong(row.completion_at, row.completion):
            yield make_error("wrong_figure", f"schedule[{index}]", f"a timestamp {message}", job_id=row.id)
