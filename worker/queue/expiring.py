"""Summaries, replies and task results, which may never be read. Each kind has a budget in Redis; the oldest go first.

A ledger lists what was written, oldest first, as `size entry-id key`; a counter holds the sum of the sizes.
Each function adds one command to a pipeline.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import redis

from worker.queue import names

EXPIRY_SECONDS = 24 * 3600
SUMMARIES_KEPT = 100_000
REPLIES_KEPT = 10_000  # on one stream

# What Redis needs beside the bytes themselves.
_STREAM_OVERHEAD = 4_800
_KEY_OVERHEAD = 300
_ENTRY_OVERHEAD = 100

# Room is made first: a full Redis lets a script go on only once it has deleted something.
# With an expiry of 0, the stream lasts: readers may have consumer groups on it.
_MAKE_ROOM = """
local budget, needed, expiry = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local used = tonumber(redis.call('GET', KEYS[2])) or 0
while used > 0 and used + needed > budget do
    local size, last_id, key = string.match(redis.call('LPOP', KEYS[1]) or '', '^(%d+) (%S+) (.*)$')
    if not size then used = 0 break end
    if last_id ~= '-' then
        redis.pcall('XTRIM', key, 'MINID', last_id)
        redis.pcall('XDEL', key, last_id)
    end
    if expiry > 0 and (last_id == '-' or redis.pcall('XLEN', key) == 0) then redis.call('DEL', key) end
    used = used - size
end
local function note(size, last_id, key)
    redis.call('RPUSH', KEYS[1], size .. ' ' .. last_id .. ' ' .. key)
    used = used + size
    redis.call('SET', KEYS[2], used)
    if expiry > 0 then
        redis.call('EXPIRE', KEYS[1], expiry)
        redis.call('EXPIRE', KEYS[2], expiry)
    end
end
"""
# A key of another type fails the script here, before anything is deleted to make room.
_CHECK_STREAM = "local length = redis.call('XLEN', KEYS[3])"
# An earlier release kept no ledger for the common stream. What it left is cut to fit, and listed as one item.
_ADOPT_STREAM = """
if length > 0 and redis.call('EXISTS', KEYS[2]) == 0 then
    local size = redis.call('MEMORY', 'USAGE', KEYS[3], 'SAMPLES', 0)
    local newest_id = redis.call('XREVRANGE', KEYS[3], '+', '-', 'COUNT', 1)[1][1]
    while size > 0.75 * budget and length > 0 do
        length = math.floor(length * 0.7 * budget / size)
        redis.call('XTRIM', KEYS[3], 'MAXLEN', length)
        size = redis.call('MEMORY', 'USAGE', KEYS[3], 'SAMPLES', 0)
    end
    note(size, newest_id, KEYS[3])
end
"""
_APPEND = """
local last_id
for place = 5, #ARGV do
    last_id = redis.call('XADD', KEYS[3], 'MAXLEN', '~', ARGV[4], '*', 'record', ARGV[place])
end
if expiry > 0 then redis.call('EXPIRE', KEYS[3], expiry) end
note(needed, last_id, KEYS[3])
"""
_SET = """
for place = 3, #KEYS do
    local result = ARGV[place + 2]
    redis.call('SET', KEYS[place], result, 'EX', expiry)
    redis.pcall('PUBLISH', KEYS[place], result)
    note(#result + ARGV[4], '-', KEYS[place])
end
"""
_APPEND_SUMMARIES = _CHECK_STREAM + _MAKE_ROOM + _ADOPT_STREAM + _APPEND
_APPEND_REPLIES = _CHECK_STREAM + _MAKE_ROOM + _APPEND
_SET_RESULTS = _MAKE_ROOM + _SET


def append_summaries(pipeline: Any, budget: int, summaries: Sequence[bytes]) -> None:
    """Append summaries to the common stream."""
    size = sum(map(len, summaries)) + _ENTRY_OVERHEAD * len(summaries)
    keys = (names.SUMMARIES, names.SUMMARY_BYTES, names.RESULT_STREAM)
    pipeline.eval(_APPEND_SUMMARIES, len(keys), *keys, budget, size, 0, SUMMARIES_KEPT, *summaries)


def append_replies(pipeline: Any, budget: int, stream: str, replies: Sequence[bytes]) -> None:
    """Append records to a reply stream."""
    size = sum(map(len, replies)) + _STREAM_OVERHEAD
    keys = (names.REPLIES, names.REPLY_BYTES, stream)
    pipeline.eval(_APPEND_REPLIES, len(keys), *keys, budget, size, EXPIRY_SECONDS, REPLIES_KEPT, *replies)


def set_task_results(pipeline: Any, budget: int, results: Mapping[bytes, bytes]) -> None:
    """Store results by key, as Celery's backend does."""
    size = sum(map(len, results.values())) + _KEY_OVERHEAD * len(results)
    keys: list[str | bytes] = [names.TASK_RESULTS, names.TASK_RESULT_BYTES, *results]
    pipeline.eval(_SET_RESULTS, len(keys), *keys, budget, size, EXPIRY_SECONDS, _KEY_OVERHEAD, *results.values())


def may_set_task_results(client: redis.Redis) -> bool:
    """Whether this Redis user has the right to."""
    return bool(client.eval("return redis.acl_check_cmd('SET', ARGV[1], '')", 0, f"{names.TASK_RESULT_PREFIX}probe"))
