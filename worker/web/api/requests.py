"""Submit, read, cancel and replay requests."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response

from api_schemas import AuditTrail, BatchAnswer, Record
from api_schemas.errors import invalid
from api_schemas.fields import OPEN_STATUSES
from api_schemas.limits import ID_PATTERN, MAX_BATCH_REQUESTS, MAX_WAIT_SECONDS
from api_schemas.outcome import State, to_json
from api_schemas.parsing import load_json
from api_schemas.request import EXAMPLE
from api_schemas.submission import Arrival
from db import reads
from db.accept import Receipt
from db.database import Database, DatabaseUnavailable
from worker.files import documents
from worker.service import stored
from worker.web.access import Writer, api_caller
from worker.web.api.openapi import EXAMPLE_ID, RequestId, body, faults, reference
from worker.web.backend import HEAVY_BYTES, Backend, TheBackend, is_heavy
from worker.web.problems import Refused, problem, problem_response

router = APIRouter(prefix="/v1/requests", tags=["requests"], responses=faults(401, 403, 422, 503))

Wait = Annotated[float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for a final status.")]
IdempotencyKey = Annotated[str | None, Header(pattern=ID_PATTERN, description="Serves as request_id.")]

BatchKey = Annotated[
    str | None,
    Header(pattern=ID_PATTERN, max_length=120, description="A request without an id gets KEY:place, from 0."),
]

_READING = [Depends(api_caller)]
_SUBMITTING: dict[int | str, dict[str, Any]] = {
    200: {"model": Record, "description": "The request is final."},
    202: {"model": Record, "description": "The request is committed. `Location` has its address."},
    **faults(409, 413, 429),
}


@router.post("", responses=_SUBMITTING, openapi_extra=body(reference("Request"), {"request_id": EXAMPLE_ID} | EXAMPLE))
async def submit_request(
    request: Request, backend: TheBackend, caller: Writer, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Store a request and queue it. Sending the same id and content again gives the same record."""
    arrival = Arrival(await request.body(), "http", caller.actor, required_id=idempotency_key)
    return await _submit(backend, arrival, wait)


@router.post(
    "/batch",
    response_model=BatchAnswer,
    responses=faults(413, 429),
    openapi_extra=body({"type": "array", "items": reference("Request"), "maxItems": MAX_BATCH_REQUESTS}, [EXAMPLE]),
)
async def submit_batch(
    request: Request, backend: TheBackend, caller: Writer, idempotency_key: BatchKey = None
) -> Response:
    """Store many requests in one commit. Each has its own outcome, in input order."""
    data = await request.body()
    bodies = await backend.run(_split_batch, data, heavy=len(data) > 20 * HEAVY_BYTES)
    if len(bodies) > MAX_BATCH_REQUESTS:
        raise Refused(413, "too_large", f"a batch holds at most {MAX_BATCH_REQUESTS:,} requests; split it")
    arrivals = [
        Arrival(one, "http", caller.actor, idempotency_key and f"{idempotency_key}:{place}")
        for place, one in enumerate(bodies)
    ]
    receipts = await backend.submit(arrivals) if arrivals else []
    earlier = await backend.run(reads.states, [receipt.number for receipt in receipts if not receipt.state])
    states = [receipt.state or earlier[receipt.number] for receipt in receipts]
    items = [
        state.summary() | {"http_status": _status(receipt, state)}
        for receipt, state in zip(receipts, states, strict=True)
    ]
    return _json(to_json({"items": items}))


@router.get("/{request_id}", response_model=Record, responses=faults(404), dependencies=_READING)
async def get_request(request_id: RequestId, backend: TheBackend, wait: Wait = 0) -> Response:
    """The record: the status and, once solved, the plan."""
    return _json(await _record(backend, await backend.settled(request_id, wait)))


@router.get("/{request_id}/audit", responses=faults(404), dependencies=_READING)
async def get_audit(request_id: RequestId, backend: TheBackend) -> AuditTrail:
    """What happened to the request, oldest first."""
    return AuditTrail(items=await backend.run(stored.trail, request_id))


@router.get(
    "/{request_id}/original",
    response_class=Response,
    responses={200: {"content": {"application/json": {}, "application/octet-stream": {}}}, **faults(404)},
    dependencies=_READING,
)
async def get_original(request_id: RequestId, backend: TheBackend) -> Response:
    """The request, byte for byte as it was received. An invalid one need not be JSON."""
    is_valid = (await backend.settled(request_id)).head.problem is not None
    media_type = "application/json" if is_valid else "application/octet-stream"
    return Response(await backend.run(stored.original, request_id), media_type=media_type)


@router.post("/{request_id}/cancel", response_model=Record, responses=faults(404, 409))
async def cancel_request(request_id: RequestId, backend: TheBackend, caller: Writer) -> Response:
    """Cancel a request that is queued or running."""
    return _json(to_json((await backend.run(stored.cancel, request_id, caller.actor)).record()))


@router.post(
    "/{request_id}/replay",
    responses=_SUBMITTING | faults(404),
    openapi_extra=body({"type": "object"}, {"resource_budget": 150}, required=False),
)
async def replay_request(
    request_id: RequestId,
    request: Request,
    backend: TheBackend,
    caller: Writer,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Submit a copy that is linked to this request. The body holds fields to replace; null removes one."""
    data = await request.body()
    heavy = is_heavy(await backend.settled(request_id)) or len(data) > HEAVY_BYTES
    arrival = await backend.run(_replayed, request_id, data, caller.actor, heavy=heavy)
    return await _submit(backend, arrival._replace(required_id=idempotency_key), wait)


async def _submit(backend: Backend, arrival: Arrival, wait: float) -> Response:
    [receipt] = await backend.submit([arrival])
    if receipt.errors:
        return problem_response(problem(_refusal_status(receipt), receipt.errors, receipt.request_id))
    state = receipt.state or await backend.settled(receipt.request_id)
    if wait:
        with suppress(DatabaseUnavailable):  # It is committed, so 202 is still the truth.
            state = await backend.settled(receipt.request_id, wait)
    location = {"Location": f"{router.prefix}/{receipt.request_id}"}
    return _json(await _record(backend, state), _status(receipt, state), location)


def _status(receipt: Receipt, state: State) -> int:
    if receipt.errors:
        return _refusal_status(receipt)
    return 202 if state.outcome.status in OPEN_STATUSES else 200


def _refusal_status(receipt: Receipt) -> int:
    return 409 if receipt.errors[0].code == "conflict" else 422


async def _record(backend: Backend, state: State) -> bytes:
    if state.outcome.status != "solved":
        return to_json(state.record())
    return await backend.run(_solved_record, state.head.request_id, heavy=is_heavy(state))


def _solved_record(database: Database, request_id: str) -> bytes:
    return to_json(stored.state_of(database, request_id).record())


def _split_batch(_: Database, data: bytes) -> list[bytes]:
    return documents.split_array(documents.json_text(data), MAX_BATCH_REQUESTS)


def _replayed(database: Database, request_id: str, data: bytes, actor: str) -> Arrival:
    if not isinstance(changes := load_json(data.strip() or b"{}"), dict):
        raise invalid("wrong_type", None, "the body must be a JSON object of the fields to replace", changes)
    return stored.replay(database, request_id, changes, "http", actor)


def _json(content: bytes, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(content, status, headers, "application/json")
