"""The routes of the new-request form."""

import hashlib
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from api_schemas.request import EXAMPLE
from worker.service.validation import Message
from worker.web.access import PageCaller
from worker.web.backend import HEAVY_BYTES, TheBackend, is_large
from worker.web.middleware import MAX_FORM_BYTES
from worker.web.pages import form_fields, form_steps
from worker.web.pages.job_form import JobForm
from worker.web.pages.rendering import check_csrf, visitor_of

router = APIRouter()

# Most plans are ready by then, which spares the planner a page that only says so.
BRIEF_WAIT_SECONDS = 2
MAX_CONTROLS = 250


@router.get("/")
async def new_request(request: Request, _: PageCaller, example: bool = False) -> Response:
    """The form's first step, or the whole form with an example."""
    form = JobForm(values=form_fields.fill_controls({}))
    if example:
        form = form_steps.filled_from(EXAMPLE | {"source": None, "labels": None})
    return form.page(visitor_of(request))


@router.get("/requests/{request_id}/change")
async def change_request(request_id: str, request: Request, backend: TheBackend, _: PageCaller) -> Response:
    """The form with a request's jobs and settings."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(form_steps.change_page, visitor_of(request), request_id, heavy=heavy)


@router.get("/requests/{request_id}/like")
async def plan_alike(request_id: str, request: Request, backend: TheBackend, _: PageCaller) -> Response:
    """The form with a request's settings, for a new file."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(form_steps.like_page, visitor_of(request), request_id, heavy=heavy)


@router.post("/")
async def submit_form(request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Show the form again, or submit its requests and go to their plans."""
    caller.require_write()
    values, upload = await _read_form(request)
    base = await backend.get(values["base"]) if values.get("base") else None
    # A small workbook can unpack to a large one.
    has_file = upload is not None or bool(values.get("kept_file"))
    heavy = has_file or len(values.get("jobs", "")) > HEAVY_BYTES // 5 or bool(base and is_large(base))
    limits = backend.settings.limits
    ready = await backend.run(form_steps.process, visitor_of(request), values, upload, limits, heavy=heavy)
    if isinstance(ready, Response):
        return ready

    # A second click, or a reload, sends the same form and so makes no second request.
    form_id = (values.get("form_id") or secrets.token_hex(8)).encode(errors="replace")
    request_ids = ["web-" + hashlib.sha256(form_id + body).hexdigest()[:16] for body in ready.bodies]
    replay_of = values.get("base") or None
    messages = [
        Message(body=body, door="web", actor=caller.actor, default_id=request_id, replay_of=replay_of)
        for body, request_id in zip(ready.bodies, request_ids, strict=True)
    ]
    await backend.submit(messages)
    await backend.get(request_ids[-1], BRIEF_WAIT_SECONDS)
    if ready.upload:
        return RedirectResponse(f"/uploads/{ready.upload}", 303)
    if base and base.info.problem:
        return RedirectResponse(f"/requests/{base.info.request_id}/compare/{request_ids[0]}", 303)
    return RedirectResponse(f"/requests/{request_ids[0]}", 303)


async def _read_form(request: Request) -> tuple[dict[str, str], bytes | None]:
    """The controls' texts, and the file if one was chosen."""
    async with request.form(max_files=1, max_fields=MAX_CONTROLS, max_part_size=MAX_FORM_BYTES) as form:
        check_csrf(request, form.get("csrf"))
        values = {name: value for name, value in form.items() if isinstance(value, str)}
        for name in ("fill_down", "route"):
            values[name] = "\n".join(header for header in form.getlist(name) if isinstance(header, str) and header)
        file = form.get("file")
        if isinstance(file, UploadFile) and file.filename:
            return values | {"file_name": file.filename}, await file.read()
        return values, None
