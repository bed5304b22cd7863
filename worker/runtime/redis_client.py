"""The connection to Redis."""

from contextlib import suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from api_schemas.errors import invalid

TIMEOUT_SECONDS = 5
CONNECT_TIMEOUT_SECONDS = 2


def connect(url: str) -> redis.Redis:
    """A client that fails soon and retries nothing: each caller knows what is safe to repeat."""
    options = {
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": CONNECT_TIMEOUT_SECONDS,
        **connection_options(url),
        # These decide the shapes of the answers, so a URL that is shared with other programs does not set them.
        "protocol": 2,
        "decode_responses": False,
        "retry": Retry(NoBackoff(), 0),
    }
    return redis.Redis.from_pool(redis.ConnectionPool(**options))


def connection_options(url: str) -> dict[str, Any]:
    """The host, port and other options in a URL, as redis-py names them. Raises `InvalidInput` for a wrong URL."""
    with suppress(ValueError, TypeError, redis.RedisError):
        if url.startswith(("redis://", "rediss://")):
            redis.ConnectionPool.from_url(url).make_connection()  # Checks the options, and does not connect.
            return dict(parse_url(url))
    message = "must look like redis://default:password@host:6379/0, or rediss:// with any ssl_ options"
    raise invalid("invalid_value", "DUESOLVE_REDIS_URL", message)
