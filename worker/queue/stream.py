"""Reading the request stream, the event stream or the stream of large entries, through a consumer group."""

import time
import uuid
from typing import Any, NamedTuple

import redis

from api_schemas.limits import KEPT_PREFIX_BYTES
from worker.queue import names
from worker.runtime.logs import worker_name

READ_ENTRIES = 1_000
READ_BYTES = 2 * 1024 * 1024
# A larger entry would take over 10 ms to validate.
LARGE_BYTES = 128 * 1024
TAKEOVER_INTERVAL_SECONDS = 1
# An entry that so many consumers died with is given with its values cut short, as merely reading it may be the cause.
CUT_AFTER_DEATHS = 4

# XREADGROUP can bound a read by count alone, and 1,000 entries can be gigabytes. A consumer that reads an entry which
# was delivered before adds its token to that entry's holders, and takes it off again unless it dies.
_READ = """
local stream, holders, large_stream = KEYS[1], KEYS[2], KEYS[3]
local group, consumer, token, from = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local most_entries, most_bytes, large_bytes = tonumber(ARGV[5]), tonumber(ARGV[6]), tonumber(ARGV[7])
local entries, bytes, moved = {}, 0, 0
while #entries < most_entries and bytes < most_bytes do
    local found = redis.call('XREADGROUP', 'GROUP', group, consumer, 'COUNT', 1, 'STREAMS', stream, from)
    local entry = found and found[1][2][1]
    if not entry then break end
    local id, parts, size = entry[1], entry[2] or {}, 0
    for place = 1, #parts do size = size + #parts[place] end
    bytes = bytes + size
    if size > large_bytes and large_stream and #parts < 1000 then
        redis.call('XADD', large_stream, '*', unpack(parts))
        redis.call('XACK', stream, group, id)
        redis.call('XDEL', stream, id)
        moved = moved + 1
    elseif from == '>' then
        entries[#entries + 1] = {id, parts, 0}
    else
        local others = string.gsub(redis.call('HGET', holders, id) or '', token, '')
        local deaths = #others / #token
        if deaths > 0 and #entries > 0 then break end
        redis.call('HSET', holders, id, others .. token)
        redis.call('EXPIRE', holders, 86400)
        if deaths >= tonumber(ARGV[8]) then
            for place = 1, #parts do parts[place] = string.sub(parts[place], 1, ARGV[9]) end
        end
        entries[#entries + 1] = {id, parts, deaths}
        if deaths > 0 then break end
    end
    if from ~= '>' then from = id end
end
return {entries, moved}
"""
_RELEASE = """
for place = 2, #ARGV do
    local others = string.gsub(redis.call('HGET', KEYS[1], ARGV[place]) or '', ARGV[1], '')
    redis.call('HDEL', KEYS[1], ARGV[place])
    if others ~= '' then redis.call('HSET', KEYS[1], ARGV[place], others) end
end
"""
_CREATE_GROUP = "redis.call('XGROUP', 'CREATE', KEYS[1], ARGV[1], 0, 'MKSTREAM')"
_FORGET_IDLE_CONSUMERS = """
for _, listed in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], ARGV[1])) do
    local consumer = {}
    for place = 1, #listed, 2 do consumer[listed[place]] = listed[place + 1] end
    if consumer.pending == 0 and consumer.idle > 600000 then
        redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], consumer.name)
    end
end
"""
# Draining is what makes room, so it must go on in a Redis that is full.
_EVEN_IF_FULL = "#!lua flags=allow-oom\n"


class Entry(NamedTuple):
    """An entry of the stream."""

    id: bytes
    fields: dict[bytes, bytes]  # empty if the entry was deleted before it was acknowledged
    deaths: int = 0  # how many consumers died with it after taking it over. If any did, it is read alone


class RequestStream:
    """An entry that `read` gives is given again, here or to another worker, until `remove` is called.

    The reader of the request stream moves large entries, inside Redis, to a stream of their own.
    """

    def __init__(self, client: redis.Redis, abandoned_after: float, key: str = names.REQUEST_STREAM) -> None:
        self.has_moved_entries = False  # until the caller resets it
        self._redis = client
        self.key = key
        self._is_public = key != names.LARGE_STREAM
        self._holders = f"{names.HOLDERS}:{key}"
        self._abandoned_after = abandoned_after
        self._token = f"<{uuid.uuid4().hex[:8]}>"
        self._consumer = f"{worker_name()}{self._token}"
        self._read = client.register_script(_EVEN_IF_FULL + _READ)
        self._forget_idle_consumers = client.register_script(_FORGET_IDLE_CONSUMERS)
        self._next_takeover = 0.0
        self._may_hold_entries = True

    def read(self) -> list[Entry]:
        """The next batch. On a public stream it waits up to half a second for a first entry, never for a second."""
        try:
            if time.monotonic() >= self._next_takeover:
                self._take_over_abandoned()
            if self._may_hold_entries:
                held = self._read_batch("0")
                if held or self.has_moved_entries:
                    return held
            self._may_hold_entries = True  # Even if the next reply is lost on the way.
            entries = self._read_batch(">")
            if not entries and self._is_public and not self.has_moved_entries:
                return self._wait_for_one()
            self._may_hold_entries = bool(entries)
            return entries
        except redis.ResponseError as exc:
            group_is_missing = any(sign in str(exc) for sign in ("NOGROUP", "UNBLOCKED", "no such key"))
            if not group_is_missing:
                raise
            self._create_group()
            return [] if self._is_public else self._read_batch(">")

    def remove(self, entries: list[Entry]) -> None:
        """Delete and acknowledge entries that are committed to the database."""
        ids = [entry.id for entry in entries]
        # No MULTI: a full Redis 7.0 refuses it, and only these deletions would make room.
        with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.xdel(self.key, *ids)
            pipeline.xack(self.key, names.INTAKE_GROUP, *ids)
            pipeline.hdel(self._holders, *ids)
            pipeline.execute()

    def release(self, entries: list[Entry]) -> None:
        """Note that we survived reading these entries, although we could not store them. They then count no death."""
        self._redis.eval(_EVEN_IF_FULL + _RELEASE, 1, self._holders, self._token, *(entry.id for entry in entries))

    def _read_batch(self, start: str) -> list[Entry]:
        keys = [self.key, self._holders]
        if self.key == names.REQUEST_STREAM:
            keys.append(names.LARGE_STREAM)
        limits = [READ_ENTRIES, READ_BYTES, LARGE_BYTES, CUT_AFTER_DEATHS, KEPT_PREFIX_BYTES]
        found, moved = self._read(keys, [names.INTAKE_GROUP, self._consumer, self._token, start, *limits])
        self.has_moved_entries |= bool(moved)
        return [
            Entry(entry_id, dict(zip(parts[::2], parts[1::2], strict=True)), deaths)
            for entry_id, parts, deaths in found
        ]

    def _wait_for_one(self) -> list[Entry]:
        streams: Any = self._redis.xreadgroup(names.INTAKE_GROUP, self._consumer, {self.key: ">"}, count=1, block=500)
        if not streams:
            self._may_hold_entries = False
            return []
        [(_, [(entry_id, fields)])] = streams
        if sum(map(len, fields.values())) > LARGE_BYTES:
            return self._read_batch("0")  # This moves it, if this stream's large entries are moved.
        return [Entry(entry_id, fields)]

    def _take_over_abandoned(self) -> None:
        idle_ms = int(self._abandoned_after * 1000)
        self._may_hold_entries = True
        self._redis.xautoclaim(self.key, names.INTAKE_GROUP, self._consumer, idle_ms, count=5_000, justid=True)
        self._forget_idle_consumers([self.key], [names.INTAKE_GROUP])
        self._next_takeover = time.monotonic() + TAKEOVER_INTERVAL_SECONDS

    def _create_group(self) -> None:
        try:
            self._redis.eval(_EVEN_IF_FULL + _CREATE_GROUP, 1, self.key, names.INTAKE_GROUP)
        except redis.ResponseError as exc:
            if "BUSYGROUP" not in str(exc):
                raise
