"""Past requests, newest first, found through the indexes.

Each filter has an index, whose entries can be walked from the cursor backwards, a chunk at a time. Of several, the one
whose entries lie furthest apart is walked, and the rows that they point to are checked against all the filters.
"""

import heapq
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain, groupby, islice
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, Select, Table, func, select, tuple_

from api_schemas.errors import invalid_cursor
from api_schemas.history import HistoryFilter, HistoryQuery
from api_schemas.types import Status
from db.connecting.database import Database
from db.dialects import one_of
from db.history import job_index, reads, search_index
from db.tables import outcomes, pending, requests, search_terms
from db.values import EPOCH, MICROSECOND, Position, StoredRequest

# A cost range with fewer matches than this is read from its own index and sorted. With more, they lie thick
# enough to be met soon on a walk through time.
FEW_MATCHES = 5_000

_MAX_CHUNK = 2_000
_SAMPLE = 50
_CHECKED_AT_ONCE = 200
# Short enough that the time is before the year 9999 and the number fits 64 bits.
_CURSOR = re.compile(r"([0-9a-f]{1,14})-([0-9a-f]{1,15})")
# Adding 0 to a column keeps the planner off its index.
_NOT_SUPERSEDED = reads.WITHOUT_SCHEDULE.where(one_of(requests.c.number, "numbers"), requests.c.superseded + 0 == 0)


class Page(NamedTuple):
    """Requests without their schedules, and the cursor of the next page if there is one."""

    requests: list[StoredRequest]
    next_cursor: str | None


_END = Position(datetime(9999, 1, 1, tzinfo=UTC), 0)


def page(database: Database, query: HistoryQuery) -> Page:
    """One page of matches. Raises `InvalidInput` for a cursor that is not ours."""
    before = _END
    if query.cursor:
        before = decode_cursor(query.cursor)
    one_more = query.limit + 1
    matches = list(islice(_matches(database, query, before, one_more), one_more))
    if len(matches) <= query.limit:
        return Page(matches, next_cursor=None)
    last = matches[query.limit - 1]
    return Page(matches[: query.limit], encode_cursor(Position(last.submitted_at, last.number)))


def everything(database: Database, filters: HistoryFilter) -> Iterator[StoredRequest]:
    """Every match. It holds one chunk at a time, and no connection between chunks."""
    return _matches(database, filters, _END, chunk_size=1_000)


def encode_cursor(position: Position) -> str:
    """Spell a position for clients."""
    microseconds = (position.submitted_at - EPOCH) // MICROSECOND
    return f"{microseconds:x}-{position.number:x}"


def decode_cursor(cursor: str) -> Position:
    """Read what `encode_cursor` wrote. Raises `InvalidInput` for anything else."""
    parts = _CURSOR.fullmatch(cursor)
    if not parts:
        raise invalid_cursor(cursor)
    return Position(EPOCH + int(parts[1], 16) * MICROSECOND, int(parts[2], 16))


def _matches(database: Database, filters: HistoryFilter, before: Position, chunk_size: int) -> Iterator[StoredRequest]:
    if filters.until:
        before = min(before, Position(max(filters.until), 0))
    since = min(filters.since, default=None)
    walk = _IndexWalk(database=database, since=since, before=before, first_chunk=max(chunk_size, _SAMPLE + 1))
    candidates = (position.number for position in _candidates(walk, filters))
    while True:
        numbers = list(islice(candidates, chunk_size))
        if not numbers:
            return
        with database.read() as connection:
            rows = connection.execute(_NOT_SUPERSEDED, {"numbers": numbers})
            found = {row.number: reads.stored_request(row) for row in rows}
        for number in numbers:
            if number in found and _passes(found[number], filters):
                yield found[number]
        chunk_size = min(chunk_size * 4, _MAX_CHUNK)  # Matches are sparse, or many are wanted.


def _passes(request: StoredRequest, filters: HistoryFilter) -> bool:
    """Whether a request passes the filters. A job id needs no check, as its index is always consulted."""
    return filters.allows(
        status=request.outcome.status,
        problem=request.info.problem,
        source=request.info.source,
        labels=request.labels if filters.label or filters.file else {},
        replay_of=request.info.replay_of,
        submitted_at=request.submitted_at,
        cost=request.outcome.max_cost,
        file=request.info.file,
    )


@dataclass(frozen=True, kw_only=True)
class _IndexWalk:
    """Yields positions from an index, newest first, from `before` back to `since`."""

    database: Database
    since: datetime | None
    before: Position
    first_chunk: int

    def over_table(self, table: Table, *conditions: ColumnElement[bool]) -> Iterator[Position]:
        query = select(table.c.submitted_at, table.c.number).where(*conditions)
        for row in self._rows(query):
            yield Position(*row)

    def over_term(self, term: str) -> Iterator[Position]:
        columns = search_terms.c
        query = select(columns.submitted_at, columns.first_number, columns.members).where(columns.term == term)
        for submitted_at, rows in groupby(self._rows(query), key=lambda row: row.submitted_at):
            numbers: list[int] = []
            for row in rows:
                numbers.extend(search_index.member_numbers(row.first_number, row.members))
            for number in sorted(set(numbers), reverse=True):
                if (submitted_at, number) < self.before:
                    yield Position(submitted_at, number)

    def over_files(self, filters: HistoryFilter) -> Iterator[Position]:
        """Names are matched here, since SQLite knows no case beyond ASCII. Version 1.1 kept them in a label."""
        named = select(requests.c.submitted_at, requests.c.number, requests.c.file).where(requests.c.file.is_not(None))
        matching = (Position(*row[:2]) for row in self._rows(named) if filters.names_file(row.file))
        labelled = [self.over_term(f"{search_index.LABEL}file:{name}") for name in filters.file if "\0" not in name]
        return _either([matching, *labelled])

    def over_job(self, job_id: str) -> Iterator[Position]:
        indexed = job_index.positions(self.database, job_id, self.since, self.before)
        return _either([indexed, self.over_term(search_index.JOB + job_id)])

    def _rows(self, query: Select[*tuple[Any, ...]]) -> Iterator[Row[*tuple[Any, ...]]]:
        """The rows of a query whose first two columns are a position."""
        submitted_at = query.selected_columns[0]
        number = query.selected_columns[1]
        query = query.order_by(submitted_at.desc(), number.desc())
        if self.since:
            query = query.where(submitted_at >= self.since)
        before = tuple(self.before)
        chunk_size = self.first_chunk
        while True:
            with self.database.read() as connection:
                rows = connection.execute(query.where(tuple_(submitted_at, number) < before).limit(chunk_size)).all()
            yield from rows
            if len(rows) < chunk_size:
                return
            before = tuple(rows[-1][:2])
            chunk_size = min(chunk_size * 4, _MAX_CHUNK)


def _candidates(walk: _IndexWalk, filters: HistoryFilter) -> Iterator[Position]:
    """Positions among which all the matches are."""
    walks = _walks_that_rows_can_confirm(walk, filters)
    if not filters.job_id:
        return _sparsest(walks or [walk.over_table(requests)])[1]
    index, sparsest = _sparsest([_either(map(walk.over_job, filters.job_id)), *walks])
    if index == 0:
        return sparsest
    return _holding_any(walk, filters.job_id, sparsest)


def _walks_that_rows_can_confirm(walk: _IndexWalk, filters: HistoryFilter) -> list[Iterator[Position]]:
    """A walk for each filter that a request's row can be checked against: all but the job id. Each is lazy."""
    walks = [walk.over_term(search_index.LABEL + label) for label in filters.label]
    if filters.status:
        walks.append(_either(_with_status(walk, status) for status in filters.status))
    if filters.source:
        walks.append(_either(walk.over_term(search_index.SOURCE + source) for source in filters.source))
    if filters.problem:
        walks.append(_either(walk.over_term(search_index.PROBLEM + problem) for problem in filters.problem))
    if filters.file:
        walks.append(walk.over_files(filters))
    if filters.what_if:
        walks.append(walk.over_term(search_index.WHAT_IF))
    if filters.min_cost or filters.max_cost:
        walks.append(_in_cost_range(walk, _cost_conditions(filters)))
    return walks


def _sparsest(walks: list[Iterator[Position]]) -> tuple[int, Iterator[Position]]:
    """The walk whose first entries reach furthest back, and its place in the list."""
    if len(walks) == 1:
        return 0, walks[0]
    samples = []
    for index, walk in enumerate(walks):
        sample = list(islice(walk, _SAMPLE))
        if len(sample) < _SAMPLE:
            return index, iter(sample)
        samples.append(sample)
    index = min(range(len(walks)), key=lambda index: samples[index][-1])
    return index, chain(samples[index], walks[index])


def _either(walks: Iterable[Iterator[Position]]) -> Iterator[Position]:
    for position, _ in groupby(heapq.merge(*walks, reverse=True)):
        yield position


def _holding_any(walk: _IndexWalk, job_ids: Sequence[str], candidates: Iterator[Position]) -> Iterator[Position]:
    while True:
        chunk = list(islice(candidates, _CHECKED_AT_ONCE))
        if not chunk:
            return
        newest = chunk[0]
        over_chunk = replace(walk, since=chunk[-1].submitted_at, before=newest._replace(number=newest.number + 1))
        holders = set()
        for job_id in job_ids:
            holders |= job_index.holders_among(walk.database, job_id, chunk)
            holders.update(over_chunk.over_term(search_index.JOB + job_id))
        yield from (position for position in chunk if position in holders)


def _in_cost_range(walk: _IndexWalk, conditions: list[ColumnElement[bool]]) -> Iterator[Position]:
    if not _has_few_matches(walk.database, conditions):
        conditions = [outcomes.c.status == "solved", *conditions]
    yield from walk.over_table(outcomes, *conditions)


def _with_status(walk: _IndexWalk, status: Status) -> Iterator[Position]:
    if status == "queued":
        return walk.over_table(pending, pending.c.lease_until.is_(None))
    if status == "running":
        return walk.over_table(pending, pending.c.lease_until.is_not(None))
    return walk.over_table(outcomes, outcomes.c.status == status)


def _cost_conditions(filters: HistoryFilter) -> list[ColumnElement[bool]]:
    conditions = []
    if filters.min_cost:
        conditions.append(outcomes.c.max_cost >= min(filters.min_cost))
    if filters.max_cost:
        conditions.append(outcomes.c.max_cost <= max(filters.max_cost))
    return conditions


def _has_few_matches(database: Database, conditions: list[ColumnElement[bool]]) -> bool:
    first_matches = select(outcomes.c.max_cost).where(*conditions).limit(FEW_MATCHES).subquery()
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(first_matches)).scalar_one() < FEW_MATCHES
