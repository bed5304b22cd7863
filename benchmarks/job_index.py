"""What `db.history.job_index` gains over a plain index with a row for each job id.

Both get the same hashes, in the batches of a backlog, through the same bulk inserts.
"""

import statistics
import time
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, LargeBinary, MetaData, Table, select, text

from benchmarks import rig
from benchmarks.report import engines, print_table
from db import bulk, tables
from db.connecting.database import Database
from db.dialects import UtcTime, is_sqlite
from db.formats import job_hashes
from db.history import job_index
from db.values import Position

REQUESTS = 100_000
JOBS = 20
BATCH = 500

PLAIN = Table(
    "plain_job_index",
    MetaData(),
    Column("job", LargeBinary, nullable=False),
    Column("submitted_at", UtcTime, nullable=False),
    Column("number", BigInteger, nullable=False),
    Index("plain_by_job", "job", "submitted_at", "number"),
)


class PlainRow(NamedTuple):
    job: bytes
    submitted_at: datetime
    number: int


def write_plain(database: Database, hashes: dict[int, list[bytes]], now: datetime) -> None:
    rows = sorted(PlainRow(job, now, number) for number, jobs in hashes.items() for job in jobs)
    with database.write() as connection:
        bulk.insert_rows(connection, {PLAIN: rows})


def write_ours(database: Database, hashes: dict[int, list[bytes]], now: datetime) -> None:
    """With the sorting that a sweeper would do."""
    with database.write() as connection:
        bulk.insert_rows(connection, {tables.unsorted_jobs: job_index.rows(hashes, now)})
    job_index.sort_if_due(database)


def find_plain(database: Database, job_id: str) -> list:
    with database.read() as connection:
        return connection.execute(select(PLAIN.c.number).where(PLAIN.c.job == job_hashes([job_id])[0])).all()


def find_ours(database: Database, job_id: str) -> list:
    return list(job_index.positions(database, job_id, None, Position(datetime.now(UTC), 0)))


def bytes_of(database: Database, *names: str) -> int:
    with database.read() as connection:
        query = "SELECT pg_total_relation_size(CAST(:name AS text))"
        if is_sqlite(connection.dialect):
            query = (
                "SELECT sum(pgsize) FROM dbstat WHERE name IN (SELECT name FROM sqlite_schema WHERE tbl_name = :name)"
            )
        return sum(connection.scalar(text(query), {"name": name}) for name in names)


def seconds_of(call, *arguments) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def measure(engine: str) -> list[list[str]]:
    ways = {
        "Plain": (write_plain, find_plain, [PLAIN.name]),
        "Ours": (write_ours, find_ours, ["unsorted_jobs", "job_buckets"]),
    }
    with rig.engine_named(engine) as new_service:
        database = new_service().database
        with database.write() as connection:
            PLAIN.create(connection)
        writing = dict.fromkeys(ways, 0.0)
        for first in range(1, REQUESTS, BATCH):
            numbers = range(first, first + BATCH)
            hashes = {number: job_hashes(f"{number}-{job}" for job in range(JOBS)) for number in numbers}
            for name, (write, _, _) in ways.items():
                writing[name] += seconds_of(write, database, hashes, datetime.now(UTC))
        rows = []
        for name, (_, find, table_names) in ways.items():
            assert len(find(database, "77-3")) == 1
            finding = statistics.median(seconds_of(find, database, f"{number}-3") for number in range(1, 100))
            figures = [writing[name] / REQUESTS * 1e6, bytes_of(database, *table_names) / REQUESTS]
            rows.append([engine, name, *(f"{figure:,.0f}" for figure in figures), f"{finding * 1e3:.1f}"])
    return rows


if __name__ == "__main__":
    print_table(
        ["Database", "Index", "Writing, µs a request", "Bytes a request", "Finding, ms"],
        (row for engine in engines() for row in measure(engine)),
    )
