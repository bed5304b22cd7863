"""The connection to Redis, which follows a failover.

After one, a connection may still be open to the former primary. A server that refuses a write as a replica has not
carried it out, so the command is sent once more on a new connection. That looks the address up again, or asks the
sentinels.
"""

import threading
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry
from redis.sentinel import (
    MasterNotFoundError,
    Sentinel,
    SentinelConnectionPool,
    SentinelManagedConnection,
    SentinelManagedSSLConnection,
)

from worker.runtime import redis_url
from worker.runtime.redis_url import RedisUrl, Sentinels

TIMEOUT_SECONDS = 5
CONNECT_TIMEOUT_SECONDS = 2
SENTINEL_TIMEOUT_SECONDS = 1


def connect(url: str) -> redis.Redis:
    """A client that fails soon, and retries only after a failover: each caller knows what else is safe to repeat."""
    return redis.Redis.from_pool(make_pool(redis_url.parse(url)))


def make_pool(url: RedisUrl, **overrides: Any) -> redis.ConnectionPool:
    """A pool of connections to the primary. Nothing connects yet."""
    options = {
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": CONNECT_TIMEOUT_SECONDS,
        **url.options,
        "connection_class": connection_class(url),
        # These decide the shapes of the answers, so a URL that is shared with other programs does not set them.
        "protocol": 2,
        "decode_responses": False,
        "retry": Retry(NoBackoff(), 1, supported_errors=(redis.RedisError,), is_retryable=is_from_former_primary),
        **overrides,
    }
    if url.sentinels:
        return SentinelConnectionPool(url.sentinels.master_name, _Discovery(url, url.sentinels), **options)
    return redis.ConnectionPool(**options)


def connection_class(url: RedisUrl) -> type:
    """The one of redis-py's that suits a URL."""
    if url.sentinels:
        return SentinelManagedSSLConnection if url.uses_tls else SentinelManagedConnection
    return redis.SSLConnection if url.uses_tls else redis.Connection


def is_from_former_primary(error: Exception) -> bool:
    """Whether a server refused a command because it is a replica, or a primary that is cut off from its replicas."""
    if isinstance(error, redis.ReadOnlyError | redis.exceptions.MasterDownError):
        return True
    return isinstance(error, redis.ResponseError) and str(error).startswith("NOREPLICAS")


class _Discovery(Sentinel):
    """redis-py's client of the sentinels, made safe for threads.

    Without a password of their own in the URL, they are asked with none, and failing that with the primary's.
    """

    def __init__(self, url: RedisUrl, sentinels: Sentinels) -> None:
        options = {name: value for name, value in url.options.items() if name.startswith("ssl_")} | {
            "ssl": url.uses_tls,
            "protocol": 2,
            "socket_timeout": SENTINEL_TIMEOUT_SECONDS,
            "socket_connect_timeout": SENTINEL_TIMEOUT_SECONDS,
        }
        own_login = {"username": sentinels.username, "password": sentinels.password}
        super().__init__(sentinels.addresses, sentinel_kwargs=options | own_login)
        if url.options.get("password") and not sentinels.password:
            primarys_login = {name: url.options.get(name) for name in ("username", "password")}
            self.sentinels += Sentinel(sentinels.addresses, sentinel_kwargs=options | primarys_login).sentinels
        self._lock = threading.Lock()

    def discover_master(self, service_name: str) -> Any:
        with self._lock:  # Discovery reorders the list of sentinels, and two threads at once can drop one from it.
            try:
                return super().discover_master(service_name)
            except MasterNotFoundError as exc:
                raise MasterNotFoundError(_why_not_found(service_name, str(exc))) from None


def _why_not_found(master_name: str, details: str) -> str:
    """A short message with the remedy. redis-py's own lists every option of every sentinel's client."""
    advice = "unless a failover is under way, check their addresses and master_name"
    if "CERTIFICATE_VERIFY_FAILED" in details:
        advice = "a certificate was not accepted, so check ssl_ca_certs"
    elif "AuthenticationError" in details:
        advice += ", and sentinel_password"
    return f"no sentinel names a working primary for {master_name}; {advice}"
