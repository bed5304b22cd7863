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

from db.database import Database, DatabaseUnavailable
from worker.logs import worker_name
from worker.queue import broker, health, sweeper, tasks
from worker.queue.app import make_app
from worker.queue.intake import Intake
from worker.queue.relay import Relay
from worker.settings import Settings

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
    """Run intake, the relay and the sweeper. If one dies the process ends, and its supervisor restarts it."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    database, client = Database(settings.database()), broker.connect(settings.redis_url or "")
    steps = [
        (Intake(settings, database, client).step, 0.0),
        (Relay(client).step, 0.0),
        (sweeper.Sweeper(database, client).step, sweeper.INTERVAL_SECONDS),
    ]
    with ThreadPoolExecutor(len(steps)) as threads:
        loops = [threads.submit(_repeat, step, pause, stop) for step, pause in steps]
        while not wait(loops, timeout=0.2, return_when=FIRST_COMPLETED).done:
            pass  # Waking lets the signal handler run, whichever thread the signal reached.
        stop.set()
    with suppress(redis.RedisError):
        health.report_gone(client, worker_name())
    database.close()
    for loop in loops:
        loop.result()


def _repeat(step: Callable[[], None], pause: float, stop: threading.Event) -> None:
    last_complaint = None
    while not stop.is_set():
        try:
            step()
        except (redis.RedisError, DatabaseUnavailable) as fault:
            if str(fault) != last_complaint:
                log.warning("%s is waiting: %s", step.__qualname__.partition(".")[0].lower(), fault)
            last_complaint = str(fault)
            stop.wait(0.5)
        else:
            last_complaint = None
            stop.wait(pause)
