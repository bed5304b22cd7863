"""What a command makes sure of before it uses Redis."""

import logging
from contextlib import suppress

import redis

from worker.cli.exits import WRONG_CALL, Exit
from worker.queue import health, presence, redis_server
from worker.runtime import redis_client, valkey
from worker.runtime.settings import Settings
from worker.service import monitoring
from worker.service.store import Store

log = logging.getLogger(__name__)


def check_redis(client: redis.Redis, store: Store) -> None:
    """End the command if this Redis will not do, or serves another database. Raises `RedisError` if it is down."""
    redis_server.check_requirements(client)
    try:
        presence.check_not_shared(client, store)
    except presence.RedisIsShared as exc:
        raise Exit(WRONG_CALL, str(exc)) from None


def running_older_workers(settings: Settings) -> list[str]:
    """The names of an older release's workers that are running. None are known while Redis is down."""
    url = settings.redis_url or valkey.running_url(settings.home)
    if url:
        with suppress(redis.RedisError), redis_client.connect(url) as client:
            return presence.running_older_workers(client)
    return []


def check_before_serving(redis_url: str, store: Store, settings: Settings) -> None:
    """As `check_redis`, and log both servers' warnings. A Redis that is down is waited for, so it passes."""
    warnings = monitoring.warnings(store)
    with redis_client.connect(redis_url) as client:
        try:
            check_redis(client, store)
            warnings += health.redis_warnings(client, settings)
        except redis.RedisError as exc:
            warnings.append(f"Redis cannot be checked now: {exc}")
    for warning in warnings:
        log.warning("%s", warning)
