"""Repairs to Kombu's Redis transport. They touch private methods, so Kombu's series is pinned."""

import time
from contextlib import suppress
from typing import Any

from kombu.transport import redis
from redis import ResponseError

from worker.queue import dispatch, names
from worker.runtime import outages

_RETRY_SECONDS = 0.5


class ScreenedChannel(redis.Channel):  # type: ignore[misc]
    """Kombu's channel, safe against stray messages and a Redis that dies."""

    def _brpop_read(self, **options: Any) -> bool:
        """Hand Celery nothing but well-formed messages of ours: most other things make a worker exit."""
        client = self.client
        try:
            try:
                popped = client.parse_response(client.connection, "BRPOP", **options)
            except self.connection_errors:
                client.connection.disconnect()
                raise
        except ResponseError as exc:
            # As from a replica. Celery would connect again five times a second, and log each.
            outages.note_failure("pool", "Redis", exc)
            time.sleep(_RETRY_SECONDS)
            raise redis.Empty from None
        finally:
            self._in_poll = None
        outages.note_success("pool")
        task = popped and dispatch.task_named_in(popped[1], popped[0].decode())
        if task:
            # A fresh one, so that nothing from outside reaches Celery.
            self.connection._deliver(dispatch.task_message(task), names.QUEUE_BY_TASK[task])
            return True
        if popped:
            with self.conn_or_acquire() as other_client:
                other_client.xadd(names.REQUEST_STREAM, {names.CELERY_FIELD: popped[1]})
        raise redis.Empty

    def _queue_bind(self, *_: object) -> None:
        """We push to the queue itself, so no exchange need know it. Kombu would write a key outside `duesolve*`."""

    def close(self) -> None:
        """Finish the pending read here. If it fails inside Kombu's close, the worker exits."""
        if self._in_poll:
            with suppress(Exception):
                self._brpop_read()
        super().close()


class ScreenedTransport(redis.Transport):  # type: ignore[misc]
    """Kombu's transport, with the channel above."""

    Channel = ScreenedChannel
