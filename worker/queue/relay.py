"""The Celery door: move messages from the public list into the request stream.

Celery's own consumer can lose a message between popping and storing it, exits on a malformed one, and
spends a millisecond on each. Moved inside Redis, they get the stream's guarantees and its batching.
"""

import redis

from worker.queue import names
from worker.queue.stream import READ_BYTES, READ_ENTRIES

# XLEN comes first so that a key of the wrong type fails the script before anything is popped.
_MOVE = """
redis.call('XLEN', KEYS[1])
local moved, bytes = 0, 0
for list = 2, #KEYS do
    while moved < tonumber(ARGV[2]) and bytes < tonumber(ARGV[3]) do
        local message = redis.pcall('RPOP', KEYS[list])
        if type(message) ~= 'string' then break end
        redis.call('XADD', KEYS[1], '*', ARGV[1], message, ARGV[4], KEYS[list])
        moved, bytes = moved + 1, bytes + #message
    end
end
return moved
"""


class Relay:
    """Moves Celery messages into the request stream. Every worker runs one."""

    def __init__(self, client: redis.Redis) -> None:
        self._redis = client
        self._move = client.register_script(_MOVE)

    def step(self) -> None:
        """Move one batch, or wait briefly for a message."""
        arguments: list[str | int] = [names.CELERY_FIELD, READ_ENTRIES, READ_BYTES, names.CELERY_LIST_FIELD]
        moved = self._move([names.REQUEST_STREAM, *names.CELERY_LISTS], arguments)
        if not moved:
            # Wait for a message without taking it: this puts it back where it was.
            self._redis.execute_command("BLMOVE", names.PUBLIC_QUEUE, names.PUBLIC_QUEUE, "RIGHT", "RIGHT", 0.5)
