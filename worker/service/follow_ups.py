"""From a stored plan to the next request: a what-if, its adoption, a quote, or the plan from a later time on."""

import uuid
from contextlib import suppress

import orjson

from api_schemas import InvalidInput, Record, Result
from api_schemas.errors import invalid, make_error
from api_schemas.follow_ups import Adoption, FollowUp, Quote, Replanning, WhatIf
from api_schemas.limits import ID_RULE, NO_LIMITS
from api_schemas.parsing import dump_json, load_json, validate, validate_request
from api_schemas.request import with_changes
from api_schemas.types import RawObject, is_id
from db.queue.accept import yields_its_id
from db.values import Door, Outcome, Receipt
from worker.importers.jobs import requests as importing
from worker.planning.follow_ups import new_lists, quoting, replanning, what_ifs
from worker.planning.follow_ups.carrying import CarriedPlan, why_not_a_shop
from worker.planning.follow_ups.earlier_plans import start_from
from worker.service import plans, records, requests, submission
from worker.service.errors import NotFound, WrongStatus
from worker.service.store import Store
from worker.service.validation import Message

_SEARCH_SUFFIX = ".search"


def message_for(
    store: Store, step: FollowUp, request_id: str, body: object, door: Door, actor: str, new_id: str | None
) -> Message:
    """The next request, linked to this one and ready to be submitted. For a quote, that is its search.

    Raises `WrongStatus` if the request has no plan, and `InvalidInput` if the body does not fit it.
    """
    if new_id is not None and not is_id(new_id + _SEARCH_SUFFIX * (step == "quote")):
        raise invalid("invalid_id", "request_id", f"must be {ID_RULE}, and for a quote 7 shorter", new_id)
    plan = plans.read(store, request_id)
    if plan.result.quoted_as:  # It lacks the old orders' deadlines.
        reason = f"is only the search behind a quote; use {plan.result.quoted_as}, which holds the quote"
        raise WrongStatus([make_error("wrong_status", "request_id", reason, request_id)])
    original = _original(store, request_id)
    message = Message(body=b"", door=door, actor=actor, required_id=new_id)
    if step == "what-if":
        fields = what_ifs.changed(_carried(original, plan.result), validate(WhatIf, body))
        message.replay_of = request_id
    elif step == "adopt":
        validate(Adoption, body)
        fields = _adopted(original, plan.record, plan.result)
        message.adopted_from = request_id
    elif step == "quote":
        quote_id = new_id or uuid.uuid4().hex
        _check_is_free(store, quote_id)
        fields = quoting.search_request(_carried(original, plan.result), validate(Quote, body), quote_id)
        message.required_id = quote_id + _SEARCH_SUFFIX
        message.replay_of = request_id
    else:
        fields = _replanned(original, plan.result, validate(Replanning, body), store)
        message.replan_of = request_id
    message.body = dump_json(fields)
    return message


def conclude_quote(store: Store, number: int, outcome: Outcome) -> list[Receipt]:
    """If this is the outcome of a quote's search, submit the what-if. Doing so again stores nothing new."""
    quote_id = orjson.loads(outcome.result or "{}").get("quoted_as")
    search = requests.by_numbers(store, [number])[number] if quote_id else None
    if search is None or search.info.replay_of is None or not search.is_open:
        return []
    search.outcome = outcome
    found = records.to_record(search).result
    assert found is not None
    base_id = search.info.replay_of
    searched = _original(store, search.info.request_id)
    accepted = requests.audit_trail(store, search.info.request_id)[0]
    message = Message(
        body=b"", door=accepted.details["door"], actor=accepted.actor, required_id=quote_id, replay_of=base_id
    )
    try:
        plan = _carried(_original(store, base_id), plans.read(store, base_id).result)
        message.body = dump_json(quoting.what_if_request(plan, searched, found))
    except InvalidInput as exc:  # The plan was archived meanwhile. The quote's record says so.
        message.error = exc.errors[0]
    return submission.submit(store, [message])


def starting_from(body: bytes, earlier_body: bytes, earlier: Record) -> bytes:
    """Give a request the earlier plan as its `start_from`, if both are shops. Otherwise return it unchanged."""
    fields = load_json(body, NO_LIMITS)
    with suppress(InvalidInput):  # It will be rejected, with the reason, as it is.
        if earlier.result and isinstance(fields, dict) and "start_from" not in fields:
            pair = validate_request(fields, NO_LIMITS), validate_request(load_json(earlier_body, NO_LIMITS), NO_LIMITS)
            start = new_lists.start_for(*pair, earlier.result)
            return dump_json(fields | {"start_from": start}) if start else body
    return body


def obstacle(store: Store, record: Record) -> str | None:
    """Why a solved request allows no what-if, quote or replanning, if it does not."""
    if record.result is None or record.result.kind == "shop":
        return None
    return why_not_a_shop(requests.parsed(store, record.request_id), record.result)


def _check_is_free(store: Store, quote_id: str) -> None:
    """Refuse a quote whose what-if could not have this id. The request that holds it would pass for the answer."""
    # If its search is there too, the quote is being sent again, and is a duplicate or a conflict as any request is.
    if _is_taken(store, quote_id) and not _is_taken(store, quote_id + _SEARCH_SUFFIX):
        reason = "is taken by another request; send this quote under a new id"
        raise WrongStatus([make_error("conflict", "request_id", reason, quote_id)])


def _is_taken(store: Store, request_id: str) -> bool:
    try:
        number = requests.number_of(store, request_id)
    except NotFound:
        return False
    holder = requests.by_numbers(store, [number])[number]
    return not yields_its_id(holder.outcome.status, holder.info.problem)


def _original(store: Store, request_id: str) -> RawObject:
    """A stored request's JSON object. The request must be a valid one."""
    fields: RawObject = load_json(requests.original(store, request_id), NO_LIMITS)
    return fields


def _carried(original: RawObject, result: Result) -> CarriedPlan:
    plan = CarriedPlan(original, result, importing.assumed_for_one_machine(original))
    if plan.fields.get("job_list"):
        plan.fields["job_list"] = importing.as_carried_on(plan.fields["job_list"])
    return plan


def _adopted(original: RawObject, record: Record, result: Result) -> RawObject:
    if record.replay_of is None:
        reason = "is no what-if; it is a real plan already"
        raise WrongStatus([make_error("wrong_status", "request_id", reason, record.request_id)])
    # The exact method gives the same plan again by itself.
    earlier_plan = start_from(result, kept_after=0) if result.kind == "shop" else None
    return with_changes(original, {"request_id": None, "reply_to": None, "start_from": earlier_plan})


def _replanned(original: RawObject, result: Result, news: Replanning, store: Store) -> RawObject:
    if news.request is None:
        return replanning.replanned(_carried(original, result), news)
    if news.done or news.remaining or news.freeze or "jobs" not in news.request:
        message = "must hold jobs, which say themselves what is done; leave out done, remaining and freeze"
        raise invalid("conflicting_fields", "request", message)
    fields = news.request
    if "job_list" not in fields:  # Otherwise it was read with the earlier settings already.
        fields = with_changes(importing.settings_like(original).fields, fields)
    if news.at is not None:
        fields = fields | {"start_at": news.model_dump(mode="json")["at"]}
    with suppress(InvalidInput):
        pair = validate_request(fields, store.limits), validate_request(original, NO_LIMITS)
        return with_changes(fields, {"start_from": new_lists.start_for(*pair, result)})
    return fields
