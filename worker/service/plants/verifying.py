"""Rebuild a plant's state from its events, and compare it with what is stored.

It goes in steps, so that it needs no more memory than the open work, and no call takes long. The first steps check each
event against its checksum. Each later one rebuilds a snapshot from the one before, which has been checked by then.
"""

import re
import time
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import orjson

from api_schemas import Error, FailedVerification, VerificationPage
from api_schemas.errors import invalid_cursor
from db.errors import DatabaseUnavailable
from db.plants import heads, snapshots, trail
from db.plants.tables import Head
from worker.planning.plant import retiring
from worker.service.errors import altered
from worker.service.plants import keeping
from worker.service.plants.heads import head_of
from worker.service.plants.replaying import Base, Replay, SnapshotDropped
from worker.service.store import Store

FIRST_CURSOR = "p0.0.0"

_PAGE_SECONDS = 2.0
_EVENTS_A_STEP = 20_000
_CURSOR = re.compile(r"p([0-9]{1,18})\.([0-9]{1,18})\.([0-9]{1,18})")


class _Place(NamedTuple):
    """How far the check has come: the plant's number, its last event and its last snapshot that were checked."""

    plant: int
    event: int = 0
    snapshot: int = 0


def is_cursor(cursor: str | None) -> bool:
    """Whether a check of the whole store has come to the plants."""
    return _CURSOR.fullmatch(cursor or "") is not None


def verify_page(store: Store, cursor: str | None, name: str | None = None) -> VerificationPage:
    """The next steps of a check of one plant, or of all. `checked` counts the plants that were finished."""
    spelled = _CURSOR.fullmatch(cursor or FIRST_CURSOR)
    if not spelled:
        raise invalid_cursor(cursor)
    place = _Place._make(map(int, spelled.groups()))
    plants = [head_of(store, name)] if name else heads.page(store.database)
    page = VerificationPage(checked=0, items=[], next_cursor=None)
    deadline = time.monotonic() + _PAGE_SECONDS
    for head in sorted(head for head in plants if head.number >= place.plant):
        following: _Place | None = place if head.number == place.plant else _Place(head.number)
        while following:
            if time.monotonic() > deadline:
                page.next_cursor = "p{}.{}.{}".format(*following)
                return page
            following, fault = _step(store, head_of(store, head.name), following)
            if fault:
                page.items.append(FailedVerification(request_id=f"(plant {head.name})", valid=False, faults=[fault]))
        page.checked += 1
    return page


def _step(store: Store, head: Head, place: _Place) -> tuple[_Place | None, Error | None]:
    """The place after the next step, unless the plant is done, and what was found. A fault ends a plant's check."""
    try:
        if not place.snapshot and place.event + _EVENTS_A_STEP < head.version:
            fault = next(_trail_faults(store, head, place.event, place.event + _EVENTS_A_STEP), None)
            return (None if fault else place._replace(event=place.event + _EVENTS_A_STEP)), fault
        if not place.snapshot and (fault := next(_trail_faults(store, head, place.event, head.version), None)):
            return None, fault
        numbers = [0, *(each for each in snapshots.positions(store.database, head.number) if each <= head.snapshot)]
        following = next((each for each in numbers if each > place.snapshot), None)
        if following is None:
            return None, _head_fault(store, head)
        fault = _snapshot_fault(store, head, numbers[numbers.index(following) - 1], following)
        return (None if fault else place._replace(snapshot=following)), fault
    except SnapshotDropped:
        if head_of(store, head.name).snapshot == head.snapshot:
            return None, altered("snapshot", "one of its snapshots")
        return place, None
    except DatabaseUnavailable:
        raise
    except Exception:  # What was altered may be anything.
        return None, altered("plant", "what is stored can no longer be read, so it")


def _trail_faults(store: Store, head: Head, seen: int, version: int) -> Iterator[Error]:
    for row in trail.whole(store.database, head.number, version, seen):
        if row.number != seen + 1:
            break
        seen = row.number
        if row.checksum != trail.checksum(row) or (seen == head.version and row.checksum != head.checksum):
            yield altered("events", f"event number {seen}")
    if seen < version:
        yield altered("events", f"event number {seen + 1} is missing, so the trail")


def _snapshot_fault(store: Store, head: Head, earlier: int, number: int) -> Error | None:
    base, checked = Base(store.database, head.number, earlier), Base(store.database, head.number, number)
    state, start, covered = base.load()
    stored, end, event_count = checked.load()
    rows = list(takewhile(lambda row: (row.at, row.number) <= end, base.rows_after(start, head.version)))
    rebuilt, retired = keeping.step(base, state, rows, end[0])
    order_rows, job_rows = snapshots.rows_of(*checked)
    expected_orders, expected_jobs = keeping.rows_for(head.number, number, retired)
    checked.check()
    order_rows.sort()
    if (rebuilt, covered + len(rows)) != (stored, event_count):
        return altered("snapshot", f"snapshot {number} does not follow from the events, so it")
    is_same = [retiring.unpack_order(row.record) for row in order_rows] == retired
    is_same &= [row[:-1] for row in order_rows] == [row[:-1] for row in expected_orders]
    if not is_same or sorted(job_rows) != sorted(expected_jobs):
        return altered("orders", f"an order that had ended by snapshot {number} does not follow from the events, so it")
    return None


def _head_fault(store: Store, head: Head) -> Error | None:
    if Replay.of(store.database, head).state.settings != orjson.loads(head.settings):
        return altered("settings", "its settings are not those of its last settings event, so the plant")
    return None
