"""Enqueue a task, which tells a Celery worker that the database has queued requests, or Redis large entries."""

import json
import uuid
from collections.abc import Iterable
from contextlib import suppress

import redis

from worker.queue import names
from worker.runtime import outages
from worker.service import Receipt

# A process that finds more than a batch enqueues the task again, so a few messages drain a backlog of any length.
MAX_QUEUE_LENGTH = 4

# So short a queue cannot fill Redis, and solving must go on in one that is full.
_PUSH_IF_SHORT = """#!lua flags=allow-oom
if redis.call('LLEN', KEYS[1]) < tonumber(ARGV[1]) then redis.call('LPUSH', KEYS[1], ARGV[2]) end
"""
# With flags, a script counts as a write. So a former primary refuses it, and the client connects anew.
_LENGTH_ON_PRIMARY = """#!lua flags=allow-oom
return redis.call('LLEN', KEYS[1])
"""


def enqueue_task(client: redis.Redis, task: str = names.WORK_TASK, max_queue_length: int = MAX_QUEUE_LENGTH) -> None:
    """Add a message unless enough are waiting. Never raises: the sweeper enqueues one if this is lost."""
    try:
        client.eval(_PUSH_IF_SHORT, 1, names.QUEUE_BY_TASK[task], max_queue_length, json.dumps(task_message(task)))
    except redis.RedisError as exc:
        outages.note_failure("dispatch", "Redis", exc)
    else:
        outages.note_success("dispatch")


def tasks_for(receipts: Iterable[Receipt]) -> set[str]:
    """The tasks that will get these submissions solved."""
    accepted = (receipt for receipt in receipts if receipt.disposition == "accepted")
    return {names.SEARCH_TASK if receipt.needs_search else names.WORK_TASK for receipt in accepted}


def is_search_wanted(client: redis.Redis) -> bool:
    """Whether a search task waits for a process."""
    with suppress(redis.RedisError):
        return bool(client.eval(_LENGTH_ON_PRIMARY, 1, names.SEARCH_QUEUE))
    return False


def task_message(task: str) -> dict[str, object]:
    """A Celery message for a task of ours. `send_task` takes a millisecond, and cannot look at the queue first."""
    task_id = uuid.uuid4().hex
    return {
        "body": "[[], {}, {}]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"task": task, "id": task_id},
        "properties": {
            "delivery_tag": task_id,
            "delivery_info": {"exchange": "", "routing_key": names.QUEUE_BY_TASK[task]},
        },
    }


def task_named_in(raw: bytes, queue: str) -> str | None:
    """Which of a queue's tasks something that was found on it names, if any."""
    try:
        task = json.loads(raw)["headers"]["task"] if len(raw) < 16_384 else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return task if isinstance(task, str) and names.QUEUE_BY_TASK.get(task) == queue else None
