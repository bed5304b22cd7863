"""Submit, read, cancel and replay requests."""

from fastapi import APIRouter, Depends, Request, Response

from api_schemas import AuditTrail, BatchAnswer, Record
from api_schemas.errors import invalid
from api_schemas.limits import MAX_BATCH_REQUESTS
from api_schemas.parsing import load_json, to_json
from api_schemas.request import EXAMPLE
from worker.importers import json_files
from worker.service import records, requests
from worker.service.store import Store
from worker.service.validation import Message
from worker.web.access import ApiWriter, api_caller, api_writer
from worker.web.api.openapi import EXAMPLE_ID, RequestId, json_body, problem_responses, reference
from worker.web.api.submitting import (
    SUBMIT_RESPONSES,
    BatchKey,
    IdempotencyKey,
    Wait,
    full_record,
    http_status,
    json_response,
    submit,
)
from worker.web.backend import HEAVY_BYTES, TheBackend, backend_of
from worker.web.problems import HttpError

router = APIRouter(prefix="/v1/requests", tags=["requests"], responses=problem_responses(401, 403, 422, 503))

_NEEDS_KEY = [Depends(api_caller)]
_BATCH_SCHEMA = {"type": "array", "items": reference("Request"), "maxItems": MAX_BATCH_REQUESTS}


@router.post(
    "",
    responses=SUBMIT_RESPONSES,
    openapi_extra=json_body(reference("Request"), {"request_id": EXAMPLE_ID} | EXAMPLE),
)
async def submit_request(
    request: Request,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Store a request and queue it. Sending the same id and content again gives the same record."""
    # Not as dependencies, since solving those would take a tenth of this route's time.
    backend = await backend_of(request)
    caller = await api_writer(request)
    message = Message(body=await request.body(), door="http", actor=caller.actor, required_id=idempotency_key)
    return await submit(backend, message, wait)


@router.post(
    "/batch",
    response_model=BatchAnswer,
    responses=problem_responses(413, 429),
    openapi_extra=json_body(_BATCH_SCHEMA, [EXAMPLE]),
)
async def submit_batch(
    request: Request,
    backend: TheBackend,
    caller: ApiWriter,
    idempotency_key: BatchKey = None,
) -> Response:
    """Store many requests in one commit. Each has its own outcome, in input order."""
    data = await request.body()
    bodies = await backend.run(_split_batch, data, heavy=len(data) > 20 * HEAVY_BYTES)
    if len(bodies) > MAX_BATCH_REQUESTS:
        raise HttpError(413, "too_large", f"a batch holds at most {MAX_BATCH_REQUESTS:,} requests; split it")
    if not bodies:
        return json_response(to_json({"items": []}))
    messages = [Message(body=body, door="http", actor=caller.actor) for body in bodies]
    if idempotency_key:
        for index, message in enumerate(messages):
            message.default_id = f"{idempotency_key}:{index}"

    receipts = await backend.submit(messages)
    duplicates = [receipt.number for receipt in receipts if receipt.stored is None]
    earlier = await backend.run(requests.by_numbers, duplicates, False)
    items = []
    for receipt in receipts:
        stored = receipt.stored or earlier[receipt.number]
        items.append({**records.summary_fields(stored), "http_status": http_status(receipt, stored)})
    return json_response(to_json({"items": items}))


@router.get("/{request_id}", response_model=Record, responses=problem_responses(404, 410), dependencies=_NEEDS_KEY)
async def get_request(request_id: RequestId, backend: TheBackend, wait: Wait = 0) -> Response:
    """The record: the status and, once solved, the plan."""
    stored = await backend.get(request_id, wait)
    return json_response(await full_record(backend, stored))


@router.get("/{request_id}/audit", responses=problem_responses(404, 410), dependencies=_NEEDS_KEY)
async def get_audit(request_id: RequestId, backend: TheBackend) -> AuditTrail:
    """What happened to the request, oldest first."""
    return AuditTrail(items=await backend.run(requests.audit_trail, request_id))


@router.get(
    "/{request_id}/original",
    response_class=Response,
    responses={
        200: {"content": {"application/json": {}, "application/octet-stream": {}}},
        **problem_responses(404, 410),
    },
    dependencies=_NEEDS_KEY,
)
async def get_original(request_id: RequestId, backend: TheBackend) -> Response:
    """The request, byte for byte as it was received. An invalid one need not be JSON."""
    stored = await backend.get(request_id)
    media_type = "application/json" if stored.info.problem else "application/octet-stream"
    return Response(await backend.run(requests.original, request_id), media_type=media_type)


@router.post("/{request_id}/cancel", response_model=Record, responses=problem_responses(404, 409, 410))
async def cancel_request(request_id: RequestId, backend: TheBackend, caller: ApiWriter) -> Response:
    """Cancel a request that is queued or running."""
    record = await backend.run(requests.cancel, request_id, caller.actor)
    return json_response(record.json)


@router.post(
    "/{request_id}/replay",
    responses=SUBMIT_RESPONSES | problem_responses(404, 410),
    openapi_extra=json_body({"type": "object"}, {"resource_budget": 150}, required=False),
)
async def replay_request(
    request_id: RequestId,
    request: Request,
    backend: TheBackend,
    caller: ApiWriter,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Submit a copy that is linked to this request. The body holds fields to replace; null removes one."""
    changes = await request.body()
    heavy = await backend.is_heavy(request_id) or len(changes) > HEAVY_BYTES
    message = await backend.run(_replay_message, request_id, changes, caller.actor, heavy=heavy)
    message.required_id = idempotency_key
    return await submit(backend, message, wait)


def _split_batch(store: Store, data: bytes) -> list[bytes]:
    return json_files.split_array(json_files.json_text(data), MAX_BATCH_REQUESTS, store.limits)


def _replay_message(store: Store, request_id: str, body: bytes, actor: str) -> Message:
    changes = load_json(body.strip() or b"{}", store.limits)
    if not isinstance(changes, dict):
        raise invalid("wrong_type", None, "the body must be a JSON object of the fields to replace", changes)
    return requests.replay_message(store, request_id, changes, "http", actor)
