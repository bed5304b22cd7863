"""The pages on which a planner acts on a plan: what-ifs, the machines' table, adopting, quoting and updating."""

from typing import Literal, get_args

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field

from api_schemas import Error, InvalidInput, parse_request
from api_schemas.follow_ups import RUSH_WEIGHT, FollowUp
from api_schemas.limits import NO_LIMITS
from api_schemas.order_rows import in_name_order, orders_of
from api_schemas.parsing import dump_json, load_json
from api_schemas.routes import machines_of
from api_schemas.types import Goal, LazyModel
from worker.importers.errors import worded
from worker.presentation.wording import label
from worker.service import drafts, follow_ups, plans, requests
from worker.service.errors import InArchive, NotFound, WrongStatus
from worker.service.store import Store
from worker.service.validation import Message
from worker.web.access import PageCaller, page_caller
from worker.web.backend import TheBackend
from worker.web.pages import follow_up_forms, machine_table, remedies
from worker.web.pages.new_request import BRIEF_WAIT_SECONDS
from worker.web.pages.posted import Posted, new_form_id, read_posted, request_id_for
from worker.web.pages.rendering import Visitor, render, visitor_of

router = APIRouter(prefix="/requests/{request_id}", dependencies=[Depends(page_caller)])

Page = Literal["what-if", "machines", "quote", "update", "adopt"]

# A browser offers so many of the orders, or of the first jobs, as one types.
_MOST_SUGGESTIONS = 1_000
_FILE_ADVICE = "change the file so that this is plain, or type the order in"
_STEPS: dict[Page, FollowUp] = {
    "what-if": "what-if",
    "machines": "what-if",
    "quote": "quote",
    "update": "replan",
    "adopt": "adopt",
}


class Refusal(LazyModel):
    """A form that could not be sent on, kept as a draft so that its page can show it again."""

    texts: dict[str, list[str]] = Field(default_factory=dict)
    errors: list[Error] = Field(default_factory=list)


def _add_routes(page: Page) -> None:
    async def show(request_id: str, request: Request, backend: TheBackend, draft: str | None = None) -> Response:
        heavy = await backend.is_heavy(request_id)
        proposed = Refusal(texts={name: [text] for name, text in request.query_params.items()})
        return await backend.run(_form_page, visitor_of(request), page, request_id, draft, proposed, heavy=heavy)

    async def send(request_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
        caller.require_write()
        posted = await read_posted(request)
        heavy = await backend.is_heavy(request_id) or posted.upload is not None
        message = await backend.run(_message_or_draft, page, request_id, posted, caller.actor, heavy=heavy)
        if isinstance(message, str):
            return RedirectResponse(f"/requests/{request_id}/{page}?draft={message}", 303)
        [receipt] = await backend.submit([message])
        await backend.get(receipt.request_id, BRIEF_WAIT_SECONDS)
        if page in ("adopt", "quote"):  # The page of a quote's search leads on to the quote.
            return RedirectResponse(f"/requests/{receipt.request_id}", 303)
        return RedirectResponse(f"/requests/{request_id}/compare/{receipt.request_id}", 303)

    router.add_api_route(f"/{page}", send, methods=["POST"])
    if page != "adopt":
        router.add_api_route(f"/{page}", show)


def _message_or_draft(store: Store, page: Page, request_id: str, posted: Posted, actor: str) -> Message | str:
    """The request to submit; or, if the form has errors, the key of its draft."""
    form_id = posted.form_id
    try:
        body = _body(store, page, request_id, posted)
        new_id = request_id_for(form_id, dump_json([page, request_id, body]))
        message = follow_ups.message_for(store, _STEPS[page], request_id, body, "web", actor, new_id)
        parse_request(message.body, store.limits)
    except (NotFound, InArchive, WrongStatus):
        raise
    except InvalidInput as exc:
        if page == "adopt":  # It is only a button, with no page that could show a draft.
            raise
        errors = worded(exc.errors, lambda _: _FILE_ADVICE)
        drafts.save(store, f"refused-{form_id}", Refusal(texts=posted.texts, errors=errors).model_dump_json().encode())
        return form_id
    return message


def _body(store: Store, page: Page, request_id: str, posted: Posted) -> object:
    match page:
        case "what-if":
            return follow_up_forms.what_if_body(posted)
        case "update":
            return follow_up_forms.replanning_body(posted)
        case "adopt":
            return {}
    plans.read(store, request_id)  # Only a request with a plan is sure to be JSON.
    plan = load_json(requests.original(store, request_id), NO_LIMITS)
    if page == "machines":
        return follow_up_forms.machines_body(posted, plan)
    return follow_up_forms.quote_body(posted, plan, store.limits)


def _form_page(
    store: Store, visitor: Visitor, page: Page, request_id: str, draft: str | None, proposed: Refusal
) -> Response:
    plan = plans.read(store, request_id)
    asked = requests.parsed(store, request_id)
    earlier = Refusal.model_validate_json(drafts.load(store, f"refused-{draft}")) if draft else proposed
    sent = Posted(earlier.texts)
    names = {name for job in asked.jobs for name in machines_of(job) if name} | set(asked.machines or {})
    machine_rows = machine_table.posted_rows(sent) or machine_table.rows_of(
        asked.model_dump(mode="json", include={"machines"})
    )
    return render(
        f"follow_ups/{page}.html",
        visitor,
        status=422 if earlier.errors else 200,
        record=plan.summary,
        asked=asked,
        obstacle=follow_ups.obstacle(store, plan.record),
        form_id=draft or new_form_id(),
        sent=sent,
        typed=lambda change, name, default="": sent.text(name) if sent.text("change") == change else default,
        problems=[error.model_copy(update={"field": error.field and label(error.field)}) for error in earlier.errors],
        machine_names=sorted(names, key=in_name_order),
        pool_names=sorted({name for job in asked.jobs for name in job.get("needs") or {}}, key=in_name_order),
        goals={goal: label(goal) for goal in get_args(Goal) if goal != asked.goal},
        machine_rows=machine_table.with_rows_for(names, machine_rows),
        order_names=[order.name for order in orders_of(plan.result)[:_MOST_SUGGESTIONS]] if page == "what-if" else [],
        job_ids=[job.id for job in plan.result.schedule[:_MOST_SUGGESTIONS]],
        saturday=remedies.saturday_after(asked),
        next_day=remedies.next_morning(asked),
        rush_weight=RUSH_WEIGHT,
    )


for each_page in _STEPS:
    _add_routes(each_page)
