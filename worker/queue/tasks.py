"""The Celery tasks: claim a batch, solve it, store it and publish it; or take in large entries."""

import logging
import signal
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache
from typing import TypeVar

import redis
from celery import shared_task

from worker.queue import dispatch, names, presence, results
from worker.queue.intake import Intake
from worker.queue.stream import LARGE_BYTES, RequestStream
from worker.runtime import logs, outages, redis_client
from worker.runtime.settings import load_settings
from worker.service import DatabaseUnavailable, OutboxEntry, work
from worker.service.store import attach_store

log = logging.getLogger(__name__)

T = TypeVar("T")


@shared_task(name=names.WORK_TASK)  # type: ignore[untyped-decorator]
def solve_next_batch() -> None:
    """Take the oldest queued requests to their final status. Does nothing if there are none."""
    with _sigterm_deferred():
        _worker_of_this_process().solve_next_batch()


@shared_task(name=names.INTAKE_TASK)  # type: ignore[untyped-decorator]
def take_in_large_entries() -> None:
    """Validate and store the next large entries, which in the intake process would hold up the small ones."""
    with _sigterm_deferred():
        _worker_of_this_process().take_in_large_entries()


class _BatchWorker:
    def __init__(self) -> None:
        settings = load_settings()
        self._store = attach_store(settings)
        self._redis = redis_client.connect(settings.redis_url or "")
        self._lease = timedelta(seconds=settings.lease_seconds)
        self._name = logs.worker_name()
        self._presence = presence.Presence(self._redis, self._store)
        large_entries = RequestStream(self._redis, abandoned_after=settings.lease_seconds, key=names.LARGE_STREAM)
        self._intake = Intake(self._store, self._redis, large_entries)

    def take_in_large_entries(self) -> None:
        # The sweeper enqueues this task again, and the intake process tells of the outage.
        with suppress(redis.RedisError, DatabaseUnavailable, presence.RedisIsShared):
            presence.check_not_shared(self._redis, self._store)
            if self._intake.step():
                dispatch.enqueue_task(self._redis, names.INTAKE_TASK)

    def solve_next_batch(self) -> None:
        claim = self._claim()
        if claim is None:
            return
        if claim.more_queued:
            dispatch.enqueue_task(self._redis)
        if not claim.contents:
            return
        with _killed_after(self._lease):
            outcomes, bugs = work.solve(claim.contents)
        if bugs:
            _retry_through_outage(lambda: work.log_bugs(self._store, bugs))
        entry = _retry_through_outage(lambda: work.finish(self._store, outcomes, self._name))
        if entry:
            self._publish(entry)

    def _claim(self) -> work.Claim | None:
        token = uuid.uuid4().hex
        try:
            claim = work.claim(self._store, token, self._name, self._lease)
        except DatabaseUnavailable as exc:
            outages.note_failure("solving", "the database", exc)
            # The commit may have gone through unseen, and an outage must use up no attempt.
            _retry_through_outage(lambda: work.release(self._store, token, self._name))
            return None
        is_large = claim is not None and any(len(content) > LARGE_BYTES for content in claim.contents.values())
        with suppress(redis.RedisError):
            self._presence.beat(busy_seconds=self._lease.total_seconds() if is_large else 0)
        return claim

    def _publish(self, entry: OutboxEntry) -> None:
        try:
            results.publish(self._store, self._redis, entry)
        except redis.RedisError as exc:  # The sweeper publishes them.
            outages.note_failure("publishing", "Redis", exc)
        except DatabaseUnavailable as exc:
            outages.note_failure("publishing", "the database", exc)
        else:
            outages.note_success("publishing")
        finished = [event.request for event in entry.events if event.reply_to is None]
        logs.log_grouped(log, [(request.outcome.status, request.info.request_id) for request in finished])


# Made on first use, which is after the fork.
_worker_of_this_process = cache(_BatchWorker)


def _retry_through_outage(call: Callable[[], T]) -> T:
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
def _killed_after(limit: timedelta) -> Iterator[None]:
    """Let the kernel end a stalled process. Celery's time limit would also count time spent in an outage."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, limit.total_seconds())
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@contextmanager
def _sigterm_deferred() -> Iterator[None]:
    """systemd sends SIGTERM to pool processes too; the batch in hand is finished first."""
    received = []
    usual_handler = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        if received:
            signal.raise_signal(signal.SIGTERM)
