"""Past requests, newest first, at a cost that does not grow with the store.

The most telling filter picks an index. Its entries are walked from the cursor backwards, a chunk at a
time, and the rows that they point to are checked against all the filters.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby, islice
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Row, Select, func, select, tuple_

from api_schemas.fields import OPEN_STATUSES
from api_schemas.history import HistoryFilter, HistoryQuery
from api_schemas.outcome import State
from db import cursors, reads, terms
from db.cursors import Position
from db.database import Database
from db.dialects import one_of
from db.tables import outcomes, pending, requests, search_terms

# A cost range with fewer matches than this is read from its own index and sorted. With more, they lie thick
# enough to be met soon on a walk through time.
FEW_MATCHES = 5_000
_END: Position = (datetime(9999, 1, 1, tzinfo=UTC), 0)
# Adding 0 to a column keeps the planner off its index.
_STANDING = reads.SUMMARIES.where(one_of(requests.c.number, "numbers"), requests.c.superseded + 0 == 0)


def page(database: Database, query: HistoryQuery) -> tuple[list[State], str | None]:
    """A page of summaries, and the cursor of the next one if there is one."""
    before = cursors.decode(query.cursor) if query.cursor else _END
    found = list(islice(_matches(database, query, before, query.limit + 1), query.limit + 1))
    more = len(found) > query.limit
    return [state for _, state in found[: query.limit]], cursors.encode(found[-2][0]) if more else None


def everything(database: Database, wanted: HistoryFilter) -> Iterator[State]:
    """Every match. It holds one chunk at a time, and no connection between chunks."""
    return (state for _, state in _matches(database, wanted, _END, 1_000))


def _matches(
    database: Database, wanted: HistoryFilter, before: Position, size: int
) -> Iterator[tuple[Position, State]]:
    if wanted.until:
        before = min(before, (wanted.until, 0))
    candidates = _candidates(database, wanted, before, max(size, 50))
    while numbers := [number for _, number in islice(candidates, size)]:
        with database.read() as connection:
            rows = {row.number: row for row in connection.execute(_STANDING, {"numbers": numbers})}
        for number in numbers:
            if number in rows and _fits(state := reads.state_of(rows[number]), wanted):
                yield (state.submitted_at, number), state
        size = min(size * 4, 2_000)  # Matches are sparse, or many are wanted.


def _fits(state: State, wanted: HistoryFilter) -> bool:
    """Whether a request passes the filters. A job id needs no check, as it always picks the index."""
    head, cost = state.head, state.outcome.max_cost
    return (
        wanted.status in (None, state.outcome.status)
        and wanted.problem in (None, head.problem)
        and wanted.source in (None, head.source)
        and (wanted.min_cost is None or (cost is not None and cost >= wanted.min_cost))
        and (wanted.max_cost is None or (cost is not None and cost <= wanted.max_cost))
        and (not wanted.label or {":".join(pair) for pair in orjson.loads(head.labels).items()} >= {*wanted.label})
    )


def _candidates(database: Database, wanted: HistoryFilter, before: Position, size: int) -> Iterator[Position]:
    def walk(table: Any, *conditions: ColumnElement[bool]) -> Iterator[Position]:
        query = select(table.c.submitted_at, table.c.number).where(*conditions)
        return ((row[0], row[1]) for row in _walk(database, query, wanted.since, before, size))

    def having(term: str) -> Iterator[Position]:
        return _having_term(database, term, wanted.since, before, size)

    costs = _in_cost_range(wanted)
    if wanted.job_id:
        return having(terms.JOB + wanted.job_id)
    if wanted.status in OPEN_STATUSES:
        return walk(
            pending,
            pending.c.lease_until.is_(None) if wanted.status == "queued" else pending.c.lease_until.is_not(None),
        )
    if wanted.status not in (None, "solved"):
        return walk(outcomes, outcomes.c.status == wanted.status)
    if costs and _are_few(database, costs):
        return walk(outcomes, *costs)
    if wanted.label:
        return having(terms.LABEL + wanted.label[0])
    if wanted.source:
        return having(terms.SOURCE + wanted.source)
    if costs:
        return walk(outcomes, outcomes.c.status == "solved", *costs)
    if wanted.problem:
        return having(terms.PROBLEM + wanted.problem)
    return walk(outcomes, outcomes.c.status == "solved") if wanted.status else walk(requests)


def _in_cost_range(wanted: HistoryFilter) -> list[ColumnElement[bool]]:
    cost = outcomes.c.max_cost
    at_least = [] if wanted.min_cost is None else [cost >= wanted.min_cost]
    return at_least + ([] if wanted.max_cost is None else [cost <= wanted.max_cost])


def _are_few(database: Database, costs: list[ColumnElement[bool]]) -> bool:
    some = select(outcomes.c.max_cost).where(*costs).limit(FEW_MATCHES).subquery()
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(some)).scalar_one() < FEW_MATCHES


def _having_term(
    database: Database, term: str, since: datetime | None, before: Position, size: int
) -> Iterator[Position]:
    columns = search_terms.c
    query = select(columns.submitted_at, columns.first_number, columns.members).where(columns.term == term)
    for at, batches in groupby(_walk(database, query, since, before, size), key=lambda row: row[0]):
        numbers = sorted(
            (number for _, first, bitmap in batches for number in terms.members(first, bitmap)), reverse=True
        )
        yield from ((at, number) for number in numbers if (at, number) < before)


def _walk(
    database: Database, query: Select[*tuple[Any, ...]], since: datetime | None, before: Position, size: int
) -> Iterator[Row[*tuple[Any, ...]]]:
    """The rows of a query whose first two columns are a position, from `before` back to `since`."""
    at, number = query.selected_columns[0], query.selected_columns[1]
    query = (query.where(at >= since) if since else query).order_by(at.desc(), number.desc())
    while True:
        with database.read() as connection:
            rows = connection.execute(query.where(tuple_(at, number) < before).limit(size)).all()
        yield from rows
        if len(rows) < size:
            return
        before, size = (rows[-1][0], rows[-1][1]), min(size * 4, 2_000)
