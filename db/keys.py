"""API keys and browser sessions. Only digests are stored; the secrets are too random to need a slow hash."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Row, bindparam, delete, insert, select, update

from db.connecting.database import Database
from db.formats import sha256
from db.tables import api_keys, sessions


class ApiKey(NamedTuple):
    """A key, without its secret."""

    name: str
    can_write: bool
    created_at: datetime
    revoked_at: datetime | None
    can_report: bool  # from the floor, although it may write nothing else


_KEYS = select(*api_keys.c[ApiKey._fields])
_LIVE_KEYS = _KEYS.where(api_keys.c.revoked_at.is_(None))
_BY_DIGEST = _LIVE_KEYS.where(api_keys.c.digest == bindparam("digest"))
_ANY = select(api_keys.c.name).limit(1)


def create(database: Database, name: str, secret: str, can_write: bool, can_report: bool = False) -> None:
    """Store a new key."""
    statement = insert(api_keys).values(
        name=name,
        digest=_digest(secret),
        can_write=can_write,
        can_report=can_report,
        created_at=datetime.now(UTC),
    )
    with database.write() as connection:
        connection.execute(statement)


def revoke(database: Database, name: str) -> bool:
    """Revoke a key. Returns whether a live key had this name."""
    live_key = update(api_keys).where(api_keys.c.name == name, api_keys.c.revoked_at.is_(None))
    with database.write() as connection:
        return connection.execute(live_key.values(revoked_at=datetime.now(UTC))).rowcount == 1


def all_keys(database: Database) -> list[ApiKey]:
    """Every key by name, revoked ones too."""
    with database.read() as connection:
        return [ApiKey._make(row) for row in connection.execute(_KEYS.order_by(api_keys.c.name))]


def any_exist(database: Database) -> bool:
    """Whether a key was ever made."""
    with database.read() as connection:
        return connection.scalar(_ANY) is not None


def find_by_secret(database: Database, secret: str) -> ApiKey | None:
    """The live key that has this secret."""
    with database.read() as connection:
        return _key_or_none(connection.execute(_BY_DIGEST, {"digest": _digest(secret)}).first())


def find_by_session(database: Database, token: str) -> ApiKey | None:
    """The live key with which this session was opened, unless the session has expired."""
    query = _LIVE_KEYS.join_from(api_keys, sessions, sessions.c.key_name == api_keys.c.name).where(
        sessions.c.digest == _digest(token),
        sessions.c.expires_at > datetime.now(UTC),
    )
    with database.read() as connection:
        return _key_or_none(connection.execute(query).first())


def open_session(database: Database, key_name: str, token: str, expires_at: datetime) -> None:
    """Store a new session, and forget those that have expired."""
    with database.write() as connection:
        connection.execute(delete(sessions).where(sessions.c.expires_at < datetime.now(UTC)))
        connection.execute(insert(sessions).values(digest=_digest(token), key_name=key_name, expires_at=expires_at))


def close_session(database: Database, token: str) -> None:
    """Forget a session, if there is one with this token."""
    with database.write() as connection:
        connection.execute(delete(sessions).where(sessions.c.digest == _digest(token)))


def _key_or_none(row: Row[*tuple[Any, ...]] | None) -> ApiKey | None:
    if row is None:
        return None
    return ApiKey._make(row)


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace"))
