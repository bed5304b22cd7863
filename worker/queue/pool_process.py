"""The process of a worker that runs Celery."""

import gc
import logging
import socket

import billiard
from celery import signals

from worker.queue import tasks
from worker.queue.app import make_app
from worker.runtime.settings import Settings

log = logging.getLogger(__name__)


def run_pool(settings: Settings, concurrency: int) -> None:
    """Run Celery, with `concurrency` solving processes."""
    app = make_app(settings.redis_url or "")
    signals.setup_logging.connect(_keep_our_logging)
    signals.worker_ready.connect(lambda **_: log.info("ready to solve"), weak=False)
    gc.freeze()  # The collector would otherwise write to, and so copy, the pages that the pool's processes share.
    app.Worker(
        hostname=f"duesolve@{socket.gethostname()}",
        concurrency=concurrency,
        include=[tasks.__name__],
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def _keep_our_logging(**_: object) -> None:
    """That anyone listens keeps Celery from setting up its own. The pool's logger must be led to ours too."""
    billiard.get_logger().propagate = True
