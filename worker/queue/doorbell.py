"""Tell the workers that the database has work."""

import json
import logging
import uuid
from typing import Any

import redis

from worker.queue import broker

log = logging.getLogger(__name__)

# A process that finds more than a batch rings again, so a few messages drain a backlog of any length.
MOST_WAITING = 4

_PUSH_UNLESS_WAITING = """
if redis.call('LLEN', KEYS[1]) < tonumber(ARGV[1]) then redis.call('LPUSH', KEYS[1], ARGV[2]) end
"""


def ring(client: redis.Redis, unless_waiting: int = MOST_WAITING) -> None:
    """Never raises: the requests are stored, and the sweeper rings if this is lost."""
    try:
        client.eval(_PUSH_UNLESS_WAITING, 1, broker.WORK_QUEUE, unless_waiting, json.dumps(work_message()))
    except redis.RedisError as fault:
        log.warning("could not wake the workers: %s", fault)


def work_message() -> dict[str, Any]:
    """A Celery message for the work task. `send_task` takes a millisecond, and cannot look at the queue first."""
    tag = uuid.uuid4().hex
    return {
        "body": "[[], {}, {}]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"task": broker.WORK_TASK, "id": tag},
        "properties": {"delivery_tag": tag, "delivery_info": {"exchange": "", "routing_key": broker.WORK_QUEUE}},
    }


def is_work_message(raw: bytes) -> bool:
    try:
        return bool(len(raw) < 16_384 and json.loads(raw)["headers"]["task"] == broker.WORK_TASK)
    except (ValueError, LookupError, TypeError, RecursionError):
        return False
