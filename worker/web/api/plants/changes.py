"""Make a plant, send it events and exports, and close it."""

import json
from typing import Annotated

from fastapi import Query, Request, Response
from starlette.datastructures import UploadFile

from api_schemas import InvalidInput
from api_schemas.errors import storable
from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.plants.answers import ImportSummary, Plant, Receipts
from api_schemas.plants.limits import MAX_BATCH_EVENTS, MAX_EXPORT_FILES
from api_schemas.plants.queries import ImportQuery
from worker.importers.cells import File
from worker.importers.errors import Advice, Remedy
from worker.service.plants import imports, lifecycle, overview, reporting
from worker.service.plants.recording import Sender
from worker.service.store import Store
from worker.web.access import ApiCaller, ApiWriter
from worker.web.api.openapi import json_body, problem_responses, reference
from worker.web.api.plants.common import PlantName, Wait, after_search, answer, parsed, plant_router, sender_of
from worker.web.api.submitting import BatchKey
from worker.web.backend import HEAVY_BYTES, TheBackend
from worker.web.problems import HttpError

router = plant_router()

_SETTINGS = {"calendar": {"time_zone": "Europe/Berlin", "shifts": [{"from": "06:00", "to": "14:00"}]}}
_EVENTS_SCHEMA = {"type": "array", "items": reference("PlantEvent"), "maxItems": MAX_BATCH_EVENTS}
_EVENTS = [
    {"type": "order", "order": "A", "jobs": [{"id": "A-10", "machine": "SAW", "nominal_time": 2}]},
    {"type": "started", "job": "A-10", "machine": "SAW"},
]
_FILE = {"type": "string", "format": "binary"}
_FILES = {"type": "object", "properties": {"files": {"type": "array", "items": _FILE, "maxItems": MAX_EXPORT_FILES}}}
_EXPORT_BODY = {
    "requestBody": {
        "required": True,
        "content": {"text/csv": {"schema": _FILE}, "multipart/form-data": {"schema": _FILES}},
    }
}
# The field of a recipe that makes each choice.
_RECIPE_FIELDS = {
    Remedy.PICK_COLUMNS: "columns",
    Remedy.JOIN_ID_COLUMNS: "columns",
    Remedy.PICK_ROUTE: "route",
    Remedy.MERGE_REPEATS: "merge_repeats",
    Remedy.FILL_DOWN: "fill_down",
    Remedy.FILTER_ROWS: "where",
    Remedy.PICK_SHEET: "sheet",
    Remedy.PICK_ENCODING: "encoding",
    Remedy.PICK_DECIMAL_MARK: "decimal",
    Remedy.PICK_DATE_ORDER: "date_order",
}


@router.put(
    "/{name}",
    response_model=Plant,
    responses=problem_responses(413),
    openapi_extra=json_body(reference("PlantSettings"), _SETTINGS),
)
async def put_plant(
    name: PlantName, request: Request, backend: TheBackend, caller: ApiWriter, wait: Wait = 0
) -> Response:
    """Make a plant, or replace its settings. They hold from now on."""
    receipts = await backend.run_on_plant(_put, name, await request.body(), sender_of(caller))
    await after_search(backend, name, receipts.version, receipts.searching, wait)
    return answer(await backend.run_on_plant(overview.plant, name))


@router.post(
    "/{name}/events",
    response_model=Receipts,
    responses=problem_responses(413),
    openapi_extra=json_body(_EVENTS_SCHEMA, _EVENTS),
)
async def send_events(
    name: PlantName,
    request: Request,
    backend: TheBackend,
    caller: ApiCaller,
    wait: Wait = 0,
    idempotency_key: BatchKey = None,
) -> Response:
    """Commit events at once. Each has its own disposition, in input order."""
    if not caller.can_report:
        caller.require_write()
    receipts = await backend.run_on_plant(_report, name, await request.body(), idempotency_key, sender_of(caller))
    receipts.searching = await after_search(backend, name, receipts.version, receipts.searching, wait)
    return answer(receipts)


@router.post(
    "/{name}/imports",
    response_model=ImportSummary,
    responses=problem_responses(400, 409, 413),
    openapi_extra=_EXPORT_BODY,
)
async def import_export(
    name: PlantName, request: Request, query: Annotated[ImportQuery, Query()], backend: TheBackend, caller: ApiWriter
) -> Response:
    """Read a job list by the plant's recipe, and commit the events that it becomes."""
    files = await _files_in(request)
    has_query = await backend.run(imports.runs_a_query, name)
    is_heavy = has_query or sum(len(file.content) for file in files) > HEAVY_BYTES
    reading = await backend.run(imports.read, name, files, query, _advise, heavy=is_heavy)
    summary = await backend.run_on_plant(imports.take, name, reading, query, sender_of(caller))
    summary.searching = await after_search(backend, name, summary.version, summary.searching, query.wait)
    return answer(summary)


@router.post("/{name}/close", response_model=Receipts)
async def close_plant(name: PlantName, backend: TheBackend, caller: ApiWriter) -> Response:
    """Have a plant search no more. It still takes events, and answers from its last plan."""
    return answer(await backend.run(lifecycle.set_closed, name, True, sender_of(caller)))


@router.post("/{name}/reopen", response_model=Receipts)
async def reopen_plant(name: PlantName, backend: TheBackend, caller: ApiWriter, wait: Wait = 0) -> Response:
    """Have a closed plant search again."""
    receipts = await backend.run(lifecycle.set_closed, name, False, sender_of(caller))
    receipts.searching = await after_search(backend, name, receipts.version, receipts.searching, wait)
    return answer(receipts)


def _put(store: Store, name: str, body: bytes, sender: Sender) -> Receipts:
    return lifecycle.put(store, name, parsed(store, body), sender)


def _report(store: Store, name: str, body: bytes, key: str | None, sender: Sender) -> Receipts:
    try:
        sent = reporting.split(store, body, key)
    except InvalidInput as exc:
        if exc.errors[0].code == "too_large":
            raise HttpError(413, "too_large", exc.errors[0].message) from None
        raise
    return reporting.report(store, name, sent, sender)


async def _files_in(request: Request) -> list[File]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return [File("", await request.body())]
    async with request.form(max_files=MAX_EXPORT_FILES) as form:
        uploads = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(uploads) < len(form.multi_items()):
            message = "each part of the form must be a file with a name; give at, dry_run and force in the query"
            raise HttpError(400, "bad_request", message)
        return [File(storable(upload.filename or "", MAX_TEXT_LENGTH), await upload.read()) for upload in uploads]


def _advise(advice: Advice) -> str:
    """A remedy in terms of a plant's settings."""
    field = _RECIPE_FIELDS.get(advice.remedy)
    guess = dict(advice.columns) or list(advice.route) or advice.value
    if advice.route:
        field = "route"
    remedy = f"set `recipe.{field}` in the plant's settings" if field else "see the plant's settings and its recipe"
    if guess and (field or advice.remedy is Remedy.SET_FIELD):
        remedy += f" ({json.dumps(guess, ensure_ascii=False)})"
    return f"if {advice.condition}, {remedy}" if advice.condition else remedy
