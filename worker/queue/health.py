"""What Redis can tell of the service's health."""

from typing import NamedTuple

import redis

from worker.queue import broker

SILENT_AFTER_SECONDS = 15

# In a script, so that a large entry is not sent.
_OLDEST_ID = "local entry = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]; return entry and entry[1]"


class QueueHealth(NamedTuple):
    workers: int
    waiting_in_redis: int
    oldest_entry_seconds: float


def report_alive(client: redis.Redis, name: str) -> None:
    now = client.time()[0]  # Redis's clock, which all workers share
    client.zremrangebyscore(broker.WORKERS, 0, now - SILENT_AFTER_SECONDS)
    client.zadd(broker.WORKERS, {name: now})


def report_gone(client: redis.Redis, name: str) -> None:
    client.zrem(broker.WORKERS, name)


def look(client: redis.Redis) -> QueueHealth:
    now, oldest_id = client.time()[0], client.eval(_OLDEST_ID, 1, broker.REQUESTS)
    return QueueHealth(
        client.zcount(broker.WORKERS, now - SILENT_AFTER_SECONDS, "+inf"),
        client.xlen(broker.REQUESTS) + client.llen(broker.PUBLIC_QUEUE),
        max(0.0, now - int(oldest_id.partition(b"-")[0]) / 1000) if oldest_id else 0.0,
    )
