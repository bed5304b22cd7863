"""What the two processes of a worker run."""

import logging
import signal
import socket
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress

import billiard
import redis
from celery import signals

from worker.queue import health, sweeper, tasks, webhooks
from worker.queue.app import make_app
from worker.queue.celery_inspection import Inspection
from worker.queue.intake import Intake
from worker.queue.relay import Relay
from worker.runtime import redis_client
from worker.runtime.logs import worker_name
from worker.runtime.settings import Settings
from worker.service import DatabaseUnavailable
from worker.service.store import attach_store

log = logging.getLogger(__name__)


def run_pool(settings: Settings, concurrency: int) -> None:
    """Run Celery, with `concurrency` solving processes."""
    app = make_app(settings.redis_url or "")
    signals.setup_logging.connect(_keep_our_logging)
    signals.worker_ready.connect(lambda **_: log.info("ready to solve"), weak=False)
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


def run_intake(settings: Settings) -> None:
    """Run intake and the other loops. If one dies the process ends, and its supervisor restarts it."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    store = attach_store(settings)
    client = redis_client.connect(settings.redis_url or "")
    with ThreadPoolExecutor(5) as threads:
        loops = [
            threads.submit(_repeat, "intake", Intake(store, client, settings.lease_seconds).step, stop),
            threads.submit(_repeat, "relay", Relay(client).step, stop),
            threads.submit(_repeat, "sweeper", sweeper.Sweeper(store, client).step, stop, sweeper.INTERVAL_SECONDS),
            threads.submit(_repeat, "inspection", Inspection(client).step, stop),
            threads.submit(webhooks.run, store, stop),
        ]
        while not wait(loops, timeout=0.2, return_when=FIRST_COMPLETED).done:
            pass  # Waking lets the signal handler run, whichever thread the signal reached.
        stop.set()
    with suppress(redis.RedisError):
        health.remove_heartbeat(client, worker_name())
    store.close()
    for loop in loops:
        loop.result()


def _repeat(name: str, step: Callable[[], None], stop: threading.Event, pause_seconds: float = 0.0) -> None:
    last_outage = None
    while not stop.is_set():
        try:
            step()
        except (redis.RedisError, DatabaseUnavailable) as exc:
            if str(exc) != last_outage:
                log.warning("%s is waiting: %s", name, exc)
            last_outage = str(exc)
            stop.wait(0.5)
        else:
            last_outage = None
            stop.wait(pause_seconds)
