"""All that differs between Postgres and SQLite."""

import sqlite3
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import orjson
from sqlalchemy import (
    URL,
    BigInteger,
    ColumnElement,
    Connection,
    DateTime,
    Dialect,
    Engine,
    Integer,
    Table,
    Text,
    TypeDecorator,
    bindparam,
    create_engine,
    event,
    text,
)
from sqlalchemy.exc import OperationalError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

LOCK_WAIT_SECONDS = 5

Serial = BigInteger().with_variant(Integer(), "sqlite")  # only INTEGER makes SQLite's rowid
Key = Text().with_variant(Text(collation="C"), "postgresql")  # compares as bytes on both


@lru_cache(maxsize=256)
def _as_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


class UtcTime(TypeDecorator[datetime]):
    """An aware time. SQLite holds it as ISO text of fixed width, which sorts as the times do."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else DateTime(timezone=True))

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> Any:
        return _as_text(value) if value and dialect.name == "sqlite" else value

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        return datetime.fromisoformat(value) if isinstance(value, str) else value


class _List(TypeDecorator[list[Any]]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: list[Any] | None, dialect: Dialect) -> str:
        # Only numbers and request ids come this way, and for them the two spellings differ in brackets alone.
        listed = orjson.dumps(value).decode()
        return listed if dialect.name == "sqlite" else f"{{{listed[1:-1]}}}"


class _OneOf(FunctionElement[Any]):
    inherit_cache = True


def one_of(column: ColumnElement[Any], parameter: str) -> ColumnElement[bool]:
    """`column IN (...)` with the list as one parameter, so that one cached statement fits every length."""
    return _OneOf(column, bindparam(parameter, type_=_List()))


@compiles(_OneOf, "sqlite")
def _one_of_on_sqlite(element: _OneOf, compiler: Any, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    return f"{column} IN (SELECT value FROM json_each({values}))"


@compiles(_OneOf, "postgresql")
def _one_of_on_postgres(element: _OneOf, compiler: Any, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    kind = "text" if isinstance(next(iter(element.clauses)).type, Text) else "bigint"
    return f"{column} = ANY(CAST({values} AS {kind}[]))"


def make_engine(url: URL) -> Engine:
    pool: dict[str, Any] = {
        "pool_size": 8,
        "max_overflow": 8,
        "pool_timeout": LOCK_WAIT_SECONDS,
        "hide_parameters": True,
    }
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url, connect_args={"isolation_level": None, "timeout": LOCK_WAIT_SECONDS}, **pool)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    defaults = {
        "connect_timeout": "3",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
        "tcp_user_timeout": "30000",
    }
    url = url.set(drivername="postgresql+psycopg", query={**defaults, **url.query, "client_encoding": "utf8"})
    engine = create_engine(url, pool_pre_ping=True, isolation_level="READ COMMITTED", **pool)
    event.listen(engine, "connect", _prepare_postgres)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # Switching a new file to WAL fails at once, whatever the timeout, if another process is doing the same.
    _when_unlocked(connection, "PRAGMA journal_mode = WAL")
    connection.executescript(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 8000;"
        "PRAGMA journal_size_limit = 67108864; PRAGMA cache_size = -16000"
    )


def _prepare_postgres(connection: Any, _: object) -> None:
    # A frozen worker must not hold its locks for ever. And every query here is a key lookup or a walk
    # along an index, which the planner would misjudge, as `pending` swells and empties between analyses.
    connection.execute(
        f"SET timezone = 'UTC'; SET lock_timeout = '{LOCK_WAIT_SECONDS}s';"
        "SET idle_in_transaction_session_timeout = '15s'; SET plan_cache_mode = force_custom_plan;"
        "SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_mergejoin = off;"
        "SET enable_hashjoin = off; SET jit = off"
    )
    connection.commit()


def _when_unlocked(connection: sqlite3.Connection, statement: str) -> None:
    """Poll for the lock. SQLite's own wait backs off to 100 ms, and leaves it idle meanwhile."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                connection.execute(statement)
                return
            except sqlite3.OperationalError as fault:
                if fault.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.0005 if deadline - time.monotonic() > LOCK_WAIT_SECONDS - 0.2 else 0.005)
    finally:
        connection.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_SECONDS * 1000}")


def begin_writing(connection: Connection) -> None:
    """SQLite cannot turn a reading transaction into a writing one while another writer is about."""
    if connection.dialect.name == "sqlite":
        try:
            _when_unlocked(_driver(connection), "BEGIN IMMEDIATE")
        except sqlite3.OperationalError as fault:
            raise OperationalError("BEGIN IMMEDIATE", None, fault) from fault


def lock_schema(connection: Connection) -> None:
    """Keep other migrations out until this transaction ends. On SQLite, writing does that already."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('duesolve schema'))"))


def text_encoding(connection: Connection) -> str:
    if connection.dialect.name == "sqlite":
        return "UTF8"
    return str(connection.scalar(text("SHOW server_encoding")))


_NEXT_ON_POSTGRES = text("SELECT nextval('requests_number_seq') FROM generate_series(1, :count)")
# The audit trail counts too, so that a deleted request's number is never used again.
_LAST_ON_SQLITE = text(
    "SELECT max(coalesce((SELECT max(number) FROM requests), 0), coalesce((SELECT max(number) FROM audit_events), 0))"
)


def next_request_numbers(connection: Connection, count: int) -> Sequence[int]:
    if connection.dialect.name == "postgresql":
        return connection.scalars(_NEXT_ON_POSTGRES, {"count": count}).all()
    last = connection.execute(_LAST_ON_SQLITE).scalar_one()
    return range(last + 1, last + 1 + count)


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Insert by the engine's fastest means. A short row leaves its table's first column to be generated."""
    if not rows:
        return
    statement, types, time_places = _bulk_insert(connection.dialect, table, len(rows[0]))
    if connection.dialect.name == "sqlite":
        columns: list[Any] = list(zip(*rows, strict=True))
        for place in time_places:
            columns[place] = [moment and _as_text(moment) for moment in columns[place]]
        connection.exec_driver_sql(statement, list(zip(*columns, strict=True)))
        return
    with _driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(types)
        for row in rows:
            copy.write_row(row)


@cache
def _bulk_insert(dialect: Dialect, table: Table, width: int) -> tuple[str, list[str], list[int]]:
    columns = list(table.columns)[-width:]
    target = f"{table.name} ({', '.join(column.name for column in columns)})"
    if dialect.name == "sqlite":
        times = [place for place, column in enumerate(columns) if isinstance(column.type, UtcTime)]
        return f"INSERT INTO {target} VALUES ({', '.join('?' * width)})", [], times
    types = [column.type.compile(dialect).lower().partition(" collate")[0] for column in columns]
    return f"COPY {target} FROM STDIN (FORMAT BINARY)", types, []


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
