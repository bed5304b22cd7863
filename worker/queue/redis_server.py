"""The Redis server itself: whether it will do, whether it takes writes, and how much of it we may fill."""

import time
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import redis

from api_schemas.errors import invalid
from worker.queue import names

LOWEST_VERSION = (7, 0)  # for scripts with flags

# Result events, replies and task results may each take this much, or this share of `maxmemory` if that is less.
BUDGET_BYTES = 256 * 1024 * 1024
BUDGET_SHARE = 1 / 8

_NEARLY_FULL = 0.9
_BUDGET_LIFE_SECONDS = 10

_budgets: WeakKeyDictionary[redis.Redis, tuple[float, int]] = WeakKeyDictionary()


def check_requirements(client: redis.Redis) -> None:
    """Raise `InvalidInput`, with the remedy, if duesolve cannot work on this server."""
    try:
        # Unlike INFO, this needs no further right, and shows that scripts run. Before 7.0 it is nil.
        version: Any = client.eval("return rawget(redis, 'REDIS_VERSION')", 0)
    except redis.ResponseError as exc:
        if isinstance(exc, redis.exceptions.NoPermissionError) or "unknown command" in str(exc):
            raise invalid("invalid_value", "DUESOLVE_REDIS_URL", f"{exc}; this user must be allowed scripts") from None
        raise
    if tuple(map(int, (version or b"0").split(b"."))) < LOWEST_VERSION:
        lowest = ".".join(map(str, LOWEST_VERSION))
        raise invalid(
            "invalid_value", "DUESOLVE_REDIS_URL", f"this Redis is older than {lowest}; upgrade it, or use Valkey"
        )
    if _info(client, "cluster").get("cluster_enabled"):
        raise invalid("invalid_value", "DUESOLVE_REDIS_URL", "this Redis is a cluster; use one that is not")


def write_error(client: redis.Redis) -> str | None:
    """Why Redis would refuse a producer's request just now, if it would."""
    try:
        client.set(names.PROBE, 1, ex=60)
    except redis.exceptions.OutOfMemoryError:
        return "it is at maxmemory; raise that, or remove other programs' keys"
    except redis.exceptions.ReadOnlyError:
        return "it is a read-only replica; point DUESOLVE_REDIS_URL at the primary"
    except redis.ResponseError as exc:
        return str(exc)
    return None


def warnings(client: redis.Redis) -> list[str]:
    """The server's settings and states that put waiting requests at risk."""
    memory = _info(client, "memory")
    limit = memory.get("maxmemory")
    if not limit:
        return []
    if memory["maxmemory_policy"] != "noeviction":
        return [
            f"Redis evicts keys when it is full (maxmemory-policy {memory['maxmemory_policy']}), which loses waiting "
            "requests or replies; set noeviction."
        ]
    if memory["used_memory"] > _NEARLY_FULL * limit:
        return [f"Redis uses {memory['used_memory'] / limit:.0%} of its maxmemory; raise that."]
    return []


def budget_bytes(client: redis.Redis) -> int:
    """What one kind of result may take."""
    asked_at, budget = _budgets.get(client, (None, BUDGET_BYTES))
    if asked_at is None or time.monotonic() > asked_at + _BUDGET_LIFE_SECONDS:
        share = int(_info(client, "memory").get("maxmemory", 0) * BUDGET_SHARE)
        budget = min(share or BUDGET_BYTES, BUDGET_BYTES)
        _budgets[client] = (time.monotonic(), budget)
    return budget


def _info(client: Any, section: str) -> dict[str, Any]:
    """Empty if this user may not ask."""
    with suppress(redis.ResponseError):
        return dict(client.info(section))
    return {}
