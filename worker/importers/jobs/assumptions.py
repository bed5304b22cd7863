"""What a plan needs and a planner has left open. Each assumption becomes a field of the request, and a note."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from api_schemas import Limits, Request, parse_request
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject, TimeUnit
from worker.importers.errors import Advice, Gravity, Note, Remedy
from worker.importers.jobs.times import TIMES
from worker.presentation.wording import format_count, format_number

# These stand among the assumed fields if that limit of every job was assumed.
MINIMA = "jobs.min_resource"
MAXIMA = "jobs.max_resource"

_START_STEP = timedelta(minutes=15)


@dataclass(kw_only=True)
class Draft:
    """A request that is being completed."""

    fields: RawObject
    jobs: list[RawObject]
    assumed: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def has(self, name: str) -> bool:
        """Whether the request or any job has a field."""
        return any(holder.get(name) is not None for holder in [self.fields, *self.jobs])

    def assume(self, name: str, value: object, reason: str, gravity: Gravity = Gravity.ASSUMED) -> None:
        """Set a field, and note why."""
        self.fields[name] = value
        self.assumed.append(name)
        self.notes.append(Note(reason, Advice(Remedy.SET_FIELD, name), gravity))

    def validated(self, limits: Limits) -> Request:
        """Raises `InvalidInput`."""
        return parse_request(self.fields | {"jobs": self.jobs}, limits)


def complete(draft: Draft, time_unit: TimeUnit, limits: Limits, needs_a_budget: bool = False) -> Request:
    """Fill in what is missing, for jobs whose times are in `time_unit`. Raises `InvalidInput`."""
    _complete_times(draft, time_unit)
    fields = draft.fields
    if "resource_budget" in fields or "cost_limit" in fields or shop_sign(fields, draft.jobs):
        return draft.validated(limits)  # A shop gives each job its usual resource by itself.
    _date_the_undated(draft)
    if fields.get("problem") == "P2":
        _limit_the_jobs(draft, draft.validated(limits), "min_resource")
        _assume_whole_people(draft)
    elif needs_a_budget or fields.get("position_exponent"):  # No exact method takes that together with limits.
        _share_the_usual_total(draft, limits)
    else:
        _keep_the_usual_resources(draft, limits)
    return draft.validated(limits)


def without_assumed_limits(jobs: list[RawObject], assumed: list[str]) -> list[RawObject]:
    """The jobs as they were before they were all held to their usual resource."""
    names = [name for name in ("min_resource", "max_resource") if f"jobs.{name}" in assumed]
    return [{name: value for name, value in job.items() if name not in names} for job in jobs]


def _complete_times(draft: Draft, time_unit: TimeUnit) -> None:
    fields = draft.fields
    holders = [fields, *draft.jobs]
    has_dates = any(isinstance(holder.get(name), str) for holder in holders for name in ("deadline", "earliest_start"))
    if "start_at" not in fields and (has_dates or "calendar" in fields):
        now = datetime.now(UTC)
        start = now + (datetime.fromtimestamp(0, UTC) - now) % _START_STEP
        text = start.astimezone().isoformat(timespec="minutes")
        draft.assume("start_at", text, f"Work starts now, at {text}", Gravity.CHANGED)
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
        draft.notes.append(Note("Work goes on day and night, every day", Advice(Remedy.SET_SHIFTS), Gravity.CHECK))


def _date_the_undated(draft: Draft) -> None:
    """On one machine, either all jobs have a deadline or none has."""
    undated = sum(job.get("deadline") is None for job in draft.jobs)
    if 0 < undated < len(draft.jobs) and "deadline" not in draft.fields:
        # With the usual resources all is done by then, so this deadline never asks for more.
        usual_makespan = sum(job.get(name) or 0 for job in draft.jobs for name in TIMES)
        reason = f"For {format_count(undated, 'job')} without a deadline, it is when all work would usually be done"
        draft.assume("deadline", usual_makespan * (1 + 1e-9), reason)


def _keep_the_usual_resources(draft: Draft, limits: Limits) -> None:
    """No job gets less than its usual resource, nor more unless a maximum allows it."""
    request = _validated_without_a_limit(draft, limits)
    has_maxima = draft.has("max_resource")
    if not has_maxima and not draft.has("min_resource"):
        advice = Advice(Remedy.SET_FIELD, "max_resource")
        draft.notes.append(Note("Each job keeps its own time and crew", advice, Gravity.ROUTINE))
    elif not draft.has("min_resource"):
        advice = Advice(Remedy.SET_FIELD, "min_resource")
        draft.notes.append(Note("No job gets less than its usual resource", advice, Gravity.ROUTINE))
    _limit_the_jobs(draft, request, "min_resource")
    _limit_the_jobs(draft, request, "max_resource")
    if "problem" not in draft.fields:
        draft.fields["problem"] = "P1"
        draft.assumed.append("problem")
    if has_maxima:
        _assume_whole_people(draft)


def _limit_the_jobs(draft: Draft, request: Request, name: str) -> None:
    """Give each job that has no such limit its usual resource for one."""
    if draft.fields.get(name) is not None or request.position_exponent:
        return
    if all(job.get(name) is None for job in draft.jobs):
        draft.assumed.append(f"jobs.{name}")
    draft.jobs = [job | {name: _usual(job, request)} if job.get(name) is None else job for job in draft.jobs]


def _share_the_usual_total(draft: Draft, limits: Limits) -> None:
    request = _validated_without_a_limit(draft, limits)
    total = sum(_usual(job, request) for job in draft.jobs)
    reason = f"The jobs share a budget of {format_number(total)}, the sum of their usual resources"
    draft.assume("resource_budget", total, reason, Gravity.CHECK)


def _validated_without_a_limit(draft: Draft, limits: Limits) -> Request:
    return Draft(fields=draft.fields | {"resource_budget": 1}, jobs=draft.jobs).validated(limits)


def _usual(job: RawObject, request: Request) -> float:
    """A job's nominal resource, as far as the stated limits allow it."""
    least = job.get("min_resource") or request.min_resource
    most = job.get("max_resource") or request.max_resource or math.inf
    usual = max(job.get("nominal_resource") or 1.0, least)
    if request.whole_units:
        return float(min(math.ceil(usual), most // 1 if most < math.inf else most))
    return float(min(usual, most))


def _assume_whole_people(draft: Draft) -> None:
    names = ("nominal_resource", "min_resource", "max_resource")
    amounts = [holder.get(name) or 0 for holder in [draft.fields, *draft.jobs] for name in names]
    if draft.fields.keys().isdisjoint(["whole_units", "position_exponent"]) and not any(each % 1 for each in amounts):
        reason = "Each job gets a whole number, since the usual resources and the limits are whole"
        draft.assume("whole_units", True, reason, Gravity.ROUTINE)
