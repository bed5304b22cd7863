"""Bring archived submissions back: in place of their tombstones, or as new rows of another database."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

import orjson
from sqlalchemy import Connection, delete, insert, select, update

from db import bulk, dialects, formats, tables
from db.connecting.database import Database
from db.dialects import one_of
from db.history import feed, job_index, rollups, search_index, totals
from db.history.snapshots import Snapshot
from db.queue.accept import groups_of_distinct_ids, yields_its_id
from db.retention.archiving import LOCK_NAME, Entry
from db.tables import OutcomeRow, RequestRow, archived_requests, audit_events, outcomes, requests

# What became of an entry. One that is `altered` differs from the line that this database archived.
Verdict = Literal["restored", "present", "id_taken", "altered"]


class Returning(NamedTuple):
    """An entry of an archive, and the hashes of its job ids."""

    entry: Entry
    job_hashes: list[bytes]


class _Known(NamedTuple):
    """A submission that the database has, or has a tombstone of."""

    number: int
    submitted_at: datetime
    holds_the_id: bool
    yields_the_id: bool
    digest: str | None  # of the message; None for a tombstone
    line_digest: bytes | None  # for a tombstone
    is_counted: bool = True  # in usage


@dataclass(frozen=True, kw_only=True)
class _Placed:
    snapshot: Snapshot  # with the number that it has here
    job_hashes: list[bytes]
    is_new_here: bool
    is_counted: bool  # in usage


def restore(database: Database, chunk: Sequence[Returning]) -> list[Verdict]:
    """Store a chunk in one transaction. Doing so again changes nothing."""
    verdicts: dict[int, Verdict] = {}
    ids = [returning.entry.snapshot.request.info.request_id for returning in chunk]
    with database.write() as connection:
        dialects.lock(connection, LOCK_NAME)
        new_numbers = _new_numbers(connection, len(chunk))
        all_placed = []
        for indexes in groups_of_distinct_ids(ids):
            known = _known_by_id(connection, [ids[index] for index in indexes])
            group = []
            for index in indexes:
                verdicts[index], placed = _place(connection, chunk[index], known[ids[index]], new_numbers[index])
                if placed:
                    group.append(placed)
            _insert_requests(connection, group)
            all_placed += group
        _insert_events(connection, all_placed)
        _index(connection, all_placed)
        rollups.add_stored(connection, [placed.snapshot.request for placed in all_placed if not placed.is_counted])
        _count_new(connection, [placed.snapshot for placed in all_placed if placed.is_new_here])
    return [verdicts[index] for index in range(len(chunk))]


def _new_numbers(connection: Connection, count: int) -> list[int]:
    numbered = dialects.numbered_ids(connection.dialect)
    return sorted(connection.scalars(select(numbered.c.number), {"ids": ["-"] * count}))


def _known_by_id(connection: Connection, ids: list[str]) -> dict[str, list[_Known]]:
    known: dict[str, list[_Known]] = defaultdict(list)
    buried = select(archived_requests).where(archived_requests.c.request_id.in_(ids)).with_for_update()
    for row in connection.execute(buried):
        yields = yields_its_id(row.status, formats.unpack_info(row.head).problem)
        known[row.request_id].append(
            _Known(row.number, row.submitted_at, not row.superseded, yields, None, row.line_digest, row.is_counted)
        )
    present = (
        select(
            *requests.c["request_id", "number", "submitted_at", "superseded", "problem", "digest"], outcomes.c.status
        )
        .outerjoin_from(requests, outcomes, outcomes.c.number == requests.c.number)
        .where(requests.c.request_id.in_(ids))
    )
    for row in connection.execute(present):
        yields = yields_its_id(row.status, row.problem)
        known[row.request_id].append(_Known(row.number, row.submitted_at, not row.superseded, yields, row.digest, None))
    return known


def _place(
    connection: Connection,
    returning: Returning,
    known: list[_Known],
    new_number: int,
) -> tuple[Verdict, _Placed | None]:
    snapshot, line_digest = returning.entry
    request = snapshot.request
    same_time = [other for other in known if other.submitted_at == request.submitted_at]
    if any(other.digest == _message_digest(snapshot) for other in same_time):
        return "present", None
    for tombstone in same_time:
        if tombstone.line_digest == line_digest and tombstone.number == request.number:
            as_it_stands = replace(snapshot, is_superseded=not tombstone.holds_the_id)
            return "restored", _Placed(
                snapshot=as_it_stands,
                job_hashes=returning.job_hashes,
                is_new_here=False,
                is_counted=tombstone.is_counted,
            )
    if any(other.line_digest for other in same_time):
        return "altered", None

    holder = next((other for other in known if other.holds_the_id), None)
    if holder and not snapshot.is_superseded:
        if yields_its_id(request.outcome.status, request.info.problem):
            snapshot = replace(snapshot, is_superseded=True)
        elif holder.yields_the_id:
            for table in (requests, archived_requests):
                connection.execute(
                    update(table).where(table.c.number == holder.number).values(superseded=holder.number)
                )
        else:
            return "id_taken", None
    renumbered = replace(snapshot, request=replace(request, number=new_number))
    return "restored", _Placed(snapshot=renumbered, job_hashes=returning.job_hashes, is_new_here=True, is_counted=False)


def _insert_requests(connection: Connection, group: list[_Placed]) -> None:
    request_rows = []
    outcome_rows = []
    for placed in group:
        snapshot = placed.snapshot
        request = snapshot.request
        row = RequestRow(
            **request.info._asdict(),
            number=request.number,
            submitted_at=request.submitted_at,
            superseded=request.number if snapshot.is_superseded else 0,
            digest=_message_digest(snapshot),
            body=formats.pack_body(snapshot.body, is_valid=request.info.problem is not None),
        )
        request_rows.append(row)
        outcome_rows.append(OutcomeRow.of(request, formats.compress_schedule(request.outcome.schedule)))
    bulk.insert_rows(connection, {requests: request_rows, outcomes: outcome_rows})
    numbers = [placed.snapshot.request.number for placed in group if not placed.is_new_here]
    tombstones = one_of(archived_requests.c.number, "numbers")
    connection.execute(delete(archived_requests).where(tombstones), {"numbers": numbers})


def _insert_events(connection: Connection, all_placed: list[_Placed]) -> None:
    """Restore the audit events: with their old ids in the database that archived them, and elsewhere in their order."""
    at_home = []
    elsewhere = {}
    for placed in all_placed:
        number = placed.snapshot.request.number
        for event in placed.snapshot.events:
            if placed.is_new_here:
                elsewhere[event.id, number] = tables.AuditRow(number, event.at, event.event, event.actor, event.details)
            else:
                at_home.append(event._asdict() | {"number": number})
    if at_home:
        connection.execute(insert(audit_events), at_home)
    bulk.insert_rows(connection, {audit_events: [elsewhere[key] for key in sorted(elsewhere)]})


def _index(connection: Connection, all_placed: list[_Placed]) -> None:
    batches: dict[datetime, dict[int, _Placed]] = defaultdict(dict)
    for placed in all_placed:
        if not _is_conflict(placed.snapshot):
            batches[placed.snapshot.request.submitted_at][placed.snapshot.request.number] = placed
    term_rows = []
    job_rows = []
    for submitted_at, batch in batches.items():
        term_rows += search_index.rows({n: placed.snapshot.request.info for n, placed in batch.items()}, submitted_at)
        job_rows += job_index.rows({n: placed.job_hashes for n, placed in batch.items()}, submitted_at)
    search_index.merge(connection, term_rows)
    bulk.insert_rows(connection, {tables.unsorted_jobs: job_rows})


def _count_new(connection: Connection, new_here: list[Snapshot]) -> None:
    """Totals and the feed go on including what is archived, so only a request that is new here is added."""
    finished = []
    for snapshot in new_here:
        if not _is_conflict(snapshot):
            attempts = sum(event.event == "started" for event in snapshot.events)
            finished.append(totals.Finished(snapshot.request, retries=max(attempts - 1, 0)))
    totals.add(connection, finished)
    feed.append(connection, [each.request.number for each in finished])


def _is_conflict(snapshot: Snapshot) -> bool:
    return snapshot.events[0].event == "conflict"


def _message_digest(snapshot: Snapshot) -> str:
    return str(orjson.loads(snapshot.events[0].details)["request_digest"])
