"""What differs between two requests, and between their plans."""

import math
from collections.abc import Mapping
from datetime import MAXYEAR, UTC, datetime, timedelta
from typing import Literal, NamedTuple

import orjson

from api_schemas import (
    Change,
    Changes,
    Comparison,
    JobChange,
    Machine,
    Record,
    Request,
    ShopJob,
    Summary,
    calendar_text,
)
from api_schemas.errors import Scalar
from api_schemas.limits import MAX_COMPARED_JOBS
from api_schemas.types import SECONDS_PER, RawObject
from worker.planning.content import encode_content
from worker.planning.instants import SECOND, instant_of
from worker.planning.order_changes import order_changes

Values = Mapping[str, Scalar]

_PLAN_FIELDS = (
    "max_cost",
    "total_resource",
    "due_date",
    "window_end",
    "makespan",
    "late_jobs",
    "total_cost",
    "late_orders",
    "late_weight",
    "balanced_cost",
)
# A whole matrix of changeovers may be new, and would bury all other changes.
_MOST_CHANGEOVERS = 100
# These count from a plan's own start.
_FROM_THE_START = ("due_date", "makespan", "completion")


class Version(NamedTuple):
    """One side of a comparison."""

    request: Request
    record: Record


class _Side(NamedTuple):
    overall: Values
    by_job: dict[str, Values]


def compare(before: Version, after: Version) -> Comparison:
    """List the fields and jobs that differ, in the input and in the plan; and for a shop, the orders."""
    old_plan, new_plan = _plan_side(before.record), _plan_side(after.record)
    old_result, new_result = before.record.result, after.record.result
    orders = None
    if old_result and new_result and "shop" in (old_result.kind, new_result.kind):
        elapsed = _elapsed(before, after)
        orders = order_changes(old_result, new_result, elapsed, _are_gone_jobs_finished(before, after, elapsed))
        if elapsed:
            old_plan, new_plan = _dates_only(old_plan), _dates_only(new_plan)
    changed_input = _changes(_input_side(before.request), _input_side(after.request))
    changed_input.fields += _changeover_changes(before.request, after.request)
    return Comparison(
        before=Summary.model_validate(before.record, from_attributes=True),
        after=Summary.model_validate(after.record, from_attributes=True),
        input=changed_input,
        plan=_changes(old_plan, _without_noise(new_plan, old_plan)),
        orders=orders,
    )


def _elapsed(before: Version, after: Version) -> float:
    """How much later the second request starts, in the first one's unit. 0 if nothing says."""
    starts = [
        instant_of(request.start_at, request.calendar.zone if request.calendar else UTC)
        for request in (before.request, after.request)
        if request.start_at
    ]
    if len(starts) == 2:
        return (starts[1] - starts[0]) / (SECONDS_PER[before.request.time_unit or "hours"] * SECOND)
    return _elapsed_by_replanning(before, after) or 0.0


def _elapsed_by_replanning(before: Version, after: Version) -> float | None:
    """The time that has passed, if the second request is the first one's plan replanned from the time alone."""
    is_its_update = after.record.replan_of == before.record.request_id
    return after.request.carried.elapsed if is_its_update and after.request.carried else None


def _are_gone_jobs_finished(before: Version, after: Version, elapsed: float) -> bool:
    """An export also leaves out what is held or cancelled, and no job is taken as done before it was to be."""
    if _elapsed_by_replanning(before, after) is not None:
        return True
    if elapsed <= 0 or after.record.replan_of or after.request.job_list or not before.record.result:
        return False
    kept = {job["id"] for job in after.request.jobs}
    return all(row.completion <= elapsed for row in before.record.result.schedule if row.id not in kept)


def _dates_only(plan: _Side) -> _Side:
    def dated(values: Values) -> Values:
        return {name: value for name, value in values.items() if name not in _FROM_THE_START}

    return _Side(dated(plan.overall), {job_id: dated(values) for job_id, values in plan.by_job.items()})


def _input_side(request: Request) -> _Side:
    fields = orjson.loads(encode_content(request))
    fields.pop("start_from", None)
    columns = fields.pop("jobs")
    job_ids = columns.pop("id")
    fields["k"] = request.k
    for key, value in fields.pop("labels", {}).items():
        fields[f"labels.{key}"] = value
    spelled = request.model_dump(mode="json", include={"calendar", "machines"})
    if fields.pop("calendar", None):
        fields |= {f"calendar.{part}": text or None for part, text in calendar_text.write(spelled["calendar"]).items()}
    if fields.pop("machines", None):
        for name, machine in spelled["machines"].items():
            fields |= {f"machines.{name}.{part}": value for part, value in _machine_values(machine).items()}
    fields.pop("pools", None)
    for name, pool in (request.pools or {}).items():
        fields |= {f"pools.{name}.{part}": value for part, value in pool.model_dump(exclude_defaults=True).items()}
    for part, value in fields.pop("balance", {}).items():
        fields[f"balance.{part}"] = value
    fields.pop("changeovers", None)
    fields["goal"] = request.goal
    needs = columns.pop("needs", None) or [None] * len(job_ids)
    details = columns.pop("details", None) or [None] * len(job_ids)
    names = sorted(columns)
    by_job: dict[str, Values] = {}
    for index, job_id in enumerate(job_ids):
        values = {name: _as_scalar(columns[name][index]) for name in names}
        values |= {f"needs.{name}": amount for name, amount in (needs[index] or {}).items()}
        by_job[job_id] = values | {f"details.{name}": text for name, text in (details[index] or {}).items()}
    return _Side(overall=fields, by_job=by_job)


def _changeover_changes(before: Request, after: Request) -> list[Change]:
    """The first of the changeovers that differ, and then a count of the others."""
    changes = _differences(_changeover_times(before), _changeover_times(after))
    listed, others = changes[:_MOST_CHANGEOVERS], changes[_MOST_CHANGEOVERS:]
    if others:
        listed.append(Change(field="changeovers", before=None, after=f"{len(others):,} more differ"))
    return listed


def _changeover_times(request: Request) -> Values:
    times = {}
    for entry in request.changeovers or []:
        place = f" on {entry['machine']}" if entry.get("machine") else ""
        times[f"changeovers.{entry['from']} to {entry['to']}{place}"] = entry["time"]
    return times


def _machine_values(machine: RawObject) -> Values:
    """A machine's settings for comparing. Defaults are None, so that it equals a machine which is not listed."""
    hours = {part: text or None for part, text in calendar_text.write(machine).items()}
    others = {name: value for name, value in machine.items() if name not in ("shifts", "open", "closed")}
    return hours | {
        name: None if value == Machine.model_fields[name].default else _as_scalar(value)
        for name, value in others.items()
    }


def _as_scalar(value: Scalar | list[object]) -> Scalar:
    return orjson.dumps(value).decode() if isinstance(value, list) else value


def _plan_side(record: Record) -> _Side:
    overall: dict[str, Scalar] = {"status": record.status}
    by_job: dict[str, Values] = {}
    if record.result:
        overall |= {name: getattr(record.result, name) for name in _PLAN_FIELDS}
        overall["due_at"] = _iso(record.result.due_at)
        overall["window_end_at"] = _iso(record.result.window_end_at)
        for position, job in enumerate(record.result.schedule, 1):
            place: Values = {"position": position}
            if isinstance(job, ShopJob):  # Its place among the jobs of all machines says nothing.
                place = {"machine": job.machine, "station": job.station}
            by_job[job.id] = {
                **place,
                "resource": job.resource,
                "completion": job.completion,
                "completion_at": _iso(job.completion_at),
                "tardiness": None if job.deadline is None else job.tardiness,
            }
    return _Side(overall=overall, by_job=by_job)


def _without_noise(after: _Side, before: _Side) -> _Side:
    """The later side, in which each figure that differs only by rounding has its earlier value."""

    def settled(new: Values, old: Values) -> Values:
        return {name: old[name] if _is_close(value, old.get(name)) else value for name, value in new.items()}

    by_job = {job_id: settled(values, before.by_job.get(job_id, {})) for job_id, values in after.by_job.items()}
    return _Side(overall=settled(after.overall, before.overall), by_job=by_job)


def _is_close(first: Scalar, second: Scalar) -> bool:
    return isinstance(first, float) and isinstance(second, float) and math.isclose(first, second, rel_tol=1e-9)


def _iso(time: datetime | None) -> str | None:
    """To the nearest second, so that rounding does not pass for a change."""
    if time is None:
        return None
    if time.microsecond >= 500_000 and time.year < MAXYEAR:
        time += timedelta(seconds=1)
    return time.isoformat(timespec="seconds")


def _changes(before: _Side, after: _Side) -> Changes:
    jobs: list[JobChange] = []
    jobs_changed = 0
    for job_id in after.by_job | before.by_job:
        old = before.by_job.get(job_id, {})
        new = after.by_job.get(job_id, {})
        if _differing_names(old, new):
            jobs_changed += 1
            if len(jobs) < MAX_COMPARED_JOBS:
                jobs.append(JobChange(id=job_id, change=_kind_of_change(old, new), fields=_differences(old, new)))
    return Changes(fields=_differences(before.overall, after.overall), jobs=jobs, jobs_changed=jobs_changed)


def _kind_of_change(old: Values, new: Values) -> Literal["added", "removed", "changed"]:
    if not old:
        return "added"
    if not new:
        return "removed"
    return "changed"


def _differing_names(old: Values, new: Values) -> list[str]:
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def _differences(old: Values, new: Values) -> list[Change]:
    return [Change(field=name, before=old.get(name), after=new.get(name)) for name in _differing_names(old, new)]
