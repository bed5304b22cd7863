"""Result streams: written after the commit, and at least once."""

from collections import defaultdict

import redis

from api_schemas.parsing import to_json
from worker.queue import celery_replies, expiring, names, redis_server
from worker.service import OutboxEntry, records, work
from worker.service.store import Store

RESULTS_KEPT = 100_000

_SUMMARY_BYTES = 1_000  # as a rule, fewer

_APPEND = """
for place = 2, #ARGV do
    redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], '*', 'record', ARGV[place])
end
"""


def publish(store: Store, client: redis.Redis, entry: OutboxEntry) -> None:
    """Write an entry's events to their streams, and then take it out of the outbox."""
    replies: dict[str, list[bytes]] = defaultdict(list)
    summaries = []
    for_celery = []
    for request, reply_to in entry.events:
        if reply_to is None:
            summaries.append(to_json(records.summary_fields(request)))
        elif celery_replies.is_address(reply_to):
            for_celery.append((request, reply_to))
        else:
            replies[f"{names.RESULT_STREAM}:{reply_to}"].append(records.to_record_json(request).json)
    if summaries:
        kept = min(RESULTS_KEPT, redis_server.budget_bytes(client) // _SUMMARY_BYTES)
        client.eval(_APPEND, 1, names.RESULT_STREAM, kept, *summaries)
    if replies:
        expiring.append_replies(client, replies)
    celery_replies.answer(client, for_celery)
    work.mark_published(store, entry)


def publish_due(store: Store, client: redis.Redis, max_entries: int = 200) -> None:
    """Publish events whose writer left them to the sweeper, or could not reach Redis."""
    for _ in range(max_entries):
        entry = work.take_unpublished(store)
        if entry is None:
            return
        publish(store, client, entry)
