"""Check a stored request against its audit trail, and its plan against its proof."""

import re
import time
from collections.abc import Iterator

import orjson

from api_schemas import Error, FailedVerification, Verification, VerificationPage, parse_request
from api_schemas.errors import invalid_cursor, make_error
from api_schemas.limits import NO_LIMITS
from db import formats
from db.history import snapshots
from db.history.snapshots import Snapshot
from db.plants import heads
from db.queue.accept import yields_its_id
from db.retention import archiving, gaps
from worker import checker
from worker.service import requests
from worker.service.errors import altered
from worker.service.plants import verifying as plants
from worker.service.records import to_record
from worker.service.store import Store
from worker.service.validation import request_info

PAGE_SIZE = 500
# A page of large requests ends early, so that it is answered within any client's patience.
PAGE_SECONDS = 2.0

_EVENTS_THAT_END_NOTHING = ("accepted", "duplicate", "started", "requeued")
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError)


def verify(store: Store, request_id: str) -> Verification:
    """Verify the submission that an id stands for."""
    snapshot = None
    while snapshot is None:  # If it is archived between the two reads, the next round says so.
        snapshot = snapshots.take(store.database, requests.number_of(store, request_id))
        if snapshot is None:
            requests.get(store, request_id)
    return verify_snapshot(snapshot)


def verify_page(store: Store, cursor: str | None = None) -> VerificationPage:
    """Verify the next submissions. After them come deleted requests and gaps in the feed, and then the plants."""
    if plants.is_cursor(cursor):
        return plants.verify_page(store, cursor)
    if not re.fullmatch(r"[0-9]{0,18}", cursor or ""):
        raise invalid_cursor(cursor)
    page = VerificationPage(checked=0, items=[], next_cursor=None)
    deadline = time.monotonic() + PAGE_SECONDS
    for number in snapshots.numbers_after(store.database, int(cursor or 0), PAGE_SIZE):
        snapshot = snapshots.take(store.database, number)
        page.next_cursor = str(number)
        if snapshot is None:
            continue
        verification = verify_snapshot(snapshot)
        if not verification.valid:
            page.items.append(FailedVerification(request_id=snapshot.request.info.request_id, **dict(verification)))
        page.checked += 1
        if time.monotonic() > deadline:
            break
    if page.next_cursor is None:
        deleted = make_error("altered", "request", "was deleted, but its audit events or result remain")
        for number in snapshots.orphaned_numbers(store.database):
            page.items.append(FailedVerification(request_id=f"(number {number})", valid=False, faults=[deleted]))
            page.checked += 1
        unrecorded = archiving.unrecorded_tombstones(store.database)
        if unrecorded:
            fault = make_error(
                "altered", "request", "marked as archived, but no archive in the audit trail counts them"
            )
            page.items.append(FailedVerification(request_id=f"({unrecorded:,} requests)", valid=False, faults=[fault]))
        page.items += _feed_faults(store)
        page.next_cursor = plants.FIRST_CURSOR if heads.count(store.database) else None
    return page


def mend_gaps(store: Store) -> int:
    """Add finished requests that are missing from the feed, usage and `latest`. Returns how many there were."""
    with store.database.read() as connection:
        found = gaps.find(connection)
    if not found.numbers:
        return 0
    with store.database.write() as connection:
        return gaps.mend(connection, found)


def verify_snapshot(snapshot: Snapshot) -> Verification:
    """Check a submission against its audit trail, and its plan against its proof."""
    found = alterations(snapshot)
    if found:
        return Verification(valid=False, faults=found)
    try:
        return _verify_content(snapshot)
    except _UNREADABLE:
        return Verification(valid=False, faults=[_unreadable()])


def alterations(snapshot: Snapshot) -> list[Error]:
    """Where a submission differs from what its audit trail recorded. This is the quick part of verifying."""
    if not snapshot.events:
        return [altered("audit", "the trail is empty, so it")]
    try:
        return [*_request_alterations(snapshot), *_outcome_alterations(snapshot)]
    except _UNREADABLE:
        return [_unreadable()]


def _feed_faults(store: Store) -> Iterator[FailedVerification]:
    with store.database.read() as connection:
        found = gaps.find(connection)
    if found.is_feed_altered:
        yield FailedVerification(request_id="(the feed)", valid=False, faults=[altered("feed", "the feed")])
    elif found.numbers:
        message = (
            "missing from the feed, usage, latest and webhooks; "
            "`duesolve verify --all` mends that if it is run on the database itself, without --url"
        )
        fault = make_error("altered", "feed", message)
        yield FailedVerification(request_id=f"({len(found.numbers):,} requests)", valid=False, faults=[fault])


def _verify_content(snapshot: Snapshot) -> Verification:
    info = snapshot.request.info
    status = snapshot.request.outcome.status
    if info.problem is None and "errors" in orjson.loads(snapshot.events[0].details):
        return Verification(valid=True, faults=[])
    request = parse_request(snapshot.body, NO_LIMITS)
    expected = request_info(request, info.request_id, info)
    if info.file is None:  # Earlier releases did not store it.
        expected = expected._replace(file=None)
    if info != expected:
        names = [name for name, value in info._asdict().items() if value != getattr(expected, name)]
        return Verification(valid=False, faults=[altered("request", f"its {' or '.join(names)}")])
    if status in ("solved", "infeasible"):
        return checker.verify(request, to_record(snapshot.request))
    return Verification(valid=True, faults=[])


def _request_alterations(snapshot: Snapshot) -> Iterator[Error]:
    """Where the request differs from what its first audit event recorded."""
    stored = snapshot.request
    info = stored.info
    first_event = snapshot.events[0]
    recorded = orjson.loads(first_event.details)
    if formats.sha256(snapshot.body) != recorded.get("prefix_digest", recorded.get("request_digest")):
        yield altered("request", "the request")
    if (
        info.request_id != recorded.get("request_id")
        or any(getattr(info, link) != recorded.get(link) for link in ("replay_of", "replan_of", "adopted_from"))
        or stored.submitted_at != first_event.at
    ):
        yield altered("request", "its id, origin or time")
    if "labels" in recorded and (info.source != recorded["source"] or stored.labels != recorded["labels"]):
        yield altered("request", "its source or labels")

    # A conflict never stands for its id, a rejection until it is corrected, and any other for good.
    is_conflict = first_event.event == "conflict"
    may_be_either = not is_conflict and yields_its_id(stored.outcome.status, info.problem)
    if not may_be_either and snapshot.is_superseded != is_conflict:
        yield altered("request", "which submission its id stands for")


def _outcome_alterations(snapshot: Snapshot) -> Iterator[Error]:
    """Where the outcome differs from what its final audit event recorded."""
    stored = snapshot.request
    outcome = stored.outcome
    recorded_endings: list[tuple[object, ...]] = []
    for event in snapshot.events:
        details = orjson.loads(event.details)
        if "result_digest" in details:
            # A conflict's event has a name of its own, whichever status its sender was told.
            status = outcome.status if event.event == "conflict" else event.event
            recorded_endings.append((status, event.at, details["result_digest"]))
        elif event.event not in _EVENTS_THAT_END_NOTHING:
            recorded_endings.append((event.event, event.at, None))
    expected_endings: list[tuple[object, ...]] = []
    if not stored.is_open:
        expected_endings.append((outcome.status, stored.finished_at, formats.outcome_digest(outcome)))
    cost_in_result = orjson.loads(outcome.result or "{}").get("max_cost")

    if stored.is_open != snapshot.is_pending or recorded_endings != expected_endings:
        yield altered("result", "the status or result")
    elif cost_in_result != outcome.max_cost:
        yield altered("result", "the cost under which it is indexed")


def _unreadable() -> Error:
    return altered("request", "what is stored can no longer be read, so it")
