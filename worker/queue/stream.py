"""Reading the request stream through its consumer group."""

import time
import uuid
from typing import Any, NamedTuple

import redis

from worker.queue import names
from worker.runtime.logs import worker_name

READ_ENTRIES = 1_000
READ_BYTES = 2 * 1024 * 1024
TAKEOVER_INTERVAL_SECONDS = 1

# XREADGROUP can bound a read by count alone, and 1,000 entries can be gigabytes.
_READ = """
local from, entries, bytes = ARGV[3], {}, 0
while #entries < tonumber(ARGV[4]) and bytes < tonumber(ARGV[5]) do
    local found = redis.call('XREADGROUP', 'GROUP', ARGV[1], ARGV[2], 'COUNT', 1, 'STREAMS', KEYS[1], from)
    local entry = found and found[1][2][1]
    if not entry then break end
    if from ~= '>' then from = entry[1] end
    for _, part in ipairs(entry[2] or {}) do bytes = bytes + #part end
    entries[#entries + 1] = entry
end
return entries
"""

_FORGET_IDLE_CONSUMERS = """
for _, listed in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], ARGV[1])) do
    local consumer = {}
    for place = 1, #listed, 2 do consumer[listed[place]] = listed[place + 1] end
    if consumer.pending == 0 and consumer.idle > 600000 then
        redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], consumer.name)
    end
end
"""


class Entry(NamedTuple):
    """An entry of the stream."""

    id: bytes
    fields: dict[bytes, bytes]  # empty if the entry was deleted before it was acknowledged


class RequestStream:
    """An entry that `read` gives is given again, here or to another worker, until `remove` is called."""

    def __init__(self, client: redis.Redis, abandoned_after: float) -> None:
        self._redis = client
        self._abandoned_after = abandoned_after
        self._consumer = f"{worker_name()}:{uuid.uuid4().hex[:6]}"
        self._read = client.register_script(_READ)
        self._forget_idle_consumers = client.register_script(_FORGET_IDLE_CONSUMERS)
        self._next_takeover = 0.0
        self._may_hold_entries = True

    def read(self) -> list[Entry]:
        """The next batch. It waits up to half a second for a first entry, and never for a second one."""
        try:
            if time.monotonic() >= self._next_takeover:
                self._take_over_abandoned()
            if self._may_hold_entries:
                held = self._read_batch("0")
                if held:
                    return held
            self._may_hold_entries = True  # Even if the next reply is lost on the way.
            entries = self._read_batch(">") or self._wait_for_one()
            self._may_hold_entries = bool(entries)
            return entries
        except redis.ResponseError as exc:
            group_is_missing = any(sign in str(exc) for sign in ("NOGROUP", "UNBLOCKED", "no such key"))
            if not group_is_missing:
                raise
            self._create_group()
            return []

    def remove(self, entries: list[Entry]) -> None:
        """Delete and acknowledge entries that are committed to the database."""
        ids = [entry.id for entry in entries]
        # No MULTI: a full Redis 7.0 refuses it, and only these deletions would make room.
        self._redis.xdel(names.REQUEST_STREAM, *ids)
        self._redis.xack(names.REQUEST_STREAM, names.INTAKE_GROUP, *ids)

    def _read_batch(self, start: str) -> list[Entry]:
        arguments: list[str | int] = [names.INTAKE_GROUP, self._consumer, start, READ_ENTRIES, READ_BYTES]
        entries = []
        for entry_id, parts in self._read([names.REQUEST_STREAM], arguments):
            keys_and_values = parts or []
            fields = dict(zip(keys_and_values[::2], keys_and_values[1::2], strict=True))
            entries.append(Entry(entry_id, fields))
        return entries

    def _wait_for_one(self) -> list[Entry]:
        streams: Any = self._redis.xreadgroup(
            names.INTAKE_GROUP,
            self._consumer,
            {names.REQUEST_STREAM: ">"},
            count=1,
            block=500,
        )
        if not streams:
            return []
        [(_, entries)] = streams
        return [Entry(entry_id, fields) for entry_id, fields in entries]

    def _take_over_abandoned(self) -> None:
        idle_ms = int(self._abandoned_after * 1000)
        self._may_hold_entries = True
        self._redis.xautoclaim(
            names.REQUEST_STREAM, names.INTAKE_GROUP, self._consumer, idle_ms, count=5_000, justid=True
        )
        self._forget_idle_consumers([names.REQUEST_STREAM], [names.INTAKE_GROUP])
        self._next_takeover = time.monotonic() + TAKEOVER_INTERVAL_SECONDS

    def _create_group(self) -> None:
        try:
            self._redis.xgroup_create(names.REQUEST_STREAM, names.INTAKE_GROUP, id="0", mkstream=True)
        except redis.ResponseError as exc:
            if "BUSYGROUP" not in str(exc):
                raise
