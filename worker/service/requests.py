"""Read, cancel and replay a stored request. Whatever takes an id raises `NotFound` or `InArchive` if it is not here."""

from collections.abc import Sequence

from api_schemas import AuditEvent, InvalidInput, Record, Request
from api_schemas.errors import invalid, make_error
from api_schemas.json_size import check_size
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import dump_json, load_json, validate_request
from api_schemas.request import with_changes
from api_schemas.types import RawObject, is_id
from db.history import audit, reads
from db.queue import work
from db.values import Door, StoredRequest
from worker.planning.follow_ups.earlier_plans import as_a_mere_start
from worker.service import quotes
from worker.service.errors import InArchive, NotFound, WrongStatus
from worker.service.records import RecordJson, to_record, to_record_json
from worker.service.store import Store
from worker.service.validation import Message


def number_of(store: Store, request_id: str) -> int:
    """The number of the submission that an id stands for."""
    if is_id(request_id):
        number = reads.number_of(store.database, request_id)
        if number is not None:
            return number
    raise NotFound([make_error("not_found", "request_id", "no request has this id; look in the history", request_id)])


def get(store: Store, request_id: str, with_schedule: bool = False) -> StoredRequest:
    """Where a request stands."""
    number = number_of(store, request_id)
    request = by_numbers(store, [number], with_schedule)[number]
    if request.is_archived:
        raise InArchive(request.errors)
    return request


def by_numbers(store: Store, numbers: Sequence[int], with_schedule: bool = False) -> dict[int, StoredRequest]:
    """Where several submissions stand, by the numbers on their receipts."""
    return reads.by_numbers(store.database, numbers, with_schedule)


def finished_among(store: Store, numbers: Sequence[int]) -> set[int]:
    """Those of the numbers whose requests have a final status."""
    return reads.finished_among(store.database, numbers)


def record(store: Store, request_id: str) -> Record:
    """A request's status and, once it is solved, its plan."""
    return to_record(get(store, request_id, with_schedule=True))


def record_json(store: Store, request_id: str) -> RecordJson:
    """As `record`, but serialised."""
    return to_record_json(get(store, request_id, with_schedule=True))


def original(store: Store, request_id: str) -> bytes:
    """The request, byte for byte as it was received."""
    body = None
    while body is None:  # If it is archived between the two reads, the next round says so.
        body = reads.body_of(store.database, get(store, request_id).number)
    return body


def original_json(store: Store, request_id: str) -> object:
    """The request as it was received, parsed. Raises `InvalidInput` if it is no JSON, or too large to be parsed."""
    body = original(store, request_id)
    if get(store, request_id).info.problem is None:  # A valid one met the limits of its day.
        check_size(body, store.limits)
    return load_json(body, NO_LIMITS)


def parsed(store: Store, request_id: str) -> Request:
    """The request as a model. Raises `WrongStatus` if it is not valid."""
    try:
        return validate_request(original_json(store, request_id), NO_LIMITS)
    except (NotFound, InArchive):
        raise
    except InvalidInput:
        message = "this request is not valid; correct it and send it again"
        raise WrongStatus([make_error("wrong_status", "request_id", message, request_id)]) from None


def audit_trail(store: Store, request_id: str) -> list[AuditEvent]:
    """The events of every submission under an id, oldest first."""
    number_of(store, request_id)
    return audit.trail(store.database, request_id)


def cancel(store: Store, request_id: str, actor: str) -> RecordJson:
    """Cancel an open request; doing so twice is harmless. Raises `WrongStatus` if it has ended otherwise.

    A quote has no request of its own until its search has ended. Until then, its id stands for that search.
    """
    search = None if quotes.holder_of(store, request_id) else quotes.search_for(store, request_id)
    if search:
        work.cancel(store.database, search.number, actor)
    # Asked again, since the search may have stored its quote just now.
    number = search.number if search and not quotes.holder_of(store, request_id) else get(store, request_id).number
    work.cancel(store.database, number, actor)
    request = by_numbers(store, [number])[number]
    if request.outcome.status != "cancelled":
        message = f"is already {request.outcome.status}, and can no longer be cancelled"
        raise WrongStatus([make_error("wrong_status", "request_id", message, request_id)])
    return to_record_json(request)


def check_can_be_changed(store: Store, request_id: str) -> None:
    """Raise `WrongStatus` for a request of which no changed copy may be made, which is the search behind a quote."""
    request = get(store, request_id)
    if request.info.problem and request.info.replay_of:
        quotes.refuse_search(request, load_json(original(store, request_id), NO_LIMITS))


def replay_message(store: Store, request_id: str, changes: RawObject, door: Door, actor: str) -> Message:
    """A changed copy of a stored request, linked to it and ready to be submitted.

    Raises `WrongStatus` for the search behind a quote.
    """
    fields = original_json(store, request_id)
    if not isinstance(fields, dict):
        raise invalid("wrong_type", "request_id", "this request is not a JSON object; send a new one", request_id)
    quotes.refuse_search(get(store, request_id), fields)
    # The old id is taken, and the old sender is not waiting for this answer.
    changes = {"request_id": None, "reply_to": None} | changes
    if isinstance(fields.get("start_from"), dict) and get(store, request_id).info.problem:
        fields["start_from"] = as_a_mere_start(fields["start_from"])
    if fields.get("job_list") and get(store, request_id).info.problem:
        from worker.importers.jobs.requests import changed_copy

        body = changed_copy(fields, changes, store.limits)
    else:
        body = dump_json(with_changes(fields, changes))
    return Message(body=body, door=door, actor=actor, replay_of=request_id)
