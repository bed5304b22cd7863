"""The routes of the new-request form."""

import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from api_schemas.request import EXAMPLE
from api_schemas.submission import Arrival, digest_of
from worker.web.access import Visitor
from worker.web.backend import HEAVY_BYTES, TheBackend, is_heavy
from worker.web.guard import MAX_FORM_BYTES
from worker.web.pages import job_form
from worker.web.pages.rendering import check_csrf, frame_of

router = APIRouter()

# Most plans are ready by then, which spares the planner a page that only says so.
BRIEF_WAIT_SECONDS = 2


@router.get("/")
async def new_request(request: Request, _: Visitor, example: bool = False) -> Response:
    form = job_form.filled_from(EXAMPLE | {"source": None, "labels": None} if example else {"k": 1})
    return form.page(frame_of(request))


@router.get("/requests/{request_id}/change")
async def change_request(request_id: str, request: Request, backend: TheBackend, _: Visitor) -> Response:
    heavy = is_heavy(await backend.settled(request_id))
    return await backend.run(job_form.change_page, frame_of(request), request_id, heavy=heavy)


@router.post("/")
async def submit_form(request: Request, backend: TheBackend, caller: Visitor) -> Response:
    caller.require_write()
    async with request.form(max_files=1, max_fields=50, max_part_size=MAX_FORM_BYTES) as form:
        check_csrf(request, form.get("csrf"))
        values = {name: value for name, value in form.items() if isinstance(value, str)}
        upload = None
        if isinstance(file := form.get("file"), UploadFile) and file.filename:
            upload, values["file_name"] = await file.read(), file.filename

    base = await backend.settled(values["base"]) if values.get("base") else None
    # A small workbook can unpack to a large one.
    has_file = upload is not None or bool(values.get("kept_file"))
    heavy = has_file or len(values.get("jobs", "")) > HEAVY_BYTES // 5 or bool(base and is_heavy(base))
    answer = await backend.run(
        job_form.process, frame_of(request), values, upload, backend.settings.limits, heavy=heavy
    )
    if isinstance(answer, Response):
        return answer

    # A second click, or a reload, sends the same form and so makes no second request.
    form_id = values.get("form_id") or secrets.token_hex(8)
    request_id = "web-" + digest_of(form_id.encode(errors="replace") + answer)[:16]
    await backend.submit([Arrival(answer, "web", caller.actor, request_id, replay_of=base and base.head.request_id)])
    await backend.settled(request_id, BRIEF_WAIT_SECONDS)
    if base and base.head.problem:
        return RedirectResponse(f"/requests/{base.head.request_id}/compare/{request_id}", 303)
    return RedirectResponse(f"/requests/{request_id}", 303)
