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
        waiting = client.xlen(names.REQUEST_STREAM) + client.llen(names.PUBLIC_QUEUE)
        oldest_id = client.eval(_OLDEST_ID, 1, names.REQUEST_STREAM)
    except redis.RedisError as exc:
        return Down(str(exc))
    oldest_entry_seconds = 0.0
    if oldest_id:
        added_at_ms = int(oldest_id.partition(b"-")[0])
        oldest_entry_seconds = max(0.0, now - added_at_ms / 1000)
    return RedisFigures(workers=workers, waiting_in_redis=waiting, oldest_entry_seconds=oldest_entry_seconds)


def service_status(database: DatabaseFigures | Down, queue: RedisFigures | Down, settings: Settings) -> ServiceStatus:
    """Put both servers' figures together, and say what is stuck."""
    status = ServiceStatus(database=_up_or_down(database), redis=_up_or_down(queue))
    if not isinstance(database, Down):
        status = status.model_copy(update=asdict(database.backlog))
        status.failed = database.lifetime.by_status["failed"]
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
    return problems
