"""Home, and the two ways to a plant that need no file."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from api_schemas.plants.queries import PlantsQuery
from worker.service.plants import overview, sample, setting_up
from worker.web.access import PageCaller
from worker.web.backend import TheBackend
from worker.web.pages.plants.common import go_to, sender_of
from worker.web.pages.posted import read_posted
from worker.web.pages.rendering import render, visitor_of

router = APIRouter()


@router.get("/")
async def show_home(
    request: Request, backend: TheBackend, _: PageCaller, cursor: Annotated[str | None, Query(max_length=4000)] = None
) -> Response:
    """The plants, and how to get one."""
    plants = await backend.run(overview.plants, PlantsQuery(cursor=cursor))
    return render("plants/home.html", visitor_of(request), plants=plants)


@router.post("/sample")
async def make_sample(request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Make a sample plant in the browser's time zone."""
    caller.require_write()
    posted = await read_posted(request)
    name = await backend.run_on_plant(sample.create, posted.text("time_zone"), sender_of(caller))
    backend.wake_searchers()
    return go_to(name)


@router.post("/requests/{request_id}/plant")
async def start_from_request(request_id: str, request: Request, backend: TheBackend, caller: PageCaller) -> Response:
    """Make a plant of a solved request."""
    caller.require_write()
    name = (await read_posted(request)).text("name").strip()
    await backend.run_on_plant(setting_up.from_request, name, request_id, sender_of(caller))
    backend.wake_searchers()
    return go_to(name)
