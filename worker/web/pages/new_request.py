"""The routes of the form for a new plan. Each POST ends in a redirect, so that Back and a reload send nothing again."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from api_schemas.request import EXAMPLE
from worker.service import follow_ups
from worker.service.validation import Message
from worker.web.access import PageCaller
from worker.web.backend import HEAVY_BYTES, Backend, TheBackend, is_large
from worker.web.pages import form_steps
from worker.web.pages.form_view import FormView
from worker.web.pages.plan_form import PlanForm
from worker.web.pages.posted import read_posted
from worker.web.pages.rendering import visitor_of

router = APIRouter()

# Most plans are ready by then, which spares the planner a page that only says so.
BRIEF_WAIT_SECONDS = 2


@router.get("/new")
async def new_request(request: Request, _: PageCaller, example: bool = False) -> Response:
    """The form's first step, or the whole form with an example."""
    view = FormView(entered=PlanForm())
    if example:
        view = form_steps.filled_from(EXAMPLE | {"source": None, "labels": None})
    return view.page(visitor_of(request))


@router.get("/drafts/{form_id}")
async def show_draft(form_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """The form as it was last sent."""
    caller.require_write()
    form = await backend.run(form_steps.kept_form, form_id)
    return await backend.run(form_steps.draft_page, visitor_of(request), form, heavy=await _is_heavy(form, backend))


@router.get("/requests/{request_id}/change")
async def change_request(request_id: str, request: Request, backend: TheBackend, _: PageCaller) -> Response:
    """The form with a request's jobs and settings."""
    heavy = await backend.is_heavy(request_id)
    return await backend.run(form_steps.change_page, visitor_of(request), request_id, heavy=heavy)


@router.get("/requests/{request_id}/like")
async def plan_alike(request_id: str, request: Request, backend: TheBackend, _: PageCaller) -> Response:
    """The form with a request's settings, for a new file."""
    form = await backend.run(form_steps.form_like, request_id, heavy=await backend.is_heavy(request_id))
    return FormView(entered=form).page(visitor_of(request))


@router.post("/new")
async def submit_form(request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Go to the form's draft, or submit its requests and go to their plans."""
    caller.require_write()
    posted = await read_posted(request)
    form = PlanForm.from_posted(posted)
    ready = await backend.run(form_steps.keep, form, posted.uploads, heavy=await _is_heavy(form, backend))
    if ready is None:
        return RedirectResponse(f"/drafts/{form.form_id}", 303)

    request_ids = await backend.run(form_steps.request_ids, form.form_id, ready.bodies)
    replan_of = None if ready.upload else form.like
    messages = [
        Message(body=body, door="web", actor=caller.actor, default_id=new_id, replay_of=form.base, replan_of=replan_of)
        for body, new_id in zip(ready.bodies, request_ids, strict=True)
    ]
    if replan_of:
        heavy = await _is_heavy(form, backend)
        messages = [await backend.run(follow_ups.with_what_is_carried, messages[0], heavy=heavy)]
    await backend.submit(messages)
    await backend.get(request_ids[-1], BRIEF_WAIT_SECONDS)
    if ready.upload:
        return RedirectResponse(f"/uploads/{ready.upload}", 303)
    earlier_id = form.base or form.like
    if earlier_id and (await backend.get(earlier_id)).info.problem:
        return RedirectResponse(f"/requests/{earlier_id}/compare/{request_ids[0]}", 303)
    return RedirectResponse(f"/requests/{request_ids[0]}", 303)


async def _is_heavy(form: PlanForm, backend: Backend) -> bool:
    """Whether reading this form belongs in a helper process. Any file does, as a small one can unpack to much."""
    earlier = [await backend.get(request_id) for request_id in (form.base, form.like) if request_id]
    return (
        bool(form.file_name or form.reading.query)
        or len(form.pasted_jobs) > HEAVY_BYTES // 5
        or any(map(is_large, earlier))
    )
