"""The service's health: workers' heartbeats, what waits in Redis, and whether anything is stuck."""

from dataclasses import asdict, dataclass

import redis

from api_schemas import ServiceStatus
from worker.queue import names
from worker.runtime.logs import without_passwords
from worker.runtime.settings import Settings
from worker.service.monitoring import DatabaseFigures

HEARTBEAT_EXPIRY_SECONDS = 15

# In a script, so that a large entry is not sent.
_OLDEST_ID = "local entry = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]; return entry and entry[1]"

# A Celery message does not say when it was sent. So its age counts from when it was first seen at the front of its
# list, or from when that list was last touched before then. Returns the messages and the greatest age.
_CELERY_LISTS = """
local now, count, age = tonumber(ARGV[1]), 0, 0
for list = 2, #KEYS do
    if redis.call('TYPE', KEYS[list]).ok == 'list' then
        local idle = redis.pcall('OBJECT', 'IDLETIME', KEYS[list])
        local front = redis.sha1hex(redis.call('LINDEX', KEYS[list], -1))
        local seen, since = string.match(redis.call('HGET', KEYS[1], KEYS[list]) or '', '^(%x+) (%d+)$')
        if seen ~= front then
            since = now - (type(idle) == 'number' and idle or 0)
            redis.pcall('HSET', KEYS[1], KEYS[list], front .. ' ' .. since)
        end
        count, age = count + redis.call('LLEN', KEYS[list]), math.max(age, now - since)
    else
        redis.pcall('HDEL', KEYS[1], KEYS[list])
    end
end
return {count, age}
"""


@dataclass(frozen=True, kw_only=True)
class RedisFigures:
    """What Redis knows of the service."""

    workers: int
    waiting_in_redis: int
    oldest_entry_seconds: float


@dataclass(frozen=True)
class Down:
    """A server that gave no figures."""

    cause: str


def send_heartbeat(client: redis.Redis, worker_name: str) -> None:
    """Count as a worker for the next HEARTBEAT_EXPIRY_SECONDS."""
    now = client.time()[0]  # Redis's clock, which all workers share
    client.zremrangebyscore(names.HEARTBEATS, 0, now - HEARTBEAT_EXPIRY_SECONDS)
    client.zadd(names.HEARTBEATS, {worker_name: now})


def remove_heartbeat(client: redis.Redis, worker_name: str) -> None:
    """Stop counting as a worker at once."""
    client.zrem(names.HEARTBEATS, worker_name)


def redis_figures(client: redis.Redis) -> RedisFigures | Down:
    """Ask Redis. Never raises."""
    try:
        now = client.time()[0]
        workers = client.zcount(names.HEARTBEATS, now - HEARTBEAT_EXPIRY_SECONDS, "+inf")
        keys = [names.WAITING_SINCE, *names.CELERY_LISTS]
        celery_count, celery_age = client.eval(_CELERY_LISTS, len(keys), *keys, now)
        waiting = client.xlen(names.REQUEST_STREAM) + celery_count
        oldest_id = client.eval(_OLDEST_ID, 1, names.REQUEST_STREAM)
    except redis.RedisError as exc:
        return Down(str(exc))
    oldest_entry_seconds = float(celery_age)
    if oldest_id:
        added_at_ms = int(oldest_id.partition(b"-")[0])
        oldest_entry_seconds = max(oldest_entry_seconds, now - added_at_ms / 1000)
    return RedisFigures(workers=workers, waiting_in_redis=waiting, oldest_entry_seconds=oldest_entry_seconds)


def service_status(database: DatabaseFigures | Down, queue: RedisFigures | Down, settings: Settings) -> ServiceStatus:
    """Put both servers' figures together, and say what is stuck."""
    status = ServiceStatus(database=_up_or_down(database), redis=_up_or_down(queue))
    if not isinstance(database, Down):
        status = status.model_copy(update=asdict(database.backlog))
        status.failed = database.lifetime.by_status["failed"]
        status.webhooks = database.webhooks or None
    if not isinstance(queue, Down):
        status = status.model_copy(update=asdict(queue))
    status.problems = _problems(status, too_long_seconds=2 * settings.lease_seconds)
    return status


def _up_or_down(figures: object) -> str:
    if isinstance(figures, Down):
        return without_passwords(f"down: {figures.cause}")
    return "up"


def _problems(status: ServiceStatus, too_long_seconds: float) -> list[str]:
    problems = []
    if status.workers == 0:
        problems.append("No worker is running; start one with `duesolve worker`.")
    if status.overdue:
        problems.append(f"{status.overdue:,} requests are past their lease; a running worker will queue them again.")
    if (status.oldest_seconds or 0) > too_long_seconds:
        problems.append("Requests have been open for long; see `duesolve history --status queued`, and add workers.")
    if (status.oldest_entry_seconds or 0) > too_long_seconds:
        problems.append("Entries have long been waiting in Redis, not yet accepted; see the workers' logs.")
    for webhook in status.webhooks or []:
        if webhook.failures:
            problems.append(
                f"The webhook {webhook.name} {webhook.last_error}, and is {webhook.backlog:,} behind. It catches up "
                f"once it works; try `duesolve webhooks test {webhook.name}`."
            )
    return problems
