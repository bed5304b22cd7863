"""From a job list and a request's other fields to a request for each machine; and from a request to the next."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from api_schemas import Error, InvalidInput, Limits
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.errors import invalid, storable
from api_schemas.job_list import MAX_ENTRIES, JobListSource, Recipe
from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.parsing import dump_json, validate
from api_schemas.request import with_changes, without_aliases
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject, is_id
from worker.importers.cells import place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, gravest_first, with_advice
from worker.importers.jobs import assumptions, shop_tables
from worker.importers.jobs.ignored_routes import notes_on_ignored_routes
from worker.importers.jobs.job_list import JobList
from worker.importers.jobs.stated import Stated, stated_in
from worker.importers.jobs.times import SIZES

MACHINE_LABEL = "machine"
FILE_LABEL = "file"  # The pages of version 1.1 set it.
UPLOAD_LABEL = "upload"  # ties together the machines of one file on the pages


@dataclass(frozen=True, kw_only=True)
class MachineRequest:
    """A valid request as JSON, the jobs that it was made from, and what was assumed or went wrong for it."""

    machine: str
    body: bytes
    job_list: JobList
    notes: list[Note]  # beside those of the list


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that an earlier request was told, apart from its jobs."""

    fields: RawObject
    recipe: Recipe


def make_requests(
    job_list: JobList,
    fields: RawObject,
    recipe: Recipe,
    stated: Stated,
    file_name: str | None,
    limits: Limits,
) -> list[MachineRequest]:
    """A request for each machine. Raises `InvalidInput`, with errors that name rows and not places in a list."""
    fields, from_tables = shop_tables.merged_into(fields, job_list.fields)
    if "changeovers" in from_tables and "family" in job_list.headers:
        # A quote's list comes without the table that showed this column.
        recipe = recipe.model_copy(update={"columns": {"family": [job_list.headers["family"]]} | recipe.columns})
    own_lists = job_list.by_machine()
    drafts = []
    validated = []
    for position, (machine, own_list) in enumerate(own_lists.items(), 1):
        draft = assumptions.Draft(fields=_for_machine(fields, machine, position), jobs=own_list.jobs)
        if job_list.is_shop and not shop_sign(draft.fields, draft.jobs):
            draft.fields["shop"] = True
            draft.assumed.append("shop")
        try:
            validated.append(assumptions.complete(draft, job_list.time_unit, limits, stated.is_for_a_curve))
        except InvalidInput as exc:
            raise InvalidInput([_by_row(error, own_list) for error in exc.errors]) from None
        drafts.append(draft)

    warnings = notes_on_ignored_routes(job_list, validated)
    requests = []
    for (machine, own_list), draft in zip(own_lists.items(), drafts, strict=True):
        notes = [*warnings, *draft.notes]
        source = JobListSource(
            **dict(recipe),
            file=file_name and storable(file_name, MAX_TEXT_LENGTH // 6),
            time_unit=stated.time_unit,
            assumed=draft.assumed,
            from_tables=from_tables,
            notes=stored_notes([*notes, *job_list.notes]),
        )
        requests.append(MachineRequest(machine=machine, body=_body(draft, source), job_list=own_list, notes=notes))
    return requests


def request_for_same_jobs(earlier: RawObject, fields: RawObject, with_deadlines: bool, limits: Limits) -> bytes:
    """An earlier request's jobs with other fields, as JSON. What was assumed is assumed anew. Raises `InvalidInput`."""
    source = source_of(earlier)
    jobs = assumptions.without_assumed_limits(earlier["jobs"], source.assumed)
    draft = assumptions.Draft(fields=dict(fields), jobs=jobs)
    if not with_deadlines and any(job.get("deadline") is not None for job in jobs):
        draft.jobs = [{name: value for name, value in job.items() if name != "deadline"} for job in jobs]
        draft.notes.append(Note("The jobs' deadlines are not used for this kind of plan", gravity=Gravity.CHECK))
    assumptions.complete(draft, stated_in(earlier, source).time_unit or "hours", limits)
    source = source.model_copy(update={"assumed": draft.assumed, "notes": stored_notes(draft.notes)})
    return _body(draft, source)


def changed_copy(earlier: RawObject, changes: RawObject, limits: Limits) -> bytes:
    """A valid request with changes, as JSON. It may be invalid.

    Jobs that were held to their usual crew would hide what a larger one, or a budget, can do. So unless the changes
    bring jobs of their own, what was assumed is assumed anew.
    """
    fields = with_changes(earlier, changes)
    given = set(without_aliases(changes))
    if "cost_limit" in given:
        given.add("resource_budget")
    if "jobs" in given:
        given |= {assumptions.MINIMA, assumptions.MAXIMA}
    assumed = [name for name in source_of(earlier).assumed if name not in given]
    if "job_list" in changes:
        return dump_json(fields)
    if "resource_budget" in given and assumptions.MAXIMA in assumed:
        fields["jobs"] = assumptions.without_assumed_limits(fields["jobs"], assumed)
        assumed = [name for name in assumed if name not in (assumptions.MINIMA, assumptions.MAXIMA, "problem")]
    elif assumed and not given & {"resource_budget", "jobs"}:
        with suppress(InvalidInput):  # Then it is submitted as it stands, and its record has the errors.
            return request_for_same_jobs(earlier, without_assumed(fields, assumed), with_deadlines=True, limits=limits)
    return dump_json(fields | {"job_list": as_carried_on(earlier["job_list"]) | {"assumed": assumed}})


def without_assumed(fields: RawObject, assumed: list[str]) -> RawObject:
    """For a request with the same jobs. They keep their start, and stay a shop."""
    left_open = set(assumed) - {"start_at", "shop"}
    return {name: value for name, value in without_aliases(fields).items() if name not in left_open}


def assumed_for_one_machine(request: RawObject) -> list[str]:
    """The assumed fields that a shop has no need of."""
    return [name for name in source_of(request).assumed if name not in ("start_at", "shop")]


def as_carried_on(source: RawObject) -> RawObject:
    """The `job_list` of a request that follows from a plan. The next file is read alike, but no note holds for sure."""
    return {name: value for name, value in source.items() if name not in ("assumed", "notes")}


def could_use_more_people(request: RawObject) -> bool:
    """Whether a request's jobs are held to their usual resource only because nobody has allowed more."""
    if "job_list" not in request or any(
        request.get(name) for name in ("max_resource", "resource_budget", "cost_limit")
    ):
        return False
    has_own_maxima = any(job.get("max_resource") for job in request["jobs"])
    return assumptions.MAXIMA in source_of(request).assumed or not has_own_maxima


def settings_like(earlier: RawObject) -> Settings:
    """An earlier request's settings. What was assumed for its jobs is left open. Raises `InvalidInput`."""
    if "jobs" not in earlier:
        raise invalid("wrong_type", "like", "is not a request; a plan or a record does not hold the settings")
    source = source_of(earlier)
    left_out = {"jobs", "job_list", "start_from", "carried", "request_id", "reply_to", *source.assumed}
    fields = {name: value for name, value in without_aliases(earlier).items() if name not in left_out}
    fields = shop_tables.without_tables(fields, source.from_tables)
    if isinstance(fields.get("machines"), dict):  # What a station was set up for held at the earlier start.
        fields["machines"] = {name: _without_family(settings) for name, settings in fields["machines"].items()}
    if source.time_unit:
        fields["time_unit"] = source.time_unit
    if isinstance(fields.get("labels"), dict):
        per_file = {FILE_LABEL, UPLOAD_LABEL, *([MACHINE_LABEL] if source.split_by else [])}
        fields["labels"] = {key: value for key, value in fields["labels"].items() if key not in per_file}
    recipe = Recipe(**source.model_dump(include=set(Recipe.model_fields)))
    return Settings(fields=fields, recipe=recipe)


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


def source_of(request: RawObject) -> JobListSource:
    """How a request's jobs were read, if they came from a file. Raises `InvalidInput`."""
    return validate(JobListSource, request.get("job_list") or {})


def _without_family(settings: object) -> object:
    if not isinstance(settings, dict):
        return settings
    return {name: value for name, value in settings.items() if name != "set_up_for"}


def _body(draft: assumptions.Draft, source: JobListSource) -> bytes:
    return dump_json(draft.fields | {"job_list": source.model_dump(exclude_defaults=True), "jobs": draft.jobs})


def stored_notes(notes: list[Note]) -> list[str]:
    """As a request's `job_list` holds them: without advice, which each door words in its own way."""
    return [
        storable(note.text, MAX_TEXT_LENGTH)[: MAX_TEXT_LENGTH - 1] + "." for note in gravest_first(notes)[:MAX_ENTRIES]
    ]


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
    path = re.fullmatch(r"jobs\[(\d+)\](?:\.(\w+).*)?", error.field or "", re.DOTALL)
    if not path:
        return error
    row, field = job_list.entries[int(path[1])].row, path[2]
    error.field = place_in_file(row, job_list.headers.get(field, field)) if field else f"row {row.number}"
    if error.code == "out_of_range" and field in SIZES and error.value == 0:
        error.message = "is 0, and the exact model for one machine takes no job that is only a set-up"
        return with_advice(error, Advice(Remedy.PLAN_AS_SHOP))
    if error.code == "out_of_range":
        error.message += "; correct it, or delete the row"
    if error.code == "missing" and field == "deadline":
        error.message = "holds no date, and every job needs one"
        return with_advice(error, Advice(Remedy.SET_FIELD, "deadline"))
    return error
