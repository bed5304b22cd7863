"""The way through the form: give the jobs, see how they were read, answer one question, and plan."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, filterfalse
from typing import NamedTuple

from fastapi import Response

from api_schemas import Error, InvalidInput
from api_schemas.errors import invalid
from api_schemas.parsing import listed_jobs
from api_schemas.request import expand_shorthand
from api_schemas.shop import shop_sign
from api_schemas.types import RawObject
from worker.importers.cells import File
from worker.importers.errors import FileError, Remedy
from worker.importers.jobs import assumptions
from worker.importers.jobs import requests as importing
from worker.importers.jobs.job_list import read_jobs, wanted_for_jobs
from worker.importers.jobs.stated import stated_in
from worker.importers.tables.gathering import gather
from worker.importers.tables.sources import for_a_saved_recipe
from worker.service import drafts, requests
from worker.service.errors import InArchive, NotFound
from worker.service.store import Store
from worker.web.pages import form_fields
from worker.web.pages.form_fields import Question, TypedSettings
from worker.web.pages.form_view import FormView
from worker.web.pages.plan_form import PlanForm
from worker.web.pages.posted import GIVEN_UP, request_id_for
from worker.web.pages.rendering import Visitor

MOST_EDITABLE_JOBS = 2_000

# Whether these columns are used follows from the question and the settings.
_COME_AND_GO = ("deadline", "earliest_start", "machine")


class Ready(NamedTuple):
    """Valid requests as JSON. If they are a file's machines, they share the label with the key `upload`."""

    bodies: list[bytes]
    upload: str | None


def filled_from(request: RawObject) -> FormView:
    """The form for a request, which may be an invalid one. What was assumed for it is left open."""
    assumed = _assumed(request)
    settings = TypedSettings.of(importing.without_assumed(request, assumed))
    form = PlanForm(settings=settings, question=form_fields.question_of(request))
    form.seen_deadlines = "deadline" if form.question == "deadlines" else ""
    jobs = listed_jobs(request)
    # The form has no control for `problem`. Spelling out what P2 without a limit means keeps P1 from being assumed.
    problem = request.get("problem") or ("P1" if shop_sign(request, jobs) else "P2")
    has_no_limit = not (settings.parameters["resource_budget"] or settings.parameters["cost_limit"] or assumed)
    if has_no_limit and problem == "P2" and form.question == "deadlines":
        settings.parameters["cost_limit"] = "0"
    if len(jobs) > MOST_EDITABLE_JOBS or not form_fields.fit_a_table(jobs):
        names = [job["machine"] for job in jobs if isinstance(job, dict) and isinstance(job.get("machine"), str)]
        return FormView(entered=form, stored_jobs=len(jobs), machine_names=names)
    if assumed:
        jobs = assumptions.without_assumed_limits(expand_shorthand({"jobs": jobs})["jobs"], assumed)
    form.pasted_jobs = form_fields.jobs_as_text(jobs).strip("\n") if jobs else ""
    return FormView(entered=form)


def change_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    """The form for a linked copy of a request."""
    requests.check_can_be_changed(store, request_id)
    view = filled_from(_stored_request(store, request_id))
    view.entered.base = request_id
    return view.page(visitor)


def form_like(store: Store, request_id: str) -> PlanForm:
    """The form for a new file, with an earlier request's settings."""
    earlier = _stored_request(store, request_id)
    like = importing.settings_like(earlier)
    settings = TypedSettings.of(like.fields)
    if importing.start_has_passed(like.fields):
        settings.parameters["start_at"] = ""
    form = PlanForm(like=request_id, reading=like.recipe, settings=settings, question=form_fields.question_of(earlier))
    form.seen_deadlines = _chosen_deadlines(form)
    return form


def keep(store: Store, form: PlanForm, uploads: Sequence[File]) -> Ready | None:
    """Save the form as a draft. Returns its requests if Plan was pressed, all is valid and the notes were seen."""
    for place, upload in enumerate(uploads):
        drafts.save(store, form.file_key(place), upload.content)
    ready = _worked_out(store, form.model_copy(deep=True))[1] if form.wants_plan else None
    if ready:
        form.wants_plan = False  # Back then shows it as it was sent.
    drafts.save(store, form.key, form.model_dump_json().encode())
    return ready


def request_ids(store: Store, form_id: str, bodies: Sequence[bytes]) -> list[str]:
    """The ids of a form's requests. Sent again it gets the same, unless that request was cancelled or has failed."""

    def was_given_up(request_id: str) -> bool:
        with suppress(NotFound, InArchive):
            return requests.get(store, request_id).outcome.status in GIVEN_UP
        return False

    def first_free_id(body: bytes) -> str:
        attempts = (request_id_for(form_id, body + b" " * attempt) for attempt in count())
        return next(filterfalse(was_given_up, attempts))

    return list(map(first_free_id, bodies))


def kept_form(store: Store, form_id: str) -> PlanForm:
    """A form as it was last sent. Raises `NotFound`."""
    return PlanForm.model_validate_json(drafts.load(store, PlanForm(form_id=form_id).key))


def draft_page(store: Store, visitor: Visitor, form: PlanForm) -> Response:
    """The form with what was read and what is wrong. Showing it stores nothing."""
    return _worked_out(store, form)[0].page(visitor)


def _worked_out(store: Store, form: PlanForm) -> tuple[FormView, Ready | None]:
    """Read the form's jobs and settings. Returns the page's view, and the requests if they can be submitted.

    The form is changed on the way: it gains our guesses, and in `seen` a digest of what the page shows. If there are
    notes and that digest is new, the requests are held back, so that the planner reads the notes first.
    """
    if form.has_removed_files:
        return FormView(entered=form), None
    earlier = _stored_request(store, form.base) if form.base else {}
    view = _with_the_same_jobs(form, earlier) or _with_jobs_read(store, form, earlier)
    seen_before = form.seen
    form.seen = _digest(view)
    if not form.wants_plan or view.file_errors:
        return view, None

    fields, view.field_errors = form.settings.read(form.question, earlier)
    fields |= _untouched_labels(earlier, form.settings)
    if earlier.get("carried"):  # The form has no control for the decisions, and they still hold.
        fields["carried"] = earlier["carried"]
    if earlier.get("problem") == "P1" and "problem" not in _assumed(earlier) and "cost_limit" not in fields:
        fields["problem"] = "P1"
    try:
        ready = _make_requests(store, view, fields, earlier)
    except InvalidInput as exc:
        view.field_errors += [error for error in exc.errors if not _may_follow_from(view.field_errors, error)]
        return view, None
    has_notes = bool(view.job_list and view.job_list.notes) or bool(form.settings.notes_on_shifts())
    view.is_held_back |= view.has_new_deadlines or (has_notes and seen_before != form.seen)
    return view, None if view.field_errors or view.is_held_back else ready


def _may_follow_from(unreadable: list[Error], error: Error) -> bool:
    """Whether an error may come only of leaving out the controls that could not be read, and so blames a right one."""
    fields = {(each.field or "").partition(".")[0] for each in unreadable}
    if fields and error.code in ("missing", "conflicting_fields"):
        return True
    depends_on_machines = error.code in ("over_crew", "too_many_running")
    return error.field in fields or (depends_on_machines and "machines" in fields)


def _with_the_same_jobs(form: PlanForm, earlier: RawObject) -> FormView | None:
    """The view for a changed request whose jobs were not edited, or else None.

    Such jobs are taken from the stored request, since reading them back from the table could alter their ids.
    """
    if form.file_name or form.reading.where or form.reading.query or not listed_jobs(earlier):
        return None
    view = filled_from(earlier)
    if form.pasted_jobs != view.entered.pasted_jobs:
        return None
    view.entered = form
    return view


def _with_jobs_read(store: Store, form: PlanForm, earlier: RawObject) -> FormView:
    """The view with the jobs of the file or the pasted text.

    The first reading proposes the question. So does a later one in which deadlines turn up, as when their column is
    chosen: "Finish soonest" would pass over them. If the planner then goes back to that question, it stays.
    """
    chosen = _chosen_deadlines(form)
    is_newly_chosen = chosen not in ("", form.seen_deadlines)
    may_turn_up = is_newly_chosen or not (form.seen_deadlines or form.like)
    if form.question == "soonest" and may_turn_up:
        trial = _read(store, form.model_copy(deep=True), "deadlines", earlier)
        if is_newly_chosen or _found_deadlines(trial):
            form.question = "deadlines"
            form.seen_deadlines = chosen or _found_deadlines(trial)
            return replace(trial, entered=form, has_new_deadlines=True)
        if trial.job_list:
            return replace(trial, entered=form)
    view = _read(store, form, form.question or "deadlines", earlier)
    if form.question is None and view.job_list:
        view.is_held_back = form.wants_plan  # The planner has not seen what is proposed.
        form.question = "deadlines" if _found_deadlines(view) else "soonest"
    if form.question == "deadlines":
        form.seen_deadlines = chosen or _found_deadlines(view) or form.seen_deadlines
    return view


def _chosen_deadlines(form: PlanForm) -> str:
    return next(iter(form.reading.columns.get("deadline", [])), "")


def _found_deadlines(view: FormView) -> str:
    return view.job_list.headers.get("deadline", "") if view.job_list else ""


def _read(store: Store, form: PlanForm, question: Question, earlier: RawObject) -> FormView:
    """The view with the jobs as this question needs them, or with what stands in the way."""
    view = FormView(entered=form)
    choices = form.reading.model_copy(deep=True)
    if question != "deadlines":
        choices.columns.pop("deadline", None)
    try:
        if form.file_name:
            files = [File(name, drafts.load(store, form.file_key(place))) for place, name in enumerate(form.file_names)]
            if form.like:
                files = for_a_saved_recipe(files, choices)
        elif form.pasted_jobs.strip():
            files = [File("", form.pasted_jobs.encode(errors="replace"))]
            choices.encoding = "utf-8"
        else:
            raise invalid("missing", None, "Choose a file, or paste the jobs.")
        stated = stated_in(form.settings.read(question, earlier).values, choices)
        wanted = wanted_for_jobs(choices, stated, with_deadlines=question == "deadlines")
        tables = gather(files, wanted, choices)
        view.table = tables.jobs
        view.job_list = read_jobs(tables, wanted, choices, stated, store.limits)
    except InvalidInput as exc:
        view.file_errors = exc.errors
        _propose_best_guess(form, exc)
        return view
    view.machine_names = view.job_list.machine_names
    return view


def _propose_best_guess(form: PlanForm, refusal: InvalidInput) -> None:
    """Put the guess into its controls, so that the planner need only check it."""
    error = refusal.errors[0]
    if not isinstance(error, FileError):
        return
    advice = error.advice
    form.reading.columns |= {field: [header] for field, header in advice.columns.items()}
    form.reading.route = list(advice.route) or form.reading.route
    if advice.remedy is Remedy.PICK_SHEET:
        form.reading.sheet = advice.value
    if advice.remedy is Remedy.PICK_ENCODING:
        form.reading.encoding = advice.value


def _make_requests(store: Store, view: FormView, fields: RawObject, earlier: RawObject) -> Ready:
    form = view.entered
    with_deadlines = form.question == "deadlines"
    if form.question is None:
        raise invalid("missing", "question", "Choose one of these")
    if "start_at" in fields and view.start_is_local and "calendar" not in fields:
        raise invalid("missing", "calendar.time_zone", "is needed with a start; such as Europe/Berlin")
    jobs = view.job_list.jobs if view.job_list else earlier["jobs"]
    if with_deadlines and form_fields.question_of(fields | {"jobs": jobs}) != "deadlines":
        message = "The jobs have no deadlines. Choose their column under “Columns and rows”, or give one for all below"
        raise invalid("missing", "question", message)
    if view.job_list is None:
        return Ready(
            [importing.request_for_same_jobs(expand_shorthand(earlier), fields, with_deadlines, store.limits)], None
        )

    if not form.file_name:
        _keep_details(jobs, earlier)
    upload = None
    if form.reading.split_by:
        # The same form, sent twice, makes the same requests.
        upload = hashlib.sha256(form.model_dump_json().encode()).hexdigest()[:12]
        fields = fields | {"labels": fields.get("labels", {}) | {importing.UPLOAD_LABEL: upload}}
    stated = stated_in(fields, form.reading)
    made = importing.make_requests(
        view.job_list, fields, form.reading, stated, ", ".join(form.file_names) or None, store.limits
    )
    return Ready([request.body for request in made], upload)


def _keep_details(edited_jobs: list[RawObject], earlier: RawObject) -> None:
    """Give edited jobs their earlier details back, since the editable table does not show those."""
    earlier_jobs = [job for job in listed_jobs(earlier) if isinstance(job, dict) and isinstance(job.get("id"), str)]
    details = {job["id"]: job.get("details") for job in earlier_jobs}
    for job in edited_jobs:
        if details.get(job.get("id")):
            job.setdefault("details", details[job["id"]])


def _digest(view: FormView) -> str:
    """A digest of how the jobs were read. It changes when other rows are read, or other columns."""
    shown: list[object] = [view.entered.settings.notes_on_shifts()]
    if view.job_list:
        shown += [(entry.row.number, entry.job.get("id"), entry.machine) for entry in view.job_list.entries]
        shown += [header for field, header in view.job_list.headers.items() if field not in _COME_AND_GO]
    return hashlib.sha256(ascii(shown).encode()).hexdigest()


def _untouched_labels(earlier: RawObject, settings: TypedSettings) -> RawObject:
    """The earlier labels, if their control was not edited. Its text cannot hold a colon in a key, or a line break."""
    labels = earlier.get("labels")
    if not isinstance(labels, dict) or not all(isinstance(text, str) for text in labels.values()):
        return {}
    if settings.parameters["labels"].splitlines() != TypedSettings.of(earlier).parameters["labels"].splitlines():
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
