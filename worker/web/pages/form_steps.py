"""The way through the form: give the jobs, see how they were read, answer one question, and plan."""

import base64
import hashlib
import zlib
from contextlib import suppress
from typing import NamedTuple

from fastapi import Response

from api_schemas import InvalidInput, Limits
from api_schemas.errors import invalid, storable
from api_schemas.job_list import ReadingChoices
from api_schemas.parsing import listed_jobs
from api_schemas.request import expand_shorthand
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject
from worker.importers.cells import MAX_FILE_BYTES
from worker.importers.errors import FileError, Remedy
from worker.importers.jobs import assumptions
from worker.importers.jobs import requests as importing
from worker.importers.jobs.job_list import JobList, read_jobs, wanted_for_jobs
from worker.importers.jobs.stated import stated_in
from worker.importers.shape.tables import read_table
from worker.service import requests
from worker.service.store import Store
from worker.web.pages import form_choices, form_fields
from worker.web.pages.job_form import JobForm
from worker.web.pages.rendering import Visitor

MOST_EDITABLE_JOBS = 2_000


class Ready(NamedTuple):
    """Valid requests as JSON. If they are a file's machines, they share the label with the key `upload`."""

    bodies: list[bytes]
    upload: str | None


def filled_from(request: RawObject) -> JobForm:
    """The form for a request, which may be an invalid one. What was assumed for it is left open."""
    assumed = _assumed(request)
    values = form_fields.fill_controls(importing.without_assumed(request, assumed))
    values["question"] = form_fields.question_of(request)
    jobs = listed_jobs(request)
    if not (values["resource_budget"] or values["cost_limit"] or assumed):
        _spell_out_the_limit(values, request)
    if len(jobs) > MOST_EDITABLE_JOBS or not form_fields.fit_a_table(jobs):
        return JobForm(values=values, stored_jobs=len(jobs))
    if assumed:
        jobs = assumptions.without_assumed_limits(expand_shorthand({"jobs": jobs})["jobs"], assumed)
    return JobForm(values=values | {"jobs": form_fields.jobs_as_text(jobs) if jobs else ""})


def _spell_out_the_limit(values: dict[str, str], request: RawObject) -> None:
    """The form has no control for `problem`. What a request without a limit meant keeps others from being assumed."""
    problem = request.get("problem") or ("P1" if shop_sign(request, listed_jobs(request)) else "P2")
    if problem == "P2" and values["question"] == "deadlines":
        values["cost_limit"] = "0"


def change_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    """The form for a linked copy of a request."""
    form = filled_from(_stored_request(store, request_id))
    form.values["base"] = request_id
    return form.page(visitor)


def like_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    """The form for a new file, with an earlier request's settings."""
    earlier = _stored_request(store, request_id)
    settings = importing.settings_like(earlier)
    values = form_fields.fill_controls(settings.fields) | form_choices.fill_controls(settings.choices)
    if importing.start_has_passed(settings.fields):
        values["start_at"] = ""
    return JobForm(values=values | {"like": request_id, "question": form_fields.question_of(earlier)}).page(visitor)


def process(
    store: Store,
    visitor: Visitor,
    values: dict[str, str],
    upload: bytes | None,
    limits: Limits,
) -> Ready | Response:
    """The requests, if all is valid and the planner has seen how the jobs were read. Otherwise the form again."""
    form = JobForm(values=values)
    file = _kept_file(values, upload)
    earlier = _stored_request(store, values["base"]) if values.get("base") else {}
    has_same_jobs = file is None and _has_same_jobs(form, earlier)
    if not has_same_jobs:
        _read_job_list(form, file, limits)
    seen = values.get("seen")
    values["seen"] = _digest(form.job_list)
    if values.get("action") != "plan" or form.file_errors:
        return form.page(visitor)

    fields, form.field_errors = form_fields.read_fields(values, values.get("question", ""))
    fields |= _untouched_labels(earlier, values)
    if earlier.get("problem") == "P1" and "problem" not in _assumed(earlier) and "cost_limit" not in fields:
        fields["problem"] = "P1"
    try:
        ready = _make_requests(form, fields, earlier, limits)
    except InvalidInput as exc:
        unreadable = {error.field for error in form.field_errors}
        form.field_errors += [error for error in exc.errors if error.field not in unreadable]
        return form.page(visitor)
    form.is_held_back = bool(form.job_list and form.job_list.notes) and seen != values["seen"]
    if form.field_errors or form.is_held_back:
        return form.page(visitor)
    return ready


def _make_requests(form: JobForm, fields: RawObject, earlier: RawObject, limits: Limits) -> Ready:
    values = form.values
    with_deadlines = values.get("question") == "deadlines"
    if "start_at" in fields and form.start_is_local and "calendar" not in fields:
        raise invalid("missing", "calendar.time_zone", "is needed with a start; such as Europe/Berlin")
    jobs = form.job_list.jobs if form.job_list else earlier["jobs"]
    if with_deadlines and form_fields.question_of(fields | {"jobs": jobs}) != "deadlines":
        message = "The jobs have no deadlines. Choose their column under “Columns and rows”, or give one for all below"
        raise invalid("missing", "question", message)
    if form.job_list is None:
        body = importing.request_for_same_jobs(expand_shorthand(earlier), fields, with_deadlines, limits)
        return Ready([body], upload=None)

    if not values.get("kept_file"):
        _keep_details(jobs, earlier)
    choices = form_choices.read_choices(values)
    file_name = values.get("file_name") if values.get("kept_file") else None
    labels = dict(fields.get("labels", {}))
    if file_name:
        labels[importing.FILE_LABEL] = storable(file_name, 200)[:400]
    upload = None
    if choices.split_by:
        # The same form, sent twice, makes the same requests.
        upload = hashlib.sha256(ascii(sorted(values.items())).encode()).hexdigest()[:12]
        labels[importing.UPLOAD_LABEL] = upload
    if labels:
        fields = fields | {"labels": labels}
    made = importing.make_requests(form.job_list, fields, choices, stated_in(fields, choices), file_name, limits)
    return Ready([request.body for request in made], upload)


def _keep_details(edited_jobs: list[RawObject], earlier: RawObject) -> None:
    """The table of jobs to edit does not show them."""
    details = {
        job.get("id"): job.get("details")
        for job in listed_jobs(earlier)
        if isinstance(job, dict) and isinstance(job.get("id"), str)
    }
    for job in edited_jobs:
        if details.get(job.get("id")):
            job.setdefault("details", details[job["id"]])


def _read_job_list(form: JobForm, file: bytes | None, limits: Limits) -> None:
    """At the first reading, the question is proposed from what the file holds."""
    values = form.values
    is_first_reading = not values.get("question")
    try:
        choices = form_choices.read_choices(values)
        if file is None:
            file = _pasted_text(values).encode(errors="replace")
            choices.encoding = "utf-8"
            if not file.strip():
                raise invalid("missing", None, "Choose a file, or paste the jobs.")
        _read_with(form, file, choices, limits)
    except InvalidInput as exc:
        form.file_errors = exc.errors
        _propose_best_guess(form)
    if is_first_reading and form.job_list:
        values["question"] = "deadlines" if "deadline" in form.job_list.headers else "soonest"


def _read_with(form: JobForm, file: bytes, choices: ReadingChoices, limits: Limits) -> None:
    question = form.values.get("question") or "deadlines"
    if question != "deadlines":
        choices.columns.pop("deadline", None)
    stated = stated_in(form_fields.read_fields(form.values, question).values, choices)
    wanted = wanted_for_jobs(choices, stated, with_deadlines=question == "deadlines")
    form.table = read_table(file, wanted, choices)
    form.job_list = read_jobs(form.table, wanted, choices, stated, limits)


def _propose_best_guess(form: JobForm) -> None:
    """Put the guess into its controls, so that the planner need only check it."""
    error = form.file_errors[0]
    if not isinstance(error, FileError):
        return
    for field, header in error.advice.columns.items():
        form.values[f"column_{field}"] = " ".join(header.split())
    if error.advice.route:
        form.values["route"] = "\n".join(" ".join(header.split()) for header in error.advice.route)
    controls = {Remedy.PICK_SHEET: "sheet", Remedy.PICK_ENCODING: "encoding"}
    if error.advice.remedy in controls:
        form.values[controls[error.advice.remedy]] = error.advice.value


def _digest(job_list: JobList | None) -> str:
    """Changes when other rows are read, or from other columns. Deadlines come and go with the question."""
    if job_list is None:
        return ""
    rows = [(entry.row.number, entry.job.get("id"), entry.machine) for entry in job_list.entries]
    headers = [header for field, header in job_list.headers.items() if field != "deadline"]
    return hashlib.sha256(ascii([rows, headers, job_list.rows_left_out]).encode()).hexdigest()


def _kept_file(values: dict[str, str], upload: bytes | None) -> bytes | None:
    """A new upload counts first, then pasted text, then the file kept from before."""
    if upload is not None:
        # A browser will not refill a file field, so the form carries the file itself. Browsers are slow at megabytes.
        kept = base64.b64encode(zlib.compress(upload, 1)).decode() if len(upload) <= MAX_FILE_BYTES else ""
        values |= {"jobs": "", "kept_file": kept, "seen": ""}
        return upload
    if values.get("jobs", "").strip():
        values["kept_file"] = ""
        return None
    with suppress(ValueError, zlib.error):
        compressed = base64.b64decode(values.get("kept_file", ""))
        return zlib.decompressobj().decompress(compressed, MAX_FILE_BYTES + 1) or None
    return None


def _pasted_text(values: dict[str, str]) -> str:
    return values.get("jobs", "").replace("\r\n", "\n").strip("\n")


def _has_same_jobs(form: JobForm, earlier: RawObject) -> bool:
    """Jobs that were not edited are kept exactly, whatever a table would make of their ids."""
    if not listed_jobs(earlier) or form_choices.filters(form.values):
        return False
    untouched = filled_from(earlier)
    if _pasted_text(form.values) != _pasted_text(untouched.values):
        return False
    form.stored_jobs = untouched.stored_jobs
    return True


def _untouched_labels(earlier: RawObject, values: dict[str, str]) -> RawObject:
    """A key with a colon, or a value with a line break, would not come back from the form as it went in."""
    labels = earlier.get("labels")
    if not isinstance(labels, dict) or not all(isinstance(text, str) for text in labels.values()):
        return {}
    if values.get("labels", "").splitlines() != form_fields.fill_controls(earlier)["labels"].splitlines():
        return {}
    return {"labels": labels}


def _assumed(request: RawObject) -> list[str]:
    with suppress(InvalidInput):
        return importing.source_of(request).assumed
    return []


def _stored_request(store: Store, request_id: str) -> RawObject:
    requests.get(store, request_id)  # An id that is not here is an error, and unreadable JSON is none.
    with suppress(InvalidInput):
        request = requests.original_json(store, request_id)
        if isinstance(request, dict):
            return request
    return {}
