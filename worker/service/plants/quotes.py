"""Quote new orders, and accept a quote if its dates are still safe."""

from collections import defaultdict
from datetime import date
from functools import partial

import orjson

from api_schemas import InvalidInput
from api_schemas.calendar import parse_date_or_timestamp
from api_schemas.errors import capped, invalid, make_error, some_of
from api_schemas.parsing import validate
from api_schemas.plants import events
from api_schemas.plants.event_rules import check_time, checked_jobs
from api_schemas.plants.proposals import Acceptance, AcceptedQuote, PlantQuote, Promise, QuotedOrder, QuoteWanted
from api_schemas.types import RawObject
from db.errors import DatabaseUnavailable
from db.plants import heads, trail
from db.plants import proposals as stored
from db.plants.proposals import Key
from db.plants.tables import Head
from worker.planning.instants import MINUTE, instant_of
from worker.planning.plant import retiring
from worker.planning.plant.order_answers import timestamp_or_none
from worker.planning.plant.quoting import Offer
from worker.planning.plant.state import Order
from worker.planning.shop.model import without
from worker.planning.shop.resuming import is_compiled
from worker.service.errors import NotYet, WrongStatus
from worker.service.plants import overview, proposals, recording, reporting, views
from worker.service.plants.heads import head_of, own_settings
from worker.service.plants.recording import Incoming, Sender
from worker.service.plants.views import View
from worker.service.store import Store

# A quoted date is unsafe once the chance of missing it has grown by more than this factor. Without such a margin, the
# minutes that pass while the customer answers would void every quote.
_TOLERATED_GROWTH = 1.5
_ATTEMPTS = 10


def quote(store: Store, name: str, data: object, sender: Sender, quote_id: str | None = None) -> PlantQuote:
    """Find dates for new orders, and store the quote. With the same `quote_id` and body, the first one is given again.

    Raises `InvalidInput`; `WrongStatus` if the plant has an order of one of those names.
    """
    head = head_of(store, name)
    wanted = validate(QuoteWanted, data)
    jobs = checked_jobs(wanted.jobs, own_settings(head).calendar.zone)
    key = Key(head.number, "quote", quote_id or proposals.new_id())
    asked = {"jobs": jobs, "confidence": wanted.confidence}
    if not proposals.is_repeated(store, key, asked):
        made = views.asking(store, name, lambda view: _quoted(store, view, key, jobs, wanted.confidence))
        with store.database.write() as connection:
            stored.add(connection, key, {"asked": asked, "answer": made.model_dump(mode="json")}, sender.actor)
    return get(store, name, key.proposal_id)


def get(store: Store, name: str, quote_id: str) -> PlantQuote:
    """A quote as it was made. Raises `NotFound` if there is none."""
    found = proposals.find(store, Key(head_of(store, name).number, "quote", quote_id))
    return PlantQuote.model_validate(found.content["answer"] | {"accepted": found.taken_version is not None})


def accept(store: Store, name: str, quote_id: str, data: object, sender: Sender) -> AcceptedQuote:
    """Add a quote's orders as promised. Doing so twice is harmless. If the answer says `searching`, enqueue that task.

    The dates are checked against the plant as it is now, and the orders are added only if no promise or decision has
    come in between. So two quotes cannot sell one slot. Raises `WrongStatus` with the new safe date if one is unsafe.
    """
    terms = validate(Acceptance, data)
    key = Key(head_of(store, name).number, "quote", quote_id)
    for _ in range(_ATTEMPTS):
        found = proposals.find(store, key)
        made = PlantQuote.model_validate(found.content["answer"])
        if found.taken_version is not None:
            return _accepted_before(store, head_of(store, name), key, made, terms)
        jobs = found.content["asked"]["jobs"]
        try:
            seen, items = views.asking(store, name, partial(_promises, key=key, made=made, jobs=jobs, terms=terms))
        except WrongStatus:
            if proposals.find(store, key).taken_version is None:
                raise
            continue  # Its own orders were in the way.
        with heads.changing(store.database, name) as change:
            if change.head.asked_version == seen.asked_version and stored.take(change, key):
                receipts = recording.record_all(change, items, sender)
                return AcceptedQuote(**dict(receipts), orders=[_promise(seen, item.event) for item in items])
    raise DatabaseUnavailable(f"plant {name} kept changing while a quote was checked", "locked")


def can_simulate(store: Store) -> bool:
    """Whether a plant of any size can be given safe dates. Until then, `quote` and `accept` may raise `NotYet`."""
    return is_compiled()


def _quoted(store: Store, view: View, key: Key, jobs: list[RawObject], confidence: float | None) -> PlantQuote:
    frame = view.state.frame
    confidence = confidence or frame.own.confidence
    orders = _as_orders(jobs)
    offer = _offer(view, orders, confidence, may_exist=False)
    quoted = []
    for order in orders:
        wish = Order(name=order.order, jobs=tuple(order.jobs)).deadline(frame)
        item = QuotedOrder(
            name=order.order,
            earliest_at=frame.timestamp(offer.earliest[order.order]),
            safe_at=frame.timestamp(_safe_date(offer, order.order)),
            deadline_at=timestamp_or_none(frame, wish),
            on_time_chance=offer.risk.chance(order.order, wish),
        )
        quoted.append(item)
    return PlantQuote(
        quote_id=key.proposal_id,
        version=view.head.version,
        now=frame.timestamp(view.now),
        confidence=confidence,
        orders=quoted,
        notes=[*overview.search_notes(store, view.head), *offer.notes],
    )


def _promises(
    view: View, key: Key, made: PlantQuote, jobs: list[RawObject], terms: Acceptance
) -> tuple[Head, list[Incoming]]:
    """The events that add a quote's orders, if each date is as safe as it was."""
    head, frame = view.head, view.state.frame
    if terms.deadline and (errors := list(check_time(terms.deadline, "deadline", frame.zone))):
        raise InvalidInput(errors)
    if terms.deadline and frame.end_of(terms.deadline) < view.now:
        raise invalid("out_of_range", "deadline", "has passed; promise a date to come", terms.deadline.isoformat())
    orders = _as_orders(jobs)
    if terms.order is not None:
        orders = [_under_name(view, orders, terms.order)]
    offer = _offer(view, orders, made.confidence, may_exist=terms.order is not None)
    items = []
    errors = []
    for place, (order, quoted) in enumerate(zip(orders, made.orders, strict=True)):
        deadline = terms.deadline or quoted.safe_at
        # A date before the quoted one is the planner's own risk. It is refused only where the quoted one would be.
        judged = max(frame.end_of(deadline), frame.end_of(quoted.safe_at))
        if 1 - (offer.risk.chance(order.order, judged) or 0) > _TOLERATED_GROWTH * (1 - made.confidence):
            safe_at = frame.timestamp(_safe_date(offer, order.order)).isoformat()
            message = (
                f"what has happened since the quote makes this date unsafe for {some_of([order.order])}; "
                f"its safe date is now {safe_at}, so accept with that deadline or a later one"
            )
            errors.append(make_error("unsafe_date", "deadline", message, safe_at))
        items.append(Incoming(_promised(order, deadline), proposals.event_id(key, place)))
    if errors:
        raise WrongStatus(capped(errors))
    return head, items


def _offer(view: View, orders: list[events.OrderEvent], confidence: float, may_exist: bool) -> Offer:
    state = view.state.copy()
    view.base.recall(state, retiring.mentions(vars(order) for order in orders))
    for order in orders:
        old = state.orders.get(order.order)
        if old and not old.is_renamed and (old.end or not may_exist):
            message = "the plant has or had an order of this name; give the new one another"
            raise WrongStatus([make_error("conflict", "order", message, order.order)])
    items = [Incoming(order) for order in orders]
    reporting.refuse_past_limits(state, view.now, items)
    if errors := capped(error for item in items for error in item.errors):
        raise InvalidInput(errors)
    offer = Offer(view.forecast, view.risk, state, orders, confidence)
    if not offer.risk.is_known:
        raise NotYet([make_error("unavailable", None, "safe dates need the search compiled; try again in a minute")])
    return offer


def _as_orders(jobs: list[RawObject]) -> list[events.OrderEvent]:
    by_order = defaultdict(list)
    for job in jobs:
        by_order[job["order"]].append(job)
    return [events.OrderEvent(order=name, jobs=own) for name, own in by_order.items()]


def _under_name(view: View, orders: list[events.OrderEvent], name: str) -> events.OrderEvent:
    """A quote's one order under its new name. If the ERP system has sent it meanwhile, it has those jobs."""
    if len(orders) > 1:
        message = "names one order, and the quote has several; accept it without, and send `renamed` for each"
        raise invalid("conflicting_fields", "order", message, name)
    sent = view.state.orders.get(name)
    jobs = sent.jobs if sent and sent.end is None else orders[0].jobs
    return events.OrderEvent(order=name, jobs=[job | {"order": name} for job in jobs])


def _promised(order: events.OrderEvent, deadline: date) -> events.OrderEvent:
    *earlier, last = [without(job, "deadline") for job in order.jobs]
    jobs = [*earlier, last | {"deadline": deadline.isoformat()}]
    return events.OrderEvent(order=order.order, jobs=jobs, promised=True, source="quote")


def _safe_date(offer: Offer, name: str) -> int:
    return -(-offer.risk.safe[name] // MINUTE) * MINUTE


def _promise(head: Head, event: events.Event | None) -> Promise:
    assert isinstance(event, events.OrderEvent)
    deadline = parse_date_or_timestamp(event.jobs[-1]["deadline"])
    assert deadline is not None
    instant = instant_of(deadline, own_settings(head).calendar.zone)
    return Promise(name=event.order, deadline_at=overview.timestamp(head, instant))


def _accepted_before(store: Store, head: Head, key: Key, made: PlantQuote, terms: Acceptance) -> AcceptedQuote:
    """The answer to a repeat. Other terms than the first are refused, as they would not hold."""
    event_ids = [proposals.event_id(key, place) for place in range(len(made.orders))]
    rows = trail.find(store.database, head.number, event_ids)
    promises = [_promise(head, events.stored_event(orjson.loads(rows[each].body))) for each in event_ids]
    zone = own_settings(head).calendar.zone
    for promise in promises:
        is_other_date = terms.deadline and instant_of(terms.deadline, zone) != instant_of(promise.deadline_at, zone)
        if is_other_date or terms.order not in (None, promise.name):
            message = "was accepted on other terms, which stand; to change them, send `due` or `renamed`"
            raise WrongStatus([make_error("wrong_status", "quote_id", message, key.proposal_id)])
    return AcceptedQuote(**dict(proposals.as_duplicates(head, event_ids)), orders=promises)
