"""Requeue expired leases, replace lost tasks, and publish results that were not sent."""

import logging
import time

import redis

from worker.queue import dispatch, names, presence, results
from worker.runtime.logs import worker_name
from worker.service import DatabaseUnavailable, work
from worker.service.plants import searching
from worker.service.store import Store

log = logging.getLogger(__name__)

INTERVAL_SECONDS = 0.5
# After an outage, workers that hold results get this long to store them before their leases count.
GRACE_SECONDS = 3
# An idle pool gets a task this often, so that it can show that it works.
IDLE_TASK_SECONDS = 2


class Sweeper:
    """Looks for undone work twice a second. Every worker runs one."""

    def __init__(self, store: Store, client: redis.Redis, lease_seconds: float) -> None:
        self._store = store
        self._redis = client
        self._lease_seconds = lease_seconds
        self._name = worker_name()
        self._grace_until = 0.0
        self._next_idle_task = 0.0

    def step(self) -> None:
        """Requeue overdue requests, replace lost tasks, publish leftover events, and sort the job index."""
        try:
            self._enqueue_tasks()
            if time.monotonic() >= self._grace_until:
                count = work.requeue_overdue(self._store, self._name)
                if count:
                    log.warning("recovered %d overdue requests", count)
            work.sort_job_index(self._store)
            results.publish_due(self._store, self._redis)
        except DatabaseUnavailable:
            self._grace_until = time.monotonic() + GRACE_SECONDS
            raise

    def _enqueue_tasks(self) -> None:
        if self._redis.xlen(names.LARGE_STREAM):
            dispatch.enqueue_task(self._redis, names.INTAKE_TASK)
        if time.monotonic() >= self._next_idle_task:
            self._next_idle_task = time.monotonic() + IDLE_TASK_SECONDS
            dispatch.enqueue_task(self._redis, names.WORK_TASK)
        open_work = work.open_work(self._store)
        if open_work.waits_for_batch:
            dispatch.enqueue_task(self._redis, names.WORK_TASK, max_queue_length=1)
        if open_work.waits_for_search or searching.is_any_wanted(self._store):
            dispatch.enqueue_task(self._redis, names.SEARCH_TASK, max_queue_length=1)
        if open_work.is_searching:
            presence.note_search(self._redis, self._lease_seconds)
