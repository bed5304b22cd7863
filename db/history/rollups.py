"""What is kept up to date as real plans are stored: the latest for each label, and sums by period.

A real plan is one that is solved and is no what-if, which is to say that it has no `replay_of`. The searches of a
live plant plan the same work over and over, so the sums leave them out.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

import orjson
from sqlalchemy import Connection, Dialect, Insert, select, tuple_

from api_schemas.history import Period, Usage
from api_schemas.plants.settings import SEARCH_SOURCE, WHAT_IF_LABEL
from db.connecting.database import Database
from db.dialects import insert_or_add, upsert
from db.history import reads
from db.tables import latest_plans, usage
from db.values import StoredRequest

BY_SOURCE = ""  # No label's key is empty.

# Postgres refuses a sum that overflows, and its whole batch with it.
_LARGEST_TERM = 1e290


class UsagePosition(NamedTuple):
    """A place in the sums. They are listed in falling order of it."""

    start: date
    value: str


class _UsageKey(NamedTuple):
    label: str
    period: Period
    start: date
    value: str


@dataclass(slots=True)
class _Sums:
    plans: int = 0
    total_resource: float = 0.0
    total_cost: float = 0.0

    def add(self, plans: int, resource: float, cost: float) -> None:
        self.plans += plans
        self.total_resource += resource
        self.total_cost += cost


def add(connection: Connection, finished: Iterable[StoredRequest]) -> None:
    """Take in the real plans among these requests. Rows are written in order, so that two writers cannot deadlock."""
    # Most of a batch's requests have the same day, source and labels, so they are summed by those first.
    groups: dict[tuple[date, str, str], _Sums] = defaultdict(_Sums)
    newest: dict[str, StoredRequest] = {}  # by labels
    for request in finished:
        info, outcome = request.info, request.outcome
        if outcome.max_cost is None or outcome.total_resource is None or _is_what_if(request):
            continue
        if info.source != SEARCH_SOURCE:
            sums = groups[request.submitted_at.date(), info.source or "", info.labels]
            sums.add(1, min(outcome.total_resource, _LARGEST_TERM), min(outcome.max_cost, _LARGEST_TERM))
        other = newest.setdefault(info.labels, request)
        if (request.submitted_at, request.number) > (other.submitted_at, other.number):
            newest[info.labels] = request
    _add_usage(connection, groups)
    _set_latest(connection, newest.values())


def add_stored(connection: Connection, finished: Iterable[StoredRequest]) -> None:
    """As `add`, for requests that were read back. Their total resource is then only in the result."""
    completed = []
    for request in finished:
        total_resource = orjson.loads(request.outcome.result or "{}").get("total_resource")
        completed.append(replace(request, outcome=replace(request.outcome, total_resource=total_resource)))
    add(connection, completed)


def add_archived(connection: Connection, archived: Iterable[StoredRequest]) -> None:
    """Take archived plans into the latest alone, since their figures are not at hand."""
    plans = [request for request in archived if request.outcome.status == "solved" and not _is_what_if(request)]
    _set_latest(connection, plans)


def period_start(day: date, period: Period) -> date:
    """The day itself, or its week's Monday."""
    if period == "week":
        return day - timedelta(days=day.weekday())
    return day


def latest(database: Database, label: str, after_value: str | None, limit: int) -> list[tuple[str, StoredRequest]]:
    """Each value of a label with its latest real plan, in order of value."""
    query = select(latest_plans.c.value, latest_plans.c.number).where(latest_plans.c.label == label)
    if after_value is not None:
        query = query.where(latest_plans.c.value > after_value)
    with database.read() as connection:
        rows = connection.execute(query.order_by(latest_plans.c.value).limit(limit)).all()
    stored = reads.by_numbers(database, [number for _, number in rows])
    return [(value, stored[number]) for value, number in rows if number in stored]


def usage_rows(
    database: Database,
    label: str,
    period: Period,
    since: date,
    before: UsagePosition,
    limit: int,
) -> list[Usage]:
    """The sums for each value of a label, or with BY_SOURCE for each source."""
    query = (
        select(usage)
        .where(usage.c.label == label, usage.c.period == period, usage.c.start >= period_start(since, period))
        .where(tuple_(usage.c.start, usage.c.value) < tuple(before))
        .order_by(usage.c.start.desc(), usage.c.value.desc())
        .limit(limit)
    )
    with database.read() as connection:
        found = [Usage.model_validate(row, from_attributes=True) for row in connection.execute(query)]
    if label == BY_SOURCE:
        for row in found:
            row.value = row.value or None
    return found


def _is_what_if(request: StoredRequest) -> bool:
    """A plant's what-if has no plan to be a replay of while the plant has none."""
    info = request.info
    return bool(info.replay_of) or (info.source == SEARCH_SOURCE and WHAT_IF_LABEL in request.labels)


def _add_usage(connection: Connection, groups: dict[tuple[date, str, str], _Sums]) -> None:
    by_key: dict[_UsageKey, _Sums] = defaultdict(_Sums)
    for (day, source, labels), sums in groups.items():
        for label, value in [(BY_SOURCE, source), *_pairs(labels)]:
            for period in ("day", "week"):
                key = _UsageKey(label, period, period_start(day, period), value)
                by_key[key].add(sums.plans, sums.total_resource, sums.total_cost)
    if by_key:
        rows = [key._asdict() | asdict(by_key[key]) for key in sorted(by_key)]
        connection.execute(_usage_upsert(connection.dialect), rows)


def _set_latest(connection: Connection, requests: Iterable[StoredRequest]) -> None:
    rows = {}
    for request in sorted(requests, key=lambda request: (request.submitted_at, request.number)):
        for label, value in _pairs(request.info.labels):
            rows[label, value] = {
                "label": label,
                "value": value,
                "submitted_at": request.submitted_at,
                "number": request.number,
            }
    if rows:
        connection.execute(_latest_upsert(connection.dialect), [rows[key] for key in sorted(rows)])


@lru_cache(maxsize=64)
def _pairs(labels: str) -> list[tuple[str, str]]:
    return list(orjson.loads(labels).items())


@cache
def _usage_upsert(dialect: Dialect) -> Insert:
    return insert_or_add(dialect, usage)


@cache
def _latest_upsert(dialect: Dialect) -> Insert:
    """An older request may finish later, and must not take the newer one's place."""
    statement = upsert(dialect, latest_plans)
    new = statement.excluded
    return statement.on_conflict_do_update(
        index_elements=list(latest_plans.primary_key),
        set_={"submitted_at": new.submitted_at, "number": new.number},
        where=tuple_(new.submitted_at, new.number) > tuple_(latest_plans.c.submitted_at, latest_plans.c.number),
    )
