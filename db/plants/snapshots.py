"""A plant's state at points of its trail, so that no reader has to go through all of it.

A snapshot leaves out the orders that have ended, which go into rows of their own. So it stays the size of the open
work. An event that takes effect before a snapshot drops it, with those rows and all later snapshots. No number is used
twice: as long as a snapshot exists, it and the rows of those before it are as they were written.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, delete, exists, select

from db import bulk
from db.connecting.database import Database
from db.plants import heads, trail
from db.plants.heads import Change
from db.plants.tables import Head, JobRow, OrderRow, SnapshotRow, plant_jobs, plant_orders, plant_snapshots, plants

_snapshots = plant_snapshots.c
_orders = plant_orders.c
_newer = plant_orders.alias("newer").c


def read(database: Database, plant: int, snapshot: int) -> SnapshotRow | None:
    """A snapshot, unless it has been dropped."""
    query = select(*_snapshots[SnapshotRow._fields]).where(_snapshots.plant == plant, _snapshots.snapshot == snapshot)
    with database.read() as connection:
        row = connection.execute(query).first()
    return None if row is None else SnapshotRow._make(row)


def still_holds(database: Database, plant: int, snapshot: int) -> bool:
    """Whether a snapshot has not been dropped. That of the empty state, 0, never is."""
    query = select(_snapshots.snapshot).where(_snapshots.plant == plant, _snapshots.snapshot == snapshot)
    with database.read() as connection:
        return not snapshot or connection.scalar(query) is not None


def positions(database: Database, plant: int) -> dict[int, trail.Position]:
    """Where in the trail each snapshot lies, oldest first."""
    query = select(_snapshots.snapshot, _snapshots.at, _snapshots.event_number).where(_snapshots.plant == plant)
    with database.read() as connection:
        return {row[0]: (row[1], row[2]) for row in connection.execute(query.order_by(_snapshots.snapshot))}


def behind(database: Database, event_count: int) -> list[Head]:
    """The plants that have more than so many accepted events beyond their snapshots."""
    return heads.where(database, plants.c.version - plants.c.refused - plants.c.snapshot_version > event_count)


def add(database: Database, seen: Head, row: SnapshotRow, orders: Sequence[OrderRow], jobs: Sequence[JobRow]) -> bool:
    """Store the snapshot that follows the one in `seen`, and was made from the events up to that head's version.

    Returns False, having stored nothing, if another process was first or a late event has come since.
    """
    with heads.changing(database, seen.name) as change:
        head = change.head
        changed_from = trail.earliest_change(change.connection, head.number, seen.version)
        is_next = (head.snapshot, head.snapshots_taken + 1) == (seen.snapshot, row.snapshot)
        if not is_next or (changed_from is not None and changed_from < row.at):
            return False
        bulk.insert_rows(change.connection, {plant_snapshots: [row], plant_orders: orders, plant_jobs: jobs})
        change.head = head._replace(
            snapshot=row.snapshot, snapshots_taken=row.snapshot, snapshot_version=row.event_count
        )
    return True


def drop_from(change: Change, at: int) -> None:
    """Drop the snapshots that lie after a time."""
    head = change.head
    if not head.snapshot:
        return
    newest_kept = (
        select(_snapshots.snapshot, _snapshots.event_count)
        .where(_snapshots.plant == head.number, _snapshots.at <= at)
        .order_by(_snapshots.snapshot.desc())
        .limit(1)
    )
    kept, event_count = change.connection.execute(newest_kept).first() or (0, 0)
    if kept != head.snapshot:
        for table in (plant_snapshots, plant_orders, plant_jobs):
            change.connection.execute(delete(table).where(table.c.plant == head.number, table.c.snapshot > kept))
        change.head = head._replace(snapshot=kept, snapshot_version=event_count)


def ended_orders(database: Database, plant: int, snapshot: int, names: Sequence[str]) -> dict[str, bytes]:
    """The records of those among these orders that a snapshot, or an earlier one, left out."""
    found: dict[str, bytes] = {}
    with database.read() as connection:
        for batch in trail.in_batches(names):
            rows = connection.execute(_newest_orders(plant, snapshot).where(_orders.name.in_(batch)))
            found |= {row.name: row.record for row in rows}
    return found


def orders_of_jobs(database: Database, plant: int, snapshot: int, job_ids: Sequence[str]) -> dict[str, str]:
    """For each of these jobs that such an order had, the name of the last one that did."""
    jobs = plant_jobs.c
    query = select(jobs.job_id, jobs.order_name).where(jobs.plant == plant, jobs.snapshot + 0 <= snapshot)
    found: dict[str, str] = {}
    with database.read() as connection:
        for batch in trail.in_batches(job_ids):
            rows = connection.execute(query.where(jobs.job_id.in_(batch)).order_by(jobs.job_id, jobs.snapshot))
            found |= {row.job_id: row.order_name for row in rows}
    return found


def ended_orders_by_name(
    database: Database,
    plant: int,
    snapshot: int,
    after_name: str,
    states: Sequence[str],
    words: Sequence[str],
    at_once: int,
) -> Iterator[tuple[str, bytes]]:
    """The names and records of such orders that are in one of these states and have all these words."""
    conditions: list[ColumnElement[bool]] = [_orders.words.contains(word, autoescape=True) for word in words]
    conditions.append(_orders.state == states[0] if len(states) == 1 else (_orders.state + "").in_(states))
    query = _newest_orders(plant, snapshot).where(*conditions).order_by(_orders.name).limit(at_once)
    while True:
        with database.read() as connection:
            rows = connection.execute(query.where(_orders.name > after_name)).all()
        yield from ((row.name, row.record) for row in rows)
        if len(rows) < at_once:
            return
        after_name = rows[-1].name


def rows_of(database: Database, plant: int, snapshot: int) -> tuple[list[OrderRow], list[JobRow]]:
    """The orders and jobs that were written with one snapshot."""
    with database.read() as connection:
        orders, jobs = (
            connection.execute(
                select(*table.c[fields]).where(table.c.plant == plant, table.c.snapshot == snapshot)
            ).all()
            for table, fields in ((plant_orders, OrderRow._fields), (plant_jobs, JobRow._fields))
        )
    return list(map(OrderRow._make, orders)), list(map(JobRow._make, jobs))


def _newest_orders(plant: int, snapshot: int) -> Select[*tuple[Any, ...]]:
    """Adding 0 keeps the planner off the index by snapshot, which would have it read a whole plant's orders."""
    is_outdated = exists().where(
        _newer.plant == plant,
        _newer.name == _orders.name,
        _newer.snapshot + 0 > _orders.snapshot,
        _newer.snapshot + 0 <= snapshot,
    )
    return select(_orders.name, _orders.record).where(
        _orders.plant == plant, _orders.snapshot + 0 <= snapshot, ~is_outdated
    )
