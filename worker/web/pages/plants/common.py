"""What the pages of a plant share."""

from collections.abc import Callable, Mapping
from functools import partial
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import Field

from api_schemas import Error, InvalidInput
from api_schemas.plants.answers import PlantSummary
from api_schemas.types import LazyModel
from worker.presentation import plant_text
from worker.presentation.wording import label
from worker.service import drafts
from worker.service.plants import attention
from worker.service.plants.recording import Sender
from worker.service.store import Store
from worker.web.access import Caller, page_caller
from worker.web.backend import Backend, backend_of
from worker.web.conventions import route_path
from worker.web.pages.posted import Posted, new_form_id
from worker.web.pages.rendering import render, visitor_of

Values = Mapping[str, object]

# These say what has just been sent, and are no part of a page's address.
_PASSING_PARAMETERS = ("done", "draft")


class Refusal(LazyModel):
    """A form that was refused, kept as a draft so that its page can show it again."""

    texts: dict[str, list[str]] = Field(default_factory=dict)
    errors: list[Error] = Field(default_factory=list)


def plant_router() -> APIRouter:
    """A router for the pages of one plant."""
    return APIRouter(prefix="/plants/{name}", dependencies=[Depends(page_caller)])


def sender_of(caller: Caller) -> Sender:
    """A visitor as a plant's trail names them."""
    return Sender("web", caller.actor, only_reports=not caller.can_write)


def revision(plant: PlantSummary) -> str:
    """A text that changes whenever a page of the plant may have: with an event, a search, or the minute."""
    plan = plant.current_plan.request_id if plant.current_plan else ""
    return f"{plant.version} {plan} {plant.search.state} {plant.now:%H:%M}"


async def plant_page(request: Request, name: str, template: str, values_of: Callable[[Store], Values]) -> Response:
    """Render one of a plant's pages. Raises `NotFound` if there is no such plant.

    The query's `done` names an event that was just sent, and its `draft` a form that was just refused.
    """
    query = request.query_params
    lasting = urlencode([(key, value) for key, value in query.multi_items() if key not in _PASSING_PARAMETERS])

    def page(store: Store) -> Response:
        plant, own = attention.heading(store, name)  # First, so that no change can fall between it and the values.
        refusal = Refusal()
        if "draft" in query:
            refusal = Refusal.model_validate_json(drafts.load(store, f"refused-{query['draft']}"))
        return render(
            f"plants/{template}.html",
            visitor_of(request),
            422 if refusal.errors else 200,
            plant=plant,
            own=own,
            revision=revision(plant),
            this_page=f"{route_path(request.scope).removeprefix(f'/plants/{name}')}?{lasting}".removesuffix("?"),
            done=attention.accepted_event(store, name, query.get("done", "")),
            done_id=query.get("done"),
            event_words=partial(plant_text.event_words, zone=own.calendar.zone, unit=own.time_unit),
            sent=Posted(refusal.texts or {key: query.getlist(key) for key in query}),
            problems=refusal.errors,
            **values_of(store),
        )

    return await (await backend_of(request)).run_on_plant(page)


def go_to(name: str, page: str = "", /, **parameters: str) -> Response:
    """Redirect to one of a plant's pages, which may have a query already."""
    query = f"{'&' if '?' in page else '?'}{urlencode(parameters)}" if parameters else ""
    return RedirectResponse(f"/plants/{name}{page}{query}", 303)


async def refused(backend: Backend, name: str, page: str, posted: Posted, exc: InvalidInput) -> Response:
    """Go back to a form's page, which then shows the errors and what was typed."""
    await backend.run(attention.heading, name)  # If the plant is what is missing, there is no page to go back to.
    errors = [error.model_copy(update={"field": error.field and label(error.field)}) for error in exc.errors]
    draft = new_form_id()
    content = Refusal(texts=posted.texts, errors=errors).model_dump_json().encode()
    await backend.run(drafts.save, f"refused-{draft}", content)
    return go_to(name, page, draft=draft)
