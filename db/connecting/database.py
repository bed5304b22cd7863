"""Connections and transactions."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, Connection, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from db.connecting import connections, driver_errors
from db.errors import DatabaseUnavailable, DatabaseUnusable, WriteConflict


class Database:
    """A pool of connections. Make one in each process: connections must not cross a fork."""

    def __init__(self, url: str) -> None:
        self.url = _parse_url(url)
        self.engine = connections.make_engine(self.url)
        self.has_failed_to_write = False  # until `server.check_writable` next succeeds

    def __str__(self) -> str:
        # The query can hold a password too.
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees what is committed by then."""
        with self._translating_errors(), self.engine.connect() as connection:
            connections.begin_reading(connection)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, committed unless the block raises."""
        try:
            with self._translating_errors(), self.engine.begin() as connection:
                connections.begin_writing(connection)
                with self._ending_read_only_session(connection):
                    yield connection
        except DatabaseUnavailable as exc:
            self.has_failed_to_write |= not isinstance(exc, WriteConflict)
            if exc.cause == "read-only":
                self.engine.dispose()  # Our own idle connections would stay read-only too.
            raise

    @contextmanager
    def plain_connection(self) -> Iterator[Connection]:
        """A connection that is in no transaction, and behind a pooler has none of our settings."""
        with self._translating_errors(), self.engine.connect() as connection:
            yield connection

    def close(self) -> None:
        """Close all idle connections."""
        self.engine.dispose()

    @contextmanager
    def _ending_read_only_session(self, connection: Connection) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as exc:
            translated = driver_errors.translate(getattr(exc, "orig", exc), str(self))
            if isinstance(translated, DatabaseUnavailable) and translated.cause == "read-only":
                connections.end_if_read_only(connection)
            raise

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, PoolTimeoutError, self.engine.dialect.loaded_dbapi.Error) as exc:
            translated = driver_errors.translate(getattr(exc, "orig", exc), str(self))
            if translated is None:
                raise
            raise translated from exc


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
