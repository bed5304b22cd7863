"""The process of a worker that runs intake, the sweeper and the other loops."""

import logging
import signal
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress

import redis

from worker.queue import names, results, sweeper, webhooks
from worker.queue.celery_inspection import Inspection
from worker.queue.intake import Intake
from worker.queue.presence import Presence, RedisIsShared, check_not_shared
from worker.queue.relay import Relay
from worker.queue.stream import RequestStream
from worker.runtime import outages, redis_client
from worker.runtime.settings import Settings
from worker.service import DatabaseUnavailable
from worker.service.plants import keeping
from worker.service.store import attach_store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5
_RESTART_SECONDS = 5
_SNAPSHOT_SECONDS = 1


def run_intake(settings: Settings) -> None:
    """Run the loops. If one that intake needs dies, the process ends, and its supervisor restarts it."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    store = attach_store(settings)
    client = redis_client.connect(settings.redis_url or "")
    presence = Presence(client, store)
    intake = Intake(store, client, RequestStream(client, abandoned_after=settings.lease_seconds / 3))

    events = RequestStream(client, abandoned_after=settings.lease_seconds / 3, key=names.EVENT_STREAM)
    event_intake = Intake(store, client, events)

    sweep = sweeper.Sweeper(store, client, settings.lease_seconds).step
    retry = results.Retrier(store, client).step
    inspect = Inspection(client).step

    def take_in() -> None:
        presence.renew()
        intake.step()

    def take_in_events() -> None:
        check_not_shared(client, store)
        event_intake.step()

    def take_snapshots() -> None:
        while keeping.take_snapshots(store) and not stop.is_set():
            pass

    with ThreadPoolExecutor(8) as threads:
        loops = [
            threads.submit(_repeat, "intake", take_in, stop),
            threads.submit(_repeat, "event intake", take_in_events, stop),
            threads.submit(_repeat, "relay", Relay(client).step, stop),
            threads.submit(_repeat, "sweeper", sweep, stop, sweeper.INTERVAL_SECONDS),
            threads.submit(_restart, lambda: _repeat("retrier", retry, stop, results.RETRY_INTERVAL_SECONDS), stop),
            threads.submit(_restart, lambda: _repeat("inspection", inspect, stop), stop),
            threads.submit(_restart, lambda: _repeat("snapshots", take_snapshots, stop, _SNAPSHOT_SECONDS), stop),
            threads.submit(_restart, lambda: webhooks.run(store, stop), stop),
        ]
        while not wait(loops, timeout=0.2, return_when=FIRST_COMPLETED).done:
            pass  # Waking lets the signal handler run, whichever thread the signal reached.
        stop.set()
    with suppress(redis.RedisError):
        presence.leave()
    store.close()
    for loop in loops:
        loop.result()


def _restart(loop: Callable[[], None], stop: threading.Event) -> None:
    """Run a loop that intake can do without, so that a bug in it stops nothing else."""
    while not stop.is_set():
        try:
            loop()
        except Exception:
            log.exception("a loop failed, and will be started again")
            stop.wait(_RESTART_SECONDS)


def _repeat(name: str, step: Callable[[], None], stop: threading.Event, pause_seconds: float = 0.0) -> None:
    while not stop.is_set():
        try:
            step()
        except redis.RedisError as exc:
            outages.note_failure(name, "Redis", exc)
        except DatabaseUnavailable as exc:
            outages.note_failure(name, "the database", exc)
        except RedisIsShared as exc:
            outages.note_failure(name, "the workers of another database to stop", exc)
        else:
            outages.note_success(name)
            stop.wait(pause_seconds)
            continue
        stop.wait(_RETRY_SECONDS)
