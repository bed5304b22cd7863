"""The starting point of every follow-up: an editable copy of a solved request, restated as a shop if it is none."""

import math
from collections import defaultdict
from collections.abc import Container
from copy import deepcopy
from functools import cached_property

import numpy as np

from api_schemas import Request, Result, ScheduledJob
from api_schemas.errors import invalid, some_of
from api_schemas.limits import NO_LIMITS
from api_schemas.order_rows import wait_of
from api_schemas.parsing import validate_request
from api_schemas.request import expand_shorthand
from api_schemas.shop_rules import resource_range
from api_schemas.types import RawObject, numeric_id_as_text
from worker.planning.content import content_of
from worker.planning.insight.timeline import Timeline

# These belong to one request, and not to the plant.
_NOT_CARRIED = ("request_id", "reply_to", "start_from")
_ROUNDING = 1e-9


class CarriedPlan:
    """`fields` and `jobs` are a copy of the request, to be changed. `timeline` has the plan's times by the clock.

    The `assumed` fields, such as "deadline" or "jobs.min_resource", were given to an exact plan only because it needs
    them, and are dropped. Raises `InvalidInput` for an exact plan that no shop can express.
    """

    def __init__(self, original: RawObject, result: Result, assumed: Container[str] = ()) -> None:
        self.result = result
        self.request: Request = validate_request(original, NO_LIMITS)
        self.fields = {
            name: value for name, value in expand_shorthand(deepcopy(original)).items() if name not in _NOT_CARRIED
        }
        self.jobs: list[RawObject] = [tidied(job) for job in self.fields.pop("jobs")]
        self.rows: dict[str, ScheduledJob] = {row.id: row for row in result.schedule}
        self.fields["shop"] = True
        self._content = content_of(self.request)
        if not self.request.shop:
            obstacle = why_not_a_shop(self.request, result)
            if obstacle:
                message = f"{obstacle}, so it cannot be carried on as a shop; use replay to change it"
                raise invalid("unsupported_combination", "request_id", message)
            self._restate_as_shop(assumed)

    @cached_property
    def timeline(self) -> Timeline:
        """The plan beside its machines' hours."""
        return Timeline(self._content, self.result)

    def as_request(self) -> RawObject:
        """The request, with all changes so far."""
        return self.fields | {"jobs": self.jobs}

    def start_and_end(self, job_id: str) -> tuple[float, float]:
        """A job's start and completion in clock time from the plan's start. The wait after it is not included."""
        row = self.timeline.row_of[job_id]
        return float(self.timeline.starts[row]), float(self.timeline.ends[row])

    def done(self, job_id: str) -> float:
        """When a job and its wait are over."""
        return self.start_and_end(job_id)[1] + wait_of(self.rows[job_id])

    def orders(self) -> dict[tuple[str, bool], list[RawObject]]:
        """Each order's jobs, by its name and by whether it is a job without an order."""
        by_order: dict[tuple[str, bool], list[RawObject]] = defaultdict(list)
        for job in self.jobs:
            by_order[job.get("order") or job["id"], "order" not in job].append(job)
        return dict(by_order)

    def machine_names(self) -> list[str]:
        """The machines that a job may use, or that the request has settings for."""
        places = [place for job in self.jobs for place in [job, *job.get("alternatives", [])]]
        named = [str(numeric_id_as_text(place["machine"])) for place in places if "machine" in place]
        return list(dict.fromkeys([*named, *self.fields.get("machines", {})]))

    def give_each_job_the_requests_deadline(self) -> None:
        """Move the request's deadline for all jobs into each job, so that it will not hold for jobs that are added."""
        deadline = self.fields.pop("deadline", None)
        for job in self.jobs if deadline is not None else []:
            job.setdefault("deadline", deadline)

    def drop_any_limit_on_the_makespan(self) -> None:
        """Call it when a job gets a deadline. A `cost_limit` on the makespan would turn into allowed lateness."""
        if self.result.cost_basis == "makespan":
            self.fields.pop("cost_limit", None)
            self.fields.pop("problem", None)

    def _restate_as_shop(self, assumed: Container[str]) -> None:
        """Rewrite a request for one machine as a shop in which its plan is still valid.

        A shop counts clock time where one machine counts working time, so numeric deadlines become timestamps. It also
        keeps each job at its nominal resource by default, so limits are widened to include the planned one.
        """
        request = self.request
        self.fields = {
            name: value for name, value in self.fields.items() if name not in assumed and name != "whole_units"
        }
        self.jobs = [{name: value for name, value in job.items() if f"jobs.{name}" not in assumed} for job in self.jobs]
        is_due_with_all = "deadline" in self.fields
        if request.calendar:
            self.fields.pop("deadline", None)
            self._restate_limit_on_makespan()
        if request.kind == "deadlines" and request.problem == "P2":
            self.fields["cost_limit"] = request.cost_limit
        for job in self.jobs:
            row = self.rows[job["id"]]
            planned = round(row.resource)
            has_a_number = is_due_with_all if "deadline" not in job else not isinstance(job["deadline"], str)
            if request.calendar and row.deadline_at and has_a_number:
                job["deadline"] = row.deadline_at.isoformat()
            if job.get("nominal_resource", 1) % 1:
                job |= {"nominal_time": row.processing_time - job.get("fixed_time", 0), "nominal_resource": planned}
            stated = [job.get(name, self.fields.get(name)) for name in ("min_resource", "max_resource")]
            allowed = resource_range(job.get("nominal_resource"), *stated)
            if not allowed.least <= planned <= allowed.most:
                job |= {"min_resource": min(allowed.least, planned), "max_resource": max(allowed.most, planned)}

    def _restate_limit_on_makespan(self) -> None:
        clock = self.timeline.clock
        if self.request.kind == "makespan" and self.request.cost_limit and clock:
            [instant] = clock.instants(np.array([self.request.cost_limit]))
            self.fields["cost_limit"] = (int(instant) - clock.start) / clock.unit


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


def tidied(job: RawObject) -> RawObject:
    """A copy of a job without nulls, in which a numeric machine, order, family or predecessor has become text."""
    job = {name: value for name, value in job.items() if value is not None}
    for name in job.keys() & {"machine", "order", "family"}:
        job[name] = numeric_id_as_text(job[name])
    if isinstance(job.get("after"), list):
        job["after"] = list(map(numeric_id_as_text, job["after"]))
    return job
