"""API keys, and the browser sessions that are opened with them."""

import secrets
from datetime import UTC, datetime, timedelta

import db.keys
from api_schemas.errors import invalid
from api_schemas.limits import ID_RULE
from api_schemas.types import is_id
from worker.service.store import Store

ApiKey = db.keys.ApiKey

SESSION_LIFE = timedelta(hours=12)


def new_secret() -> str:
    """The secret for a new key."""
    return f"ds_{secrets.token_urlsafe(32)}"


def check_name(store: Store, name: str) -> None:
    """Raise `InvalidInput` unless a new key may have this name. A revoked key keeps its name, for the audit trail."""
    if not is_id(name):
        raise invalid("invalid_id", "name", f"must be {ID_RULE}", name)
    if any(key.name == name for key in all_keys(store)):
        raise invalid("conflict", "name", "a key has or had this name; choose another", name)


def create(store: Store, name: str, secret: str, can_write: bool, can_report: bool = False) -> None:
    """Store a key under a name that `check_name` has passed. From now on, the API needs a key.

    One that `can_report` may send a plant reports from the floor, even if it may write nothing else.
    """
    db.keys.create(store.database, name, secret, can_write, can_report)


def revoke(store: Store, name: str) -> None:
    """End a key and its sessions. Raises `InvalidInput` if no live key has this name."""
    if not is_id(name) or not db.keys.revoke(store.database, name):
        raise invalid("not_found", "name", "no live key has this name; see `duesolve keys list`", name)


def all_keys(store: Store) -> list[ApiKey]:
    """Every key by name, revoked ones too."""
    return db.keys.all_keys(store.database)


def any_exist(store: Store) -> bool:
    """Whether a key was ever made. Revoked ones count, so that revoking the last does not open the service to all."""
    return db.keys.any_exist(store.database)


def find_by_secret(store: Store, secret: str) -> ApiKey | None:
    """The live key that has this secret."""
    return db.keys.find_by_secret(store.database, secret)


def find_by_session(store: Store, token: str) -> ApiKey | None:
    """The live key with which this session was opened, unless the session has expired."""
    return db.keys.find_by_session(store.database, token)


def open_session(store: Store, key: ApiKey) -> str:
    """Start a session, and return its token."""
    token = secrets.token_urlsafe(32)
    db.keys.open_session(store.database, key.name, token, expires_at=datetime.now(UTC) + SESSION_LIFE)
    return token


def close_session(store: Store, token: str) -> None:
    """End the session with this token, if there is one."""
    db.keys.close_session(store.database, token)
