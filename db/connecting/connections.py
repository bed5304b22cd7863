"""How connections are made and transactions begun, on Postgres, behind its poolers, and on SQLite."""

import select
import sqlite3
import time
from contextlib import suppress
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import DisconnectionError

from db.connecting import fence
from db.dialects import driver_connection, is_sqlite

LOCK_WAIT_SECONDS = 5

_ENGINE_OPTIONS: dict[str, Any] = {
    "pool_size": 8,
    "max_overflow": 8,
    "pool_timeout": LOCK_WAIT_SECONDS,
    "pool_use_lifo": True,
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
_POSTGRES_SETTINGS = {
    fence.POSTGRES_SETTING: f"'{fence.SCHEMA_VERSION}'",
    # Values come back as they went in, whatever the server's defaults.
    "timezone": "'UTC'",
    "datestyle": "'ISO'",
    "extra_float_digits": "3",
    # A frozen worker must not hold its locks for ever.
    "lock_timeout": f"'{LOCK_WAIT_SECONDS}s'",
    "idle_in_transaction_session_timeout": "'15s'",
    # Every query here is a key lookup or a walk along an index. The planner would misjudge that, as `pending` swells
    # and empties between analyses.
    "plan_cache_mode": "force_custom_plan",
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "enable_mergejoin": "off",
    "enable_hashjoin": "off",
    "enable_material": "off",
    "enable_sort": "off",
    "jit": "off",
}
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
_SET_FOR_SESSION = ";".join(f"SET {name} = {value}" for name, value in _POSTGRES_SETTINGS.items())
_BEGIN_AND_SET = ";".join([_BEGIN, *(f"SET LOCAL {name} = {value}" for name, value in _POSTGRES_SETTINGS.items())])
_END_IF_READ_ONLY = (
    "SELECT pg_terminate_backend(pg_backend_pid()) "
    "WHERE current_setting('default_transaction_read_only') = 'on' AND NOT pg_is_in_recovery()"
)
_IS_POOLED = "is_pooled"  # a key in a connection's `info`


def make_engine(url: URL) -> Engine:
    """An engine whose connections are in autocommit mode until a transaction is begun here."""
    if url.get_backend_name() == "sqlite":
        connect_args = {"isolation_level": None, "timeout": LOCK_WAIT_SECONDS}
        engine = create_engine(url, connect_args=connect_args, **_ENGINE_OPTIONS)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    query = {**_POSTGRES_CONNECTION_DEFAULTS, **url.query, "client_encoding": "utf8"}
    url = url.set(drivername="postgresql+psycopg", query=query)
    # Reads need no transaction, and the ROLLBACK that ends one makes psycopg forget its prepared statements.
    engine = create_engine(url, isolation_level="AUTOCOMMIT", use_native_hstore=False, **_ENGINE_OPTIONS)
    event.listen(engine, "connect", _prepare_postgres)
    event.listen(engine, "checkout", _discard_if_closed)
    return engine


def begin_reading(connection: Connection) -> None:
    """Prepare a connection for reading. Behind a pooler that begins a transaction, as settings last for only one."""
    if connection.info.get(_IS_POOLED):
        driver_connection(connection).execute(_BEGIN_AND_SET)


def begin_writing(connection: Connection) -> None:
    """Begin a transaction, which neither driver does by itself here."""
    if is_sqlite(connection.dialect):
        # It cannot turn a reading transaction into a writing one while another writer is about.
        _execute_when_unlocked(driver_connection(connection), "BEGIN IMMEDIATE")
    elif connection.info[_IS_POOLED]:
        driver_connection(connection).execute(_BEGIN_AND_SET)
    else:
        driver_connection(connection).execute(_BEGIN)


def end_if_read_only(connection: Connection) -> None:
    """A session that began while the database was read-only stays so. End a pooler's, in which a write has just failed.

    Chaining the transaction keeps that very session, which the pooler would otherwise hand to the next client.
    """
    with suppress(Exception):  # Ending the pooler's session ends our connection too.
        if connection.info.get(_IS_POOLED):
            driver_connection(connection).execute("ROLLBACK AND CHAIN")
            connection.exec_driver_sql(_END_IF_READ_ONLY)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # Switching a new file to WAL fails at once, whatever the timeout, if another process is doing the same.
    _execute_when_unlocked(connection, "PRAGMA journal_mode = WAL")
    connection.executescript(_SQLITE_PRAGMAS)
    fence.admit_sqlite(connection)


def _prepare_postgres(connection: Any, record: Any) -> None:
    """Find out whether a new connection goes through a pooler, and apply our settings to it if not.

    A pooler greets us with a made-up process id, which differs from the server's. It may give each transaction another
    session, so neither settings nor prepared statements would last.
    """
    from psycopg.errors import UndefinedObject

    [server_pid] = connection.execute("SELECT pg_backend_pid()").fetchone()
    record.info[_IS_POOLED] = server_pid != connection.info.backend_pid
    if record.info[_IS_POOLED]:
        connection.prepare_threshold = None
    else:
        # A server that is too old to know them is refused by `server.check_requirements`, with its version.
        with suppress(UndefinedObject):
            connection.execute(_SET_FOR_SESSION)


def _discard_if_closed(connection: Any, *_: object) -> None:
    """Drop a pooled connection that the server has closed. Only then has it something to read, so no ping is needed."""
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
