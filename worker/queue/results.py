"""Publish result events: after the commit, and at least once."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import redis

from api_schemas.parsing import to_json
from worker.queue import celery_replies, expiring, names
from worker.queue.delivery import Delivery, Payload
from worker.service import OutboxEntry, ResultEvent, StoredRequest, records, work
from worker.service.store import Store

log = logging.getLogger(__name__)

RETRY_INTERVAL_SECONDS = 1

_COMMON_STREAM = f"the stream {names.RESULT_STREAM}"


def publish(store: Store, client: redis.Redis, entry: OutboxEntry) -> bool:
    """Deliver an entry's events, and keep in the outbox only those that were refused. Returns whether none was.

    If Redis cannot be reached at the start, it raises `RedisError`, and the entry stays as it is.
    """
    common = []
    for_celery = []
    by_stream: dict[str, list[ResultEvent]] = defaultdict(list)
    for event in entry.events:
        if event.reply_to is None:
            common.append(event)
        elif celery_replies.is_address(event.reply_to):
            for_celery.append(event)
        else:
            by_stream[f"{_COMMON_STREAM}:{event.reply_to}"].append(event)

    delivery = Delivery(client, is_retry=entry.failing_since is not None)
    delivery.write_all(client, {_COMMON_STREAM: delivery.render(_COMMON_STREAM, common, _summary)}, _append_summaries)
    if delivery.broker_error:
        raise delivery.broker_error
    replies = {stream: delivery.render(stream, events, _record) for stream, events in by_stream.items()}
    delivery.write_all(client, replies, _append_replies)
    if for_celery:
        celery_replies.answer(delivery, for_celery)
    work.mark_published(store, entry, delivery.refusals)
    return not delivery.refusals


def publish_due(store: Store, client: redis.Redis, max_entries: int = 200) -> None:
    """Publish events whose writer left them to the sweeper, or could not reach Redis."""
    for _ in range(max_entries):
        entry = work.take_unpublished(store)
        if entry is None:
            return
        publish(store, client, entry)


class Retrier:
    """Offers each failing destination the events that it has refused. Every worker runs one."""

    def __init__(self, store: Store, client: redis.Redis, max_entries: int = 200) -> None:
        self._store = store
        self._redis = client
        self._max_entries = max_entries
        self._logged: set[str] = set()

    def step(self) -> None:
        """Try each failing destination once, and go on with those that work again."""
        failing = {destination.name: destination for destination in work.failing_destinations(self._store)}
        for name in sorted(failing.keys() - self._logged):
            log.warning("results wait for %s: %s", name, failing[name].error)
        for name in sorted(self._logged - failing.keys()):
            log.warning("results no longer wait for %s", name)
        self._logged = set(failing)
        for name in failing:
            for _ in range(self._max_entries):
                entry = work.take_unpublished(self._store, name)
                if entry is None or not publish(self._store, self._redis, entry):
                    break


def _summary(request: StoredRequest) -> bytes:
    return to_json(records.summary_fields(request))


def _record(request: StoredRequest) -> bytes:
    return records.to_record_json(request).json


def _append_summaries(pipeline: Any, budget: int, summaries: Sequence[Payload]) -> None:
    expiring.append_summaries(pipeline, budget, [summary.data for summary in summaries])


def _append_replies(pipeline: Any, budget: int, replies: Sequence[Payload]) -> None:
    stream = f"{names.RESULT_STREAM}:{replies[0].event.reply_to}"
    expiring.append_replies(pipeline, budget, stream, [reply.data for reply in replies])
