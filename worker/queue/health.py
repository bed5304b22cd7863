"""The service's health: whether its servers take writes, what waits, and why anything is stuck."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import redis

from api_schemas import InvalidInput, ServiceStatus
from worker.queue import celery_replies, expiring, names, presence, redis_server
from worker.runtime.logs import without_passwords
from worker.runtime.settings import Settings
from worker.service.monitoring import DatabaseFigures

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

StallCode = Literal[
    "database_write",
    "redis_write",
    "shared_redis",
    "no_worker",
    "stalled_pool",
    "waiting_worker",
    "overdue",
    "slow_backlog",
    "no_search",
    "slow_intake",
    "failing_destination",
    "failing_webhook",
    "plant_search",
]

# Refused results are offered again within a second, so a destination that still has some after this keeps failing.
_FAILING_AFTER = timedelta(seconds=3)
_DESTINATIONS_NAMED = 5
_PLANTS_NAMED = 5


class Stall(NamedTuple):
    """Something that keeps work from moving, and the remedy."""

    code: StallCode
    text: str


@dataclass(frozen=True, kw_only=True)
class RedisFigures:
    """What Redis knows of the service, and how it is."""

    workers: list[presence.Worker]
    waiting_in_redis: int
    oldest_entry_seconds: float
    has_searched_lately: bool = False
    write_error: str | None
    warnings: list[str]

    @property
    def working(self) -> int:
        """How many workers can both take requests in and solve them."""
        return sum(worker.can_solve and not worker.is_older for worker in self.workers)


@dataclass(frozen=True)
class Down:
    """A server that gave no figures."""

    cause: str


def redis_figures(client: redis.Redis, settings: Settings) -> RedisFigures | Down:
    """Ask Redis. Never raises."""
    streams = (names.REQUEST_STREAM, names.EVENT_STREAM, names.LARGE_STREAM)
    try:
        redis_server.check_requirements(client)
        now = client.time()[0]
        keys = [names.WAITING_SINCE, *names.CELERY_LISTS]
        celery_count, celery_age = client.eval(_CELERY_LISTS, len(keys), *keys, now)
        oldest_ids = [client.eval(_OLDEST_ID, 1, stream) for stream in streams]
        ages = [now - int(entry_id.partition(b"-")[0]) / 1000 for entry_id in oldest_ids if entry_id]
        return RedisFigures(
            workers=presence.workers(client),
            waiting_in_redis=celery_count + sum(client.xlen(stream) for stream in streams),
            oldest_entry_seconds=max([float(celery_age), *ages]),
            has_searched_lately=bool(client.exists(names.LAST_SEARCH)),
            write_error=redis_server.write_error(client),
            warnings=redis_warnings(client, settings),
        )
    except (redis.RedisError, InvalidInput) as exc:
        return Down(str(exc))


def redis_warnings(client: redis.Redis, settings: Settings) -> list[str]:
    """What an operator should change about Redis, although work moves."""
    warnings = redis_server.warnings(client)
    if not settings.celery_backend_url and not expiring.may_set_task_results(client):
        warnings.append(f"This Redis user may not write {names.TASK_RESULT_PREFIX}*, so Celery senders get no results.")
    for name in sorted(presence.older_workers(client)):
        warnings.append(f"{name} is of an older release, and can store nothing. If it still runs, stop it.")
    return warnings


def service_status(database: DatabaseFigures | Down, queue: RedisFigures | Down, settings: Settings) -> ServiceStatus:
    """Put both servers' figures together, and say what is stuck."""
    status = ServiceStatus(database=_up_or_down(database), redis=_up_or_down(queue))
    if not isinstance(database, Down):
        status = status.model_copy(update=asdict(database.backlog))
        status.failed = database.lifetime.by_status["failed"]
        status.webhooks = database.webhooks or None
        status.warnings += database.warnings
    if not isinstance(queue, Down):
        status.workers = queue.working
        status.waiting_in_redis = queue.waiting_in_redis
        status.oldest_entry_seconds = queue.oldest_entry_seconds
        status.warnings += queue.warnings
    status.problems = [problem.text for problem in problems(database, queue, settings)]
    return status


def problems(database: DatabaseFigures | Down, queue: RedisFigures | Down, settings: Settings) -> list[Stall]:
    """What is stuck, causes before their effects."""
    found = []
    if not isinstance(database, Down) and database.write_error:
        text = f"The database takes no writes ({database.write_error.cause}), so nothing is accepted or solved."
        found.append(Stall("database_write", text))
    if not isinstance(queue, Down) and queue.write_error:
        found.append(
            Stall(
                "redis_write", f"Redis takes no writes, so producers are refused and results wait: {queue.write_error}."
            )
        )
    # Workers cannot report while a server is failing, so their silence then says nothing about them.
    if not isinstance(queue, Down) and not found:
        found += _worker_problems(queue.workers, database)

    too_long_seconds = 2 * settings.lease_seconds
    if not isinstance(database, Down):
        found += _backlog_problems(database, too_long_seconds)
        found += _receiver_problems(database)
        found += _plant_problems(database)
        is_searching = database.backlog.running_searches or isinstance(queue, Down) or queue.has_searched_lately
        if database.backlog.oldest_search_seconds > max(too_long_seconds, presence.EXPIRY_SECONDS) and not is_searching:
            text = (
                "Shops are queued, but none is being searched; run a worker whose --searches is not 0, or see its log."
            )
            found.append(Stall("no_search", text))
    if not isinstance(queue, Down) and queue.oldest_entry_seconds > too_long_seconds:
        found.append(
            Stall("slow_intake", "Entries have long been waiting in Redis, not yet accepted; see the workers' logs.")
        )
    return found


def _up_or_down(figures: DatabaseFigures | RedisFigures | Down) -> str:
    if isinstance(figures, Down):
        return without_passwords(f"down: {figures.cause}")
    if figures.write_error:
        return without_passwords(f"down: cannot write: {figures.write_error}")
    return "up"


def _worker_problems(workers: list[presence.Worker], database: DatabaseFigures | Down) -> Iterator[Stall]:
    if all(worker.is_older for worker in workers):
        yield Stall("no_worker", "No worker is running; start one with `duesolve worker`.")
    for worker in workers:
        if not isinstance(database, Down) and worker.database != database.identity:
            yield Stall("shared_redis", f"{presence.RedisIsShared(worker.name)}.")
        elif worker.is_older:
            continue
        elif worker.waiting_for:
            yield Stall("waiting_worker", f"{worker.name} is waiting: {worker.waiting_for}")
        elif not worker.can_solve and not isinstance(database, Down):
            text = f"{worker.name} runs, but its pool carries out no task. Unless it is just starting, see its log."
            yield Stall("stalled_pool", text)


def _backlog_problems(database: DatabaseFigures, too_long_seconds: float) -> Iterator[Stall]:
    backlog = database.backlog
    if backlog.overdue:
        text = f"{backlog.overdue:,} requests are past their lease; a running worker will queue them again."
        yield Stall("overdue", text)
    if backlog.oldest_seconds > too_long_seconds:
        text = "Requests have been open for long; see `duesolve history --status queued`, and add workers."
        yield Stall("slow_backlog", text)


def _plant_problems(database: DatabaseFigures) -> Iterator[Stall]:
    troubled = [plant for plant in database.plants if plant.failed_search or plant.is_lagging]
    for plant in troubled[:_PLANTS_NAMED]:
        if plant.failed_search:
            cause = f"Its last search found no plan; see `duesolve show {plant.failed_search}`"
        else:
            cause = (
                f"It has awaited a search for {plant.awaited_seconds / 60:,.0f} minutes; "
                "run a worker whose --searches is not 0, or more of them"
            )
        yield Stall(
            "plant_search", f"The plant {plant.name} has no up-to-date plan, but its forecast answers. {cause}."
        )
    if len(troubled) > _PLANTS_NAMED:
        yield Stall("plant_search", f"{len(troubled) - _PLANTS_NAMED:,} more plants have no up-to-date plan.")


def _receiver_problems(database: DatabaseFigures) -> Iterator[Stall]:
    failing = [each for each in database.failing_destinations if datetime.now(UTC) - each.since > _FAILING_AFTER]
    for destination in failing[:_DESTINATIONS_NAMED]:
        advice = "; check DUESOLVE_CELERY_BACKEND_URL" if destination.name == celery_replies.BACKEND else ""
        text = f"Results wait for {destination.name}: {destination.error}{advice}. They are sent once it takes them."
        yield Stall("failing_destination", text)
    if len(failing) > _DESTINATIONS_NAMED:
        yield Stall(
            "failing_destination", f"Results wait for {len(failing) - _DESTINATIONS_NAMED:,} more destinations."
        )
    for webhook in database.webhooks:
        if webhook.paused:
            text = (
                f"The webhook {webhook.name} {webhook.last_error}, so it is paused, and is {webhook.backlog:,} behind. "
                f"Run `duesolve webhooks resume {webhook.name}` to send those, or remove it."
            )
            yield Stall("failing_webhook", text)
        elif webhook.failures:
            text = (
                f"The webhook {webhook.name} {webhook.last_error}, and is {webhook.backlog:,} behind. It catches up "
                f"once it works; try `duesolve webhooks test {webhook.name}`."
            )
            yield Stall("failing_webhook", text)
