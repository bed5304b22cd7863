"""A quote's two requests in the store: its search, as `ID.search`, and the what-if that holds it, as `ID`."""

from api_schemas import Error
from api_schemas.errors import make_error
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from api_schemas.types import RawObject, is_id
from db.history import reads
from db.queue.accept import yields_its_id
from db.values import StoredRequest
from worker.service.errors import WrongStatus
from worker.service.store import Store

SEARCH_SUFFIX = ".search"


def holder_of(store: Store, request_id: str) -> StoredRequest | None:
    """The request that keeps an id from being used, if there is one."""
    request = _request(store, request_id)
    return None if request is None or yields_its_id(request.outcome.status, request.info.problem) else request


def search_for(store: Store, quote_id: str) -> StoredRequest | None:
    """The search behind the quote with this id, if there is one."""
    search = _request(store, quote_id + SEARCH_SUFFIX)
    return search if search and quote_id_of(search, _fields(store, search)) == quote_id else None


def quote_id_of(request: StoredRequest, fields: RawObject) -> str | None:
    """If this request, which has these fields, is the search behind a quote: that quote's id."""
    if request.info.problem is None or request.info.replay_of is None:
        return None
    quote_id: str | None = (fields.get("start_from") or {}).get("quote_as")
    return quote_id


def refuse_search(request: StoredRequest, fields: RawObject) -> None:
    """Raise `WrongStatus` for a quote's search. It lacks the old orders' deadlines, and so would any copy of it."""
    quote_id = quote_id_of(request, fields)
    if quote_id is None:
        return
    advice = f"use {quote_id}, which holds the quote"
    if request.outcome.status != "solved":
        advice = f"make any change on {request.info.replay_of}, and quote again"
    message = f"is only the search behind a quote; {advice}"
    raise WrongStatus([make_error("wrong_status", "request_id", message, request.info.request_id)])


def is_taken_by_another(store: Store, quote_id: str) -> bool:
    """Whether a request other than the quote's own what-if has its id. That request would pass for the answer."""
    holder = holder_of(store, quote_id)
    if holder is None:
        return False
    search = search_for(store, quote_id)
    if search is None or holder.number < search.number or holder.info.replay_of != search.info.replay_of:
        return True
    return _job_ids(store, holder) != _job_ids(store, search)


def id_taken(quote_id: str) -> Error:
    """The error for a quote whose id another request has."""
    return make_error("conflict", "request_id", "is taken by another request; send this quote under a new id", quote_id)


def _request(store: Store, request_id: str) -> StoredRequest | None:
    number = reads.number_of(store.database, request_id) if is_id(request_id) else None
    return None if number is None else reads.by_numbers(store.database, [number]).get(number)


def _fields(store: Store, request: StoredRequest) -> RawObject:
    """A request's JSON object. It is empty for one that is invalid or archived."""
    body = reads.body_of(store.database, request.number) if request.info.problem else None
    fields: RawObject = load_json(body, NO_LIMITS) if body else {}
    return fields


def _job_ids(store: Store, request: StoredRequest) -> set[object]:
    return {job.get("id") for job in _fields(store, request).get("jobs", []) if isinstance(job, dict)}
