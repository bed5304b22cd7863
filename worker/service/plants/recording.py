"""What becomes of each event that is to go into a plant's trail, and what that does to the plant's head."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import orjson

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error, storable
from api_schemas.parsing import dump_json, to_json
from api_schemas.plants import events
from api_schemas.plants.answers import Disposition, Receipt, Receipts
from api_schemas.plants.event_rules import checked_event
from api_schemas.plants.events import SENT_EVENTS, UNDOABLE_TYPES, Event, event_fields
from api_schemas.plants.limits import CLOCK_SKEW, MAX_CLOCK_STEP, MAX_EVENT_ID_LENGTH
from api_schemas.types import SECONDS_PER, numeric_id_as_text
from db.plants import snapshots, trail
from db.plants.heads import Change
from db.plants.tables import EventRow, Head
from db.values import Door
from worker.planning.instants import MICROSECOND, SECOND, instant_of
from worker.service.plants.heads import now_of, own_settings, wall_clock

# So much of a rejected event is stored.
_KEPT_CHARACTERS = 4_096
# These say nothing of the time at the plant.
_TIMELESS = (events.SettingsChanged, events.PlantClosed, events.PlantReopened)


class Sender(NamedTuple):
    """Who sends events, and by which door."""

    door: Door
    actor: str
    only_reports: bool = False


@dataclass(slots=True)
class Incoming:
    """An event that has been through validation. If it has `errors`, it is rejected unless it is a duplicate."""

    event: Event | None
    id: str | None = None
    sent: object = None  # its JSON, or the text that was no JSON
    errors: list[Error] = field(default_factory=list)


def incoming(sent: object, zone: ZoneInfo, default_id: str | None = None) -> Incoming:
    """Validate what was sent as one event. `default_id` must be the same if it is sent again."""
    try:
        event = checked_event(sent, zone)
    except InvalidInput as exc:
        return Incoming(None, _text_field(sent, "id") or default_id, sent, exc.errors)
    return Incoming(event, event.id or default_id, sent)


def record(change: Change, items: Sequence[Incoming], sender: Sender) -> Receipts:
    """Add events to a locked plant's trail, valid or not. Any snapshot that they come too late for is dropped."""
    known = trail.accepted_by_id(change.connection, change.head.number, ids_named_by(items))
    batch = Batch(change.head, known, sender)
    receipts = [batch.add(item) for item in items]
    change.head = batch.head
    trail.append(change, batch.rows)
    if batch.changes_from is not None:
        snapshots.drop_from(change, batch.changes_from)
    is_asked = batch.changes_from is not None and (batch.asks_for_search or _is_time_to_replan(change.head))
    if is_asked:
        ask_for_search(change)
    return Receipts(items=receipts, version=change.head.version, searching=is_asked and not change.head.is_closed)


def record_all(change: Change, items: Sequence[Incoming], sender: Sender) -> Receipts:
    """As `record`, but if any event is refused, this raises `InvalidInput`, which undoes the transaction."""
    receipts = record(change, items, sender)
    errors = capped(error for receipt in receipts.items for error in receipt.errors)
    if errors:
        raise InvalidInput(errors)
    return receipts


def ask_for_search(change: Change) -> None:
    """Have a search made from the plant's present version, or a later one."""
    head = change.head
    wanted_since = None if head.is_closed else head.wanted_since or datetime.now(UTC)
    asked_at = None if head.latest_at is None else now_of(head)
    change.head = head._replace(asked_version=head.version, asked_at=asked_at, wanted_since=wanted_since)


def ids_named_by(items: Sequence[Incoming]) -> list[str]:
    """The ids of the earlier events that these may repeat or undo."""
    undone = [item.event.event for item in items if isinstance(item.event, events.Undo)]
    return list({*undone, *(item.id for item in items if item.id)})


def after_event(head: Head, event: Event, at: int) -> Head:
    """A head with the clock, the settings and the closing that an accepted event leaves it."""
    match event:
        case events.SettingsChanged():
            return head._replace(settings=to_json(event.settings).decode())
        case events.PlantClosed():
            return head._replace(is_closed=True, wanted_since=None)
        case events.PlantReopened():
            return head._replace(is_closed=False)
    return head if head.latest_at is not None and at <= head.latest_at else head._replace(latest_at=at)


class Batch:
    """Turns events into rows, one by one, without storing anything.

    Attributes:
        head: The plant's head after the events so far, but for its version.
        changes_from: The time up to which they change no state. None if none was accepted.
    """

    def __init__(self, head: Head, known: Mapping[str, EventRow], sender: Sender) -> None:
        """`known` are the accepted events whose ids the new ones name."""
        self.head = head
        self.rows: list[EventRow] = []
        self.changes_from: int | None = None
        self.asks_for_search = False
        self._known = dict(known)
        self._sender = sender
        self._settings = own_settings(head)
        self._received_at = wall_clock()

    def add(self, item: Incoming) -> Receipt:
        """Decide on the next event."""
        event = item.event
        if event is None:
            return self._refuse(item, "rejected", item.errors)
        fields = event_fields(event)
        fields.pop("id", None)
        body = to_json(fields).decode()
        earlier = self._known.get(item.id) if item.id else None
        if earlier and orjson.loads(earlier.body) == orjson.loads(body):
            return Receipt(id=item.id, disposition="duplicate", errors=[])
        if earlier:
            message = "is taken by an event with other content, which stands; send this one under a new id"
            return self._refuse(item, "conflict", [make_error("conflict", "id", message, item.id)])
        try:
            at = self._time_of(event)
            self._check(item, event, at)
        except InvalidInput as exc:
            return self._refuse(item, "rejected", exc.errors)
        return self._accept(event, item.id or uuid.uuid4().hex[:20], at, body)

    def _accept(self, event: Event, event_id: str, at: int, body: str) -> Receipt:
        undoes = event.event if isinstance(event, events.Undo) else None
        row = self._row(event_id, event.type, event.subject, at, "accepted", body)._replace(undoes=undoes)
        self.rows.append(row)
        self._known[event_id] = row
        self.head = after_event(self.head, event, at)
        reach = min(at, self._known[undoes].at - 1) if undoes in self._known else at
        self.changes_from = reach if self.changes_from is None else min(self.changes_from, reach)
        self.asks_for_search |= event.asks_for_search or (isinstance(event, events.OrderEvent) and event.promised)
        return Receipt(id=event_id, disposition="accepted", errors=[])

    def _refuse(self, item: Incoming, disposition: Disposition, errors: list[Error]) -> Receipt:
        sent = item.sent
        event_type = _text_field(sent, "type")
        subject = _text_field(sent, "job") or _text_field(sent, "order") or _text_field(sent, "machine")
        try:
            text = sent if isinstance(sent, str) else dump_json(sent).decode(errors="replace")
        except InvalidInput:
            text = ""
        body = storable(text, _KEPT_CHARACTERS)
        row = self._row(
            item.id, event_type if event_type in SENT_EVENTS else None, subject, now_of(self.head), disposition, body
        )
        self.rows.append(row._replace(errors=to_json([error.model_dump() for error in errors]).decode()))
        return Receipt(id=item.id, disposition=disposition, errors=errors)

    def _row(
        self, event_id: str | None, kind: str | None, subject: str | None, at: int, disposition: Disposition, body: str
    ) -> EventRow:
        return EventRow(
            plant=self.head.number,
            number=self.head.version + len(self.rows) + 1,
            event_id=event_id,
            type=kind,
            subject=subject,
            undoes=None,
            at=at,
            received_at=self._received_at,
            door=self._sender.door,
            actor=self._sender.actor,
            disposition=disposition,
            body=body,
            errors=None,
        )

    def _time_of(self, event: Event) -> int:
        """A plant's first settings hold from the beginning of time, so that no event is earlier."""
        head = self.head
        if isinstance(event, _TIMELESS) and head.latest_at is None:
            return 0
        if event.at is None:
            return now_of(head)
        at = instant_of(event.at, self._settings.calendar.zone)
        if self._settings.clock == "wall" and at > self._received_at:
            if at > self._received_at + CLOCK_SKEW // MICROSECOND:
                message = "lies in the future; check the sender's clock and time zone, or leave it out"
                raise InvalidInput([make_error("out_of_range", "at", message, event.at.isoformat())])
            return now_of(head)
        if head.latest_at is not None and at > now_of(head) + MAX_CLOCK_STEP // MICROSECOND:
            message = "is over ten years after the plant's latest event, and its clock never goes back; check the year"
            raise InvalidInput([make_error("out_of_range", "at", message, event.at.isoformat())])
        return at

    def _check(self, item: Incoming, event: Event, at: int) -> None:
        errors = list(item.errors)
        if isinstance(event, events.MachineDown) and event.until:
            if instant_of(event.until, self._settings.calendar.zone) <= at:
                message = "must be after `at`; or leave it out, and send machine_up"
                errors.append(make_error("empty_range", "until", message, event.until.isoformat()))
        elif isinstance(event, events.Undo) and event.event in self._known:
            undone_type = self._known[event.event].type
            if undone_type not in UNDOABLE_TYPES:
                message = f"is an event of type {undone_type}, and neither a decision nor a report; send what holds now"
                errors.append(make_error("invalid_choice", "event", message, event.event))
        if errors:
            raise InvalidInput(errors)


def _is_time_to_replan(head: Head) -> bool:
    interval = own_settings(head).replan_every * SECONDS_PER["hours"] * SECOND
    return head.latest_at is not None and (head.asked_at is None or now_of(head) - head.asked_at >= interval)


def _text_field(sent: object, name: str) -> str | None:
    """A field of an event that may be invalid, if it can be stored and looked up."""
    value = numeric_id_as_text(sent.get(name)) if isinstance(sent, dict) else None
    if isinstance(value, str) and value and storable(value, MAX_EVENT_ID_LENGTH) == value:
        return value
    return None
