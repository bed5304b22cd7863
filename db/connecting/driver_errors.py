"""What a driver's exception means for us."""

import sqlite3

from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from db.connecting import fence
from db.errors import Cause, DatabaseUnavailable, DatabaseUnusable, WriteConflict

_SETUP_ADVICE = "check DUESOLVE_DATABASE_URL, and the rights of its user"

# Postgres's SQLSTATE codes, or their first two characters.
_CONFLICTS = ("23505", "40P01", "40001")
_WRONG_VALUES = ("22", "23", "54", "P0")
_WRONG_SETUP = ("3F", "42")
_POSTGRES_CAUSES: dict[str, Cause] = {"25006": "read-only", "53100": "disk full", "55P03": "locked"}

_SQLITE_WRONG_SETUP = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
_SQLITE_CAUSES: dict[int, Cause] = {
    sqlite3.SQLITE_BUSY: "locked",
    sqlite3.SQLITE_CANTOPEN: "unreachable",
    sqlite3.SQLITE_FULL: "disk full",
    sqlite3.SQLITE_READONLY: "read-only",
}


def translate(error: Exception, database: str) -> DatabaseUnavailable | None:
    """The server's fault as our exception. None if the fault lies in what we sent, and would come again."""
    first_line = str(error).partition("\n")[0]
    message = f"database {database}: {first_line}"
    if isinstance(error, PoolTimeoutError):
        return DatabaseUnavailable(message, "locked")
    if isinstance(error, sqlite3.Error):
        return _of_sqlite(error, message)
    return _of_postgres(error, message)


def _of_sqlite(error: sqlite3.Error, message: str) -> DatabaseUnavailable | None:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if fence.SQLITE_FUNCTION_PREFIX in message:
        return DatabaseUnusable(f"{message}; a newer duesolve has upgraded it, so upgrade this installation")
    if code in _SQLITE_WRONG_SETUP:
        return DatabaseUnusable(f"{message}; {_SETUP_ADVICE}")
    if not isinstance(error, sqlite3.OperationalError):
        return None
    if code == sqlite3.SQLITE_IOERR:
        message += ", as when the disk or a quota is full"
    return DatabaseUnavailable(message, _SQLITE_CAUSES.get(code, "failing"))


def _of_postgres(error: Exception, message: str) -> DatabaseUnavailable | None:
    import psycopg

    sqlstate = getattr(error, "sqlstate", None) or ""
    if sqlstate in _CONFLICTS:
        return WriteConflict(message, "locked")
    if sqlstate.startswith(_WRONG_SETUP) or "connection option" in message:
        return DatabaseUnusable(f"{message}; {_SETUP_ADVICE}")
    if sqlstate.startswith(_WRONG_VALUES):
        return None
    if sqlstate:
        return DatabaseUnavailable(message, _POSTGRES_CAUSES.get(sqlstate, "failing"))
    if isinstance(error, psycopg.DataError | psycopg.ProgrammingError):  # The driver itself refused a value.
        return None
    return DatabaseUnavailable(message, "unreachable")
