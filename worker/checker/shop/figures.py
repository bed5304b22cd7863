"""Whether a shop's costs, totals and timestamps follow from its times, and keep the limits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from api_schemas import Error, Result, ShopJob
from api_schemas.errors import make_error
from worker.checker.shop import balance
from worker.checker.shop.hours import SLACK, ShopHours
from worker.checker.shop.statement import Statement

_AGREEMENT = 1e-9
_SLACK_SECONDS = 1e-4
_WRONG_TIMESTAMP = "does not follow from start_at, the calendar and the plan's times, under today's time-zone rules"


def figure_errors(statement: Statement, result: Result, schedule: Sequence[ShopJob]) -> Iterator[Error]:
    """Yield each figure that is wrong, and each limit that is broken."""
    for index, row in enumerate(schedule):
        yield from _row_errors(statement, row, f"schedule[{index}]")
    yield from _total_errors(statement, result, schedule)
    if not _is_at(statement, result.due_at, result.makespan):
        yield make_error("wrong_figure", "due_at", _WRONG_TIMESTAMP)
    yield from _pause_errors(statement, result)


def _row_errors(statement: Statement, row: ShopJob, field: str) -> Iterator[Error]:
    job = statement.jobs[row.id]
    done = row.completion + job.wait
    lateness = done - statement.due(job)
    slack = SLACK * done + _AGREEMENT * abs(row.deadline or 0)
    expected = {
        "tardiness": (max(lateness, 0), SLACK * (done + abs(row.tardiness))),
        "earliness": (0 if job.deadline is None else max(-lateness, 0), slack),
        "cost": (job.weight * row.tardiness, _AGREEMENT * row.cost),
        "wait": (job.wait, 0),
    }
    for name, (value, own_slack) in expected.items():
        if not abs(getattr(row, name) - value) <= own_slack:
            yield make_error(
                "wrong_figure", f"{field}.{name}", f"the plan gives {value:.12g}", getattr(row, name), row.id
            )
    is_right = {
        "order": row.order == job.given.get("order"),
        "details": row.details == (job.given.get("details") or None),
        "before_hold": bool(row.before_hold) == bool(job.given.get("before_hold")),
        "deadline": (row.deadline is None) == (job.deadline is None)
        and abs((row.deadline or 0) - (job.deadline or 0)) <= slack,
        "start_at": _is_at(statement, row.start_at, row.start),
        "completion_at": _is_at(statement, row.completion_at, row.completion),
        "deadline_at": _is_at(statement, row.deadline_at, job.deadline),
    }
    for name in [name for name, holds in is_right.items() if not holds]:
        message = _WRONG_TIMESTAMP if name.endswith("_at") else "is not the job's"
        yield make_error("wrong_figure", f"{field}.{name}", message, job_id=row.id)
    limit = statement.request.cost_limit
    if limit is not None and row.cost > limit + job.weight * SLACK * done:
        yield make_error("limit_broken", f"{field}.cost", "is over the cost limit", row.cost, row.id)


def _total_errors(statement: Statement, result: Result, schedule: Sequence[ShopJob]) -> Iterator[Error]:
    by_order: dict[object, float] = defaultdict(float)
    for row in schedule:
        order = statement.jobs[row.id].order
        by_order[order] = max(by_order[order], row.cost)
    makespan = max(row.completion for row in schedule)
    resource = sum(row.resource for row in schedule)
    totals = {
        "max_cost": max(by_order.values()),
        "total_cost": math.fsum(by_order.values()),
        "total_resource": resource,
        "makespan": makespan,
        "due_date": makespan,
    }
    goal = statement.request.goal
    if goal == "late_orders":
        weights = statement.order_weights()
        totals["late_weight"] = math.fsum(weights[order] for order, cost in by_order.items() if cost > 0)
    if goal == "balanced":
        done = {row.id: row.completion + statement.jobs[row.id].wait for row in schedule}
        totals["balanced_cost"] = balance.cost_of_orders(statement, done) + balance.cost_of_changes(statement, schedule)
    for name, value in totals.items():
        stated = getattr(result, name)
        if stated is None or not math.isclose(stated, value, rel_tol=_AGREEMENT):
            yield make_error("wrong_figure", name, f"the schedule gives {value:.12g}", stated)

    exact: dict[str, object] = {"cost_basis": "makespan", "late_jobs": None, "late_orders": None, "window_end": None}
    exact["goal"] = None if goal == "worst_lateness" else goal
    exact["weighted"] = any(job.weight != 1 for job in statement.jobs.values())
    if statement.has_deadlines:
        exact["cost_basis"] = "tardiness"
        exact["late_jobs"] = sum(row.cost > 0 for row in schedule)
        exact["late_orders"] = sum(cost > 0 for cost in by_order.values())
    for name, expected in exact.items():
        if getattr(result, name) != expected:
            yield make_error("wrong_figure", name, f"the schedule gives {expected}", getattr(result, name))
    if resource > (statement.request.resource_budget or math.inf):
        yield make_error("limit_broken", "total_resource", "is over the resource budget", resource)


def _pause_errors(statement: Statement, result: Result) -> Iterator[Error]:
    clock = statement.clock
    listed = [(None, result.pauses), *(result.machine_pauses or {}).items()]
    spans = {
        machine: [(_time_of(statement, pause.from_), _time_of(statement, pause.to)) for pause in pauses]
        for machine, pauses in listed
        if pauses
    }
    hours = ShopHours(statement, span=max((own[-1][1] for own in spans.values()), default=0))
    for machine, own in spans.items():
        worked = sum(hours.of(machine).worked_by(end) - hours.of(machine).worked_by(start) for start, end in own)
        if clock is None or not worked * clock.unit <= _SLACK_SECONDS * len(own):
            yield make_error("wrong_figure", "pauses" if machine is None else "machine_pauses", _WRONG_TIMESTAMP)


def _is_at(statement: Statement, timestamp: datetime | None, time: float | None) -> bool:
    """Whether a timestamp is there just if it should be, and shows this time."""
    if statement.clock is None or time is None or timestamp is None:
        return timestamp is None and (statement.clock is None or time is None)
    return abs(_time_of(statement, timestamp) - time) * statement.clock.unit <= _SLACK_SECONDS


def _time_of(statement: Statement, timestamp: datetime) -> float:
    if statement.clock is None or timestamp.tzinfo is None:
        return math.inf
    return statement.clock.seconds_to(timestamp) / statement.clock.unit
