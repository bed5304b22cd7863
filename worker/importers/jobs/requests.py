"""From a job list and a request's other fields to a request for each machine; and from a request to the next."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from api_schemas import Error, InvalidInput, Limits
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.errors import invalid, storable
from api_schemas.job_list import MAX_ENTRIES, JobListSource, ReadingChoices
from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.parsing import dump_json, validate
from api_schemas.request import with_changes, without_aliases
from api_schemas.rules import RATES
from api_schemas.types import SECONDS_PER, RawObject, is_id
from worker.importers.cells import place_in_file
from worker.importers.errors import Advice, Note, Remedy, with_advice
from worker.importers.jobs import assumptions
from worker.importers.jobs.job_list import JobList
from worker.importers.jobs.times import UnitSettings

MACHINE_LABEL = "machine"
FILE_LABEL = "file"
UPLOAD_LABEL = "upload"  # ties together the machines of one file on the pages

# A number in one of these is in the plan's unit of time.
_DEPEND_ON_THE_UNIT = (*RATES, "cost_limit")


@dataclass(frozen=True, kw_only=True)
class MachineRequest:
    """A valid request as JSON, the jobs that it was made from, and what was assumed for it."""

    machine: str
    body: bytes
    job_list: JobList
    assumptions: list[Note]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that an earlier request was told, apart from its jobs."""

    fields: RawObject
    choices: ReadingChoices


def has_rates(fields: RawObject) -> bool:
    """Whether a request asks for a due date to quote, and so takes no deadlines."""
    return any(fields.get(name) is not None for name in RATES)


def unit_settings(fields: RawObject) -> UnitSettings:
    """What a request's fields say of the units in its job list."""
    calendar = fields.get("calendar")
    time_unit = fields.get("time_unit")
    depends_on_unit = any(fields.get(name) for name in _DEPEND_ON_THE_UNIT) or isinstance(fields.get("deadline"), float)
    return UnitSettings(
        time_unit=time_unit if isinstance(time_unit, str) and time_unit in SECONDS_PER else None,  # type: ignore[arg-type]
        prefers_hours=not depends_on_unit,
        has_shifts=isinstance(calendar, dict) and bool(calendar.get("shifts")),
    )


def make_requests(
    job_list: JobList,
    fields: RawObject,
    choices: ReadingChoices,
    file_name: str | None,
    limits: Limits,
) -> list[MachineRequest]:
    """A request for each machine. Raises `InvalidInput`, with errors that name rows and not places in a list."""
    requests = []
    for position, (machine, own_list) in enumerate(job_list.by_machine().items(), 1):
        draft = assumptions.Draft(fields=_for_machine(fields, machine, position), jobs=own_list.jobs)
        try:
            assumptions.complete(draft, job_list.time_unit, limits)
        except InvalidInput as exc:
            raise InvalidInput([_by_row(error, own_list) for error in exc.errors]) from None
        source = JobListSource(
            **dict(choices),
            file=file_name and storable(file_name, MAX_TEXT_LENGTH // 6),
            time_unit=unit_settings(fields).time_unit,
            assumed=draft.assumed,
            notes=_stored_notes([*draft.notes, *job_list.notes]),
        )
        body = _body(draft, source)
        requests.append(MachineRequest(machine=machine, body=body, job_list=own_list, assumptions=draft.notes))
    return requests


def request_for_same_jobs(earlier: RawObject, fields: RawObject, with_deadlines: bool, limits: Limits) -> bytes:
    """An earlier request's jobs with other fields, as JSON. What was assumed is assumed anew. Raises `InvalidInput`."""
    source = source_of(earlier)
    jobs = earlier["jobs"]
    if assumptions.MINIMA in source.assumed:
        jobs = without_assumed_minima(jobs)
    if not with_deadlines:
        jobs = [{name: value for name, value in job.items() if name != "deadline"} for job in jobs]
    draft = assumptions.Draft(fields=dict(fields), jobs=jobs)
    assumptions.complete(draft, unit_settings(earlier).time_unit or "hours", limits)
    source = source.model_copy(update={"assumed": draft.assumed, "notes": _stored_notes(draft.notes)})
    return _body(draft, source)


def changed_copy(earlier: RawObject, changes: RawObject, limits: Limits) -> bytes:
    """A valid request with changes, as JSON. It may be invalid.

    A budget that was assumed for a crew of two would hide what a crew of four can do. So unless the changes bring
    a limit or jobs of their own, what was assumed is assumed anew.
    """
    fields = with_changes(earlier, changes)
    given = set(without_aliases(changes))
    if "cost_limit" in given:
        given.add("resource_budget")
    if "jobs" in given:
        given.add(assumptions.MINIMA)
    assumed = [name for name in source_of(earlier).assumed if name not in given]
    if "job_list" in changes:
        return dump_json(fields)
    if assumed and not given & {"resource_budget", "jobs"}:
        kept = {
            name: value for name, value in without_aliases(fields).items() if name == "start_at" or name not in assumed
        }
        with suppress(InvalidInput):  # Then it is submitted as it stands, and its record has the errors.
            return request_for_same_jobs(earlier, kept, with_deadlines=True, limits=limits)
    return dump_json(fields | {"job_list": earlier["job_list"] | {"assumed": assumed}})


def settings_like(earlier: RawObject) -> Settings:
    """An earlier request's settings. What was assumed for its jobs is left open. Raises `InvalidInput`."""
    if "jobs" not in earlier:
        raise invalid("wrong_type", "like", "is not a request; a plan or a record does not hold the settings")
    source = source_of(earlier)
    left_out = {"jobs", "job_list", "request_id", "reply_to", *source.assumed}
    fields = {name: value for name, value in without_aliases(earlier).items() if name not in left_out}
    if source.time_unit:
        fields["time_unit"] = source.time_unit
    if isinstance(fields.get("labels"), dict):
        per_file = {FILE_LABEL, UPLOAD_LABEL, *([MACHINE_LABEL] if source.split_by else [])}
        fields["labels"] = {key: value for key, value in fields["labels"].items() if key not in per_file}
    choices = ReadingChoices(**source.model_dump(include=set(ReadingChoices.model_fields)))
    return Settings(fields=fields, choices=choices)


def start_has_passed(fields: RawObject) -> bool:
    """Whether a request has a start, on a day before today."""
    start = parse_date_or_timestamp(fields.get("start_at"))
    return start is not None and start.toordinal() < datetime.now(UTC).toordinal()


def earlier_start_notes(fields: RawObject) -> list[Note]:
    """A note if the start is taken over from an earlier request, which for next week's file is seldom meant."""
    if "start_at" not in fields:
        return []
    text = f"The start is still the earlier request's, {fields['start_at']}"
    if start_has_passed(fields):
        text += ", which has passed"
    return [Note(text, Advice(Remedy.SET_FIELD, "start_at"))]


def without_assumed_minima(jobs: list[RawObject]) -> list[RawObject]:
    """The jobs as they were before they were all given their usual resource as their least."""
    return [{name: value for name, value in job.items() if name != "min_resource"} for job in jobs]


def source_of(request: RawObject) -> JobListSource:
    """How a request's jobs were read, if they came from a file. Raises `InvalidInput`."""
    return validate(JobListSource, request.get("job_list") or {})


def _body(draft: assumptions.Draft, source: JobListSource) -> bytes:
    return dump_json(draft.fields | {"job_list": source.model_dump(exclude_defaults=True), "jobs": draft.jobs})


def _stored_notes(notes: list[Note]) -> list[str]:
    return [storable(note.text, MAX_TEXT_LENGTH)[: MAX_TEXT_LENGTH - 1] + "." for note in notes[:MAX_ENTRIES]]


def _for_machine(fields: RawObject, machine: str, position: int) -> RawObject:
    fields = dict(fields)
    if not machine:
        return fields
    labels = fields.get("labels") or {}
    if isinstance(labels, dict):
        fields["labels"] = labels | {MACHINE_LABEL: machine}
    request_id = fields.get("request_id")
    if is_id(request_id):
        by_name = f"{request_id}-{machine}"
        fields["request_id"] = by_name if is_id(by_name) else f"{request_id}.{position}"
    return fields


def _by_row(error: Error, job_list: JobList) -> Error:
    path = re.fullmatch(r"jobs\[(\d+)\]\.(\w+)", error.field or "")
    if not path:
        return error
    field = path[2]
    error.field = place_in_file(job_list.entries[int(path[1])].row.number, job_list.headers.get(field, field))
    if error.code == "out_of_range":
        error.message += "; correct it, or delete the row"
    if error.code == "missing" and field == "deadline":
        error.message = "holds no date, and every job needs one"
        return with_advice(error, Advice(Remedy.SET_FIELD, "deadline"))
    return error
