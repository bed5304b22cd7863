"""Make good what a crash or an outage left undone."""

import logging
import time

import redis

from worker.queue import dispatch, health, results
from worker.runtime.logs import worker_name
from worker.service import DatabaseUnavailable, work
from worker.service.store import Store

log = logging.getLogger(__name__)

INTERVAL_SECONDS = 0.5
# After an outage, workers that hold results get this long to store them before their leases count.
GRACE_SECONDS = 3


class Sweeper:
    """Any number may run."""

    def __init__(self, store: Store, client: redis.Redis) -> None:
        self._store = store
        self._redis = client
        self._name = worker_name()
        self._grace_until = 0.0

    def step(self) -> None:
        """Requeue overdue requests, replace a lost work task, publish leftover events, and send a heartbeat."""
        try:
            if time.monotonic() >= self._grace_until:
                count = work.requeue_overdue(self._store, self._name)
                if count:
                    log.warning("recovered %d overdue requests", count)
            if work.any_queued(self._store):
                dispatch.enqueue_work_task(self._redis, max_queue_length=1)
            results.publish_due(self._store, self._redis)
            health.send_heartbeat(self._redis, self._name)
        except DatabaseUnavailable:
            self._grace_until = time.monotonic() + GRACE_SECONDS
            raise
