"""What differs between Postgres and SQLite: column types, connections, locks and a few expressions."""

import select
import sqlite3
import time
from datetime import UTC, datetime
from functools import lru_cache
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
    Insert,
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
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DisconnectionError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

LOCK_WAIT_SECONDS = 5

Serial = BigInteger().with_variant(Integer(), "sqlite")  # only INTEGER makes SQLite's rowid
Key = Text().with_variant(Text(collation="C"), "postgresql")  # compares as bytes on both

_ENGINE_OPTIONS: dict[str, Any] = {
    "pool_size": 8,
    "max_overflow": 8,
    "pool_timeout": LOCK_WAIT_SECONDS,
    "hide_parameters": True,
}
_SQLITE_PRAGMAS = """
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA wal_autocheckpoint = 8000;
    PRAGMA journal_size_limit = 67108864;
    PRAGMA cache_size = -16000
"""
_POSTGRES_CONNECTION_DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
# A frozen worker must not hold its locks for ever. And every query here is a key lookup or a walk along an
# index, which the planner would misjudge, as `pending` swells and empties between analyses.
_POSTGRES_SESSION = f"""
    SET timezone = 'UTC';
    SET lock_timeout = '{LOCK_WAIT_SECONDS}s';
    SET idle_in_transaction_session_timeout = '15s';
    SET plan_cache_mode = force_custom_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_mergejoin = off;
    SET enable_hashjoin = off;
    SET enable_material = off;
    SET enable_sort = off;
    SET jit = off
"""


def is_sqlite(dialect: Dialect) -> bool:
    """Whether this is SQLite; otherwise it is Postgres."""
    return dialect.name == "sqlite"


def driver_connection(connection: Connection) -> Any:
    """The sqlite3 or psycopg connection underneath."""
    return connection.connection.driver_connection


@lru_cache(maxsize=256)
def time_as_text(moment: datetime) -> str:
    """A time as SQLite holds it: ISO text of fixed width, which sorts as the times do."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


class UtcTime(TypeDecorator[datetime]):
    """An aware time."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        if is_sqlite(dialect):
            return dialect.type_descriptor(Text())
        return dialect.type_descriptor(DateTime(timezone=True))

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | str | None:
        if value and is_sqlite(dialect):
            return time_as_text(value)
        return value

    def process_result_value(self, value: datetime | str | None, dialect: Dialect) -> datetime | None:
        if isinstance(value, str):
            return datetime.fromisoformat(value)
        return value


class _ListParameter(TypeDecorator[list[Any]]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: list[Any] | None, dialect: Dialect) -> str:
        json_array = orjson.dumps(value).decode()
        if is_sqlite(dialect):
            return json_array
        # Only numbers and request ids come this way, and for them an array literal differs in its brackets alone.
        return "{" + json_array[1:-1] + "}"


class _OneOf(FunctionElement[Any]):
    inherit_cache = True


def one_of(column: ColumnElement[int], parameter: str) -> ColumnElement[bool]:
    """`column IN (...)` with the numbers as one parameter, so that one cached statement fits every length."""
    return _OneOf(column, bindparam(parameter, type_=_ListParameter()))


@compiles(_OneOf)
def _compile_one_of(element: _OneOf, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    if is_sqlite(compiler.dialect):
        return f"{column} IN (SELECT value FROM json_each({values}))"
    return f"{column} = ANY(CAST({values} AS bigint[]))"


def upsert(dialect: Dialect, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that has `on_conflict_do_update`."""
    if is_sqlite(dialect):
        return sqlite.insert(table)
    return postgresql.insert(table)


def insert_or_add(dialect: Dialect, table: Table) -> Insert:
    """An upsert that adds a row's counters to those of the row with the same primary key."""
    statement = upsert(dialect, table)
    sums = {column.name: column + statement.excluded[column.name] for column in table.c if not column.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=sums)


def numbered_ids(dialect: Dialect) -> Subquery:
    """The list in the parameter `ids` as rows, each `id` with a new request `number`. The numbers rise."""
    if is_sqlite(dialect):
        # The audit trail counts too, so that a deleted request's number is never used again.
        sql = (
            "SELECT key + 1 + max(coalesce((SELECT max(number) FROM requests), 0), "
            "coalesce((SELECT max(number) FROM audit_events), 0)) AS number, value AS id FROM json_each(:ids)"
        )
    else:
        sql = "SELECT nextval('requests_number_seq') AS number, unnest AS id FROM unnest(CAST(:ids AS text[]))"
    query = text(sql).bindparams(bindparam("ids", type_=_ListParameter()))
    return query.columns(number=BigInteger, id=Text).subquery("incoming")


def make_engine(url: URL) -> Engine:
    """An engine whose connections are in autocommit mode until `begin_writing`."""
    if url.get_backend_name() == "sqlite":
        connect_args = {"isolation_level": None, "timeout": LOCK_WAIT_SECONDS}
        engine = create_engine(url, connect_args=connect_args, **_ENGINE_OPTIONS)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    query = {**_POSTGRES_CONNECTION_DEFAULTS, **url.query, "client_encoding": "utf8"}
    url = url.set(drivername="postgresql+psycopg", query=query)
    # Reads need no transaction, and the ROLLBACK that ends one makes psycopg forget its prepared statements.
    engine = create_engine(url, isolation_level="AUTOCOMMIT", **_ENGINE_OPTIONS)
    event.listen(engine, "connect", _prepare_postgres)
    event.listen(engine, "checkout", _discard_if_closed)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # Switching a new file to WAL fails at once, whatever the timeout, if another process is doing the same.
    _execute_when_unlocked(connection, "PRAGMA journal_mode = WAL")
    connection.executescript(_SQLITE_PRAGMAS)


def _prepare_postgres(connection: Any, _: object) -> None:
    connection.execute(_POSTGRES_SESSION)


def _discard_if_closed(connection: Any, *_: object) -> None:
    """An idle connection has something to read only if the server has hung up. A ping would cost a round trip."""
    poller = select.poll()
    poller.register(connection.fileno(), select.POLLIN)
    if poller.poll(0):
        raise DisconnectionError


def _execute_when_unlocked(connection: sqlite3.Connection, statement: str) -> None:
    """Poll for the lock. SQLite's own wait backs off to 100 ms, and leaves it idle meanwhile."""
    started = time.monotonic()
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                connection.execute(statement)
                return
            except sqlite3.OperationalError as exc:
                waited = time.monotonic() - started
                if exc.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or waited > LOCK_WAIT_SECONDS:
                    raise
                time.sleep(0.0005 if waited < 0.2 else 0.005)
    finally:
        connection.execute(f"PRAGMA busy_timeout = {LOCK_WAIT_SECONDS * 1000}")


def begin_writing(connection: Connection) -> None:
    """Begin a transaction, which neither driver does by itself here."""
    if is_sqlite(connection.dialect):
        # It cannot turn a reading transaction into a writing one while another writer is about.
        _execute_when_unlocked(driver_connection(connection), "BEGIN IMMEDIATE")
    else:
        driver_connection(connection).execute("BEGIN ISOLATION LEVEL READ COMMITTED")


def lock_schema(connection: Connection) -> None:
    """Keep other migrations out until this transaction ends. On SQLite, writing does that already."""
    if not is_sqlite(connection.dialect):
        connection.execute(text("SET LOCAL lock_timeout = 0"))
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('duesolve schema'))"))


def text_encoding(connection: Connection) -> str:
    """The database's encoding, by its name in Postgres."""
    if is_sqlite(connection.dialect):
        return "UTF8"
    return str(connection.scalar(text("SHOW server_encoding")))
