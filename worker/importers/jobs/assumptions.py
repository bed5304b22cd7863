"""What a plan needs and a planner has left open. Each assumption becomes a field of the request, and a note."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from api_schemas import InvalidInput, Limits, Request, parse_request
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject, TimeUnit
from worker.importers.errors import Advice, Note, Remedy
from worker.importers.jobs.times import TIMES
from worker.planning.content import content_of
from worker.planning.results import Unsolved
from worker.planning.single import solving
from worker.presentation.wording import format_count, format_number

# Stands among the assumed fields if every job's min_resource was assumed.
MINIMA = "jobs.min_resource"

# Without limits, the least lateness would take boundless resource.
_TIMES_THE_LARGEST_CREW = 2
_START_STEP = timedelta(minutes=15)


@dataclass(kw_only=True)
class Draft:
    """A request that is being completed."""

    fields: RawObject
    jobs: list[RawObject]
    assumed: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @property
    def has_deadlines(self) -> bool:
        """Whether the request or any job has a deadline."""
        return any(holder.get("deadline") is not None for holder in [self.fields, *self.jobs])

    def assume(self, name: str, value: object, reason: str) -> None:
        """Set a field, and note why."""
        self.fields[name] = value
        self.assumed.append(name)
        self.notes.append(Note(reason, Advice(Remedy.SET_FIELD, name)))

    def validated(self, limits: Limits) -> Request:
        """Raises `InvalidInput`."""
        return parse_request(self.fields | {"jobs": self.jobs}, limits)


def complete(draft: Draft, time_unit: TimeUnit, limits: Limits) -> None:
    """Fill in what is missing, for jobs whose times are in `time_unit`. Raises `InvalidInput`."""
    _complete_times(draft, time_unit)
    if "resource_budget" in draft.fields or "cost_limit" in draft.fields or _needs_no_limit(draft):
        draft.validated(limits)
    elif draft.has_deadlines:
        _meet_the_deadlines(draft, limits)
    else:
        _share_the_usual_total(draft, limits)


def _needs_no_limit(draft: Draft) -> bool:
    """A shop gives each job its usual resource by itself, and P1 can leave it to the maxima."""
    if shop_sign(draft.fields, draft.jobs):
        return True
    has_maxima = "max_resource" in draft.fields or all(job.get("max_resource") for job in draft.jobs)
    return has_maxima and draft.fields.get("problem") == "P1"


def _complete_times(draft: Draft, time_unit: TimeUnit) -> None:
    fields = draft.fields
    has_dates = any(isinstance(holder.get("deadline"), str) for holder in [fields, *draft.jobs])
    if "start_at" not in fields and (has_dates or "calendar" in fields):
        now = datetime.now(UTC)
        start = now + (datetime.fromtimestamp(0, UTC) - now) % _START_STEP
        text = start.astimezone().isoformat(timespec="minutes")
        draft.assume("start_at", text, f"The machine starts now, at {text}")
    if "start_at" not in fields:
        fields.pop("time_unit", None)  # It has served its purpose, now that the times are read.
        return

    fields.setdefault("time_unit", time_unit)
    start_at = parse_date_or_timestamp(fields["start_at"])
    is_local = isinstance(start_at, datetime) and start_at.tzinfo is None and 1971 < start_at.year < 9000
    if isinstance(start_at, datetime) and is_local and "calendar" not in fields:
        precision = "auto" if start_at.second or start_at.microsecond else "minutes"
        fields["start_at"] = start_at.astimezone().isoformat(timespec=precision)
        draft.notes.append(Note(f"The start was taken as {fields['start_at']}, in this computer's time zone"))
    calendar = fields.get("calendar")
    if has_dates and not (isinstance(calendar, dict) and calendar.get("shifts")):
        draft.notes.append(Note("The machine runs day and night, every day", Advice(Remedy.SET_SHIFTS)))


def _share_the_usual_total(draft: Draft, limits: Limits) -> None:
    draft.fields["resource_budget"] = 1  # so that all else can be validated first
    request = draft.validated(limits)
    total = 0.0
    for job in request.jobs:
        least = job.get("min_resource") or request.min_resource
        most = job.get("max_resource") or request.max_resource or math.inf
        usual = min(max(job.get("nominal_resource") or 1.0, least), most)
        total += math.ceil(usual) if request.whole_units else usual
    reason = f"The budget is {format_number(total)}, the sum of the jobs' usual resources"
    if not any(job.get("nominal_resource") for job in request.jobs):
        reason += " at 1 each"
    draft.assume("resource_budget", total, reason)
    _assume_whole_people(draft, limits)


def _meet_the_deadlines(draft: Draft, limits: Limits) -> None:
    undated = sum(job.get("deadline") is None for job in draft.jobs)
    if undated and "deadline" not in draft.fields:
        # With the usual resources all is done by then, so this deadline never asks for more.
        usual_makespan = sum(job.get(name) or 0 for job in draft.jobs for name in TIMES)
        reason = f"For {format_count(undated, 'job')} without a deadline, it is when all work would usually be done"
        draft.assume("deadline", usual_makespan * (1 + 1e-9), reason)
    request = draft.validated(limits)
    if "min_resource" not in draft.fields and not request.position_exponent:
        _keep_the_usual_resources(draft, request)
    _assume_whole_people(draft, limits)

    request = draft.validated(limits)
    [solution] = solving.solve([content_of(request)])
    if not (isinstance(solution, Unsolved) and solution.status == "infeasible") or request.position_exponent:
        return
    if request.max_resource is None and not all(job.get("max_resource") for job in request.jobs):
        largest = max(max(job.get("nominal_resource") or 1.0, job.get("min_resource") or 0) for job in request.jobs)
        most = math.ceil(_TIMES_THE_LARGEST_CREW * max(largest, request.min_resource))
        draft.assume("max_resource", most, f"No job gets more than {most}, twice the largest usual resource")
    total = sum(job.get("max_resource") or draft.fields["max_resource"] for job in request.jobs)
    reason = "Not every deadline can be met, so the plan has the least lateness that the maxima allow"
    draft.assume("resource_budget", total, reason)
    draft.validated(limits)


def _keep_the_usual_resources(draft: Draft, request: Request) -> None:
    if any(job.get("min_resource") is not None for job in draft.jobs):
        floors = "Jobs that have no least resource of their own get no less than their usual one"
    else:
        floors = "No job gets less than its usual resource"
        draft.assumed.append(MINIMA)
    floored = []
    for job in draft.jobs:
        most = job.get("max_resource") or request.max_resource or math.inf
        if request.whole_units and most < math.inf:
            most = math.floor(most)
        usual = min(job.get("nominal_resource") or 1.0, most)
        floored.append(job if job.get("min_resource") is not None else job | {"min_resource": usual})
    if floored != draft.jobs:
        draft.jobs = floored
        draft.notes.append(Note(floors, Advice(Remedy.SET_FIELD, "min_resource")))


def _assume_whole_people(draft: Draft, limits: Limits) -> None:
    crews = [job["nominal_resource"] for job in draft.jobs if job.get("nominal_resource") is not None]
    if "whole_units" in draft.fields or not crews or any(crew % 1 for crew in crews):
        return
    try:
        Draft(fields=draft.fields | {"whole_units": True}, jobs=draft.jobs).validated(limits)
    except InvalidInput:
        return  # The limits hold no whole number, or there is learning.
    draft.assume("whole_units", True, "Each job gets a whole number, since the usual resources are whole")
