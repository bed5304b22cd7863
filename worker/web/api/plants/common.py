"""What the routes of plants share."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel

from api_schemas.limits import ID_PATTERN, MAX_WAIT_SECONDS
from api_schemas.parsing import load_json
from worker.service import DatabaseUnavailable
from worker.service.plants import heads
from worker.service.plants.recording import Sender
from worker.service.store import Store
from worker.web.access import Caller
from worker.web.api.openapi import problem_responses
from worker.web.api.submitting import json_response
from worker.web.backend import Backend
from worker.web.long_polling import FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS

# A malformed name is simply not found, so the pattern only describes.
PlantName = Annotated[str, Path(examples=["works"], json_schema_extra={"pattern": ID_PATTERN})]
Wait = Annotated[
    float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for any search that it sets off.")
]


def plant_router() -> APIRouter:
    """A router for routes under /v1/plants."""
    return APIRouter(prefix="/v1/plants", tags=["plants"], responses=problem_responses(401, 403, 404, 422, 503))


def sender_of(caller: Caller) -> Sender:
    """A caller as a plant's trail names them."""
    return Sender("http", caller.actor, only_reports=not caller.can_write)


def parsed(store: Store, body: bytes) -> object:
    """A body as JSON. An empty one is an empty object."""
    return load_json(body.strip() or b"{}", store.limits)


def answer(model: BaseModel, status: int = 200) -> Response:
    """A model as a response, without FastAPI validating it again."""
    return json_response(model.model_dump_json().encode(), status)


async def after_search(backend: Backend, name: str, version: int, is_searching: bool, wait: float) -> bool:
    """Wake the workers for a search that was asked for at a version, and wait for it. Returns whether it goes on."""
    if not is_searching:
        return False
    backend.wake_searchers()
    return not await waited_for(backend, lambda: backend.run(heads.has_searched, name, version), wait)


async def waited_for(backend: Backend, is_over: Callable[[], Awaitable[bool]], seconds: float) -> bool:
    """Poll until something is over, the time is up or the server stops. Returns whether it is over."""
    deadline = time.monotonic() + seconds
    pause = FIRST_PAUSE_SECONDS
    while time.monotonic() < deadline and not backend.long_polls.is_closed:
        await asyncio.sleep(pause)
        pause = min(pause * 1.2, LONGEST_PAUSE_SECONDS)
        with suppress(DatabaseUnavailable):  # What was sent is committed, and the answer must say so.
            if await is_over():
                return True
    return False
