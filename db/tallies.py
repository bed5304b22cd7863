"""Running totals: for planners by day, and for metrics over all time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from sqlalchemy import func, select

from api_schemas import Total
from api_schemas.history import TotalsFilter
from api_schemas.outcome import State
from db.database import Database
from db.dialects import Rows
from db.tables import outbox, pending, requests, tallies

# Upper ends of the latency histogram's buckets. The last stands for no end.
BUCKETS_MS = (10, 25, 50, 100, 250, 500, 1_000, 2_500, 10_000, 60_000, 600_000, 2**62)


class Backlog(NamedTuple):
    queued: int
    running: int
    overdue: int
    oldest_seconds: float
    unpublished_batches: int


class Finished(NamedTuple):
    by_status: Counter[str]
    by_bucket: Counter[int]
    seconds: float
    retries: int


def rows(finished: Iterable[tuple[State, int]]) -> Rows:
    """What these requests, each with its retries, add. Insert it last, as every writer wants the same rows."""
    sums: dict[tuple[date, str, str, int], list[Any]] = defaultdict(lambda: [0, 0.0, 0])
    for (head, outcome, submitted_at, finished_at), retries in finished:
        seconds = max(((finished_at or submitted_at) - submitted_at).total_seconds(), 0.0)
        bucket = BUCKETS_MS[bisect_left(BUCKETS_MS, seconds * 1000)]
        row = sums[submitted_at.date(), head.source or "", outcome.status, bucket]
        row[0] += 1
        row[1] += seconds
        row[2] += retries
    # In order of key, so that two writers cannot deadlock.
    return [(*key, *sums[key]) for key in sorted(sums)]


def totals(database: Database, wanted: TotalsFilter) -> list[Total]:
    """Requests by day of submission, source and status, newest day first."""
    key = (tallies.c.day, tallies.c.source, tallies.c.status)
    finished = select(*key, func.sum(tallies.c.requests)).group_by(*key)
    since, until = wanted.since or date.min, wanted.until or date.max
    open_key = (pending.c.submitted_at, requests.c.source, pending.c.lease_until.is_(None))
    still_open = select(*open_key, func.count()).join_from(pending, requests, pending.c.number == requests.c.number)
    counts: Counter[tuple[date, str, Any]] = Counter()
    with database.read() as connection:
        for day, source, status, number in connection.execute(finished.where(tallies.c.day.between(since, until))):
            counts[day, source, status] += int(number)
        for at, source, is_queued, number in connection.execute(still_open.group_by(*open_key)):
            counts[at.date(), source or "", "queued" if is_queued else "running"] += number
    return [
        Total(day=day, source=source or None, status=status, requests=counts[day, source, status])
        for day, source, status in sorted(counts, key=lambda key: (-key[0].toordinal(), key))
        if since <= day < until and wanted.source in (None, source)
    ]


def finished(database: Database) -> Finished:
    key = (tallies.c.status, tallies.c.within_ms)
    sums = (func.sum(tallies.c.requests), func.sum(tallies.c.seconds), func.sum(tallies.c.retries))
    with database.read() as connection:
        found = connection.execute(select(*key, *sums).group_by(*key)).all()
    by_status: Counter[str] = Counter()
    by_bucket: Counter[int] = Counter()
    for status, bucket, number, *_ in found:
        by_status[status] += int(number)
        by_bucket[bucket] += int(number)
    return Finished(by_status, by_bucket, sum(row[3] for row in found), int(sum(row[4] for row in found)))


def open_count(database: Database) -> int:
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(pending)).scalar_one()


def backlog(database: Database) -> Backlog:
    now, in_pending = datetime.now(UTC), select(func.count()).select_from(pending)
    query = select(
        in_pending.scalar_subquery(),
        in_pending.where(pending.c.lease_until.is_not(None)).scalar_subquery(),
        in_pending.where(pending.c.lease_until < now).scalar_subquery(),
        select(func.min(pending.c.submitted_at)).scalar_subquery(),
        select(func.count()).select_from(outbox).scalar_subquery(),
    )
    with database.read() as connection:
        total, running, overdue, oldest, unpublished = connection.execute(query).one()
    return Backlog(total - running, running, overdue, (now - (oldest or now)).total_seconds(), unpublished)
