"""Webhooks: what an operator does with them, and the signed events that a worker sends."""

import base64
import hmac
import secrets
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import urlsplit

import db.history.feed
import db.queue.webhooks
from api_schemas import WebhookStatus
from api_schemas.errors import invalid
from api_schemas.limits import ID_RULE
from api_schemas.parsing import to_json
from api_schemas.types import is_id
from db.formats import sha256
from worker.service.records import summary_fields
from worker.service.store import Store

Webhook = db.queue.webhooks.Webhook

OLD_SECRET_LIFE = timedelta(hours=24)
MAX_URL_LENGTH = 2_000

_SECRET_PREFIX = "whsec_"


class Event(NamedTuple):
    """What is posted to a receiver. Its id is the same at every attempt."""

    id: str
    body: bytes
    position: int = 0  # in the feed


def add(store: Store, name: str, url: str) -> str:
    """Store a webhook for all requests that finish from now on, and return its secret. Raises `InvalidInput`."""
    if not is_id(name):
        raise invalid("invalid_id", "name", f"must be {ID_RULE}", name)
    if any(webhook.name == name for webhook in db.queue.webhooks.all_webhooks(store.database)):
        raise invalid("conflict", "name", "a webhook has this name; remove it, or choose another", name)
    if not _is_http_url(url):
        raise invalid("invalid_value", "url", "must look like https://host/path")
    secret = _new_secret()
    db.queue.webhooks.create(store.database, name, url, secret)
    return secret


def get(store: Store, name: str) -> Webhook:
    """The webhook with this name. Raises `InvalidInput` if there is none."""
    for webhook in db.queue.webhooks.all_webhooks(store.database):
        if webhook.name == name:
            return webhook
    raise invalid("not_found", "name", "no webhook has this name; see `duesolve webhooks list`", name)


def remove(store: Store, name: str) -> None:
    """Stop sending to a webhook. Raises `InvalidInput` if there is none of this name."""
    db.queue.webhooks.remove(store.database, get(store, name).name)


def rotate(store: Store, name: str) -> str:
    """Return a new secret. Events carry the old one's signature too, for OLD_SECRET_LIFE."""
    secret = _new_secret()
    db.queue.webhooks.rotate(store.database, get(store, name).name, secret, datetime.now(UTC) + OLD_SECRET_LIFE)
    return secret


def resume(store: Store, name: str) -> None:
    """Send again now, from the first event that was not taken. Raises `InvalidInput` if no webhook has this name."""
    db.queue.webhooks.resume(store.database, get(store, name).name)


def statuses(store: Store) -> list[WebhookStatus]:
    """How each receiver is doing. A URL's path and password may be secrets, so only its host is given."""
    webhooks = db.queue.webhooks.all_webhooks(store.database)
    head = db.history.feed.head(store.database)
    return [
        WebhookStatus(
            name=webhook.name,
            host=urlsplit(webhook.url).netloc.rpartition("@")[2],
            backlog=head - webhook.position,
            failures=webhook.failures,
            last_error=webhook.last_error,
            paused=webhook.is_paused,
        )
        for webhook in webhooks
    ]


def due_names(store: Store) -> list[str]:
    """The webhooks that have events to be sent now."""
    return db.queue.webhooks.due_names(store.database)


def claim(store: Store, name: str, token: str, lease: timedelta) -> Webhook | None:
    """Take a webhook for this worker alone, unless another was first."""
    return db.queue.webhooks.claim(store.database, name, token, datetime.now(UTC) + lease)


def save_progress(store: Store, webhook: Webhook, token: str) -> Webhook | None:
    """Store how far a claimed webhook has come, and read it anew. None if it is no longer this worker's."""
    return db.queue.webhooks.save_progress(store.database, webhook, token)


def next_events(store: Store, webhook: Webhook, limit: int) -> tuple[list[Event], int]:
    """The next events that a receiver has not taken, oldest first, and its position once it has taken them all."""
    entries, end = db.history.feed.read(store.database, webhook.position, limit)
    events = []
    for position, request in entries:
        # The time tells it from a request with the same number in a database that was restored or made anew.
        digest = sha256(f"{request.number} {request.submitted_at.timestamp()}".encode())
        payload = {"type": "request.finished", "timestamp": request.finished_at, "data": summary_fields(request)}
        events.append(Event(id=f"msg_{digest[:32]}", body=to_json(payload), position=position))
    return events, end


def trial_event(webhook: Webhook) -> Event:
    """An event that stands for no request."""
    payload = {"type": "webhook.test", "timestamp": datetime.now(UTC), "data": {"name": webhook.name}}
    return Event(id=f"msg_{secrets.token_hex(16)}", body=to_json(payload))


def signed_headers(webhook: Webhook, event: Event) -> dict[str, str]:
    """The headers of the Standard Webhooks specification, for an attempt now."""
    now = datetime.now(UTC)
    timestamp = str(int(now.timestamp()))
    live_secrets = [webhook.secret]
    if webhook.old_secret and webhook.old_secret_until and now < webhook.old_secret_until:
        live_secrets.append(webhook.old_secret)
    signed = f"{event.id}.{timestamp}.".encode() + event.body
    signatures = []
    for secret in live_secrets:
        key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
        signatures.append("v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode())
    return {
        "content-type": "application/json",
        "webhook-id": event.id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(signatures),
    }


def _new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def _is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_address = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    is_plain = url.isprintable() and " " not in url and len(url) <= MAX_URL_LENGTH
    return has_address and is_plain and parts.scheme in ("http", "https")
