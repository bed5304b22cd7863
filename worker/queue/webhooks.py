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

from worker.queue.webhook_posts import TIMEOUT_SECONDS, Failure, Poster
from worker.service import DatabaseUnavailable, webhooks
from worker.service.store import Store
from worker.service.webhooks import Webhook

log = logging.getLogger(__name__)

LONGEST_BACK_OFF_SECONDS = 60

_POLL_SECONDS = 0.2
_EVENTS_AT_ONCE = 200
_SAVE_AFTER_SECONDS = 1
# Enough for the longest time between two savings.
_LEASE = timedelta(seconds=_SAVE_AFTER_SECONDS + TIMEOUT_SECONDS + 4)


def run(store: Store, stop: threading.Event) -> None:
    """Send events until `stop` is set. Any number of workers may do so."""
    asyncio.run(_dispatch(store, stop))


async def _dispatch(store: Store, stop: threading.Event) -> None:
    tasks: dict[str, asyncio.Task[None]] = {}
    poster = Poster()
    while not stop.is_set():
        for name in [name for name, task in tasks.items() if task.done()]:
            with suppress(DatabaseUnavailable):  # Intake logs the outage.
                tasks.pop(name).result()
        with suppress(DatabaseUnavailable):
            for name in set(await asyncio.to_thread(webhooks.due_names, store)) - tasks.keys():
                tasks[name] = asyncio.create_task(_catch_up(store, poster, name))
        await asyncio.sleep(_POLL_SECONDS)
    for task in tasks.values():
        task.cancel()
    await asyncio.gather(*tasks.values(), return_exceptions=True)
    await poster.close()


async def _catch_up(store: Store, poster: Poster, name: str) -> None:
    """Send a webhook's events until there are none, or one fails."""
    token = uuid.uuid4().hex
    webhook = await asyncio.to_thread(webhooks.claim, store, name, token, _LEASE)
    failure = None
    try:
        while webhook:
            events, end = await asyncio.to_thread(webhooks.next_events, store, webhook, _EVENTS_AT_ONCE)
            if end <= webhook.position:
                return
            save_at = time.monotonic() + _SAVE_AFTER_SECONDS
            for event in events:
                failure = await poster.post(webhook, event)
                if failure:
                    return
                if webhook.failures:
                    log.info("webhook %s works again", name)
                webhook = webhook._replace(position=event.position, failures=0, last_error=None)
                if time.monotonic() > save_at:
                    break
            else:
                webhook = webhook._replace(position=end)
            webhook = await _save(store, webhook, token, due_in=_LEASE)
    except DatabaseUnavailable:
        raise
    except Exception:
        log.exception("could not make the next events of the webhook %s", name)
        failure = Failure("has an event that we could not make (see the workers' logs)")
    finally:
        if webhook and failure:
            await _save_failure(store, webhook, token, failure)
        elif webhook:
            await _save(store, webhook, token, due_in=timedelta())


async def _save_failure(store: Store, webhook: Webhook, token: str, failure: Failure) -> None:
    if failure.is_gone:
        log.warning("webhook %s is paused: %s", webhook.name, failure.reason)
    elif not webhook.failures:
        log.warning("webhook %s is failing: %s", webhook.name, failure.reason)
    back_off = timedelta(seconds=min(2 ** min(webhook.failures, 10), LONGEST_BACK_OFF_SECONDS))
    failed = webhook._replace(failures=webhook.failures + 1, last_error=failure.reason, is_paused=failure.is_gone)
    await _save(store, failed, token, due_in=max(back_off, failure.retry_after))


async def _save(store: Store, webhook: Webhook, token: str, due_in: timedelta) -> Webhook | None:
    webhook = webhook._replace(due_at=datetime.now(UTC) + due_in)
    return await asyncio.to_thread(webhooks.save_progress, store, webhook, token)
