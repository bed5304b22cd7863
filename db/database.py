"""Connections and transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, Connection, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from db import dialects
from db.errors import DatabaseUnavailable, DatabaseUnusable, WriteConflict

# Postgres's SQLSTATE codes.
_UNIQUE_VIOLATION = "23505"
_DEADLOCK = "40P01"
_NO_PRIVILEGE = "42501"
_READ_ONLY = "25006"
_IDLE_TOO_LONG = "25P03"


class Database:
    """A pool of connections. Make one in each process: connections must not cross a fork."""

    def __init__(self, url: str) -> None:
        self.url = _parse_url(url)
        self.engine = dialects.make_engine(self.url)

    def __str__(self) -> str:
        # The query can hold a password too.
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection with no transaction: each statement sees what is committed by then."""
        with self._translating_errors(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        with self._translating_errors(), self.engine.begin() as connection:
            dialects.begin_writing(connection)
            yield connection

    def close(self) -> None:
        """Close all idle connections."""
        self.engine.dispose()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (DBAPIError, PoolTimeoutError, driver.Error) as exc:
            cause = getattr(exc, "orig", exc)
            sqlstate = getattr(cause, "sqlstate", None)
            first_line = str(cause).partition("\n")[0]
            message = f"database {self}: {first_line}"
            if sqlstate in (_UNIQUE_VIOLATION, _DEADLOCK):
                raise WriteConflict(message) from exc
            if sqlstate == _NO_PRIVILEGE or type(cause) is sqlite3.DatabaseError or "connection option" in message:
                raise DatabaseUnusable(f"{message}; check DUESOLVE_DATABASE_URL and its rights") from exc
            transient = (PoolTimeoutError, driver.OperationalError, driver.InterfaceError)
            if sqlstate in (_READ_ONLY, _IDLE_TOO_LONG) or isinstance(cause, transient):
                raise DatabaseUnavailable(message) from exc
            raise


def _parse_url(text: str) -> URL:
    advice = "DUESOLVE_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:////path/file.db"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise DatabaseUnusable(advice) from None
    is_postgres = url.get_backend_name() in ("postgresql", "postgres")
    is_sqlite_file = url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:")
    if not is_postgres and not is_sqlite_file:
        raise DatabaseUnusable(advice)
    return url
