"""Read the URL of a Redis, or of the sentinels that know where it is."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.connection import parse_url

from api_schemas.errors import invalid

_SENTINEL_PORT = 26379
_SENTINEL_SCHEMES = {"sentinel": "redis", "sentinels": "rediss"}  # each with the primary's scheme


@dataclass(frozen=True, kw_only=True)
class Sentinels:
    """Whom to ask for the primary."""

    addresses: list[tuple[str, int]]
    master_name: str
    username: str | None
    password: str | None = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class RedisUrl:
    """A URL, taken apart. With sentinels, the host and port among the options are the first one's."""

    options: dict[str, Any] = field(repr=False)  # of a connection, as redis-py names them
    uses_tls: bool
    sentinels: Sentinels | None = None


def parse(url: str, setting: str = "DUESOLVE_REDIS_URL") -> RedisUrl:
    """Take a URL apart. A wrong one raises `InvalidInput`, which names the setting."""
    scheme = url.partition("://")[0]
    try:
        if scheme in _SENTINEL_SCHEMES:
            return _parse_sentinels(url, scheme)
        if scheme in ("redis", "rediss"):
            return _checked(parse_url(url))
    except (ValueError, KeyError, TypeError, redis.RedisError):
        pass
    message = (
        "must look like redis://default:password@host:6379/0, or rediss:// with any ssl_ options, "
        "or sentinel://:password@host:26379,other:26379/0?master_name=NAME"
    )
    raise invalid("invalid_value", setting, message)


def _parse_sentinels(url: str, scheme: str) -> RedisUrl:
    """Several sentinels stand between commas. As in Celery's settings, whole URLs may be joined by semicolons too."""
    options: dict[str, Any] = {}
    addresses = []
    for part in url.removeprefix(f"{scheme}://").split(f";{scheme}://"):
        hosts_end = min([part.index(mark) for mark in "/?" if mark in part], default=len(part))
        user, at_sign, hosts = part[:hosts_end].rpartition("@")
        for host in hosts.split(","):
            address = urlsplit(f"//{host}")
            if not address.hostname:
                raise ValueError("a sentinel has no host")
            addresses.append((address.hostname, address.port or _SENTINEL_PORT))
        options |= parse_url(f"{_SENTINEL_SCHEMES[scheme]}://{user}{at_sign}{part[hosts_end:]}")
    sentinels = Sentinels(
        addresses=addresses,
        master_name=options.pop("master_name"),
        username=options.pop("sentinel_username", None),
        password=options.pop("sentinel_password", None),
    )
    options["host"], options["port"] = addresses[0]
    return _checked(options, sentinels)


def _checked(options: dict[str, Any], sentinels: Sentinels | None = None) -> RedisUrl:
    redis.ConnectionPool(**options).make_connection()  # This refuses unknown options, and does not connect.
    uses_tls = options.pop("connection_class", None) is not None
    return RedisUrl(options=options, uses_tls=uses_tls, sentinels=sentinels)
