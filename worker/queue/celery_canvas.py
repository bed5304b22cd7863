"""Have Celery's own code call the tasks that follow a request: its links, its chain and its chord.

The app here has no broker. Its transport hands each message to the caller, who pushes it to Redis. So a queue that
refuses one message fails no other, and does not make Celery give a chord up.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import redis
from celery import Celery, states
from celery.app import app_or_default
from celery.app.task import Context
from celery.backends.base import SyncBackendMixin
from celery.backends.redis import RedisBackend
from celery.exceptions import TaskRevokedError
from kombu.transport import virtual
from kombu.utils import json as kombu_json

from api_schemas.types import RawObject
from worker.queue import names
from worker.queue.celery_routing import Outgoing

Send = Callable[[Outgoing], None]

_send: ContextVar[Send] = ContextVar("send")


class Canvas:
    """What follows one task. Each method may raise `RedisError` for the result backend, or anything for a signature."""

    def __init__(self, app: Celery, task_id: str, stored: RawObject) -> None:
        self._app = app
        fields = json.loads(json.dumps(stored), object_hook=_unwrap_known_type)
        self._request = Context(fields, id=task_id, task=names.PUBLIC_TASK)
        self._lineage = {"parent_id": task_id, "root_id": fields.get("root_id") or task_id}

    def call_links(self, record: RawObject, send: Send) -> None:
        """Call each task that was linked."""
        with self._sending_to(send):
            for callback in self._request.callbacks:
                self._app.signature(callback).apply_async((record,), **self._lineage)

    def continue_chain(self, record: RawObject, send: Send) -> None:
        """Call the chain's next task. Celery keeps a chain in reverse."""
        *later_tasks, next_task = self._request.chain
        with self._sending_to(send):
            self._app.signature(next_task).apply_async((record,), chain=later_tasks, **self._lineage)

    def join_chord(self, record: RawObject, send: Send) -> None:
        """Count the task as done, and call the chord's body if it was the last. Doing so twice changes nothing."""
        with self._sending_to(send):
            self._app.backend.mark_as_done(self._request.id, record, self._request, store_result=False)

    def fail_as_expired(self, send: Send) -> None:
        """Fail the chord and the rest of the chain, so that nobody waits for them."""
        error = TaskRevokedError("expired")
        with self._sending_to(send):
            self._app.backend.mark_as_failure(self._request.id, error, request=self._request, state=states.REVOKED)

    @contextmanager
    def _sending_to(self, send: Send) -> Iterator[None]:
        """Have Celery hand its messages to `send`. Our app is made current, since parts of Celery use no other."""
        usual_app = app_or_default()
        self._app.set_current()
        token = _send.set(send)
        try:
            yield
        finally:
            _send.reset(token)
            usual_app.set_current()


def make_app(backend: redis.Redis) -> Celery:
    """An app with Celery's usual queues, whose result backend is this Redis."""
    app = Celery("duesolve", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url="memory://localhost",
        broker_transport=f"{__name__}:{_HandingTransport.__name__}",
        result_backend=f"{__name__}:{_PollingBackend.__name__}",
        result_backend_transport_options={"connect": lambda: backend, "retry_policy": {"max_retries": 0}},
        task_routes={names.PUBLIC_TASK: {"queue": names.PUBLIC_QUEUE}},
    )
    return app


def _unwrap_known_type(value: RawObject) -> Any:
    """A type that only the sender has registered stays wrapped, and so is sent on as it came."""
    with suppress(ValueError, TypeError, AttributeError, ArithmeticError):
        return kombu_json.object_hook(value)
    return value


class _HandingChannel(virtual.Channel):  # type: ignore[misc]
    do_restore = False

    def basic_publish(self, message: RawObject, exchange: str, routing_key: str, **_: object) -> None:
        if exchange.endswith(".pidbox"):  # When a chord fails, Celery revokes the tasks that it has not sent.
            return
        self._inplace_augment_message(message, exchange, routing_key)
        priority = self._get_message_priority(message)
        _send.get()(Outgoing(exchange, routing_key, priority, kombu_json.dumps(message)))


class _HandingTransport(virtual.Transport):  # type: ignore[misc]
    Channel = _HandingChannel


class _PollingBackend(SyncBackendMixin, RedisBackend):  # type: ignore[misc]
    """Celery's Redis backend without its subscriptions. A chord with a group in it reads the stored results instead."""

    def on_task_call(self, producer: object, task_id: str) -> None:
        pass

    def _create_client(self, **_: object) -> Any:
        return self._transport_options["connect"]()
