"""Take snapshots, so that reading a plant costs the same however long it has run."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from db.errors import DatabaseUnavailable
from db.plants import snapshots, trail
from db.plants.tables import Head, JobRow, OrderRow, SnapshotRow
from worker.planning.plant import retiring
from worker.planning.plant.state import Order, State
from worker.service.plants.replaying import Base, SnapshotDropped, in_effect
from worker.service.store import Store

# A snapshot covers at least so many events more than the one before, and at most ten times as many.
SNAPSHOT_EVERY = 2_000
# The latest events stay out of it, so that one which is a little late does not drop it.
LEFT_OUT = 500


class Step(NamedTuple):
    """What a snapshot holds."""

    state: State
    retired: list[Order]


def take_snapshots(store: Store) -> int:
    """Take the next snapshot of each plant that is due for one. Returns how many were stored."""
    count = 0
    failure = None
    for head in snapshots.behind(store.database, SNAPSHOT_EVERY + LEFT_OUT):
        try:
            count += _take(store, head)
        except SnapshotDropped:
            continue
        except DatabaseUnavailable:
            raise
        except Exception as exc:  # A bug that one plant brings out must not keep the others from their snapshots.
            failure = exc
    if failure and not count:
        raise failure
    return count


def step(base: Base, state: State, rows: Iterable[trail.Accepted], at: int) -> Step:
    """The snapshot that follows from one snapshot's state and the next rows, of which the last is at this time."""
    return Step(*retiring.retire(base.folded(state, list(in_effect(rows))), at))


def rows_for(plant: int, snapshot: int, retired: list[Order]) -> tuple[list[OrderRow], list[JobRow]]:
    """The rows of the orders that a snapshot leaves out, and of their jobs."""
    orders = [
        OrderRow(plant, order.name, snapshot, order.end.how, retiring.search_words(order), retiring.pack_order(order))
        for order in retired
        if order.end
    ]
    return orders, [JobRow(plant, job_id, snapshot, order.name) for order in retired for job_id in order.own_ids()]


def _take(store: Store, head: Head) -> bool:
    base = Base(store.database, head.number, head.snapshot)
    state, position, covered = base.load()
    count = min(head.version - head.refused - covered - LEFT_OUT, 10 * SNAPSHOT_EVERY)
    rows = list(islice(base.rows_after(position, head.version), count))
    if not rows:
        return False
    last = rows[-1]
    state, retired = step(base, state, rows, last.at)
    number = head.snapshots_taken + 1
    row = SnapshotRow(head.number, number, last.at, last.number, covered + len(rows), retiring.pack_state(state))
    return snapshots.add(store.database, head, row, *rows_for(head.number, number, retired))
