"""Which workers use this Redis, for which database, and whether they can work.

A worker's intake process says that it is there, and its pool that it has carried out a task. Only both make a worker.
All times are Redis's own, which every machine shares.
"""

import math
import os
import time
from typing import Any, NamedTuple

import redis

from worker.queue import names
from worker.runtime import logs, outages
from worker.runtime.supervisor import NAME_VARIABLE
from worker.service import DatabaseUnavailable, monitoring
from worker.service.store import SCHEMA_VERSION, Store

EXPIRY_SECONDS = 15

_REPEAT_SECONDS = 1
# A running worker of any release is heard from within this time.
_LONGEST_SILENCE_SECONDS = 3

# Forgets the workers that are gone. Returns one of another database if there is any, and else adds the one given.
_JOIN = """#!lua flags=allow-oom
local now, foreign = tonumber(redis.call('TIME')[1]), nil
local listed = redis.call('HGETALL', KEYS[1])
for place = 1, #listed, 2 do
    local seen, database = string.match(listed[place + 1], '^(%d+) (%x+)')
    if listed[place] == ARGV[2] or not seen or now - seen > tonumber(ARGV[1]) then
        redis.call('HDEL', KEYS[1], listed[place])
    elseif database ~= ARGV[3] then
        foreign = listed[place]
    end
end
if foreign then return foreign end
redis.call('HSET', KEYS[1], ARGV[2], now .. ' ' .. ARGV[3] .. '/' .. ARGV[4] .. ' ' .. ARGV[5])
"""
_BEAT = """#!lua flags=allow-oom
local now = tonumber(redis.call('TIME')[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - ARGV[1])
redis.call('ZADD', KEYS[1], 'GT', now + ARGV[3], ARGV[2])
"""
_REMEMBER = """#!lua flags=allow-oom
redis.call('SET', KEYS[1], 1, 'EX', ARGV[1])
"""


class Worker(NamedTuple):
    """A worker whose intake process has lately been heard from."""

    name: str
    database: str  # its identity
    is_older: bool  # than this release
    seen_at: int
    can_solve: bool
    waiting_for: str  # why it takes no requests in, if it does not


class RedisIsShared(Exception):
    """Workers of another database are alive on this Redis database, and would take some of our requests."""

    def __init__(self, other_worker: str) -> None:
        super().__init__(
            f"{other_worker} uses this Redis with another database, and each would take some of the other's requests. "
            "Give each deployment its own Redis database, as the number at the end of DUESOLVE_REDIS_URL (/0, /1), "
            f"or correct DUESOLVE_DATABASE_URL. A worker that was killed counts for {EXPIRY_SECONDS} more seconds"
        )


def workers(client: Any) -> list[Worker]:
    """The workers that are present."""
    oldest = client.time()[0] - EXPIRY_SECONDS
    solving = client.zrangebyscore(names.HEARTBEATS, oldest, "+inf")
    present = []
    for name, state in sorted(client.hgetall(names.PRESENCE).items()):
        seen, database, waiting_for = state.decode().split(" ", 2)
        identity, _, schema_version = database.partition("/")  # 1.1.0 gave no version.
        worker = Worker(
            name=name.decode(),
            database=identity,
            is_older=schema_version < SCHEMA_VERSION,
            seen_at=int(seen),
            can_solve=name in solving,
            waiting_for=waiting_for,
        )
        if worker.seen_at >= oldest:
            present.append(worker)
    return present


def older_workers(client: Any) -> dict[str, float]:
    """The workers of older releases that are present, and when each was last heard from."""
    oldest = client.time()[0] - EXPIRY_SECONDS
    heartbeats = client.zrangebyscore(names.OLDER_HEARTBEATS, oldest, "+inf", withscores=True)
    seen = {name.decode(): seen_at for name, seen_at in heartbeats}
    return seen | {worker.name: worker.seen_at for worker in workers(client) if worker.is_older}


def running_older_workers(client: redis.Redis) -> list[str]:
    """Those of `older_workers` that are heard from again now. One that was just stopped or killed is still listed."""
    before = older_workers(client)
    deadline = time.monotonic() + _LONGEST_SILENCE_SECONDS
    while before and time.monotonic() < deadline:
        time.sleep(0.1)
        present = older_workers(client)
        if any(seen_at > before.get(name, 0) for name, seen_at in present.items()):
            return sorted(present)
    return []


def note_search(client: redis.Redis, lease_seconds: float) -> None:
    """Say that a shop is being searched. That is remembered for long enough to start again after a crash."""
    client.eval(_REMEMBER, 1, names.LAST_SEARCH, math.ceil(lease_seconds) + EXPIRY_SECONDS)


def check_not_shared(client: redis.Redis, store: Store) -> None:
    """Raise `RedisIsShared` if a worker of another database is present."""
    ours = monitoring.identity(store)
    for worker in workers(client):
        if worker.database != ours:
            raise RedisIsShared(worker.name)


class Presence:
    """This worker's entry in Redis. `renew` and `beat` limit their own rate, so they may be called often."""

    def __init__(self, client: redis.Redis, store: Store) -> None:
        self._redis = client
        self._store = store
        self._name = os.environ.get(NAME_VARIABLE) or logs.worker_name()
        self._database = ""
        self._next_renewal = 0.0
        self._next_beat = 0.0

    def renew(self) -> None:
        """Stay present. Raises `RedisIsShared` instead, if another database's workers were here first."""
        if time.monotonic() < self._next_renewal:
            return
        waiting_for = outages.cause_for("intake", "relay", "sweeper") or ""
        try:
            self._database = monitoring.identity(self._store)
        except DatabaseUnavailable:
            if not self._database:  # Otherwise it is still the same one.
                raise
        entry = (self._name, self._database, SCHEMA_VERSION, waiting_for)
        other = self._redis.eval(_JOIN, 1, names.PRESENCE, EXPIRY_SECONDS, *entry)
        if other:
            raise RedisIsShared(other.decode())
        self._next_renewal = time.monotonic() + _REPEAT_SECONDS

    def beat(self, busy_seconds: float = 0) -> None:
        """Say that the pool works, and will count as working while it is busy for this long."""
        if busy_seconds or time.monotonic() >= self._next_beat:
            self._redis.eval(_BEAT, 1, names.HEARTBEATS, EXPIRY_SECONDS, self._name, busy_seconds)
            self._next_beat = time.monotonic() + _REPEAT_SECONDS

    def leave(self) -> None:
        """Stop counting as a worker at once."""
        self._redis.hdel(names.PRESENCE, self._name)
