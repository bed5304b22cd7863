"""The pool's Celery tasks: claim a batch, solve it, store it and publish it; or take in large entries."""

import uuid
from contextlib import suppress
from functools import cache

import redis
from celery import shared_task

from worker.queue import dispatch, names, presence
from worker.queue.claimant import Claimant, killed_after, sigterm_deferred
from worker.queue.intake import Intake
from worker.queue.stream import LARGE_BYTES, RequestStream
from worker.service import DatabaseUnavailable, work


@shared_task(name=names.WORK_TASK)  # type: ignore[untyped-decorator]
def solve_next_batch() -> None:
    """Take the oldest queued requests to their final status. Does nothing if there are none."""
    with sigterm_deferred():
        _worker_of_this_process().solve_next_batch()


@shared_task(name=names.INTAKE_TASK)  # type: ignore[untyped-decorator]
def take_in_large_entries() -> None:
    """Validate and store the next large entries, which in the intake process would hold up the small ones."""
    with sigterm_deferred():
        _worker_of_this_process().take_in_large_entries()


class _BatchWorker(Claimant):
    def __init__(self) -> None:
        super().__init__()
        self._presence = presence.Presence(self.redis, self.store)
        large_entries = RequestStream(self.redis, abandoned_after=self.lease.total_seconds(), key=names.LARGE_STREAM)
        self._intake = Intake(self.store, self.redis, large_entries)

    def take_in_large_entries(self) -> None:
        # The sweeper enqueues this task again, and the intake process tells of the outage.
        with suppress(redis.RedisError, DatabaseUnavailable, presence.RedisIsShared):
            presence.check_not_shared(self.redis, self.store)
            if self._intake.step():
                dispatch.enqueue_task(self.redis, names.INTAKE_TASK)

    def solve_next_batch(self) -> None:
        try:
            claim = self.claim(uuid.uuid4().hex)
        except DatabaseUnavailable:
            return
        is_large = claim is not None and any(len(content) > LARGE_BYTES for content in claim.contents.values())
        with suppress(redis.RedisError):
            self._presence.beat(busy_seconds=self.lease.total_seconds() if is_large else 0)
        if claim is None:
            return
        if claim.more_queued:
            dispatch.enqueue_task(self.redis)
        if claim.contents:
            with killed_after(self.lease):
                outcomes, bugs = work.solve(claim.contents)
            self.finish(outcomes, bugs)


# Made on first use, which is after the fork.
_worker_of_this_process = cache(_BatchWorker)
