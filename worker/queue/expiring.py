"""Replies and task results, which senders may never read. Each kind has a budget in Redis, and the oldest go first.

A ledger lists what was written, oldest first, as `size entry-id key`; a counter holds the sum of the sizes.
"""

import logging
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import redis

from worker.queue import names, redis_server

log = logging.getLogger(__name__)

EXPIRY_SECONDS = 24 * 3600
REPLIES_KEPT = 10_000  # on one stream

# What Redis needs beside the bytes themselves.
_STREAM_OVERHEAD = 4_800
_KEY_OVERHEAD = 300

# Room is made first: a full Redis lets a script go on only once it has deleted something.
_MAKE_ROOM = """
local budget, needed, expiry = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3]
local used = tonumber(redis.call('GET', KEYS[2])) or 0
while used > 0 and used + needed > budget do
    local size, last_id, key = string.match(redis.call('LPOP', KEYS[1]) or '', '^(%d+) (%S+) (.*)$')
    if not size then used = 0 break end
    if last_id ~= '-' then
        redis.pcall('XTRIM', key, 'MINID', last_id)
        redis.pcall('XDEL', key, last_id)
    end
    if last_id == '-' or redis.pcall('XLEN', key) == 0 then redis.call('DEL', key) end
    used = used - size
end
local function note(size, last_id, key)
    redis.call('RPUSH', KEYS[1], size .. ' ' .. last_id .. ' ' .. key)
    redis.call('EXPIRE', KEYS[1], expiry)
    used = used + size
    redis.call('SET', KEYS[2], used, 'EX', expiry)
end
"""
_APPEND_REPLIES = (
    _MAKE_ROOM
    + """
local last_id
for place = 5, #ARGV do
    last_id = redis.call('XADD', KEYS[3], 'MAXLEN', '~', ARGV[4], '*', 'record', ARGV[place])
end
redis.call('EXPIRE', KEYS[3], expiry)
note(needed, last_id, KEYS[3])
"""
)
_SET_RESULTS = (
    _MAKE_ROOM
    + """
for place = 3, #KEYS do
    local result = ARGV[place + 2]
    redis.call('SET', KEYS[place], result, 'EX', expiry)
    redis.pcall('PUBLISH', KEYS[place], result)
    note(#result + ARGV[4], '-', KEYS[place])
end
"""
)


def append_replies(client: redis.Redis, replies_by_stream: Mapping[str, Sequence[bytes]]) -> None:
    """Append records to reply streams. Raises `RedisError` if that must be tried again."""
    budget = redis_server.budget_bytes(client)
    pipeline: Any = client.pipeline(transaction=False)
    for stream, replies in replies_by_stream.items():
        size = sum(map(len, replies)) + _STREAM_OVERHEAD
        keys = (names.REPLIES, names.REPLY_BYTES, stream)
        pipeline.eval(_APPEND_REPLIES, len(keys), *keys, budget, size, EXPIRY_SECONDS, REPLIES_KEPT, *replies)
    for stream, answer in zip(replies_by_stream, pipeline.execute(raise_on_error=False), strict=True):
        if isinstance(answer, redis.ResponseError) and "WRONGTYPE" in str(answer):
            log.error("%s is not a stream, so its replies are dropped", stream)
        elif isinstance(answer, Exception):
            raise answer


def set_task_results(client: redis.Redis, results: Mapping[bytes, bytes]) -> None:
    """Store results by key, as Celery's backend does. Raises `RedisError` if that must be tried again."""
    size = sum(map(len, results.values())) + _KEY_OVERHEAD * len(results)
    keys: list[str | bytes] = [names.TASK_RESULTS, names.TASK_RESULT_BYTES, *results]
    budget = redis_server.budget_bytes(client)
    try:
        client.eval(_SET_RESULTS, len(keys), *keys, budget, size, EXPIRY_SECONDS, _KEY_OVERHEAD, *results.values())
    except redis.exceptions.NoPermissionError:
        # Trying again would hold up every other result for good. `status` warns of it too.
        _log_refusal()


def may_set_task_results(client: redis.Redis) -> bool:
    """Whether this Redis user has the right to."""
    return bool(client.eval("return redis.acl_check_cmd('SET', ARGV[1], '')", 0, f"{names.TASK_RESULT_PREFIX}probe"))


@cache
def _log_refusal() -> None:
    log.error("this Redis user may not write %s*, so Celery senders get no results", names.TASK_RESULT_PREFIX)
