"""Webhooks. Each is a reader of the feed, whose position is kept here."""

from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, delete, insert, select, update

from db.connecting.database import Database
from db.tables import feed_head, webhooks


class Webhook(NamedTuple):
    """A receiver, and how far it has come. The secrets are stored as they are, since signing needs them."""

    name: str
    url: str
    secret: str
    old_secret: str | None
    old_secret_until: datetime | None
    created_at: datetime
    position: int  # in the feed, of the last request that it took
    failures: int  # since it last took one
    last_error: str | None
    due_at: datetime  # for the next attempt; while a worker has it, when that one's lease ends
    is_paused: bool  # since it answered 410


_ALL = select(*webhooks.c[Webhook._fields]).order_by(webhooks.c.name)
_HEAD = select(feed_head.c.position).scalar_subquery()


def create(database: Database, name: str, url: str, secret: str) -> None:
    """Store a webhook that starts at the feed's present end."""
    now = datetime.now(UTC)
    row = {"name": name, "url": url, "secret": secret, "created_at": now, "due_at": now, "failures": 0}
    with database.write() as connection:
        connection.execute(insert(webhooks).values(**row, position=_HEAD))


def remove(database: Database, name: str) -> None:
    """Forget a webhook, and all that it has not taken."""
    with database.write() as connection:
        connection.execute(delete(webhooks).where(webhooks.c.name == name))


def all_webhooks(database: Database) -> list[Webhook]:
    """Every webhook, by name."""
    with database.read() as connection:
        return [Webhook._make(row) for row in connection.execute(_ALL)]


def rotate(database: Database, name: str, secret: str, old_secret_until: datetime) -> None:
    """Give a webhook a new secret, and keep the present one beside it for a while."""
    values = {"secret": secret, "old_secret": webhooks.c.secret, "old_secret_until": old_secret_until}
    _update(database, values, webhooks.c.name == name)


def resume(database: Database, name: str) -> None:
    """Have a webhook that is paused, or waiting after a failure, tried again now. A worker that holds it loses it."""
    values = {"is_paused": False, "due_at": datetime.now(UTC), "claim": None}
    _update(database, values, (webhooks.c.name == name) & (webhooks.c.failures > 0))


def due_names(database: Database) -> list[str]:
    """The webhooks that are behind the feed, and not paused, waiting after a failure or held by a worker."""
    query = select(webhooks.c.name).where(webhooks.c.position < _HEAD, _is_due())
    with database.read() as connection:
        return list(connection.scalars(query))


def claim(database: Database, name: str, token: str, until: datetime) -> Webhook | None:
    """Lease a webhook, unless another worker was first."""
    return _update(database, {"claim": token, "due_at": until}, (webhooks.c.name == name) & _is_due())


def save_progress(database: Database, webhook: Webhook, token: str) -> Webhook | None:
    """Store a claimed webhook's position, failures and due time. None if it was removed or taken over meanwhile."""
    values: dict[str, object] = {
        name: getattr(webhook, name) for name in ("position", "failures", "last_error", "due_at", "is_paused")
    }
    return _update(database, values, (webhooks.c.name == webhook.name) & (webhooks.c.claim == token))


def _is_due() -> ColumnElement[bool]:
    return ~webhooks.c.is_paused & (webhooks.c.due_at <= datetime.now(UTC))


def _update(database: Database, values: dict[str, object], condition: ColumnElement[bool]) -> Webhook | None:
    statement = update(webhooks).where(condition).values(values).returning(*webhooks.c[Webhook._fields])
    with database.write() as connection:
        row = connection.execute(statement).first()
    return None if row is None else Webhook._make(row)
