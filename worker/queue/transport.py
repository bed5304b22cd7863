"""Repairs to Kombu's Redis transport. They touch private methods, so Kombu's series is pinned."""

import time
from contextlib import suppress
from typing import Any

from celery.worker.state import maybe_shutdown
from kombu.transport import redis
from redis import RedisError, ResponseError

from worker.queue import dispatch, names
from worker.runtime import outages, redis_client, redis_url

_RETRY_SECONDS = 0.5


class ScreenedChannel(redis.Channel):  # type: ignore[misc]
    """Kombu's channel, safe against stray messages and a Redis that dies or fails over."""

    def _get_pool(self, asynchronous: bool = False) -> Any:
        """Connect as our other clients do. Kombu reads a URL differently, and would not verify certificates."""
        url = redis_url.parse(self.connection.client.transport_options["redis_url"])
        self.connection_class = redis_client.connection_class(url)
        # From that class, Kombu derives one that tells its event loop when a connection closes.
        return redis_client.make_pool(url, connection_class=self._connparams(asynchronous)["connection_class"])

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
            client.connection.disconnect()  # The address may lead to another server by now.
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
        """Bind nothing. We push to the queue itself, and Kombu's binding would be a key outside `duesolve*`."""

    def close(self) -> None:
        """Finish the pending read here. If it fails inside Kombu's close, the worker exits."""
        if self._in_poll:
            with suppress(Exception):
                self._brpop_read()
        super().close()


class ScreenedTransport(redis.Transport):  # type: ignore[misc]
    """Kombu's transport, with the channel above."""

    Channel = ScreenedChannel

    def establish_connection(self) -> Any:
        """Wait for Redis here. Celery pauses longer after each attempt, and would be up to 30 seconds late."""
        while True:
            try:
                return super().establish_connection()
            except RedisError as exc:
                outages.note_failure("pool", "Redis", exc)
                maybe_shutdown()
                time.sleep(_RETRY_SECONDS)
