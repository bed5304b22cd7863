"""Read, cancel and replay a stored request by its id."""

from typing import Any

from api_schemas import AuditEvent, InvalidInput, Request, parse_request
from api_schemas.changes import with_changes
from api_schemas.errors import error, invalid
from api_schemas.limits import NO_LIMITS
from api_schemas.outcome import State
from api_schemas.parsing import dump_json, load_json
from api_schemas.submission import Arrival, is_id
from db import audit, reads, work
from db.database import Database


class NotFound(InvalidInput):
    pass


class WrongStatus(InvalidInput):
    """The request is not in a status that allows this."""


def number_of(database: Database, request_id: str) -> int:
    if (number := reads.number_of(database, request_id) if is_id(request_id) else None) is None:
        raise NotFound([error("not_found", "request_id", "no request has this id; look in the history", request_id)])
    return number


def state_at(database: Database, number: int, with_schedule: bool = True) -> State:
    return reads.states(database, [number], with_schedule)[number]


def state_of(database: Database, request_id: str, with_schedule: bool = True) -> State:
    return state_at(database, number_of(database, request_id), with_schedule)


def original(database: Database, request_id: str) -> bytes:
    return reads.body_of(database, number_of(database, request_id))


def request_of(database: Database, request_id: str) -> Request:
    try:
        return parse_request(original(database, request_id), NO_LIMITS)
    except NotFound:
        raise
    except InvalidInput:
        message = "this request is not valid; correct it and send it again"
        raise WrongStatus([error("wrong_status", "request_id", message, request_id)]) from None


def trail(database: Database, request_id: str) -> list[AuditEvent]:
    number_of(database, request_id)
    return audit.trail(database, request_id)


def cancel(database: Database, request_id: str, actor: str) -> State:
    """Cancel an open request. Doing so twice is no fault."""
    number = number_of(database, request_id)
    work.cancel(database, number, actor)
    state = state_at(database, number, with_schedule=False)
    if state.outcome.status != "cancelled":
        message = f"is already {state.outcome.status}, and can no longer be cancelled"
        raise WrongStatus([error("wrong_status", "request_id", message, request_id)])
    return state


def replay(database: Database, request_id: str, changes: dict[str, Any], door: str, actor: str) -> Arrival:
    """A new request, made from a stored one and linked to it, ready to be submitted."""
    fields = load_json(original(database, request_id), NO_LIMITS)
    if not isinstance(fields, dict):
        raise invalid("wrong_type", "request_id", "this request is not a JSON object; send a new one", request_id)
    # The old id is taken, and the old sender is not waiting for this answer.
    fields = with_changes(fields, {"request_id": None, "reply_to": None} | changes)
    return Arrival(dump_json(fields), door, actor, replay_of=request_id)
