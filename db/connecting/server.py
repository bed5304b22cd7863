"""The database server itself: whether it will do, whether it takes writes, and which one it is."""

import os
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, select, text, update

from db.connecting.database import Database
from db.dialects import is_sqlite
from db.errors import DatabaseUnusable
from db.formats import sha256
from db.tables import installation

LOWEST_SQLITE = (3, 35)  # for RETURNING
LOWEST_POSTGRES = (12,)  # for plan_cache_mode

# More than a request needs, so that a disk with room for this has room for one.
_FILLER_BYTES = 64 * 1024

_TOKEN = select(installation.c.token)
_POSTGRES_PLACE = text("""
    SELECT oid, has_function_privilege('pg_control_system()', 'execute')
    FROM pg_database WHERE datname = current_database()
""")
_RISKS = {
    "synchronous_commit": "a crash of the server loses the requests that were accepted last",
    "fsync": "a power cut can ruin the database",
}


def check_requirements(database: Database) -> None:
    """Raise `DatabaseUnusable`, with the remedy, if duesolve cannot work on this server."""
    if is_sqlite(database.engine.dialect):
        if sqlite3.sqlite_version_info < LOWEST_SQLITE:
            raise DatabaseUnusable(
                f"this Python has SQLite {_dotted(sqlite3.sqlite_version_info)}, and duesolve needs "
                f"{_dotted(LOWEST_SQLITE)} or later. Set DUESOLVE_DATABASE_URL to a Postgres database, or install "
                "duesolve with a Python that brings its own SQLite, such as conda's or uv's"
            )
        return
    # Not `database.read`: on too old a server, its settings would fail first.
    with database.plain_connection() as connection:
        version = connection.dialect.server_version_info or ()
        encoding, schema = connection.execute(text("SELECT getdatabaseencoding(), current_schema()")).one()
    if version < LOWEST_POSTGRES:
        raise DatabaseUnusable(
            f"database {database} is Postgres {_dotted(version)}; upgrade it to {_dotted(LOWEST_POSTGRES)} or later"
        )
    if encoding != "UTF8":
        raise DatabaseUnusable(f"database {database} has the encoding {encoding}; create one with UTF8")
    if schema is None:
        raise DatabaseUnusable(
            f"database {database}: its search_path names no schema that exists and that this user may use; "
            "create the schema and grant usage and create on it, or correct search_path"
        )


def check_writable(database: Database, thorough: bool) -> None:
    """Commit a write, or raise `DatabaseUnavailable`.

    A small write can succeed on a full disk. So a thorough check, and the first after any failure, needs new space.
    """
    filler = os.urandom(_FILLER_BYTES) if thorough or database.has_failed_to_write else b""
    with database.write() as connection:
        connection.execute(update(installation).values(checked_at=datetime.now(UTC), filler=filler))
    database.has_failed_to_write = False


def durability_warnings(database: Database) -> list[str]:
    """The server's settings under which a commit is not safe."""
    if is_sqlite(database.engine.dialect):
        return []
    with database.read() as connection:
        return [
            f"Postgres has {name}=off, so {risk}; turn it on."
            for name, risk in _RISKS.items()
            if connection.scalar(text("SELECT current_setting(:name)"), {"name": name}) == "off"
        ]


def token(database: Database) -> str:
    """The random token that a database shares with its backups, and with no other."""
    with database.read() as connection:
        return str(connection.execute(_TOKEN).scalar_one())


def identity(database: Database) -> str:
    """A digest of the token and the database's place: the same by any URL, but another for a restored copy."""
    with database.read() as connection:
        parts = [connection.execute(_TOKEN).scalar_one(), *_place(database, connection)]
    return sha256(repr(parts).encode())[:16]


def _place(database: Database, connection: Connection) -> list[int]:
    if is_sqlite(connection.dialect):
        try:
            return [Path(database.url.database or "").stat().st_ino]
        except OSError:
            return []
    database_oid, may_ask = connection.execute(_POSTGRES_PLACE).one()
    if not may_ask:
        return [database_oid]
    return [database_oid, connection.execute(text("SELECT system_identifier FROM pg_control_system()")).scalar_one()]


def _dotted(version: tuple[object, ...]) -> str:
    return ".".join(map(str, version))
