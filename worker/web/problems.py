"""From any exception to an HTTP status and a problem document."""

import logging
from http import HTTPStatus

from anyio import BrokenWorkerProcess
from fastapi import Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api_schemas import Error, InvalidInput, ProblemDocument
from api_schemas.errors import ErrorCode, capped, make_error
from api_schemas.pydantic_errors import translate
from worker.runtime import outages
from worker.service import DatabaseUnavailable
from worker.service.errors import InArchive, NotAllowed, NotFound, NotYet, WrongStatus
from worker.web.backend import BacklogFull

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
TRANSIENT = (DatabaseUnavailable, BrokenWorkerProcess)
EXPECTED = (HTTPException, InvalidInput, RequestValidationError, ClientDisconnect, *TRANSIENT)

_STATUS_BY_EXCEPTION: dict[type, int] = {
    NotAllowed: 403,
    NotFound: 404,
    WrongStatus: 409,
    InArchive: 410,
    BacklogFull: 429,
    NotYet: 503,
}
# For the exceptions that the router and the form parser raise.
_CODE_BY_STATUS: dict[int, ErrorCode] = {401: "unauthorized", 404: "not_found", 405: "method_not_allowed"}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "5"}}


class HttpError(HTTPException):
    """An answer with this status, and one error."""

    def __init__(self, status: int, code: ErrorCode, message: str) -> None:
        super().__init__(status, message)
        self.code = code


def problem_of(exc: Exception) -> ProblemDocument:
    """What to tell the client. An unexpected exception gives 500, and none of its details."""
    if isinstance(exc, InvalidInput):
        return problem(_STATUS_BY_EXCEPTION.get(type(exc), 422), exc.errors)
    if isinstance(exc, RequestValidationError):
        # A location starts with "query", "path" or "header".
        return problem(422, capped(translate(details | {"loc": details["loc"][1:]}) for details in exc.errors()))
    if isinstance(exc, HttpError):
        return problem(exc.status_code, [make_error(exc.code, None, exc.detail)])
    if isinstance(exc, HTTPException):
        code = _CODE_BY_STATUS.get(exc.status_code, "bad_request")
        return problem(exc.status_code, [make_error(code, None, exc.detail)])
    if isinstance(exc, ClientDisconnect):
        return problem(400, [make_error("bad_request", None, "the body was cut short; send it again")])
    if isinstance(exc, TRANSIENT):
        if isinstance(exc, DatabaseUnavailable):
            outages.note_failure("api", "the database", exc)
            what = f"the database cannot take this now ({exc.cause})"
        else:
            log.warning("%r", exc)
            what = "the server cannot take this now"
        message = f"{what}; try again shortly, with the same ids"
        return problem(503, [make_error("unavailable", None, message)])
    return problem(500, [make_error("internal_error", None, "this is our fault; the server's log has the cause")])


def problem(status: int, errors: list[Error], request_id: str | None = None) -> ProblemDocument:
    """The problem document for these errors."""
    detail = str(errors[0])
    if len(errors) > 1:
        detail += f", and {len(errors) - 1} more"
    title = HTTPStatus(status).phrase
    return ProblemDocument(title=title, status=status, detail=detail, errors=errors, request_id=request_id)


def problem_response(document: ProblemDocument) -> Response:
    """A problem document as the answer to a program."""
    return Response(document.model_dump_json(), document.status, _HEADERS_BY_STATUS.get(document.status), MEDIA_TYPE)
