"""The processes of a worker that run Celery: one for batches, and one for searches."""

import gc
import logging
import os
import signal
import socket
import threading
import time
from contextlib import suppress
from types import ModuleType

import billiard
from celery import signals
from celery.worker import state

from worker.queue import names, search_task, tasks
from worker.queue.app import make_app
from worker.runtime.settings import Settings

log = logging.getLogger(__name__)

# A process that has searched holds some hundred megabytes. After so long without a shop, it gives them back.
SEARCH_IDLE_SECONDS = 600


def run_pool(settings: Settings, concurrency: int) -> None:
    """Run Celery, with `concurrency` solving processes."""
    _run_celery(settings, names.WORK_QUEUE, tasks, concurrency, "ready to solve")


def run_search_pool(settings: Settings, concurrency: int) -> None:
    """Run Celery, with `concurrency` searching processes, until it has long been idle."""
    signals.worker_process_init.connect(lambda **_: search_task.listen_for_hand_back(), weak=False)
    signals.worker_shutting_down.connect(_hand_searches_back)
    signals.worker_ready.connect(lambda **_: threading.Thread(target=_stop_when_idle, daemon=True).start(), weak=False)
    _run_celery(settings, names.SEARCH_QUEUE, search_task, concurrency, "ready to search")


def _run_celery(settings: Settings, queue: str, task_module: ModuleType, concurrency: int, when_ready: str) -> None:
    app = make_app(settings.redis_url or "", queue)
    signals.setup_logging.connect(_keep_our_logging)
    signals.worker_ready.connect(lambda **_: log.info(when_ready), weak=False)
    gc.freeze()  # The collector would otherwise write to, and so copy, the pages that the pool's processes share.
    app.Worker(
        hostname=f"duesolve@{socket.gethostname()}",
        concurrency=concurrency,
        include=[task_module.__name__],
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def _hand_searches_back(**_: object) -> None:
    for process in billiard.active_children():
        with suppress(ProcessLookupError):
            os.kill(process.pid, search_task.HAND_BACK)


def _stop_when_idle() -> None:
    """End this process after a long time without a task. The supervisor starts it again for the next shop."""
    tasks_seen = None
    while state.active_requests or tasks_seen != state.all_total_count[0]:
        tasks_seen = state.all_total_count[0]
        time.sleep(SEARCH_IDLE_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)


def _keep_our_logging(**_: object) -> None:
    """Keep Celery from setting up logging, which any listener to this signal does, and lead its pool's log to ours."""
    billiard.get_logger().propagate = True
