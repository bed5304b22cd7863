"""What a Celery sender is owed when its request ends: the task's result, and the tasks that it linked.

Until then that is kept as an address, beside the request's `reply_to`, so it survives the loss of Redis. When a part of
it is refused, the outbox keeps an address for that part alone.
"""

import base64
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import orjson
import redis

from api_schemas.parsing import to_json
from api_schemas.types import RawObject
from worker.queue import celery_routing, expiring, names, redis_server
from worker.queue.celery_routing import Outgoing
from worker.queue.delivery import Delivery, Payload
from worker.runtime import redis_client
from worker.runtime.settings import load_settings
from worker.service import ResultEvent, StoredRequest, records

if TYPE_CHECKING:
    from worker.queue.celery_canvas import Canvas

log = logging.getLogger(__name__)

BACKEND = "the Celery result backend"

# No reply_to starts with this.
_ADDRESS_MARK = "@"
_STEPS = ("callbacks", "chain", "chord", "unsent")


class Sender(NamedTuple):
    """What a Celery message asks for.

    `canvas` holds its `callbacks`, `chain` and `chord` as Celery wrote them, and what calling those needs. In the
    outbox it may hold an `unsent` message instead, which a queue has refused.
    """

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


def answer(delivery: Delivery, events: Sequence[ResultEvent]) -> None:
    """Give each finished request to the sender at its address."""
    backend = _own_backend() or delivery.broker
    answers = [_Answer(delivery, backend, payload) for payload in delivery.render(BACKEND, events, _record_json)]
    results = [each.result for each in answers if each.sender.wants_result]
    refused = delivery.write_all(backend, {BACKEND: results}, _set_results)
    for each in answers:
        if each.sender.canvas:
            each.call_following_tasks(is_result_stored=each.result_event.reply_to not in refused)


def answer_report(broker: redis.Redis, reply_to: str, receipts: bytes) -> None:
    """Give a sender of events their receipts. Unlike a request's result, these are not kept for another try."""
    sender = _sender_of(reply_to)
    backend = _own_backend() or broker
    try:
        with backend.pipeline(transaction=False) as pipeline:
            results = {_result_key(sender): to_json(_task_result(sender, receipts))}
            expiring.set_task_results(pipeline, redis_server.budget_bytes(backend), results)
            pipeline.execute()
    except redis.RedisError as exc:
        log.warning("could not give task %r the receipts for its events, which are stored: %s", sender.task_id, exc)


class _Answer:
    """All that one sender is owed."""

    def __init__(self, delivery: Delivery, backend: redis.Redis, record: Payload) -> None:
        self._delivery = delivery
        self._backend = backend
        self._request = record.event.request
        self._record = record.data
        self._has_expired = self._request.outcome.status == "cancelled" and '"expired"' in self._request.outcome.errors
        self.sender = _sender_at(record.event)
        self.result_event = record.event
        if self.sender.canvas:
            # A chord may read the stored result, so it waits with that.
            self.result_event = self._event_for({"chord": self.sender.canvas.get("chord")}, wants_result=True)

    @property
    def result(self) -> Payload:
        """The task's result, as Celery's Redis backend stores it."""
        meta = _task_result(self.sender, self._record)
        if self._has_expired:
            revoked = {"exc_type": "TaskRevokedError", "exc_message": ["expired"], "exc_module": "celery.exceptions"}
            meta |= {"status": "REVOKED", "result": revoked}
        return Payload(self.result_event, to_json(meta))

    def call_following_tasks(self, is_result_stored: bool) -> None:
        """Take each step by itself, so that one which must be tried again repeats no other."""
        for step in _steps(self.sender.canvas):
            if "unsent" in step:
                self._push(Outgoing(*step["unsent"]))
            elif "chord" not in step or is_result_stored:
                self._take(step)

    def _take(self, step: RawObject) -> None:
        event = self._event_for(step)
        made: list[Outgoing] = []
        try:
            canvas = self._canvas(_sender_at(event).canvas)
            if self._has_expired:
                if "callbacks" not in step:
                    self._on_backend(event, partial(canvas.fail_as_expired, self._push))
            elif "chord" in step:
                # Celery forgets a chord once it has handed its body over, so that is pushed at once.
                self._on_backend(event, partial(canvas.join_chord, orjson.loads(self._record), self._push))
            else:
                call = canvas.call_links if "callbacks" in step else canvas.continue_chain
                call(orjson.loads(self._record), made.append)
        except redis.RedisError as exc:  # The next task is itself a chord, which Celery sets up in the backend.
            self._note_backend_error(event, exc)
        except Exception:
            log.exception("could not call the tasks that follow %r", self.sender.task_id)
        else:
            for outgoing in made:
                self._push(outgoing)

    def _on_backend(self, event: ResultEvent, call: Callable[[], None]) -> None:
        if not self._delivery.defers(self._backend, BACKEND, [event]):
            call()

    def _note_backend_error(self, event: ResultEvent, error: redis.RedisError) -> None:
        if isinstance(error, redis.exceptions.NoPermissionError):
            self._log_forbidden(error)
        else:
            self._delivery.note_error(self._backend, BACKEND, [event], error)

    def _push(self, outgoing: Outgoing) -> None:
        broker = self._delivery.broker
        destination = f"the Celery queue {outgoing.routing_key}"
        events = [self._event_for({"unsent": outgoing})]
        if self._delivery.defers(broker, destination, events):
            return
        try:
            celery_routing.push(broker, outgoing, self.sender.canvas.get("came_on"))
        except redis.exceptions.NoPermissionError as exc:
            self._log_forbidden(exc)
        except redis.RedisError as exc:
            self._delivery.note_error(broker, destination, events, exc)
        except (ValueError, TypeError):
            log.exception("could not call the tasks that follow %r", self.sender.task_id)

    def _log_forbidden(self, error: Exception) -> None:
        """Log a task that is dropped for lack of a right. The operator has chosen so, and retrying would never end."""
        log.error("this Redis user may not send the tasks that follow %r: %s", self.sender.task_id, error)

    def _event_for(self, step: RawObject, wants_result: bool = False) -> ResultEvent:
        context = {name: value for name, value in self.sender.canvas.items() if name not in _STEPS}
        return ResultEvent(self._request, address_of(Sender(self.sender.task_id, wants_result, context | step)))

    def _canvas(self, stored: RawObject) -> "Canvas":
        from worker.queue.celery_canvas import Canvas  # Intake needs Celery for nothing else.

        return Canvas(_canvas_app(self._backend), self.sender.task_id, stored)


def _steps(canvas: RawObject) -> Iterator[RawObject]:
    """Each link, the chain and the chord, as a canvas of its own."""
    for name in _STEPS:
        value = canvas.get(name)
        if name == "callbacks" and isinstance(value, list):
            yield from ({name: [callback]} for callback in value)
        elif value:
            yield {name: value}


def _sender_at(event: ResultEvent) -> Sender:
    assert event.reply_to is not None
    return _sender_of(event.reply_to)


def _sender_of(reply_to: str) -> Sender:
    return Sender(*json.loads(base64.b64decode(reply_to.removeprefix(_ADDRESS_MARK))))


def _task_result(sender: Sender, result_json: bytes) -> RawObject:
    return {
        "status": "SUCCESS",
        "result": orjson.Fragment(result_json),
        "traceback": None,
        "children": [],
        "date_done": datetime.now(UTC).isoformat(),
        "task_id": sender.task_id.encode(errors="replace").decode(),
    }


def _result_key(sender: Sender) -> bytes:
    return f"{names.TASK_RESULT_PREFIX}{sender.task_id}".encode(errors="replace")


def _record_json(request: StoredRequest) -> bytes:
    return records.to_record_json(request).json


def _set_results(pipeline: Any, budget: int, results: Sequence[Payload]) -> None:
    by_key = {_result_key(_sender_at(result.event)): result.data for result in results}
    expiring.set_task_results(pipeline, budget, by_key)


@lru_cache(maxsize=2)
def _canvas_app(backend: redis.Redis) -> Any:
    from worker.queue.celery_canvas import make_app

    return make_app(backend)


@cache
def _own_backend() -> redis.Redis | None:
    url = load_settings().celery_backend_url
    return redis_client.connect(url) if url else None
