"""A plant's searches. Each is made from the plant as it is when a worker has time for it, and stored as a request."""

import logging
import uuid
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from api_schemas.errors import make_error
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import to_json
from api_schemas.plants.settings import PLANT_LABEL, SEARCH_SOURCE, WHAT_IF_LABEL
from db.errors import DatabaseUnavailable
from db.plants import dates, heads, searches
from db.plants.heads import Change
from db.plants.tables import DatesRow, Head
from db.queue.accept import accept_on
from db.values import Receipt, Submission
from worker.planning.instants import MINUTE
from worker.runtime import logs
from worker.service.plants import views
from worker.service.plants.recording import Sender, ask_for_search
from worker.service.plants.views import View
from worker.service.store import Store
from worker.service.validation import Message, validate_message

if TYPE_CHECKING:
    from worker.planning.plant.forecast import Forecast

log = logging.getLogger(__name__)

# An order's date has moved if it differs from the last one noted by this share of the time to go, and by an hour.
_MOVE_SHARE = 0.1
_LEAST_MOVE = 60 * MINUTE

_INTERNAL_ERROR = make_error("internal_error", None, "we failed to make the plant's request; see the workers' logs")


def is_any_wanted(store: Store) -> bool:
    """Whether a plant has asked for a search, and has none open."""
    return searches.is_any_wanted(store.database)


def open_next(store: Store, actor: str) -> bool:
    """Store the search of the plant that has waited longest for one. Returns whether other plants wait too."""
    wanted = searches.wanted(store.database)
    if not wanted:
        return False
    head = wanted[0]
    sender = Sender("plant", actor)
    try:
        head, submission = views.asking(store, head.name, lambda view: _from_view(view, sender))
    except DatabaseUnavailable:
        raise
    except Exception:
        # A bug that one plant brings out must not hold up the others. It shows as that plant's failed search.
        log.exception("could not make a plant's request", extra=logs.fields(plant=head.name))
        body = to_json({"source": SEARCH_SOURCE, "labels": {PLANT_LABEL: head.name}})
        failure = Message(body=body, door=sender.door, actor=actor, error=_INTERNAL_ERROR, is_our_fault=True)
        submission = validate_message(failure, NO_LIMITS)
    with heads.changing(store.database, head.name) as change:
        is_first = change.head.search is None and change.head.searched_version < head.asked_version
        if is_first and not change.head.is_closed:
            _open(change, head.version, submission)
    return len(wanted) > 1


def submission_for(
    forecast: "Forecast", labels: dict[str, str], sender: Sender, replay_of: str | None = None
) -> Submission:
    """The search that starts from a forecast which has jobs."""
    from worker.planning.plant.searching import search_request

    request = search_request(forecast, is_what_if=WHAT_IF_LABEL in labels)
    request |= {"request_id": f"plant-{uuid.uuid4().hex}", "source": SEARCH_SOURCE}
    request["labels"] = request.get("labels", {}) | labels
    message = Message(body=to_json(request), door=sender.door, actor=sender.actor, replay_of=replay_of)
    submission = validate_message(message, NO_LIMITS)
    submission.job_hashes = []  # Indexing the same jobs every hour would take a fifth of a plant's room in the store.
    return submission


def store_search(change: Change, submission: Submission) -> Receipt:
    """Store a search as a request, in a plant's transaction."""
    [receipt] = accept_on(change.connection, [submission], lambda *_: False)
    return receipt


def note_dates(store: Store, request_number: int) -> None:
    """If a request has just become a plant's current plan, note the dates of the orders that it has moved."""
    for head in searches.with_plan(store.database, request_number):
        dates.add(store.database, views.asking(store, head.name, lambda view: _moved_dates(store, view)))


def _from_view(view: View, sender: Sender) -> tuple[Head, Submission | None]:
    head = view.head
    if view.forecast.placed is None:
        return head, None
    return head, submission_for(view.forecast, {PLANT_LABEL: head.name}, sender)


def _open(change: Change, version: int, submission: Submission | None) -> None:
    head = change.head
    receipt = store_search(change, submission) if submission else None
    if receipt and receipt.disposition == "accepted":
        change.head = head._replace(search=receipt.number, search_version=version)
        return
    change.head = head._replace(
        searched_version=version,
        failed_search=receipt.number if receipt else None,
        wanted_since=datetime.now(UTC) if head.asked_version > version else None,
    )
    if receipt is None:  # It had nothing to plan. Whatever comes next may be its first work, which should not wait.
        has_news = head.version > version
        change.head = change.head._replace(asked_at=None)
        if has_news:
            ask_for_search(change)


def _moved_dates(store: Store, view: View) -> list[DatesRow]:
    forecast = view.forecast
    noted = dates.of_orders(store.database, view.head.number, list(forecast.ships))
    rows = []
    for name, ships in forecast.ships.items():
        deadline = forecast.situation.deadlines[name]
        last = noted[name][-1] if name in noted else None
        least_move = max(_LEAST_MOVE, _MOVE_SHARE * (ships - view.now))
        if last is None or last.deadline != deadline or abs(ships - last.ships) >= least_move:
            safe = view.risk.safe.get(name)
            rows.append(DatesRow(view.head.number, name, view.head.version, view.now, deadline, ships, safe))
    return rows
