"""What the driver-level inserts of `db.bulk` gain over SQLAlchemy's own, on the rows of accepted requests."""

import itertools
import statistics
import time
from collections.abc import Callable
from datetime import UTC, datetime

from sqlalchemy import Connection, insert

from benchmarks import rig
from benchmarks.report import engines, print_table
from db import bulk, tables
from db.connecting.database import Database

_numbers = itertools.count(1)


def make_rows(count: int) -> dict:
    """Rows of the sizes that 20-job requests have."""
    now = datetime.now(UTC)
    numbers = list(itertools.islice(_numbers, count))
    request = tables.RequestRow(0, "", "P1", 20, "mes", "{}", None, now, 0, "d" * 64, b"b" * 300, None, None, None)
    pending = tables.PendingRow(0, now, 0, None, None, "", "h" * 60, 500, b"c" * 500, None, None, False, None)
    event = tables.AuditRow(0, now, "accepted", "worker", "d" * 150)
    terms = [f"label:line:{line}" for line in range(min(count, 10))]
    return {
        tables.requests: [request._replace(number=number, request_id=f"r{number}") for number in numbers],
        tables.pending: [pending._replace(number=number) for number in numbers],
        tables.audit_events: [event._replace(number=number) for number in numbers],
        tables.search_terms: [tables.SearchTermRow(term, now, numbers[0], b"\1") for term in terms],
        tables.unsorted_jobs: [tables.UnsortedJobsRow(now, now, b"e" * 400 * count)],
    }


def insert_with_sqlalchemy(connection: Connection, rows_by_table: dict) -> None:
    for table, rows in rows_by_table.items():
        connection.execute(insert(table), [row._asdict() for row in rows])


def milliseconds(database: Database, insert_rows: Callable, count: int) -> float:
    rows = make_rows(count)
    start = time.perf_counter()
    with database.write() as connection:
        insert_rows(connection, rows)
    return (time.perf_counter() - start) * 1e3


def measure(engine: str, count: int, rounds: int) -> list[str]:
    with rig.engine_named(engine) as new_service:
        database = new_service().database
        times = [
            (milliseconds(database, insert_with_sqlalchemy, count), milliseconds(database, bulk.insert_rows, count))
            for _ in range(rounds)
        ]
    stock, ours = map(statistics.median, zip(*times, strict=True))
    return [engine, f"{count:,}", f"{stock:.1f}", f"{ours:.1f}", f"{stock / ours:.1f}"]


if __name__ == "__main__":
    print_table(
        ["Database", "Requests", "SQLAlchemy, ms", "`db.bulk`, ms", "Ratio"],
        (measure(engine, count, rounds) for engine in engines() for count, rounds in [(1, 300), (1_000, 15)]),
    )
