"""From a stored plan to the next request: a what-if, its adoption, a quote, or the plan from a later time on."""

import uuid
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import orjson

from api_schemas import InvalidInput, Record, Result
from api_schemas.errors import invalid, make_error
from api_schemas.follow_ups import Adoption, FollowUp, Quote, Replanning, WhatIf
from api_schemas.limits import ID_RULE, NO_LIMITS
from api_schemas.parsing import dump_json, load_json, validate, validate_request
from api_schemas.request import with_changes
from api_schemas.types import RawObject, is_id
from db.values import Door, Outcome, Receipt
from worker.importers.jobs import requests as importing
from worker.planning.follow_ups import earlier_releases, new_lists, quoting, replanning, what_ifs
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.new_lists import Relisted
from worker.planning.shop.model import Model, without
from worker.service import lineage, plans, quotes, records, requests, submission
from worker.service.errors import WrongStatus
from worker.service.store import Store
from worker.service.validation import Message


class Conclusion(NamedTuple):
    """The outcome to store for a search, and the receipts for what was submitted on the strength of it."""

    outcome: Outcome
    receipts: list[Receipt]


def message_for(
    store: Store, step: FollowUp, request_id: str, body: object, door: Door, actor: str, new_id: str | None
) -> Message:
    """The next request, linked to this one and ready to be submitted. For a quote, that is its search.

    Raises `WrongStatus` if the request has no plan or a quote's id is taken, and `InvalidInput` if the body does not
    fit the plan.
    """
    if new_id is not None and not is_id(new_id + quotes.SEARCH_SUFFIX * (step == "quote")):
        raise invalid("invalid_id", "request_id", f"must be {ID_RULE}, and for a quote 7 shorter", new_id)
    plan = plans.read(store, request_id)
    original = _original(store, request_id)
    quotes.refuse_search(requests.get(store, request_id), original)
    message = Message(body=b"", door=door, actor=actor, required_id=new_id)
    if step == "what-if":
        fields = what_ifs.changed(_carried(original, plan.result), validate(WhatIf, body))
        message.replay_of = request_id
    elif step == "adopt":
        validate(Adoption, body)
        fields = _adopted(original, plan.record, plan.result)
        message.adopted_from = request_id
        message.warnings = lineage.warnings_for_adopting(store, request_id, new_id)
    elif step == "quote":
        quote_id = new_id or uuid.uuid4().hex
        if quotes.is_taken_by_another(store, quote_id):
            raise WrongStatus([quotes.id_taken(quote_id)])
        fields = quoting.search_request(_carried(original, plan.result), validate(Quote, body), quote_id)
        message.required_id = quote_id + quotes.SEARCH_SUFFIX
        message.replay_of = request_id
    else:
        fields, warnings = _replanned(original, plan.result, validate(Replanning, body), store)
        fields = _as_stored_by_an_earlier_release(store, request_id, new_id, fields) or fields
        message.replan_of = request_id
        message.warnings = [*lineage.warnings_for_replanning(store, request_id, new_id), *warnings]
    message.body = dump_json(fields)
    return message


def with_what_is_carried(store: Store, message: Message, freeze: float = 0.0) -> Message:
    """A message with a new list and `replan_of`, as `replan` would make it. Raises as `message_for` does.

    It is returned as it is if there is no plan to carry on.
    """
    if message.replan_of is None or requests.get(store, message.replan_of).outcome.status != "solved":
        return message
    body = {"request": load_json(message.body, NO_LIMITS), "freeze": freeze}
    made = message_for(store, "replan", message.replan_of, body, message.door, message.actor, message.default_id)
    return replace(message, body=made.body, warnings=made.warnings)


def conclude_quote(store: Store, number: int, outcome: Outcome) -> Conclusion:
    """If this is the outcome of a quote's search, submit the what-if. Doing so again stores nothing new.

    If another request has taken the quote's id meanwhile, the search ends as rejected, and so leads nobody there.
    """
    quote_id = orjson.loads(outcome.result or "{}").get("quoted_as")
    search = requests.by_numbers(store, [number])[number] if quote_id else None
    if search is None or search.info.replay_of is None or not search.is_open:
        return Conclusion(outcome, [])
    found = records.to_record(replace(search, outcome=outcome)).result
    assert found is not None
    base_id = search.info.replay_of
    searched = _original(store, search.info.request_id)
    trail = requests.audit_trail(store, search.info.request_id)
    accepted = [event for event in trail if event.event == "accepted"][-1]
    message = Message(
        body=b"", door=accepted.details["door"], actor=accepted.actor, required_id=quote_id, replay_of=base_id
    )
    try:
        plan = _carried(_original(store, base_id), plans.read(store, base_id).result)
        message.body = dump_json(quoting.what_if_request(plan, searched, found))
    except InvalidInput as exc:  # The plan was archived meanwhile. The quote's record says so.
        message.error = exc.errors[0]
    receipts = submission.submit(store, [message])
    is_cancelled = requests.by_numbers(store, [number])[number].outcome.status == "cancelled"
    if is_cancelled and receipts[0].disposition == "accepted":  # The cancel came before there was a what-if to end.
        with suppress(WrongStatus):
            requests.cancel(store, quote_id, accepted.actor)
    if receipts[0].disposition == "conflict" and quotes.is_taken_by_another(store, quote_id):
        return Conclusion(Outcome.without_plan("rejected", [quotes.id_taken(quote_id)]), receipts)
    return Conclusion(outcome, receipts)


def starting_from(body: bytes, earlier_body: bytes, earlier: Record) -> bytes:
    """Give a request the earlier plan as its `start_from`, if both are shops. Otherwise return it unchanged."""
    fields = load_json(body, NO_LIMITS)
    with suppress(InvalidInput):  # It will be rejected, with the reason, as it is.
        if earlier.result and isinstance(fields, dict) and "start_from" not in fields:
            pair = validate_request(fields, NO_LIMITS), validate_request(load_json(earlier_body, NO_LIMITS), NO_LIMITS)
            start = new_lists.start_for(*pair, earlier.result)
            return dump_json(fields | {"start_from": start}) if start else body
    return body


def _original(store: Store, request_id: str) -> RawObject:
    """A stored request's JSON object. The request must be a valid one."""
    fields: RawObject = load_json(requests.original(store, request_id), NO_LIMITS)
    return fields


def _carried(original: RawObject, result: Result) -> CarriedPlan:
    assumed = importing.assumed_for_one_machine(original)
    if original.get("job_list"):
        original = original | {"job_list": importing.as_carried_on(original["job_list"])}
    return CarriedPlan(original, result, assumed)


def _adopted(original: RawObject, record: Record, result: Result) -> RawObject:
    if record.replay_of is None:
        reason = "is no what-if; it is a real plan already"
        raise WrongStatus([make_error("wrong_status", "request_id", reason, record.request_id)])
    if result.kind == "shop":
        return what_ifs.adopted(CarriedPlan(original, result))
    return without(original, "request_id", "reply_to", "start_from")  # The exact method gives the same plan again.


def _replanned(original: RawObject, result: Result, news: Replanning, store: Store) -> Relisted:
    if news.request is None:
        return Relisted(replanning.replanned(_carried(original, result), news), [])
    listed = _new_list(original, news.request, news)
    try:
        request = validate_request(listed, store.limits)
    except InvalidInput:  # It will be rejected, with the reason, as it is.
        return Relisted(listed, [])
    has_news = news.done or news.remaining or news.freeze
    if request.shop and (has_news or result.kind == "shop"):
        return new_lists.relisted(_carried(original, result), listed, news)
    if has_news:
        message = "is for one machine, so it takes no done, remaining or freeze; leave them out, or plan it as a shop"
        raise invalid("unsupported_combination", "request", message)
    return Relisted(listed, [])


def _as_stored_by_an_earlier_release(
    store: Store, request_id: str, new_id: str | None, fields: RawObject
) -> RawObject | None:
    """The request under the new id, if an earlier release made it of the same replanning from the time."""
    is_from_the_time = "elapsed" in fields.get("carried", {})
    holder = quotes.holder_of(store, new_id) if new_id and is_from_the_time else None
    if holder is None or holder.is_archived or holder.info.replan_of != request_id:
        return None
    stored = _original(store, holder.info.request_id)
    is_the_same = stored.get("shop") and "carried" not in stored and earlier_releases.asks_the_same(stored, fields)
    return stored if is_the_same else None


def _new_list(original: RawObject, fields: RawObject, news: Replanning) -> RawObject:
    """A new list as a request, with the earlier settings and the new start. It may be invalid."""
    if "jobs" not in fields:
        raise invalid("conflicting_fields", "request", "must hold jobs: the new list of all that are open")
    if "job_list" not in fields:  # Otherwise it was read with the earlier settings already.
        fields = with_changes(importing.settings_like(original).fields, fields)
    fields = without(fields, "start_from", "carried")
    if original.get("carried"):  # Only a shop can hold the decisions.
        fields["shop"] = True
    if not isinstance(news.at, float):
        return fields | {"start_at": news.model_dump(mode="json")["at"]} if news.at else fields
    axis = Model.of(original).axis
    return fields if axis.start is None else fields | {"start_at": axis.timestamp(news.at).isoformat()}
