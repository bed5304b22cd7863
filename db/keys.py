"""API keys and browser sessions. Only digests are stored; the secrets are too random to need a slow hash."""

import secrets
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select, update

from api_schemas.errors import invalid
from api_schemas.limits import ID_RULE
from api_schemas.submission import digest_of, is_id
from db.database import Database
from db.tables import api_keys, sessions


class ApiKey(NamedTuple):
    name: str
    can_write: bool
    created_at: datetime
    revoked_at: datetime | None


SESSION_LIFE = timedelta(hours=12)

_KEYS = select(*(api_keys.c[name] for name in ApiKey._fields))
_LIVE = _KEYS.where(api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None))
_ANY = select(api_keys.c.name).limit(1)


def new_secret() -> str:
    return f"ds_{secrets.token_urlsafe(32)}"


def check_name(database: Database, name: str) -> None:
    """Even a revoked key keeps its name, since the audit trail speaks of it."""
    if not is_id(name):
        raise invalid("invalid_id", "name", f"must be {ID_RULE}", name)
    if any(key.name == name for key in all_keys(database)):
        raise invalid("conflict", "name", "a key has or had this name; choose another", name)


def create(database: Database, name: str, secret: str, can_write: bool) -> None:
    row = {"name": name, "digest": _digest(secret), "can_write": can_write, "created_at": datetime.now(UTC)}
    with database.write() as connection:
        connection.execute(insert(api_keys), row)


def revoke(database: Database, name: str) -> bool:
    live = update(api_keys).where(api_keys.c.name == name, api_keys.c.revoked_at.is_(None))
    with database.write() as connection:
        return is_id(name) and connection.execute(live.values(revoked_at=datetime.now(UTC))).rowcount == 1


def all_keys(database: Database) -> list[ApiKey]:
    with database.read() as connection:
        return [ApiKey._make(row) for row in connection.execute(_KEYS.order_by(api_keys.c.name))]


def find(database: Database, secret: str) -> ApiKey | None:
    with database.read() as connection:
        row = connection.execute(_LIVE, {"digest": _digest(secret)}).first()
    return ApiKey._make(row) if row else None


def any_exist(database: Database) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service to all."""
    with database.read() as connection:
        return connection.scalar(_ANY) is not None


def open_session(database: Database, key: ApiKey) -> str:
    token, now = secrets.token_urlsafe(32), datetime.now(UTC)
    with database.write() as connection:
        connection.execute(delete(sessions).where(sessions.c.expires_at < now))
        connection.execute(
            insert(sessions).values(digest=_digest(token), key_name=key.name, expires_at=now + SESSION_LIFE)
        )
    return token


def find_by_session(database: Database, token: str) -> ApiKey | None:
    query = _KEYS.join_from(api_keys, sessions, sessions.c.key_name == api_keys.c.name).where(
        sessions.c.digest == _digest(token), sessions.c.expires_at > datetime.now(UTC), api_keys.c.revoked_at.is_(None)
    )
    with database.read() as connection:
        row = connection.execute(query).first()
    return ApiKey._make(row) if row else None


def close_session(database: Database, token: str) -> None:
    with database.write() as connection:
        connection.execute(delete(sessions).where(sessions.c.digest == _digest(token)))


def _digest(secret: str) -> str:
    return digest_of(secret.encode(errors="replace"))
