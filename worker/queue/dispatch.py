"""Enqueue the work task, which tells a Celery worker that the database has queued requests."""

import json
import logging
import uuid

import redis

from worker.queue import names

log = logging.getLogger(__name__)

# A process that finds more than a batch enqueues the task again, so a few messages drain a backlog of any length.
MAX_QUEUE_LENGTH = 4

_PUSH_IF_SHORT = """
if redis.call('LLEN', KEYS[1]) < tonumber(ARGV[1]) then redis.call('LPUSH', KEYS[1], ARGV[2]) end
"""


def enqueue_work_task(client: redis.Redis, max_queue_length: int = MAX_QUEUE_LENGTH) -> None:
    """Add a message unless enough are waiting. Never raises: the sweeper enqueues one if this is lost."""
    try:
        client.eval(_PUSH_IF_SHORT, 1, names.WORK_QUEUE, max_queue_length, json.dumps(work_message()))
    except redis.RedisError as exc:
        log.warning("could not wake the workers: %s", exc)


def work_message() -> dict[str, object]:
    """A Celery message for the work task. `send_task` takes a millisecond, and cannot look at the queue first."""
    task_id = uuid.uuid4().hex
    return {
        "body": "[[], {}, {}]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"task": names.WORK_TASK, "id": task_id},
        "properties": {"delivery_tag": task_id, "delivery_info": {"exchange": "", "routing_key": names.WORK_QUEUE}},
    }


def is_work_message(raw: bytes) -> bool:
    """Whether something that was found on the work queue names the work task."""
    try:
        return bool(len(raw) < 16_384 and json.loads(raw)["headers"]["task"] == names.WORK_TASK)
    except (ValueError, LookupError, TypeError, RecursionError):
        return False
