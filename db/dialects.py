"""All that differs between Postgres and SQLite."""

import itertools
import select
import sqlite3
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any

import orjson
from sqlalchemy import (
    URL,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Date,
    DateTime,
    Dialect,
    Engine,
    Integer,
    Subquery,
    Table,
    Text,
    TypeDecorator,
    bindparam,
    create_engine,
    event,
    text,
)
from sqlalchemy.exc import DisconnectionError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

LOCK_WAIT_SECONDS = 5
_FEW_ROWS = 60

Rows = Sequence[tuple[Any, ...]]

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
    # Reads need no transaction, and the ROLLBACK that ends one makes psycopg forget its prepared statements.
    engine = create_engine(url, isolation_level="AUTOCOMMIT", **pool)
    event.listen(engine, "connect", _prepare_postgres)
    event.listen(engine, "checkout", _discard_if_closed)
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
        "SET enable_hashjoin = off; SET enable_material = off; SET enable_sort = off; SET jit = off"
    )


def _discard_if_closed(connection: Any, *_: object) -> None:
    """An idle connection has something to read only if the server has hung up. A ping would cost a round trip."""
    poller = select.poll()
    poller.register(connection.fileno(), select.POLLIN)
    if poller.poll(0):
        raise DisconnectionError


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
    """Neither driver begins a transaction by itself."""
    if connection.dialect.name == "sqlite":
        # It cannot turn a reading transaction into a writing one while another writer is about.
        _when_unlocked(_driver(connection), "BEGIN IMMEDIATE")
    else:
        _driver(connection).execute("BEGIN ISOLATION LEVEL READ COMMITTED")


def lock_schema(connection: Connection) -> None:
    """Keep other migrations out until this transaction ends. On SQLite, writing does that already."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('duesolve schema'))"))


def text_encoding(connection: Connection) -> str:
    if connection.dialect.name == "sqlite":
        return "UTF8"
    return str(connection.scalar(text("SHOW server_encoding")))


def numbered_ids(dialect: str) -> Subquery:
    """The list in the parameter `ids` as rows, each id with a new request number. The numbers rise."""
    on_postgres = "SELECT nextval('requests_number_seq') AS number, unnest AS id FROM unnest(CAST(:ids AS text[]))"
    # The audit trail counts too, so that a deleted request's number is never used again.
    on_sqlite = (
        "SELECT key + 1 + max(coalesce((SELECT max(number) FROM requests), 0), "
        "coalesce((SELECT max(number) FROM audit_events), 0)) AS number, value AS id FROM json_each(:ids)"
    )
    query = text(on_sqlite if dialect == "sqlite" else on_postgres).bindparams(bindparam("ids", type_=_List()))
    return query.columns(number=BigInteger, id=Text).subquery("arriving")


def insert_rows(connection: Connection, rows_by_table: Mapping[Table, Rows]) -> None:
    """Insert by the engine's fastest means. A short row leaves its table's first column to be generated."""
    filled = {table: rows for table, rows in rows_by_table.items() if rows}
    if connection.dialect.name == "sqlite":
        for table, rows in filled.items():
            _insert_into_sqlite(connection, table, rows)
        return
    if sum(map(len, filled.values())) > _FEW_ROWS:
        for table in [table for table in filled if "on_conflict" not in table.info]:
            _copy_into_postgres(connection, table, filled.pop(table))
    if filled:
        # For a lone request the round trips are the cost, so all its rows go in one statement.
        statement = _combined_insert(tuple((table, len(rows[0]), len(rows)) for table, rows in filled.items()))
        with connection.dialect.loaded_dbapi.RawCursor(_driver(connection)) as cursor:
            cursor.execute(statement, [value for rows in filled.values() for row in rows for value in row])


def _insert_into_sqlite(connection: Connection, table: Table, rows: Rows) -> None:
    columns: list[Any] = list(zip(*rows, strict=True))
    for place, column in enumerate(table.columns.values()[-len(columns) :]):
        if isinstance(column.type, UtcTime):
            columns[place] = [moment and _as_text(moment) for moment in columns[place]]
        elif isinstance(column.type, Date):
            columns[place] = map(str, columns[place])
    statement = _insert(table, len(columns), f"({', '.join('?' * len(columns))})")
    _driver(connection).executemany(statement, zip(*columns, strict=True))


def _copy_into_postgres(connection: Connection, table: Table, rows: Rows) -> None:
    columns = table.columns.values()[-len(rows[0]) :]
    statement = f"COPY {_target(table, len(columns))} FROM STDIN (FORMAT BINARY)"
    with _driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types([_type_name(connection.dialect, column) for column in columns])
        for row in rows:
            copy.write_row(row)


@lru_cache(maxsize=256)
def _combined_insert(shapes: tuple[tuple[Table, int, int], ...]) -> str:
    parameters, inserts = itertools.count(1), []
    for table, width, height in shapes:
        rows = ", ".join(f"({', '.join(f'${next(parameters)}' for _ in range(width))})" for _ in range(height))
        inserts.append(f"into_{table.name} AS ({_insert(table, width, rows)})")
    return f"WITH {', '.join(inserts)} SELECT"


def _insert(table: Table, width: int, values: str) -> str:
    return f"INSERT INTO {_target(table, width)} VALUES {values} {table.info.get('on_conflict', '')}"


@cache
def _target(table: Table, width: int) -> str:
    return f"{table.name} ({', '.join(table.columns.keys()[-width:])})"


@cache
def _type_name(dialect: Dialect, column: Column[Any]) -> str:
    return column.type.compile(dialect).lower().partition(" collate")[0]


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
