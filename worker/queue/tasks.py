"""The work task: claim a batch, solve it, store it, publish it."""

import logging
import signal
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import TypeVar

import orjson
import redis
from celery import shared_task

from api_schemas.errors import error
from api_schemas.outcome import Outcome, unsolved
from db import reads, work
from db.database import Database, DatabaseUnavailable
from worker import logs
from worker.planning.solving import solve_contents
from worker.queue import broker, doorbell, results
from worker.settings import load_settings

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

_OUR_FAULT = error("internal_error", None, "the solver failed; see the workers' logs, then replay the request")


@shared_task(name=broker.WORK_TASK)  # type: ignore[untyped-decorator]
def work_on_a_batch() -> None:
    with _sigterm_deferred():
        this_process().run()


class BatchWorker:
    def __init__(self) -> None:
        settings = load_settings()
        self._database, self._redis = Database(settings.database()), broker.connect(settings.redis_url or "")
        self._lease, self._name = timedelta(seconds=settings.lease_seconds), logs.worker_name()

    def run(self) -> None:
        if (claim := self._claim()) is None:
            return
        with _killed_after(self._lease):
            outcomes = self._solve(claim.contents)
        news = _patiently(lambda: work.finish(self._database, outcomes, self._name))
        if not news.events:
            return
        try:
            results.publish(self._database, self._redis, news)
        except (redis.RedisError, DatabaseUnavailable) as fault:
            log.warning("left result events to the sweeper: %s", fault)
        logs.by_outcome(log, ((state.outcome.status, state.head.request_id) for state, to in news.events if not to))

    def _claim(self) -> work.Claim | None:
        token = uuid.uuid4().hex
        try:
            claim = work.claim(self._database, token, self._name, self._lease)
        except DatabaseUnavailable:
            # The commit may have gone through unseen, and an outage must use up no attempt.
            _patiently(lambda: work.hand_back(self._database, token, self._name))
            return None
        if claim and claim.more_queued:
            doorbell.ring(self._redis)
        return claim

    def _solve(self, contents: dict[int, bytes]) -> dict[int, Outcome]:
        try:
            return dict(zip(contents, solve_contents(list(map(orjson.loads, contents.values()))), strict=True))
        except Exception:
            if len(contents) > 1:
                return {number: self._solve({number: content})[number] for number, content in contents.items()}
            states = _patiently(lambda: reads.states(self._database, list(contents))).values()
            log.exception("the solver failed", extra=logs.fields(request_ids=[one.head.request_id for one in states]))
            return dict.fromkeys(contents, unsolved("failed", [_OUR_FAULT]))


# Made on first use, which is after the fork.
this_process = cache(BatchWorker)


def _patiently(call: Callable[[], Answer]) -> Answer:
    while True:
        try:
            return call()
        except DatabaseUnavailable as fault:
            log.warning("waiting for the %s", fault)
            time.sleep(0.5)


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
    usual = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
        if received:
            signal.raise_signal(signal.SIGTERM)
