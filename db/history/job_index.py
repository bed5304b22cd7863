"""The index by which history finds the requests that hold a job id.

Nearly every job id is new, so a row for each would cost more than its request. Instead each is an entry of 20 bytes:
the id's hash, then the request's position. A commit appends all its entries as one unsorted row. When enough have
gathered, the sweeper deals them out into buckets by their first byte, a row for each. A search reads the unsorted
rows and one bucket.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, Table, delete, func, select, tuple_

from db import bulk
from db.connecting.database import Database
from db.dialects import contains, one_of
from db.formats import JOB_HASH_BYTES, job_hashes
from db.tables import JobBucketRow, UnsortedJobsRow, job_buckets, unsorted_jobs
from db.values import EPOCH, MICROSECOND, Position

# What a search may have to read beside its bucket.
MOST_UNSORTED_ROWS = 1_000
MOST_UNSORTED_BYTES = 1_000_000

# These are part of the stored format.
_TIME_BYTES = 7  # microseconds since 1970, big-endian as the number is
_NUMBER_BYTES = 5
_ENTRY_BYTES = JOB_HASH_BYTES + _TIME_BYTES + _NUMBER_BYTES
_ENTRY = struct.Struct(f"{_ENTRY_BYTES}s")

_UNSORTED_SIZES = select(unsorted_jobs.c.id, func.length(unsorted_jobs.c.entries)).order_by(unsorted_jobs.c.id)
_CHOSEN = one_of(unsorted_jobs.c.id, "ids")


def rows(hashes_by_number: Mapping[int, Sequence[bytes]], submitted_at: datetime) -> list[UnsortedJobsRow]:
    """One row for the job ids of a batch, or none if it has none."""
    time = _packed_time(submitted_at)
    parts = []
    for number, hashes in hashes_by_number.items():
        if hashes:
            position = time + number.to_bytes(_NUMBER_BYTES)
            parts += [position.join(hashes), position]
    if not parts:
        return []
    return [UnsortedJobsRow(oldest_at=submitted_at, newest_at=submitted_at, entries=b"".join(parts))]


def sort_if_due(database: Database) -> bool:
    """Deal the oldest unsorted rows out into buckets, if there are enough. Returns whether there were."""
    with database.read() as connection:
        ids = _due_ids(connection.execute(_UNSORTED_SIZES.limit(MOST_UNSORTED_ROWS)).all())
        if not ids:
            return False
        unsorted = connection.execute(select(unsorted_jobs).where(_CHOSEN), {"ids": ids}).all()
    if len(unsorted) < len(ids):  # Another sweeper was first.
        return True
    oldest_at = min(row.oldest_at for row in unsorted)
    newest_at = max(row.newest_at for row in unsorted)
    bucket_rows = [
        JobBucketRow(bucket=bucket, oldest_at=oldest_at, newest_at=newest_at, entries=entries)
        for bucket, entries in _by_bucket(row.entries for row in unsorted)
    ]
    with database.write() as connection:
        # SQLite uses a deleted row's id again, so the time must match too.
        were_read = _CHOSEN & unsorted_jobs.c.newest_at.between(oldest_at, newest_at)
        if connection.execute(delete(unsorted_jobs).where(were_read), {"ids": ids}).rowcount == len(ids):
            bulk.insert_rows(connection, {job_buckets: bucket_rows})
        else:
            connection.rollback()
    return True


def positions(database: Database, job_id: str, since: datetime | None, before: Position) -> Iterator[Position]:
    """The requests that held a job id, newest first. One may come twice in a row, or be archived by now."""
    [wanted] = job_hashes([job_id])
    for microseconds, number in _matches(database, wanted, since, before.submitted_at):
        position = Position(EPOCH + microseconds * MICROSECOND, number)
        if since and position.submitted_at < since:
            return
        if position < before:
            yield position


def holders_among(database: Database, job_id: str, candidates: Sequence[Position]) -> set[Position]:
    """Those of some requests that held a job id. For an id that is common, this is cheaper than `positions`."""
    [wanted] = job_hashes([job_id])
    entry_of = {position: wanted + _packed(position) for position in candidates}
    since = min(candidates).submitted_at
    until = max(candidates).submitted_at
    holders = set()
    for table in (unsorted_jobs, job_buckets):
        query = select(*table.c["oldest_at", "newest_at", "entries"]).where(*_may_hold(table, wanted, since, until))
        with database.read() as connection:
            for oldest_at, newest_at, entries in connection.execute(query):
                in_period = [position for position in candidates if oldest_at <= position.submitted_at <= newest_at]
                holders |= {position for position in in_period if entry_of[position] in entries}
    return holders


def _may_hold(table: Table, wanted: bytes, since: datetime | None, until: datetime) -> list[ColumnElement[bool]]:
    """The conditions for the rows of a table that may hold a hash in this period.

    Callers must read the unsorted rows before the buckets, or they could miss entries that are being sorted just then.
    """
    conditions = [table.c.oldest_at <= until, table.c.newest_at >= (since or EPOCH), contains(table.c.entries, wanted)]
    if table is job_buckets:
        conditions.append(table.c.bucket == wanted[0])
    return conditions


def _matches(database: Database, wanted: bytes, since: datetime | None, until: datetime) -> Iterator[tuple[int, int]]:
    in_unsorted = select(unsorted_jobs.c.entries).where(*_may_hold(unsorted_jobs, wanted, since, until))
    with database.read() as connection:
        unsorted = connection.scalars(in_unsorted).all()
    found = sorted(match for entries in unsorted for match in _find(wanted, entries))

    place = (job_buckets.c.newest_at, job_buckets.c.id)
    in_bucket = select(*place, job_buckets.c.entries).where(*_may_hold(job_buckets, wanted, since, until))
    first_rows = in_bucket.order_by(*(column.desc() for column in place))
    next_rows = first_rows
    row_count = 8  # A row holds one match or thousands, so few are fetched at first.
    while True:
        with database.read() as connection:
            bucket_rows = connection.execute(next_rows.limit(row_count)).all()
        for newest_at, _, entries in bucket_rows:
            while found and found[-1][0] > _microseconds(newest_at):  # No later row holds anything as new.
                yield found.pop()
            found = sorted([*found, *_find(wanted, entries)])
        if len(bucket_rows) < row_count:
            break
        next_rows = first_rows.where(tuple_(*place) < tuple(bucket_rows[-1][:2]))
        row_count = min(row_count * 8, 200)
    yield from reversed(found)


def _find(wanted: bytes, entries: bytes) -> Iterator[tuple[int, int]]:
    start = entries.find(wanted)
    while start >= 0:
        if start % _ENTRY_BYTES == 0:
            position = int.from_bytes(entries[start + JOB_HASH_BYTES : start + _ENTRY_BYTES])
            yield divmod(position, 256**_NUMBER_BYTES)
        start = entries.find(wanted, start + 1)


def _due_ids(sizes: Iterable[Sequence[int]]) -> list[int]:
    ids = []
    total_bytes = 0
    for row_id, size in sizes:
        ids.append(row_id)
        total_bytes += size
        if total_bytes >= MOST_UNSORTED_BYTES or len(ids) >= MOST_UNSORTED_ROWS:
            return ids
    return []


def _by_bucket(unsorted: Iterable[bytes]) -> list[tuple[int, bytes]]:
    buckets: list[list[bytes]] = [[] for _ in range(256)]
    for entries in unsorted:
        for (entry,) in _ENTRY.iter_unpack(entries):
            buckets[entry[0]].append(entry)
    return [(bucket, b"".join(entries)) for bucket, entries in enumerate(buckets) if entries]


def _packed(position: Position) -> bytes:
    return _packed_time(position.submitted_at) + position.number.to_bytes(_NUMBER_BYTES)


def _packed_time(moment: datetime) -> bytes:
    return _microseconds(moment).to_bytes(_TIME_BYTES)


def _microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND
