"""What every process that solves does around the solving: claim requests, store their outcomes, and publish those."""

import logging
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Literal, TypeVar

import redis

from worker.queue import results
from worker.runtime import logs, outages, redis_client
from worker.runtime.settings import load_settings
from worker.service import DatabaseUnavailable, OutboxEntry, Outcome, work
from worker.service.store import attach_store

log = logging.getLogger(__name__)

T = TypeVar("T")


class Claimant:
    """A solving process's connections and its claims. Make one in each process, after the fork."""

    def __init__(self) -> None:
        settings = load_settings()
        self.store = attach_store(settings)
        self.redis = redis_client.connect(settings.redis_url or "")
        self.lease = timedelta(seconds=settings.lease_seconds)
        self._name = logs.worker_name()

    def claim(self, token: str, search: bool = False) -> work.Claim | None:
        """Lease the next batch or shop. After an outage it raises `DatabaseUnavailable`, and has claimed nothing."""
        try:
            return work.claim(self.store, token, self._name, self.lease, search)
        except DatabaseUnavailable as exc:
            outages.note_failure("solving", "the database", exc)
            self.release(token, "outage")  # The commit may have gone through unseen.
            raise

    def release(self, token: str, reason: Literal["outage", "stopped"]) -> None:
        """Hand a claim back, so that it uses up no attempt."""
        retry_through_outage(lambda: work.release(self.store, token, self._name, reason))

    def finish(self, outcomes: Mapping[int, Outcome], bugs: Mapping[int, Exception]) -> None:
        """Store outcomes, however long the database is away, and publish them."""
        if bugs:
            retry_through_outage(lambda: work.log_bugs(self.store, bugs))
        entry = retry_through_outage(lambda: work.finish(self.store, outcomes, self._name))
        if entry:
            self._publish(entry)

    def _publish(self, entry: OutboxEntry) -> None:
        try:
            results.publish(self.store, self.redis, entry)
        except redis.RedisError as exc:  # The sweeper publishes them.
            outages.note_failure("publishing", "Redis", exc)
        except DatabaseUnavailable as exc:
            outages.note_failure("publishing", "the database", exc)
        else:
            outages.note_success("publishing")
        finished = [event.request for event in entry.events if event.reply_to is None]
        logs.log_grouped(log, [(request.outcome.status, request.info.request_id) for request in finished])


def retry_through_outage(call: Callable[[], T]) -> T:
    """Repeat a call until the database takes it."""
    while True:
        try:
            result = call()
        except DatabaseUnavailable as exc:
            outages.note_failure("solving", "the database", exc)
            time.sleep(0.5)
        else:
            outages.note_success("solving")
            return result


@contextmanager
def killed_after(limit: timedelta) -> Iterator[None]:
    """Let the kernel end a stalled process. Celery's time limit would also count time spent in an outage."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, limit.total_seconds())
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@contextmanager
def sigterm_deferred() -> Iterator[list[int]]:
    """systemd sends SIGTERM to pool processes too; the task in hand ends first. Yields the signals so far."""
    received: list[int] = []
    usual_handler = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        if received:
            signal.raise_signal(signal.SIGTERM)
