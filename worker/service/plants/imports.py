"""Take a plant's export: read it by the plant's recipe, and commit the events that it becomes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from zoneinfo import ZoneInfo

import orjson

from api_schemas import InvalidInput
from api_schemas.errors import capped, invalid, make_error, some_of, storable
from api_schemas.job_list import Recipe
from api_schemas.parsing import to_json
from api_schemas.plants import events
from api_schemas.plants.answers import ImportSummary
from api_schemas.plants.event_rules import check_time, checked_jobs
from api_schemas.plants.limits import MAX_EXPORT_FILES, MAX_ORDER_JOBS
from api_schemas.plants.queries import ImportQuery
from api_schemas.plants.settings import checked_settings, merged, shop_fields
from api_schemas.types import RawObject
from db.plants import heads, trail
from worker.importers.cells import File
from worker.importers.errors import Wording, worded
from worker.importers.plant_exports import ListedOrder, read_export
from worker.planning.plant import exports, retiring
from worker.planning.shop.time_axis import TimeAxis
from worker.service.errors import WrongStatus
from worker.service.plants import overview, recording, reporting, views
from worker.service.plants.heads import head_of, own_settings
from worker.service.plants.recording import Batch, Incoming, Sender
from worker.service.plants.views import View
from worker.service.store import Store

# An export that closes over half of so many open orders, or more, is more likely cut short than true.
_FEWEST_GUARDED_ORDERS = 10


@dataclass(frozen=True)
class Reading:
    """An export that has been read, and the instant at which it was made."""

    orders: list[ListedOrder]
    fields: RawObject
    notes: list[str]
    file_names: list[str]
    at: int


def runs_a_query(store: Store, name: str) -> bool:
    """Whether a plant's recipe has a query, which may take long however small the files are."""
    recipe = own_settings(head_of(store, name)).recipe
    return bool(recipe and recipe.query)


def read(store: Store, name: str, files: Sequence[File], query: ImportQuery, wording: Wording) -> Reading:
    """Read an export's files, which may take long and changes nothing. Raises `InvalidInput`.

    `wording` puts the remedies in the door's own terms.
    """
    head = head_of(store, name)
    own = own_settings(head)
    if not 0 < len(files) <= MAX_EXPORT_FILES:
        raise invalid("out_of_range", None, f"an export has from 1 to {MAX_EXPORT_FILES} files", len(files))
    if query.at and (errors := list(check_time(query.at, "at", own.calendar.zone))):
        raise InvalidInput(errors)
    batch = Batch(head, {}, Sender("plant", ""))
    if errors := batch.add(Incoming(events.Tick(at=query.at))).errors:
        raise InvalidInput(errors)
    at = batch.rows[0].at
    settings = orjson.loads(head.settings)
    shop = shop_fields(settings) | {"start_at": overview.timestamp(head, at).isoformat()}
    try:
        export = read_export(files, own.recipe or Recipe(), shop, store.limits)
    except InvalidInput as exc:
        raise InvalidInput(worded(exc.errors, wording)) from None
    fields = orjson.loads(to_json(export.fields))
    checked_settings(merged(fields, settings), settings, store.limits)
    orders = [_checked(order, TimeAxis.of(shop), own.calendar.zone) for order in export.orders]
    notes = [note.worded(wording) for note in export.notes]
    return Reading(orders, fields, notes, [storable(file.name, 200) for file in files], at)


def take(store: Store, name: str, reading: Reading, query: ImportQuery, sender: Sender) -> ImportSummary:
    """Commit what an export changes, unless it is a dry run. If the answer says `searching`, enqueue the search task.

    Raises `WrongStatus` if it is older than the last, or closes most orders without `force`.
    """
    while True:
        version, changes, items = views.asking(store, name, lambda view: _changes(view, reading, query))
        names = asdict(replace(changes, events=[])) | {"notes": [*changes.notes, *reading.notes]}
        at = overview.timestamp(head_of(store, name), reading.at)
        summary = ImportSummary(dry_run=query.dry_run, at=at, version=version, searching=False, **names)
        if query.dry_run:
            return summary
        with heads.changing(store.database, name) as change:
            if not trail.has_come(change.connection, change.head.number, "imported", version):
                receipts = recording.record_all(change, items, sender)
                return summary.model_copy(update={"version": receipts.version, "searching": receipts.searching})


def _checked(order: ListedOrder, axis: TimeAxis, zone: ZoneInfo) -> ListedOrder:
    """The order with valid jobs. A list may count its times from its own start, which a plant has not."""
    if len(order.jobs) > MAX_ORDER_JOBS:
        message = f"order {some_of([order.name])} has over {MAX_ORDER_JOBS:,} steps; check the column of the order"
        raise invalid("too_many_jobs", None, message, len(order.jobs))
    if not order.jobs:
        return order
    jobs = []
    for job in order.jobs:
        relative = [name for name in ("deadline", "earliest_start") if isinstance(job.get(name), int | float)]
        jobs.append(job | {name: axis.timestamp(job[name]) for name in relative})
    return replace(order, jobs=checked_jobs(orjson.loads(to_json(jobs)), zone, order.name))


def _changes(view: View, reading: Reading, query: ImportQuery) -> tuple[int, exports.Changes, list[Incoming]]:
    state = view.state.copy()
    frame = state.frame
    if state.last_import_at is not None and reading.at < state.last_import_at:
        message = f"is older than the last export, of {frame.timestamp(state.last_import_at)}; send the newest"
        raise WrongStatus([make_error("stale_export", "at", message, frame.timestamp(reading.at).isoformat())])
    view.base.recall(state, retiring.Mentions({order.name for order in reading.orders}, set()))
    changes = exports.changes_by(reading.orders, state, reading.at)
    closed, open_count = len(changes.closed_orders), sum(order.end is None for order in state.orders.values())
    if open_count >= _FEWEST_GUARDED_ORDERS and 2 * closed > open_count and not query.force:
        message = (
            f"would close {closed:,} of {open_count:,} open orders, such as {some_of(changes.closed_orders, 3)}; "
            "check that the export is whole, and if it is, give force"
        )
        if not query.dry_run:
            raise WrongStatus([make_error("needs_force", None, message)])
        changes.notes.insert(0, f"It {message}.")
    marker = events.Imported(files=reading.file_names, fields=reading.fields)
    stamp = {"at": frame.timestamp(reading.at), "source": "export"}
    items = [Incoming(event.model_copy(update=stamp)) for event in [marker, *changes.events]]
    for name in changes.closed_orders:
        del state.orders[name]
    reporting.refuse_past_limits(state, reading.at, items)
    if errors := capped(error for item in items for error in item.errors):
        raise InvalidInput(errors)
    return view.head.version, changes, items
