"""Result streams: written after the commit, and at least once."""

import logging
from collections import defaultdict
from typing import Any

import redis

from api_schemas.outcome import State, to_json
from db import outbox
from db.database import Database
from worker.queue import broker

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


def publish(database: Database, client: redis.Redis, news: outbox.News) -> None:
    streams: dict[str | None, list[State]] = defaultdict(list)
    for state, reply_to in news.events:
        streams[reply_to].append(state)
    if summaries := [to_json(state.summary()) for state in streams.pop(None, [])]:
        client.eval(_APPEND, 1, broker.RESULTS, RESULTS_KEPT, *summaries)
    for reply_to, states in streams.items():
        _reply(client, f"{broker.RESULTS}:{reply_to}", [to_json(state.record()) for state in states])
    outbox.mark_published(database, news.entry)


def publish_due(database: Database, client: redis.Redis, most: int = 200) -> None:
    """Publish events whose writer left them to the sweeper, or could not reach Redis."""
    for _ in range(most):
        if (news := outbox.take_due(database)) is None:
            return
        publish(database, client, news)


def _reply(client: Any, stream: str, records: list[bytes]) -> None:
    try:
        client.pipeline().eval(_APPEND, 1, stream, REPLIES_KEPT, *records).expire(
            stream, REPLY_EXPIRY_SECONDS
        ).execute()
    except redis.ResponseError as fault:
        if "WRONGTYPE" not in str(fault):
            raise
        log.error("%s is not a stream, so its replies are dropped", stream)
        return
    # Only large records can pass the cap on bytes before the cap on entries.
    if max(map(len, records)) > REPLY_STREAM_BYTES // REPLIES_KEPT:
        while (length := client.xlen(stream)) > len(records) and client.memory_usage(stream, 0) > REPLY_STREAM_BYTES:
            client.xtrim(stream, maxlen=max(length * 3 // 4, len(records)), approximate=False)
