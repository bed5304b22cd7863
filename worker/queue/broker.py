"""The connection to Redis, and the names that we use there."""

from contextlib import suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from api_schemas.errors import invalid

# Public: see docs/redis.md.
REQUESTS = "duesolve:requests"
RESULTS = "duesolve:results"
PUBLIC_QUEUE = "duesolve"
PUBLIC_TASK = "duesolve.solve"

# Private.
INTAKE_GROUP = "intake"
WORK_QUEUE = "duesolve:work"
WORK_TASK = "duesolve.work"
WORKERS = "duesolve:workers"

TIMEOUT_SECONDS = 5


def connect(url: str) -> redis.Redis:
    """A client that fails soon and retries nothing: each caller knows what is safe to repeat."""
    address(url)
    return redis.Redis.from_url(
        url, protocol=2, socket_timeout=TIMEOUT_SECONDS, socket_connect_timeout=2, retry=Retry(NoBackoff(), 0)
    )


def address(url: str) -> dict[str, Any]:
    with suppress(ValueError, TypeError, redis.RedisError):
        if url.startswith(("redis://", "rediss://")):
            redis.ConnectionPool.from_url(url).make_connection()  # Checks the options, and does not connect.
            return dict(parse_url(url))
    message = "must look like redis://default:password@host:6379/0, or rediss:// with any ssl_ options"
    raise invalid("invalid_value", "DUESOLVE_REDIS_URL", message)
