"""What the routes that store a request share."""

import re
import time
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Query, Response
from pydantic import BeforeValidator

from api_schemas import Record
from api_schemas.limits import ID_PATTERN, MAX_WAIT_SECONDS
from worker.service import DatabaseUnavailable, Receipt, StoredRequest, records, requests
from worker.service.validation import Message
from worker.web.api.openapi import Responses, problem_responses
from worker.web.backend import Backend, is_large
from worker.web.problems import problem, problem_response

Wait = Annotated[float, Query(ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for a final status.")]
# The header's standard puts the key in quotes, and most clients do not.
UNQUOTED = BeforeValidator(lambda key: re.sub(r'^"(.*)"$', r"\1", key))
IdempotencyKey = Annotated[str | None, Header(pattern=ID_PATTERN, description="Serves as request_id."), UNQUOTED]
BatchKey = Annotated[
    str | None,
    Header(pattern=ID_PATTERN, max_length=120, description="A request without an id gets KEY:place, from 0."),
    UNQUOTED,
]

SUBMIT_RESPONSES: Responses = {
    200: {"model": Record, "description": "The request is final."},
    202: {"model": Record, "description": "The request is committed. `Location` has its address."},
    **problem_responses(409, 410, 413, 429),
}
_STATUS_BY_ERROR = {"conflict": 409, "archived": 410, "internal_error": 500, "attempts_exhausted": 500}


async def submit(backend: Backend, message: Message, wait: float) -> Response:
    """Commit a message, and answer with its record within `wait` seconds. A quote's search leads to the quote."""
    deadline = time.monotonic() + wait
    [receipt] = await backend.submit([message])
    if receipt.errors:
        return problem_response(problem(_error_status(receipt), receipt.errors, receipt.request_id))
    stored = receipt.stored or await backend.get(receipt.request_id)
    if wait:
        with suppress(DatabaseUnavailable):  # It is committed, so 202 is still the truth.
            stored = await backend.get(receipt.request_id, wait)
    quote_id = message.replay_of and records.quoted_as(stored)
    if quote_id:
        with suppress(DatabaseUnavailable):
            stored = await backend.get(quote_id, max(deadline - time.monotonic(), 0))
    response = json_response(await full_record(backend, stored), http_status(receipt, stored))
    response.headers["Location"] = f"/v1/requests/{stored.info.request_id}"
    return response


def http_status(receipt: Receipt, stored: StoredRequest) -> int:
    """The status that answers one submission."""
    if receipt.errors:
        return _error_status(receipt)
    return 202 if stored.is_open else 200


def _error_status(receipt: Receipt) -> int:
    return _STATUS_BY_ERROR.get(receipt.errors[0].code, 422)


async def full_record(backend: Backend, stored: StoredRequest) -> bytes:
    """A request's record as JSON. `stored` lacks the schedule, so a solved request is read again."""
    if stored.outcome.status != "solved":
        return records.to_record_json(stored).json
    record = await backend.run(requests.record_json, stored.info.request_id, heavy=is_large(stored))
    return record.json


def json_response(content: bytes, status: int = 200) -> Response:
    """A response with JSON that is serialised already."""
    return Response(content, status, media_type="application/json")
