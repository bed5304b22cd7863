"""A plant's quotes and what-ifs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, Header, Request, Response

from api_schemas.limits import ID_PATTERN
from api_schemas.plants.answers import Receipts
from api_schemas.plants.proposals import AcceptedQuote, PlantQuote, PlantWhatIf
from worker.service import DatabaseUnavailable
from worker.service.errors import NotYet
from worker.service.plants import quotes, what_ifs
from worker.service.store import Store
from worker.web.access import ApiWriter, api_caller
from worker.web.api.openapi import json_body, problem_responses, reference
from worker.web.api.plants.common import (
    PlantName,
    Wait,
    after_search,
    answer,
    parsed,
    plant_router,
    sender_of,
    waited_for,
)
from worker.web.api.submitting import UNQUOTED
from worker.web.backend import Arguments, Backend, T, TheBackend

router = plant_router()

ProposalKey = Annotated[str | None, Header(pattern=ID_PATTERN, description="Serves as its id."), UNQUOTED]

_NEEDS_KEY = [Depends(api_caller)]
_QUOTE = {"jobs": [{"id": "Q-10", "order": "Q", "machine": "SAW", "nominal_time": 2}]}
_WHAT_IF = {"events": [{"type": "rush", "order": "A"}]}


@router.post(
    "/{name}/quotes",
    response_model=PlantQuote,
    responses=problem_responses(409, 413),
    openapi_extra=json_body(reference("QuoteWanted"), _QUOTE),
)
async def make_quote(
    name: PlantName,
    request: Request,
    backend: TheBackend,
    caller: ApiWriter,
    wait: Wait = 0,
    idempotency_key: ProposalKey = None,
) -> Response:
    """Find dates for new orders that take no room which others need. It needs no search, and changes nothing."""
    body = await backend.run(parsed, await request.body())
    return answer(await _once_compiled(backend, wait, quotes.quote, name, body, sender_of(caller), idempotency_key))


@router.get("/{name}/quotes/{quote_id}", response_model=PlantQuote, dependencies=_NEEDS_KEY)
async def get_quote(name: PlantName, quote_id: str, backend: TheBackend) -> Response:
    """A quote as it was made, and whether it has been accepted."""
    return answer(await backend.run(quotes.get, name, quote_id))


@router.post(
    "/{name}/quotes/{quote_id}/accept",
    response_model=AcceptedQuote,
    responses=problem_responses(409, 413),
    openapi_extra=json_body(reference("Acceptance"), {}, required=False),
)
async def accept_quote(
    name: PlantName, quote_id: str, request: Request, backend: TheBackend, caller: ApiWriter, wait: Wait = 0
) -> Response:
    """Add a quote's orders as promised. If a date has become unsafe, the 409's error has the new one as its value."""
    body = await backend.run(parsed, await request.body())
    accepted = await _once_compiled(backend, wait, quotes.accept, name, quote_id, body, sender_of(caller))
    accepted.searching = await after_search(backend, name, accepted.version, accepted.searching, wait)
    return answer(accepted)


@router.post(
    "/{name}/what-ifs",
    response_model=PlantWhatIf,
    responses=problem_responses(409, 413, 429),
    openapi_extra=json_body(reference("WhatIfWanted"), _WHAT_IF),
)
async def make_what_if(
    name: PlantName,
    request: Request,
    backend: TheBackend,
    caller: ApiWriter,
    wait: Wait = 0,
    idempotency_key: ProposalKey = None,
) -> Response:
    """Try events and settings on a plant, and see which orders gain and lose. It changes nothing."""
    body = await backend.run(parsed, await request.body())
    await backend.check_backlog()
    what_if = await backend.run_on_plant(what_ifs.try_out, name, body, sender_of(caller), idempotency_key)
    if what_if.state == "searching":
        backend.wake_searchers()
    return answer(await _after_its_search(backend, name, what_if, wait))


@router.get("/{name}/what-ifs/{what_if_id}", response_model=PlantWhatIf, dependencies=_NEEDS_KEY)
async def get_what_if(name: PlantName, what_if_id: str, backend: TheBackend, wait: Wait = 0) -> Response:
    """A what-if, with the dates of its search once that has ended."""
    what_if = await backend.run(what_ifs.get, name, what_if_id)
    return answer(await _after_its_search(backend, name, what_if, wait))


@router.post("/{name}/what-ifs/{what_if_id}/adopt", response_model=Receipts)
async def adopt_what_if(
    name: PlantName, what_if_id: str, backend: TheBackend, caller: ApiWriter, wait: Wait = 0
) -> Response:
    """Apply a what-if's changes to the plant as it is now, once."""
    receipts = await backend.run_on_plant(what_ifs.adopt, name, what_if_id, sender_of(caller))
    receipts.searching = await after_search(backend, name, receipts.version, receipts.searching, wait)
    return answer(receipts)


async def _after_its_search(backend: Backend, name: str, what_if: PlantWhatIf, wait: float) -> PlantWhatIf:
    if what_if.state == "searching" and what_if.request_id and wait:
        with suppress(DatabaseUnavailable):  # It is stored, so that it is searching is still the truth.
            await backend.get(what_if.request_id, wait)
            return await backend.run(what_ifs.get, name, what_if.what_if_id)
    return what_if


async def _once_compiled(
    backend: Backend, wait: float, call: Callable[[Store, *Arguments], T], *arguments: *Arguments
) -> T:
    """Await a call that needs safe dates. In a large plant those need the search compiled, which it may wait for."""
    try:
        return await backend.run_on_plant(call, *arguments)
    except NotYet:
        await waited_for(backend, lambda: backend.run(quotes.can_simulate), wait)
    return await backend.run_on_plant(call, *arguments)
