"""The Celery app.

Its tasks carry no data: they say that there is work. So a message that is lost, repeated
or late does no harm, and Celery's own redelivery is switched off.
"""

from celery import Celery

from worker.queue.transport import ScreenedTransport
from worker.runtime import redis_url


def make_app(url: str, queue: str) -> Celery:
    """The Celery app that serves one of our queues, with Redis as its broker."""
    app = Celery("duesolve", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=_shown_in_logs(url),
        broker_transport=f"{ScreenedTransport.__module__}:{ScreenedTransport.__name__}",
        broker_transport_options={
            "redis_url": url,
            "ack_emulation": False,
            "priority_steps": [0],
            "health_check_interval": 3,  # A connection whose server has gone silent is dropped after about twice this.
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


def _shown_in_logs(url: str) -> str:
    """The broker's URL without its secrets. Celery only logs it: our transport connects by the real one."""
    options = redis_url.parse(url).options
    host = options.get("host", "localhost")
    if ":" in host:
        host = f"[{host}]"
    return f"redis://{host}:{options.get('port', 6379)}/{options.get('db', 0)}"
