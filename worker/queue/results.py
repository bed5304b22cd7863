"""Result streams: written after the commit, and at least once."""

import logging
from collections import defaultdict
from typing import Any

import redis

from api_schemas.parsing import to_json
from worker.queue import celery_replies, names
from worker.service import OutboxEntry, StoredRequest, records, work
from worker.service.store import Store

log = logging.getLogger(__name__)

RESULTS_KEPT = 100_000
REPLIES_KEPT = 10_000
REPLY_STREAM_BYTES = 256 * 1024 * 1024
REPLY_EXPIRY_SECONDS = 24 * 3600

_APPEND = """
for place = 2, #ARGV do
    redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], '*', 'record', ARGV[place])
end
"""


def publish(store: Store, client: redis.Redis, entry: OutboxEntry) -> None:
    """Write an entry's events to their streams, and then take it out of the outbox."""
    by_reply_to: dict[str, list[StoredRequest]] = defaultdict(list)
    summaries = []
    for_celery = []
    for request, reply_to in entry.events:
        if reply_to is None:
            summaries.append(to_json(records.summary_fields(request)))
        elif celery_replies.is_address(reply_to):
            for_celery.append((request, reply_to))
        else:
            by_reply_to[reply_to].append(request)
    if summaries:
        client.eval(_APPEND, 1, names.RESULT_STREAM, RESULTS_KEPT, *summaries)
    for reply_to, requests in by_reply_to.items():
        replies = [records.to_record_json(request).json for request in requests]
        _append_replies(client, f"{names.RESULT_STREAM}:{reply_to}", replies)
    celery_replies.answer(client, for_celery)
    work.mark_published(store, entry)


def publish_due(store: Store, client: redis.Redis, max_entries: int = 200) -> None:
    """Publish events whose writer left them to the sweeper, or could not reach Redis."""
    for _ in range(max_entries):
        entry = work.take_unpublished(store)
        if entry is None:
            return
        publish(store, client, entry)


def _append_replies(client: redis.Redis, stream: str, replies: list[bytes]) -> None:
    transaction = client.pipeline()
    transaction.eval(_APPEND, 1, stream, REPLIES_KEPT, *replies)
    transaction.expire(stream, REPLY_EXPIRY_SECONDS)
    try:
        transaction.execute()
    except redis.ResponseError as exc:
        if "WRONGTYPE" not in str(exc):
            raise
        log.error("%s is not a stream, so its replies are dropped", stream)
        return
    # Only large records can pass the cap on bytes before the cap on entries.
    if max(len(reply) for reply in replies) > REPLY_STREAM_BYTES // REPLIES_KEPT:
        _trim_to_size(client, stream, keep_at_least=len(replies))


def _trim_to_size(client: Any, stream: str, keep_at_least: int) -> None:
    while True:
        length = client.xlen(stream)
        if length <= keep_at_least or client.memory_usage(stream, 0) <= REPLY_STREAM_BYTES:
            return
        client.xtrim(stream, maxlen=max(length * 3 // 4, keep_at_least), approximate=False)
