"""Sending webhooks. Each has a task of its own, so a slow receiver holds up no other.

A receiver gets its events in the feed's order, one at a time. Its position is stored after it has answered, so an
event may be sent again, and none is skipped.
"""

import asyncio
import logging
import threading
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from worker.service import DatabaseUnavailable, webhooks
from worker.service.store import Store
from worker.service.webhooks import Event, Webhook

if TYPE_CHECKING:
    import httpx

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10
LONGEST_BACK_OFF_SECONDS = 60

_POLL_SECONDS = 0.2
_EVENTS_AT_ONCE = 200
_SAVE_AFTER_SECONDS = 1
# Enough for the longest time between two savings.
_LEASE = timedelta(seconds=_SAVE_AFTER_SECONDS + TIMEOUT_SECONDS + 4)
_LONGEST_ANSWER_BYTES = 64 * 1024


def run(store: Store, stop: threading.Event) -> None:
    """Send events until `stop` is set. Any number of workers may do so."""
    asyncio.run(_dispatch(store, stop))


def send_once(webhook: Webhook, event: Event) -> str | None:
    """Post one event. Returns why the receiver did not take it, if it did not."""

    async def send() -> str | None:
        async with _new_client() as http:
            return await _post(http, webhook, event)

    return asyncio.run(send())


async def _dispatch(store: Store, stop: threading.Event) -> None:
    tasks: dict[str, asyncio.Task[None]] = {}
    http = None
    while not stop.is_set():
        for name in [name for name, task in tasks.items() if task.done()]:
            with suppress(DatabaseUnavailable):  # Intake logs the outage.
                tasks.pop(name).result()
        with suppress(DatabaseUnavailable):
            for name in set(await asyncio.to_thread(webhooks.due_names, store)) - tasks.keys():
                http = http or _new_client()
                tasks[name] = asyncio.create_task(_catch_up(store, http, name))
        await asyncio.sleep(_POLL_SECONDS)
    for task in tasks.values():
        task.cancel()
    await asyncio.gather(*tasks.values(), return_exceptions=True)
    if http:
        await http.aclose()


async def _catch_up(store: Store, http: "httpx.AsyncClient", name: str) -> None:
    """Send a webhook's events until there are none, or one fails."""
    token = uuid.uuid4().hex
    webhook = await asyncio.to_thread(webhooks.claim, store, name, token, _LEASE)
    next_attempt_in = timedelta()
    try:
        while webhook:
            events, end = await asyncio.to_thread(webhooks.next_events, store, webhook, _EVENTS_AT_ONCE)
            if end <= webhook.position:
                return
            save_at = time.monotonic() + _SAVE_AFTER_SECONDS
            for event in events:
                error = await _post(http, webhook, event)
                _log_change(webhook, error)
                if error:
                    next_attempt_in = timedelta(seconds=min(2 ** min(webhook.failures, 10), LONGEST_BACK_OFF_SECONDS))
                    webhook = webhook._replace(failures=webhook.failures + 1, last_error=error)
                    return
                webhook = webhook._replace(position=event.position, failures=0, last_error=None)
                if time.monotonic() > save_at:
                    break
            else:
                webhook = webhook._replace(position=end)
            webhook = await _save(store, webhook, token, due_in=_LEASE)
    finally:
        if webhook:
            await _save(store, webhook, token, due_in=next_attempt_in)


async def _save(store: Store, webhook: Webhook, token: str, due_in: timedelta) -> Webhook | None:
    webhook = webhook._replace(due_at=datetime.now(UTC) + due_in)
    return await asyncio.to_thread(webhooks.save_progress, store, webhook, token)


def _new_client() -> "httpx.AsyncClient":
    import httpx  # Most workers never need it.

    limits = httpx.Limits(max_connections=None)
    return httpx.AsyncClient(timeout=None, limits=limits, follow_redirects=False, headers={"user-agent": "duesolve"})


async def _post(http: "httpx.AsyncClient", webhook: Webhook, event: Event) -> str | None:
    """The timeout is for the whole exchange. No error quotes the receiver or the URL."""
    headers = webhooks.signed_headers(webhook, event)
    try:
        async with (
            asyncio.timeout(TIMEOUT_SECONDS),
            http.stream("POST", webhook.url, content=event.body, headers=headers) as response,
        ):
            async for _ in response.aiter_raw():  # Reading the answer lets the connection be used again.
                if response.num_bytes_downloaded > _LONGEST_ANSWER_BYTES:
                    break
    except TimeoutError:
        return f"gave no answer in {TIMEOUT_SECONDS} seconds"
    except Exception as exc:  # Whatever a receiver or its address brings about, it is that one's failure alone.
        cause = "its certificate was not accepted" if "CERTIFICATE_VERIFY_FAILED" in str(exc) else type(exc).__name__
        return f"could not be reached ({cause})"
    finally:
        http.cookies.clear()
    if response.is_redirect:
        return f"answered {response.status_code}, and redirects are not followed"
    if not response.is_success:
        return f"answered {response.status_code}"
    return None


def _log_change(webhook: Webhook, error: str | None) -> None:
    if error and not webhook.failures:
        log.warning("webhook %s is failing: %s", webhook.name, error)
    elif webhook.failures and not error:
        log.info("webhook %s works again", webhook.name)
