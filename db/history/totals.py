"""Running totals, for planners by day and for metrics over all time, and the size of the backlog."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, date, datetime
from functools import cache
from typing import NamedTuple

from sqlalchemy import Connection, case, func, select

from api_schemas import Total
from api_schemas.history import TotalsFilter
from api_schemas.types import Status
from db.connecting.database import Database
from db.dialects import insert_or_add
from db.tables import outbox, pending, requests, tallies
from db.values import StoredRequest

# Upper ends of the latency histogram's buckets. The last stands for no end.
BUCKETS_MS = (10, 25, 50, 100, 250, 500, 1_000, 2_500, 10_000, 60_000, 600_000, 2**62)

_upsert = cache(insert_or_add)


class Finished(NamedTuple):
    """A request that has just got its final status, and its attempts after the first."""

    request: StoredRequest
    retries: int


class _TallyKey(NamedTuple):
    day: date
    source: str
    status: Status
    within_ms: int


@dataclass(slots=True)
class _Counters:
    requests: int = 0
    seconds: float = 0.0
    retries: int = 0


@dataclass(kw_only=True)
class Lifetime:
    """Sums over every request that has ever finished."""

    by_status: Counter[str] = field(default_factory=Counter)
    by_bucket: Counter[int] = field(default_factory=Counter)  # by the bucket's upper end
    seconds: float = 0.0
    retries: int = 0


@dataclass(frozen=True, kw_only=True)
class Backlog:
    """The work that is not done yet."""

    queued: int
    delayed: int  # of the queued
    running: int
    overdue: int
    oldest_seconds: float  # Shops are left out, since a search may rightly take long.
    queued_searches: int  # of the queued
    running_searches: int  # of the running
    oldest_search_seconds: float  # how long a shop has been queued
    unpublished_batches: int


def add(connection: Connection, finished: Sequence[Finished]) -> None:
    """Count these requests. Call it at the end of a transaction, as every writer wants the same rows."""
    if not finished:
        return
    sums: dict[_TallyKey, _Counters] = defaultdict(_Counters)
    for request, retries in finished:
        assert request.finished_at is not None
        seconds = max((request.finished_at - request.submitted_at).total_seconds(), 0.0)
        bucket = BUCKETS_MS[bisect_left(BUCKETS_MS, seconds * 1000)]
        key = _TallyKey(request.submitted_at.date(), request.info.source or "", request.outcome.status, bucket)
        counters = sums[key]
        counters.requests += 1
        counters.seconds += seconds
        counters.retries += retries
    # In order of key, so that two writers cannot deadlock.
    rows = [key._asdict() | asdict(sums[key]) for key in sorted(sums)]
    connection.execute(_upsert(connection.dialect, tallies), rows)


def by_day(database: Database, filters: TotalsFilter) -> list[Total]:
    """Requests by day of submission, source and status, newest day first."""
    since = min(filters.since, default=date.min)
    until = max(filters.until, default=date.max)
    finished_key = (tallies.c.day, tallies.c.source, tallies.c.status)
    finished = (
        select(*finished_key, func.sum(tallies.c.requests))
        .where(tallies.c.day.between(since, until))
        .group_by(*finished_key)
    )
    open_key = (pending.c.submitted_at, requests.c.source, pending.c.lease_until.is_(None))
    still_open = (
        select(*open_key, func.count())
        .join_from(pending, requests, pending.c.number == requests.c.number)
        .group_by(*open_key)
    )
    counts: Counter[tuple[date, str, Status]] = Counter()
    with database.read() as connection:
        for day, source, status, count in connection.execute(finished):
            counts[day, source, status] += int(count)
        for submitted_at, source, is_queued, count in connection.execute(still_open):
            open_status: Status = "queued" if is_queued else "running"
            counts[submitted_at.date(), source or "", open_status] += count

    totals = []
    for (day, source, status), count in sorted(counts.items()):
        if since <= day < until and (not filters.source or source in filters.source):
            totals.append(Total(day=day, source=source or None, status=status, requests=count))
    return sorted(totals, key=lambda total: total.day, reverse=True)


def lifetime(database: Database) -> Lifetime:
    """The sums that the metrics report."""
    query = select(
        tallies.c.status,
        tallies.c.within_ms,
        func.sum(tallies.c.requests),
        func.sum(tallies.c.seconds),
        func.sum(tallies.c.retries),
    ).group_by(tallies.c.status, tallies.c.within_ms)
    sums = Lifetime()
    with database.read() as connection:
        for status, bucket, count, seconds, retries in connection.execute(query):
            sums.by_status[status] += int(count)
            sums.by_bucket[bucket] += int(count)
            sums.seconds += seconds
            sums.retries += int(retries)
    return sums


def open_count(database: Database) -> int:
    """How many requests are queued or running."""
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(pending)).scalar_one()


def backlog(database: Database) -> Backlog:
    """The backlog, counted in one statement."""
    now = datetime.now(UTC)
    count_pending = select(func.count()).select_from(pending)
    is_leased = pending.c.lease_until.is_not(None)
    is_queued_search = pending.c.is_search & ~is_leased
    # A delayed request's wait begins when it is due.
    is_prompt = pending.c.not_before.is_(None) | (pending.c.not_before <= pending.c.submitted_at)
    first_waiting = select(func.min(case((is_prompt, pending.c.submitted_at), else_=pending.c.not_before)))
    query = select(
        count_pending.scalar_subquery().label("open"),
        count_pending.where(is_leased).scalar_subquery().label("running"),
        count_pending.where(pending.c.lease_until < now).scalar_subquery().label("overdue"),
        count_pending.where(pending.c.not_before > now).scalar_subquery().label("delayed"),
        count_pending.where(is_queued_search).scalar_subquery().label("queued_searches"),
        count_pending.where(pending.c.is_search, is_leased).scalar_subquery().label("running_searches"),
        first_waiting.where(~pending.c.is_search).scalar_subquery().label("oldest"),
        first_waiting.where(is_queued_search).scalar_subquery().label("oldest_search"),
        select(func.count()).select_from(outbox).scalar_subquery().label("unpublished"),
    )
    with database.read() as connection:
        row = connection.execute(query).one()
    return Backlog(
        queued=row.open - row.running,
        delayed=row.delayed,
        running=row.running,
        overdue=row.overdue,
        oldest_seconds=(now - min(now, row.oldest or now)).total_seconds(),
        queued_searches=row.queued_searches,
        running_searches=row.running_searches,
        oldest_search_seconds=(now - min(now, row.oldest_search or now)).total_seconds(),
        unpublished_batches=row.unpublished,
    )
