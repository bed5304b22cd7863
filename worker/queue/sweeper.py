"""Make good what a crash or an outage left undone. Any number of sweepers may run."""

import logging
import time

import redis

from db import reads, work
from db.database import Database, DatabaseUnavailable
from worker.logs import worker_name
from worker.queue import doorbell, health, results

log = logging.getLogger(__name__)

INTERVAL_SECONDS = 0.5
# After an outage, workers that hold results get this long to store them before their leases count.
GRACE_SECONDS = 3


class Sweeper:
    def __init__(self, database: Database, client: redis.Redis) -> None:
        self._database, self._redis = database, client
        self._name = worker_name()
        self._grace_until = 0.0

    def step(self) -> None:
        try:
            if time.monotonic() >= self._grace_until and (count := work.recover_overdue(self._database, self._name)):
                log.warning("recovered %d overdue requests", count)
            if reads.any_queued(self._database):
                doorbell.ring(self._redis, unless_waiting=1)
            results.publish_due(self._database, self._redis)
            health.report_alive(self._redis, self._name)
        except DatabaseUnavailable:
            self._grace_until = time.monotonic() + GRACE_SECONDS
            raise
