"""Try events and settings on a plant, and adopt them."""

import heapq
from collections.abc import Sequence

import orjson

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped
from api_schemas.parsing import validate
from api_schemas.plants import events
from api_schemas.plants.answers import Receipts
from api_schemas.plants.events import UNDOABLE_TYPES
from api_schemas.plants.limits import MAX_LISTED
from api_schemas.plants.proposals import PlantWhatIf, WhatIfWanted
from api_schemas.plants.settings import PLANT_LABEL, WHAT_IF_LABEL, checked_settings, merged
from api_schemas.types import RawObject
from db.history import reads
from db.plants import heads, snapshots, trail
from db.plants import proposals as stored
from db.plants.proposals import Key
from db.plants.tables import Head
from db.values import Submission
from worker.planning.plant import comparing
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.state import State
from worker.service import records
from worker.service.plants import proposals, recording, reporting, searching, views
from worker.service.plants.heads import forecast_start, head_of, own_settings
from worker.service.plants.recording import Batch, Incoming, Sender
from worker.service.plants.replaying import Base, in_effect
from worker.service.plants.views import View
from worker.service.store import Store

# Only another sequence shows what these do. Any other event does so in the plant's own, free of a search's noise.
_NEED_A_SEARCH = ("rush", "due", "order", "released", "stopped", "machine_down", "machine_up", "undo", "settings")


def try_out(store: Store, name: str, data: object, sender: Sender, what_if_id: str | None = None) -> PlantWhatIf:
    """Work out what some changes would do, and store that. If it is `searching`, enqueue the search task.

    With the same `what_if_id` and body, the first one is given again. Raises `InvalidInput`.
    """
    head = head_of(store, name)
    wanted = validate(WhatIfWanted, data)
    _items(store, head, wanted)
    key = Key(head.number, "what-if", what_if_id or proposals.new_id())
    if not proposals.is_repeated(store, key, wanted.model_dump()):
        content, search = views.asking(store, name, lambda view: _tried(store, view, key, wanted, sender))
        with heads.changing(store.database, name) as change:
            content["request_id"] = search.info.request_id if search else None
            if stored.add(change.connection, key, content, sender.actor) and search:
                searching.store_search(change, search)
    return get(store, name, key.proposal_id)


def get(store: Store, name: str, what_if_id: str) -> PlantWhatIf:
    """A what-if, with the dates of its search once that has found a plan. Raises `NotFound` if there is none."""
    head = head_of(store, name)
    found = proposals.find(store, Key(head.number, "what-if", what_if_id))
    content = found.content
    before, after = comparing.Dates(**content["before"]), comparing.Dates(**content["after"])
    state = "placed"
    number = content["request_id"] and reads.number_of(store.database, content["request_id"])
    if number:
        search = reads.by_numbers(store.database, [number], with_schedule=True)[number]
        if search.is_open:
            state = "searching"
        elif search.outcome.schedule:
            state = "searched"
            after = comparing.as_searched(after, records.schedule_table(search), own_settings(head).time_unit)
    fields = comparing.moves(before, after, own_settings(head).calendar.zone)
    fields |= {name: content[name] for name in ("version", "request_id", "conflicts")}
    is_adopted = found.taken_version is not None
    return PlantWhatIf.model_validate(fields | {"what_if_id": what_if_id, "state": state, "adopted": is_adopted})


def adopt(store: Store, name: str, what_if_id: str, sender: Sender) -> Receipts:
    """Apply a what-if's changes to the plant as it is now, once. If the answer says `searching`, enqueue that task.

    Raises `InvalidInput`, and applies none, if one of them is no longer valid.
    """
    key = Key(head_of(store, name).number, "what-if", what_if_id)
    wanted = WhatIfWanted.model_validate(proposals.find(store, key).content["asked"])
    with heads.changing(store.database, name) as change:
        if not stored.take(change, key):
            return proposals.as_duplicates(change.head, [])
        items = _items(store, change.head, wanted)
        for place, item in enumerate(items):
            item.id = item.id or proposals.event_id(key, place)
        return recording.record_all(change, items, sender)


def _items(store: Store, head: Head, wanted: WhatIfWanted) -> list[Incoming]:
    """The events of a what-if, with any new settings last. Raises `InvalidInput` if one is invalid."""
    items = [recording.incoming(each, own_settings(head).calendar.zone) for each in wanted.events]
    _raise_for([item.errors for item in items])
    earlier = orjson.loads(head.settings)
    settings = checked_settings(merged(earlier, wanted.settings), earlier, store.limits)
    if settings != earlier:
        items.append(Incoming(events.SettingsChanged(settings=settings)))
    return items


def _raise_for(errors: Sequence[list[Error]]) -> None:
    placed = [
        error.model_copy(update={"field": f"events[{place}].{error.field or ''}".removesuffix(".")})
        for place, own in enumerate(errors)
        for error in own
    ]
    if placed:
        raise InvalidInput(capped(placed))


def _tried(
    store: Store, view: View, key: Key, wanted: WhatIfWanted, sender: Sender
) -> tuple[RawObject, Submission | None]:
    """What to store of a what-if, and its search. It has none unless the changes call for another sequence."""
    head = view.head
    items = _items(store, head, wanted)
    reporting.refuse_past_limits(view.state, view.now, items)
    known = trail.find(store.database, head.number, recording.ids_named_by(items))
    batch = Batch(head, known, sender)
    _raise_for([batch.add(item).errors for item in items])
    now = view.now if batch.head.latest_at == head.latest_at else max(view.now, forecast_start(batch.head))
    state = _state_with(view, batch)

    before = view.forecast if now == view.now else Forecast(view.state, now, view.schedule())
    after = Forecast(state, now, before.placed.schedule() if before.placed else [])
    search = None
    needs_search = any(row.type in _NEED_A_SEARCH for row in batch.rows)
    if needs_search and after.placed and after.request != before.request and not head.is_closed:
        plan = reads.by_numbers(store.database, [head.plan]).get(head.plan) if head.plan else None
        labels = {PLANT_LABEL: head.name, WHAT_IF_LABEL: key.proposal_id}
        search = searching.submission_for(after, labels, sender, plan.info.request_id if plan else None)
    new_conflicts = [each for each in after.situation.conflicts if each not in before.situation.conflicts]
    content = {
        "asked": wanted.model_dump(),
        "version": head.version,
        "before": comparing.dates_of(before),
        "after": comparing.dates_of(after),
        "conflicts": [each.model_dump() for each in new_conflicts[:MAX_LISTED]],
    }
    return content, search


def _state_with(view: View, batch: Batch) -> State:
    """The plant's state as it would be with a batch's events. If one is late or an undo, it is replayed for that."""
    undone = {row.undoes for row in batch.rows if row.undoes}
    rows = [
        trail.Accepted(
            row.at, row.number, row.event_id or "", row.body, row.event_id in undone and row.type in UNDOABLE_TYPES
        )
        for row in batch.rows
    ]
    added = sorted(in_effect(rows))
    if batch.changes_from is None or (batch.changes_from >= (view.head.latest_at or 0) and not undone):
        return view.base.folded(view.state, added)
    database, plant, _ = view.base
    earlier = [number for number, (at, _) in snapshots.positions(database, plant).items() if at < batch.changes_from]
    base = Base(database, plant, max((each for each in earlier if each <= view.base.snapshot), default=0))
    state, position, _ = base.load()
    stored_events = in_effect(base.rows_after(position, view.head.version), undone)
    return base.folded(state, list(heapq.merge(stored_events, added)))
