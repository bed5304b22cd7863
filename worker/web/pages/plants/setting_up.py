"""Set a plant up from its first export. Each POST ends in a redirect, so that Back and a reload send nothing again."""

from collections import Counter, defaultdict

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.plants.queries import ImportQuery
from worker.importers.errors import worded
from worker.importers.jobs.job_list import COLUMN_LABELS, JobList
from worker.presentation.wording import label
from worker.service.plants import imports, setting_up
from worker.service.plants.recording import Sender
from worker.service.store import Store
from worker.web.access import PageCaller
from worker.web.backend import TheBackend
from worker.web.pages import form_choices, machine_table
from worker.web.pages.form_view import FormView
from worker.web.pages.plan_form import PlanForm
from worker.web.pages.plants import exports
from worker.web.pages.plants.common import go_to, sender_of
from worker.web.pages.plants.set_up_form import SetUpForm, preview
from worker.web.pages.posted import read_posted
from worker.web.pages.rendering import Visitor, render, visitor_of

router = APIRouter(prefix="/setup")


@router.post("")
async def send_form(request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Take new files, or changes to the form. With the action `finish`, make the plant or save its recipe."""
    caller.require_write()
    posted = await read_posted(request)
    if posted.uploads:
        form = SetUpForm.for_uploads(posted)
    elif posted.text("action"):
        form = await backend.run(SetUpForm.load, posted.form_id)
        form.take(posted)
    else:
        raise invalid("missing", None, "Choose a file first.")
    await backend.run(form.save, posted.uploads)
    is_heavy = await exports.is_heavy(backend, form)
    if posted.text("action") != "finish" or not await backend.run(_finish, form, sender_of(caller), heavy=is_heavy):
        return RedirectResponse(f"/setup/{form.form_id}", 303)
    if not form.exists:
        form.exists = True
        await backend.run(form.save)
        try:
            reading = await exports.read(backend, form)
            await backend.run_on_plant(imports.take, form.name, reading, ImportQuery(), sender_of(caller))
        except InvalidInput:
            return go_to(form.name, f"/exports/{form.form_id}")  # That page says what is wrong.
        backend.wake_searchers()
        return go_to(form.name)
    return go_to(form.name, f"/exports/{form.form_id}")


@router.get("/{form_id}")
async def show_form(form_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """The tables with their columns' roles, what was read of them, and the settings."""
    caller.require_write()
    form = await backend.run(SetUpForm.load, form_id)
    return await backend.run(_page, visitor_of(request), form, heavy=await exports.is_heavy(backend, form))


def _finish(store: Store, form: SetUpForm, sender: Sender) -> bool:
    """Returns whether the plant now has the form's recipe. If not, the form's page says why."""
    found = preview(store, form)
    if found.file_errors or found.setting_errors:
        return False
    try:
        if form.exists:
            setting_up.set_recipe(store, form.name, form.recipe, sender)
        else:
            setting_up.create(store, form.name, form.settings(store), [], sender)
    except InvalidInput as exc:
        form.refusal = exc.errors
        form.save(store)
        return False
    return True


def _page(store: Store, visitor: Visitor, form: SetUpForm) -> Response:
    found = preview(store, form)
    job_list = found.job_list
    errors = worded([*form.refusal, *found.setting_errors, *found.file_errors], form_choices.advise)
    values = form_choices.control_texts(form.recipe) | {f"calendar.{part}": text for part, text in form.calendar}
    reading = FormView(
        entered=PlanForm(reading=form.recipe), table=found.table, job_list=job_list, file_errors=found.file_errors
    )
    return render(
        "plants/set_up.html",
        visitor,
        422 if errors else 200,
        entered=form,
        found=found,
        roles=found.roles(form.recipe),
        form=reading,
        values=defaultdict(str, values | {"name": form.name, "crew": form.crew}),
        errors={},
        problems=[error.model_copy(update={"field": error.field and label(error.field)}) for error in errors],
        choices=form_choices,
        column_labels=COLUMN_LABELS,
        filter_count=len(form.recipe.where) + 1,
        hours_by_machine=_hours_by_machine(job_list) if job_list else {},
        machine_rows=machine_table.with_rows_for(job_list.machine_names if job_list else [], form.machines),
    )


def _hours_by_machine(job_list: JobList) -> list[tuple[str | None, int]]:
    hours: Counter[str | None] = Counter()
    for job in job_list.jobs:
        hours[job.get("machine")] += job.get("nominal_time", 0) + job.get("fixed_time", 0)
    return hours.most_common()
