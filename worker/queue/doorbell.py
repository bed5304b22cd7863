"""Tell the workers that the database has work."""

import logging

import redis
from kombu.exceptions import KombuError

from worker.queue import broker
from worker.queue.app import make_app

log = logging.getLogger(__name__)

# A process that finds more than a batch rings again, so a few messages drain a backlog of any length.
MOST_WAITING = 4


class Doorbell:
    def __init__(self, redis_url: str) -> None:
        self.redis = broker.connect(redis_url)
        self._app = make_app(redis_url)

    def ring(self, unless_waiting: int = MOST_WAITING) -> None:
        """Never raises: the requests are stored, and the sweeper rings if this is lost."""
        try:
            if self.redis.llen(broker.WORK_QUEUE) < unless_waiting:
                self._app.send_task(broker.WORK_TASK, ignore_result=True)
        except (redis.RedisError, KombuError, OSError) as fault:
            log.warning("could not wake the workers: %s", fault)

    def close(self) -> None:
        self._app.close()
        self.redis.close()
