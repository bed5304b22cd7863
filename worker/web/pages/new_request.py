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
from worker.web.pages import job_form
from worker.web.pages.rendering import check_csrf, visitor_of

router = APIRouter()

# Most plans are ready by then, which spares the planner a page that only says so.
BRIEF_WAIT_SECONDS = 2


@router.get("/")
async def new_request(request: Request, _: PageCaller, example: bool = False) -> Response:
    form = job_form.filled_from(EXAMPLE | {"source": None, "labels": None} if example else {"k": 1})
    return form.page(visitor_of(request))


@router.get("/requests/{request_id}/change")
async def change_request(request_id: str, request: Request, backend: TheBackend, _: PageCaller) -> Response:
    heavy = await backend.is_heavy(request_id)
    return await backend.run(job_form.change_page, visitor_of(request), request_id, heavy=heavy)


@router.post("/")
async def submit_form(request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    caller.require_write()
    async with request.form(max_files=1, max_fields=50, max_part_size=MAX_FORM_BYTES) as form:
        check_csrf(request, form.get("csrf"))
        values = {name: value for name, value in form.items() if isinstance(value, str)}
        upload = None
        if isinstance(file := form.get("file"), UploadFile) and file.filename:
            upload, values["file_name"] = await file.read(), file.filename

    base = await backend.get(values["base"]) if values.get("base") else None
    # A small workbook can unpack to a large one.
    has_file = upload is not None or bool(values.get("kept_file"))
    heavy = has_file or len(values.get("jobs", "")) > HEAVY_BYTES // 5 or bool(base and is_large(base))
    answer = await backend.run(
        job_form.process, visitor_of(request), values, upload, backend.settings.limits, heavy=heavy
    )
    if isinstance(answer, Response):
        return answer

    # A second click, or a reload, sends the same form and so makes no second request.
    form_id = values.get("form_id") or secrets.token_hex(8)
    request_id = "web-" + hashlib.sha256(form_id.encode(errors="replace") + answer).hexdigest()[:16]
    await backend.submit(
        [
            Message(
                body=answer, door="web", actor=caller.actor, default_id=request_id, replay_of=values.get("base") or None
            )
        ]
    )
    await backend.get(request_id, BRIEF_WAIT_SECONDS)
    if base and base.info.problem:
        return RedirectResponse(f"/requests/{base.info.request_id}/compare/{request_id}", 303)
    return RedirectResponse(f"/requests/{request_id}", 303)
