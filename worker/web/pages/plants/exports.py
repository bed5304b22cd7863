"""The daily export: one upload, a look at what it would change, and one button."""

from fastapi import Request, Response

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from api_schemas.plants.queries import ImportQuery
from worker.importers.errors import Advice
from worker.service.plants import attention, imports
from worker.service.store import Store
from worker.web.access import PageCaller
from worker.web.backend import HEAVY_BYTES, Backend, TheBackend
from worker.web.pages import form_choices
from worker.web.pages.plants.common import go_to, plant_page, plant_router, refused, sender_of
from worker.web.pages.plants.set_up_form import SetUpForm
from worker.web.pages.posted import read_posted

router = plant_router()


@router.get("/export")
async def show_form(name: str, request: Request) -> Response:
    """The form for an export's files."""
    return await plant_page(request, name, "export", lambda _: {"entered": None})


@router.post("/export")
async def upload(name: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Keep the files, and go to what they would change."""
    caller.require_write()
    posted = await read_posted(request)
    if not posted.uploads:
        return await refused(backend, name, "/export", posted, invalid("missing", None, "Choose a file first."))
    _, own = await backend.run(attention.heading, name)
    file_names = [each.name for each in posted.uploads]
    form = SetUpForm(name=name, exists=True, file_names=file_names, recipe=own.recipe or Recipe())
    await backend.run(form.save, posted.uploads)
    return go_to(name, f"/exports/{form.form_id}")


@router.get("/exports/{form_id}")
async def show_changes(name: str, form_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """What an export would change in the plant as it is now."""
    caller.require_write()
    form = await _form(backend, name, form_id)
    changes, errors = None, []
    try:
        reading = await read(backend, form)
        changes = await backend.run_on_plant(imports.take, name, reading, ImportQuery(dry_run=True), sender_of(caller))
    except InvalidInput as exc:
        errors = exc.errors
    return await plant_page(request, name, "export", lambda _: {"entered": form, "changes": changes, "errors": errors})


@router.post("/exports/{form_id}")
async def take(name: str, form_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Commit what an export changes."""
    caller.require_write()
    posted = await read_posted(request)
    form = await _form(backend, name, form_id)
    query = ImportQuery(force=bool(posted.text("force")))
    try:
        await backend.run_on_plant(imports.take, name, await read(backend, form), query, sender_of(caller))
    except InvalidInput as exc:
        return await refused(backend, name, f"/exports/{form_id}", posted, exc)
    backend.wake_searchers()
    return go_to(name)


async def read(backend: Backend, form: SetUpForm) -> imports.Reading:
    """A form's files, read by its plant's recipe. Raises `InvalidInput`."""
    return await backend.run(_read, form, heavy=await is_heavy(backend, form))


async def is_heavy(backend: Backend, form: SetUpForm) -> bool:
    """Whether reading a form's files belongs in a helper process. A workbook does, as it can unpack to much."""
    files = await backend.run(form.files)
    is_packed = any(file.content.startswith(b"PK") for file in files)
    return bool(form.recipe.query) or is_packed or sum(len(file.content) for file in files) > HEAVY_BYTES


async def _form(backend: Backend, name: str, form_id: str) -> SetUpForm:
    form = await backend.run(SetUpForm.load, form_id)
    if form.name != name or not form.exists:
        raise invalid("wrong_status", None, "this export was uploaded for another plant; upload it again")
    return form


def _read(store: Store, form: SetUpForm) -> imports.Reading:
    return imports.read(store, form.name, form.files(store), ImportQuery(), _advise)


def _advise(advice: Advice) -> str:
    return f"{form_choices.advise(advice)} (see “Change how it is read”)"
