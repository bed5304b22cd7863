"""An exact plan for one machine, restated as a shop so that it can be carried on."""

import math
from collections.abc import Container
from dataclasses import replace

import numpy as np

from api_schemas import Request, Result, ScheduledJob
from api_schemas.errors import invalid, some_of
from api_schemas.types import RawObject
from worker.planning.insight.timeline import Timeline
from worker.planning.shop.model import Model

_ROUNDING = 1e-9


def why_not_a_shop(request: Request, result: Result) -> str | None:
    """What keeps a plan from being carried on as a shop, if anything does."""
    if request.kind == "rates":
        return "this plan has cost rates"
    if request.position_exponent:
        return "this plan has learning or wear"
    fractional = [
        row.id for row in result.schedule if not math.isclose(row.resource, round(row.resource), rel_tol=_ROUNDING)
    ]
    if fractional:
        return f"this plan gives {some_of(fractional, 3)} a resource that is not whole"
    return None


def check_can_be_a_shop(request: Request, result: Result) -> None:
    """Raise `InvalidInput` for a plan that no shop can express."""
    obstacle = why_not_a_shop(request, result)
    if obstacle:
        message = f"{obstacle}, so it cannot be carried on as a shop; use replay to change it"
        raise invalid("unsupported_combination", "request_id", message)


def as_a_shop(model: Model, request: Request, timeline: Timeline, assumed: Container[str]) -> Model:
    """The model of a request for one machine, as that of a shop in which its plan is still valid.

    A shop counts clock time where one machine counts working time, so numeric deadlines become timestamps. It also
    keeps each job at its nominal resource by default, so limits are widened to include the planned one. The `assumed`
    fields, such as "deadline" or "jobs.min_resource", were given only because the exact method needs them, and go.
    """
    model = model.with_settings(**{name: None for name in model.settings if name in assumed or name == "whole_units"})
    jobs = []
    for job in model.jobs:
        row = timeline.schedule[timeline.row_of[job["id"]]]
        job = {name: value for name, value in job.items() if f"jobs.{name}" not in assumed}
        has_a_number = not isinstance(job["deadline"], str) if "deadline" in job else "deadline" in model.settings
        if request.calendar and row.deadline_at and has_a_number:
            job["deadline"] = row.deadline_at.isoformat()
        jobs.append(_allowing_planned_resource(model, job, row))
    model = replace(model, jobs=jobs)
    clock = timeline.clock
    if request.calendar:
        model = model.with_settings(deadline=None)
    if request.calendar and clock and request.kind == "makespan" and request.cost_limit:
        [instant] = clock.instants(np.array([request.cost_limit]))
        return model.with_settings(cost_limit=(int(instant) - clock.start) / clock.unit)
    if request.kind == "deadlines" and request.problem == "P2":
        return model.with_settings(cost_limit=request.cost_limit)
    return model


def _allowing_planned_resource(model: Model, job: RawObject, row: ScheduledJob) -> RawObject:
    planned = round(row.resource)
    if job.get("nominal_resource", 1) % 1:
        job = job | {"nominal_time": row.processing_time - job.get("fixed_time", 0), "nominal_resource": planned}
    allowed = model.resource_range(job)
    if allowed.least <= planned <= allowed.most:
        return job
    return job | {"min_resource": min(allowed.least, planned), "max_resource": max(allowed.most, planned)}
