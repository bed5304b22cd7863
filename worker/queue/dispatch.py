"""Enqueue a task, which tells a Celery worker that the database has queued requests, or Redis large entries."""

import json
import uuid

import redis

from worker.queue import names
from worker.runtime import outages

# A process that finds more than a batch enqueues the task again, so a few messages drain a backlog of any length.
MAX_QUEUE_LENGTH = 4

# So short a queue cannot fill Redis, and solving must go on in one that is full.
_PUSH_IF_SHORT = """#!lua flags=allow-oom
if redis.call('LLEN', KEYS[1]) < tonumber(ARGV[1]) then redis.call('LPUSH', KEYS[1], ARGV[2]) end
"""


def enqueue_task(client: redis.Redis, task: str = names.WORK_TASK, max_queue_length: int = MAX_QUEUE_LENGTH) -> None:
    """Add a message unless enough are waiting. Never raises: the sweeper enqueues one if this is lost."""
    try:
        client.eval(_PUSH_IF_SHORT, 1, names.WORK_QUEUE, max_queue_length, json.dumps(task_message(task)))
    except redis.RedisError as exc:
        outages.note_failure("dispatch", "Redis", exc)
    else:
        outages.note_success("dispatch")


def task_message(task: str) -> dict[str, object]:
    """A Celery message for a task of ours. `send_task` takes a millisecond, and cannot look at the queue first."""
    task_id = uuid.uuid4().hex
    return {
        "body": "[[], {}, {}]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"task": task, "id": task_id},
        "properties": {"delivery_tag": task_id, "delivery_info": {"exchange": "", "routing_key": names.WORK_QUEUE}},
    }


def task_named_in(raw: bytes) -> str | None:
    """Which task of ours something that was found on the work queue names, if any."""
    try:
        task = json.loads(raw)["headers"]["task"] if len(raw) < 16_384 else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return task if task in (names.WORK_TASK, names.INTAKE_TASK) else None
