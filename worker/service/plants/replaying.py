"""A plant's state from a snapshot and the events after it, and keeping that up to date as more come.

Most events are the latest so far, and are simply applied. For one that is late, the state goes back to a copy from
before its time, and the events since are applied again.
"""

from bisect import bisect_left
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import orjson

from api_schemas.plants.events import Undo, stored_event
from db.connecting.database import Database
from db.plants import snapshots, trail
from db.plants.tables import Head
from db.plants.trail import Position
from worker.planning.plant import folding, retiring
from worker.planning.plant.retiring import Mentions
from worker.planning.plant.state import State, Timed

_EVENTS_AT_ONCE = 2_000
# A copy of the state is kept after each batch of at most so many events, and so many such copies.
_MARK_EVERY = 250
_MOST_MARKS = 24


class SnapshotDropped(Exception):
    """A late event has dropped the snapshot that was being read. Start again from the plant's head."""


class Base(NamedTuple):
    """A stored snapshot of one plant, with the ended orders that it and those before it left out."""

    database: Database
    plant: int
    snapshot: int

    def load(self) -> tuple[State, Position, int]:
        """Its state, its place in the trail, and how many events it covers. Raises `SnapshotDropped`."""
        if not self.snapshot:
            return State(), trail.BEGINNING, 0
        row = snapshots.read(*self)
        if row is None:
            raise SnapshotDropped
        return retiring.unpack_state(row.state), (row.at, row.event_number), row.event_count

    def check(self) -> None:
        """Raise `SnapshotDropped` unless all that was read from it so far is whole."""
        if self.snapshot and not snapshots.still_holds(*self):
            raise SnapshotDropped

    def recall(self, state: State, named: Mentions) -> None:
        """Bring back into a state those of the named orders, and of the named jobs' orders, that were left out."""
        if not self.snapshot:
            return
        job_ids = [job_id for job_id in named.jobs if job_id not in state.owners]
        names = named.orders.union(snapshots.orders_of_jobs(*self, job_ids).values() if job_ids else ())
        lacking = [name for name in names if name not in state.orders]
        for record in snapshots.ended_orders(*self, lacking).values() if lacking else ():
            state.recall(retiring.unpack_order(record))
        if job_ids or lacking:
            self.check()

    def folded(self, state: State, events: Sequence[Timed]) -> State:
        """A copy of a state that began at this snapshot, with further events applied."""
        state = state.copy()
        self.recall(state, retiring.mentions(vars(timed.event) for timed in events))
        for timed in events:
            folding.apply(state, timed)
        return state

    def rows_after(self, position: Position, version: int) -> Iterator[trail.Accepted]:
        """The accepted events after a position, in the order in which they take effect, as of a version."""
        while True:
            rows = trail.after_position(self.database, self.plant, position, version, _EVENTS_AT_ONCE)
            yield from rows
            if len(rows) < _EVENTS_AT_ONCE:
                return
            position = rows[-1].at, rows[-1].number


def in_effect(rows: Iterable[trail.Accepted], also_undone: Container[str] = ()) -> Iterator[Timed]:
    """The events of those rows that are not undone."""
    for row in rows:
        if not row.is_undone and row.event_id not in also_undone:
            yield Timed(row.at, row.number, row.event_id, stored_event(orjson.loads(row.body)))


class _Mark(NamedTuple):
    """The state after all events up to a position."""

    position: Position
    state: State


@dataclass(frozen=True)
class Replay:
    """A plant's state as of one version.

    Attributes:
        marks: Earlier states, oldest first. The last is the state itself.
        tail: The events after the first mark, in order.
    """

    base: Base
    version: int
    checksum: int
    marks: tuple[_Mark, ...]
    tail: tuple[Timed, ...] = ()

    @property
    def state(self) -> State:
        """The state, which nobody may change."""
        return self.marks[-1].state

    @classmethod
    def of(cls, database: Database, head: Head) -> Self:
        """Read a plant as its head has it. Raises `SnapshotDropped`."""
        base = Base(database, head.number, head.snapshot)
        state, position, _ = base.load()
        replay = cls(base, head.version, head.checksum, (_Mark(position, state),))
        replay = replay._with(in_effect(base.rows_after(position, head.version)))
        base.check()
        return replay

    def brought_up_to(self, head: Head) -> "Replay":
        """The same plant as a newer head has it. Raises `SnapshotDropped`."""
        database = self.base.database
        if (head.number, head.snapshot) != self.base[1:] or not 0 <= head.version - self.version <= _EVENTS_AT_ONCE:
            return self.of(database, head)
        if head.version == self.version:
            return self if head.checksum == self.checksum else self.of(database, head)
        if trail.checksum_at(database, head.number, self.version) != self.checksum:
            return self.of(database, head)
        new = sorted(in_effect(trail.after_version(database, head.number, self.version, head.version)))
        if any(isinstance(timed.event, Undo) for timed in new) or (new and new[0][:2] < self.marks[0].position):
            return self.of(database, head)
        replay = replace(self, version=head.version, checksum=head.checksum)
        if not new:
            return replay
        marks = tuple(mark for mark in self.marks if mark.position < new[0][:2])
        kept = self._count_up_to(marks[-1].position)
        return replace(replay, marks=marks, tail=self.tail[:kept])._with(sorted([*self.tail[kept:], *new]))

    def _with(self, events: Iterable[Timed]) -> Self:
        """This replay after further events, which are in order and follow its last."""
        replay = self
        rest = iter(events)
        while batch := tuple(islice(rest, _MARK_EVERY)):
            mark = _Mark(batch[-1][:2], self.base.folded(replay.state, batch))
            replay = replace(replay, marks=(*replay.marks, mark), tail=replay.tail + batch)._thinned()
        return replay

    def _thinned(self) -> Self:
        """Drop the mark that is missed least: close to its neighbours for its age, or else the oldest."""
        if len(self.marks) <= _MOST_MARKS:
            return self
        counts = [self._count_up_to(mark.position) for mark in self.marks]
        if len(self.tail) > 2 * _EVENTS_AT_ONCE:
            return replace(self, marks=self.marks[1:], tail=self.tail[counts[1] :])
        inner = range(1, len(counts) - 1)
        dropped = min(inner, key=lambda at: (counts[at + 1] - counts[at - 1]) / (counts[-1] - counts[at]))
        return replace(self, marks=self.marks[:dropped] + self.marks[dropped + 1 :])

    def _count_up_to(self, position: Position) -> int:
        return bisect_left(self.tail, (position[0], position[1] + 1), key=lambda timed: timed[:2])
