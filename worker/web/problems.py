"""From any exception to an HTTP status and a problem document."""

import logging
from http import HTTPStatus

from anyio import BrokenWorkerProcess
from fastapi import Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api_schemas import Error, InvalidInput, ProblemDocument
from api_schemas.errors import capped, error
from api_schemas.messages import reword
from db.database import DatabaseUnavailable
from worker.service.stored import NotFound, WrongStatus
from worker.web.backend import BacklogFull

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_PASSING = (DatabaseUnavailable, BrokenWorkerProcess)
EXPECTED = (HTTPException, InvalidInput, RequestValidationError, ClientDisconnect, *_PASSING)

_STATUSES: dict[type, int] = {NotFound: 404, WrongStatus: 409, BacklogFull: 429}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "5"}}


class Refused(HTTPException):
    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(status, message)
        self.code = code


def problem_of(fault: Exception) -> ProblemDocument:
    if isinstance(fault, InvalidInput):
        return problem(_STATUSES.get(type(fault), 422), fault.errors)
    if isinstance(fault, RequestValidationError):
        return problem(422, capped(reword({**found, "loc": found["loc"][1:]}) for found in fault.errors()))
    if isinstance(fault, HTTPException):
        code = fault.code if isinstance(fault, Refused) else HTTPStatus(fault.status_code).name.lower()
        return problem(fault.status_code, [error(code, None, fault.detail)])
    if isinstance(fault, ClientDisconnect):
        return problem(400, [error("bad_request", None, "the body was cut short; send it again")])
    if isinstance(fault, _PASSING):
        log.warning("%r", fault)
        message = "the database or the server cannot take this now; try again shortly, with the same request_id"
        return problem(503, [error("unavailable", None, message)])
    return problem(500, [error("internal_error", None, "this is our fault; the server's log has the cause")])


def problem(status: int, errors: list[Error], request_id: str | None = None) -> ProblemDocument:
    detail = str(errors[0]) + (f", and {len(errors) - 1} more" if len(errors) > 1 else "")
    return ProblemDocument(
        title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors, request_id=request_id
    )


def problem_response(document: ProblemDocument) -> Response:
    return Response(document.model_dump_json(), document.status, _HEADERS.get(document.status), MEDIA_TYPE)
