"""Connections and transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, exc, make_url

from db import dialects


class DatabaseUnavailable(Exception):
    """The database cannot be reached, or cannot take the work now. Trying again is safe."""


class DatabaseUnusable(Exception):
    """Trying again will not help; the message says what will."""


class Contention(DatabaseUnavailable):
    """Another writer got in first. Trying again at once will do."""


_UNIQUE_VIOLATION, _DEADLOCK, _NO_PRIVILEGE, _READ_ONLY, _IDLE_TOO_LONG = ("23505", "40P01", "42501", "25006", "25P03")


class Database:
    """Make one in each process: connections must not cross a fork."""

    def __init__(self, url: str) -> None:
        try:
            self.url = make_url(url)
        except (exc.ArgumentError, ValueError):
            self.url = make_url("unknown://")
        kind = self.url.get_backend_name()
        if kind not in ("postgresql", "postgres") and (kind != "sqlite" or self.url.database in (None, "", ":memory:")):
            raise DatabaseUnusable(
                "DUESOLVE_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:////path/file.db"
            )
        self.engine = dialects.make_engine(self.url)

    def __str__(self) -> str:
        # The query can hold a password too.
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._translating(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        with self._translating(), self.engine.begin() as connection:
            dialects.begin_writing(connection)
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _translating(self) -> Iterator[None]:
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (exc.DBAPIError, exc.TimeoutError, driver.Error) as fault:
            cause = getattr(fault, "orig", fault)
            state = getattr(cause, "sqlstate", None)
            message = f"database {self}: {str(cause).partition(chr(10))[0]}"
            if state in (_UNIQUE_VIOLATION, _DEADLOCK):
                raise Contention(message) from fault
            if state == _NO_PRIVILEGE or type(cause) is sqlite3.DatabaseError or "connection option" in message:
                raise DatabaseUnusable(f"{message}; check DUESOLVE_DATABASE_URL and its rights") from fault
            passing = (exc.TimeoutError, driver.OperationalError, driver.InterfaceError)
            if state in (_READ_ONLY, _IDLE_TOO_LONG) or isinstance(cause, passing):
                raise DatabaseUnavailable(message) from fault
            raise
