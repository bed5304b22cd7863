"""The one path from any door into a plant's trail."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from api_schemas import Error, InvalidInput
from api_schemas.errors import invalid, make_error
from api_schemas.limits import MAX_MACHINES, MAX_SHOP_JOBS
from api_schemas.parsing import load_json
from api_schemas.plants import events
from api_schemas.plants.answers import Receipts
from api_schemas.plants.events import REPORT_TYPES, SENT_EVENTS
from api_schemas.plants.limits import MAX_BATCH_EVENTS
from db.plants import heads, trail
from db.plants.tables import Head
from worker.planning.plant import conflicts, ordering
from worker.planning.plant.state import Order, State
from worker.runtime import logs
from worker.service.errors import NotAllowed
from worker.service.plants import recording, views
from worker.service.plants.heads import head_of, now_of, own_settings
from worker.service.plants.recording import Incoming, Sender
from worker.service.store import Store

log = logging.getLogger(__name__)

_FLOOR_TYPES = (*REPORT_TYPES, "tick", "undo")


class Sent(NamedTuple):
    """What a door received as one event.

    Attributes:
        default_id: For an event without an id. It must be the same on redelivery.
        error: Why the door could not read it. `data` is then its text.
    """

    data: object
    default_id: str | None = None
    error: Error | None = None


def split(store: Store, body: bytes, key: str | None = None) -> list[Sent]:
    """The events in JSON text, which is an array or a lone event. With a `key`, their default ids are KEY:place.

    Raises `InvalidInput` if it is no JSON, or past a limit.
    """
    data = load_json(body, store.limits)
    if not isinstance(data, list | dict):
        raise invalid("wrong_type", None, "send a JSON array of events", data)
    listed = data if isinstance(data, list) else [data]
    if len(listed) > MAX_BATCH_EVENTS:
        raise invalid("too_large", None, f"a batch holds at most {MAX_BATCH_EVENTS:,} events; split it", len(listed))
    return [Sent(each, key and f"{key}:{place}") for place, each in enumerate(listed)]


def report(store: Store, name: str, sent: Sequence[Sent], sender: Sender) -> Receipts:
    """Validate events and commit them, valid or not. If the receipts say `searching`, enqueue the search task.

    Raises `NotAllowed`, and stores nothing, if the sender may only report and one of them is no report.
    """
    head = head_of(store, name)
    zone = own_settings(head).calendar.zone
    items = [
        Incoming(None, each.default_id, each.data, [each.error])
        if each.error
        else recording.incoming(each.data, zone, each.default_id)
        for each in sent
    ]
    if sender.only_reports:
        _check_only_reports(store, head, items)
    orders = [item for item in items if isinstance(item.event, events.OrderEvent)]
    if orders:
        refuse_past_limits(views.state_of(store, name), now_of(head), orders)
    with heads.changing(store.database, name) as change:
        receipts = recording.record(change, items, sender)
    refused = [receipt.id for receipt in receipts.items if receipt.errors]
    if refused:
        log.info("refused %d events", len(refused), extra=logs.fields(plant=name, event_ids=refused[:20]))
    return receipts


def refuse_past_limits(state: State, now: int, items: Sequence[Incoming]) -> None:
    """Give an error to each `order` event that would take a plant past a shop's limits."""
    new = {}
    for item in items:
        if isinstance(item.event, events.OrderEvent):
            old = state.orders.get(item.event.order)
            reports = old.reports if old and not item.event.again else {}
            jobs = tuple(ordering.listed_jobs(item.event.jobs))
            new[item.event.order] = Order(name=item.event.order, jobs=jobs, reports=reports)
    others = [order for order in state.open_orders(now) if order.name not in new]
    too_many = {conflict.order for conflict in conflicts.past_limits([*others, *new.values()])}
    message = (
        f"would take the plant past its limit of {MAX_SHOP_JOBS:,} open jobs on {MAX_MACHINES:,} machines; "
        "send it again once others are done, or split the plant"
    )
    for item in items:
        if isinstance(item.event, events.OrderEvent) and item.event.order in too_many:
            item.errors.append(make_error("too_many_jobs", "jobs", message, item.event.order))


def _check_only_reports(store: Store, head: Head, items: Sequence[Incoming]) -> None:
    """An undo must name a report that has come, or it could take back a decision that comes later."""
    known = trail.find(store.database, head.number, recording.ids_named_by(items))
    types = {event_id: row.type for event_id, row in known.items()}
    for place, item in enumerate(items):
        fields = item.sent if isinstance(item.sent, dict) else {}
        event_type = fields.get("type")
        is_allowed = event_type in _FLOOR_TYPES or not (isinstance(event_type, str) and event_type in SENT_EVENTS)
        if isinstance(item.event, events.Undo):
            is_allowed = types.get(item.event.event) in REPORT_TYPES
        if not is_allowed or fields.get("from_export"):
            message = f"this key may only send {', '.join(REPORT_TYPES)}, and undo those; use one made with --write"
            raise NotAllowed([make_error("read_only_key", f"[{place}].type", message, event_type)])


def as_unreadable(body: bytes, default_id: str, exc: InvalidInput) -> Sent:
    """Text that holds no events, for a door that cannot hand an error back. It is stored as rejected."""
    return Sent(body[:16_384].decode(errors="replace"), default_id, exc.errors[0])
