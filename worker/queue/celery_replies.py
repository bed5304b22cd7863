"""What a Celery sender is owed when its request ends: the task's result, and the tasks that it linked.

Until then that is kept as an address, beside the request's `reply_to`, so it survives the loss of Redis.
"""

import base64
import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

import orjson
import redis

from api_schemas.parsing import to_json
from api_schemas.types import RawObject
from worker.queue import expiring, names
from worker.runtime import redis_client
from worker.runtime.settings import load_settings
from worker.service import StoredRequest, records

log = logging.getLogger(__name__)

# No reply_to starts with this.
_ADDRESS_MARK = "@"


class Sender(NamedTuple):
    """What a Celery message asks for. `canvas` holds its links, chain and chord as Celery wrote them."""

    task_id: str
    wants_result: bool
    canvas: RawObject


def address_of(sender: Sender) -> str | None:
    """A sender as one word, or None if it is owed nothing."""
    if not sender.wants_result and not sender.canvas:
        return None
    return _ADDRESS_MARK + base64.b64encode(json.dumps(sender, separators=(",", ":")).encode()).decode()


def is_address(reply_to: str) -> bool:
    """Whether a stored reply address is a Celery sender's, and not the name of a reply stream."""
    return reply_to.startswith(_ADDRESS_MARK)


def answer(client: redis.Redis, replies: Sequence[tuple[StoredRequest, str]]) -> None:
    """Give each finished request to the sender at an address. Raises `RedisError` if that must be tried again."""
    results = {}
    with_canvas = []
    for request, address in replies:
        sender = Sender(*json.loads(base64.b64decode(address.removeprefix(_ADDRESS_MARK))))
        record = records.to_record_json(request).json
        has_expired = request.outcome.status == "cancelled" and '"expired"' in request.outcome.errors
        if sender.wants_result:
            key = f"{names.TASK_RESULT_PREFIX}{sender.task_id}".encode(errors="replace")
            results[key] = _task_meta(sender, record, has_expired)
        if sender.canvas and not has_expired:
            with_canvas.append((sender, record))
    if results:
        expiring.set_task_results(_own_backend() or client, results)
    for sender, record in with_canvas:
        _continue_canvas(sender, orjson.loads(record))


def _task_meta(sender: Sender, record: bytes, has_expired: bool) -> bytes:
    """A result as Celery's Redis backend stores it."""
    meta: RawObject = {
        "status": "SUCCESS",
        "result": orjson.Fragment(record),
        "traceback": None,
        "children": [],
        "date_done": datetime.now(UTC).isoformat(),
        "task_id": sender.task_id.encode(errors="replace").decode(),
    }
    if has_expired:
        revoked = {"exc_type": "TaskRevokedError", "exc_message": ["expired"], "exc_module": "celery.exceptions"}
        meta |= {"status": "REVOKED", "result": revoked}
    return to_json(meta)


def _continue_canvas(sender: Sender, record: RawObject) -> None:
    """Call what follows the task, as a Celery worker would. A signature that Celery cannot send is logged."""
    from celery.app.task import Context
    from kombu.exceptions import OperationalError

    app = _producer()
    canvas = sender.canvas
    lineage = {"parent_id": sender.task_id, "root_id": canvas.get("root_id") or sender.task_id}
    try:
        for callback in canvas.get("callbacks") or []:
            app.signature(callback).apply_async((record,), **lineage)
        if canvas.get("chain"):
            *later_tasks, next_task = canvas["chain"]
            app.signature(next_task).apply_async((record,), chain=later_tasks, **lineage)
        if canvas.get("chord"):
            context = Context(canvas, id=sender.task_id, task=names.PUBLIC_TASK)
            context.chord = app.signature(canvas["chord"])
            app.backend.on_chord_part_return(context, "SUCCESS", record)
    except (OperationalError, redis.ConnectionError, redis.TimeoutError, redis.OutOfMemoryError) as exc:
        if not isinstance(exc.__cause__, redis.exceptions.NoPermissionError):
            raise redis.ConnectionError(str(exc)) from exc
        # Trying again would repeat the results of the whole batch for good.
        log.error("this Redis user may not send the tasks that follow %r: %s", sender.task_id, exc)
    except Exception:
        log.exception("could not call the tasks that follow %r", sender.task_id)


@cache
def _producer() -> Any:
    from worker.queue.app import make_producer

    settings = load_settings()
    return make_producer(settings.redis_url or "", settings.celery_backend_url or settings.redis_url or "")


@cache
def _own_backend() -> redis.Redis | None:
    url = load_settings().celery_backend_url
    return redis_client.connect(url) if url else None
