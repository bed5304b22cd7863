"""The Celery app.

Its one task carries no data: it says that the database has work. So a message that is lost, repeated
or late does no harm, and Celery's own redelivery is switched off.
"""

import ssl
from urllib.parse import quote

from celery import Celery

from worker.queue import broker
from worker.queue.transport import ScreenedTransport


def make_app(redis_url: str) -> Celery:
    # The URL is read by redis-py alone. Kombu reads it differently: it would not verify certificates.
    address = broker.address(redis_url)
    login = ":".join(quote(address.get(part) or "", safe="") for part in ("username", "password"))
    host = address.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | {key: address[key] for key in address if key.startswith("ssl_")}

    app = Celery("duesolve", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=f"redis://{login}@{host}:{address.get('port', 6379)}/{address.get('db', 0)}",
        broker_use_ssl=tls if redis_url.startswith("rediss://") else None,
        broker_transport=f"{ScreenedTransport.__module__}:{ScreenedTransport.__name__}",
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": broker.TIMEOUT_SECONDS,
            "socket_connect_timeout": 2,
            "health_check_interval": 10,
        },
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        task_default_queue=broker.WORK_QUEUE,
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
