"""The Celery app.

Its tasks carry no data: they say that there is work. So a message that is lost, repeated
or late does no harm, and Celery's own redelivery is switched off.
"""

import ssl
from urllib.parse import quote

from celery import Celery
from celery.backends.redis import RedisBackend

from worker.queue import names
from worker.queue.transport import ScreenedTransport
from worker.runtime import redis_client


def make_app(redis_url: str, queue: str) -> Celery:
    """The Celery app that serves one of our queues, with Redis as its broker."""
    app = Celery("duesolve", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=_broker_url(redis_url),
        broker_use_ssl=_tls_options(redis_url),
        broker_transport=f"{ScreenedTransport.__module__}:{ScreenedTransport.__name__}",
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": redis_client.TIMEOUT_SECONDS,
            "socket_connect_timeout": redis_client.CONNECT_TIMEOUT_SECONDS,
            "health_check_interval": 10,
        },
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        task_default_queue=queue,
        task_ignore_result=True,
        # Together, these leave a message to an idle worker instead of holding it behind a busy process.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
        worker_lost_wait=1,
    )
    return app


def make_producer(redis_url: str, backend_url: str) -> Celery:
    """An app that sends the tasks which a sender has linked, with Celery's usual queues."""
    app = Celery("duesolve", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=_broker_url(redis_url),
        broker_use_ssl=_tls_options(redis_url),
        broker_transport_options={
            "socket_timeout": redis_client.TIMEOUT_SECONDS,
            "socket_connect_timeout": redis_client.CONNECT_TIMEOUT_SECONDS,
            "max_retries": 0,
        },
        result_backend=f"{__name__}:{_SendingBackend.__name__}+{_broker_url(backend_url)}",
        redis_backend_use_ssl=_tls_options(backend_url),
        redis_socket_timeout=redis_client.TIMEOUT_SECONDS,
        redis_socket_connect_timeout=redis_client.CONNECT_TIMEOUT_SECONDS,
        task_publish_retry=False,
        task_routes={names.PUBLIC_TASK: {"queue": names.PUBLIC_QUEUE}},
    )
    return app


class _SendingBackend(RedisBackend):  # type: ignore[misc]
    """It counts a chord's parts, and subscribes to no result, since we never wait for one."""

    def on_task_call(self, producer: object, task_id: str) -> None:
        pass

    def add_pending_result(self, result: object, **_: object) -> object:
        return result


def _broker_url(redis_url: str) -> str:
    """The URL is read by redis-py alone. Kombu reads it differently: it would not verify certificates."""
    options = redis_client.connection_options(redis_url)
    username = quote(options.get("username") or "", safe="")
    password = quote(options.get("password") or "", safe="")
    host = options.get("host", "localhost")
    if ":" in host:
        host = f"[{host}]"
    return f"redis://{username}:{password}@{host}:{options.get('port', 6379)}/{options.get('db', 0)}"


def _tls_options(redis_url: str) -> dict[str, object] | None:
    if not redis_url.startswith("rediss://"):
        return None
    options = redis_client.connection_options(redis_url)
    given = {name: value for name, value in options.items() if name.startswith("ssl_")}
    return {"ssl_cert_reqs": ssl.CERT_REQUIRED} | given
