"""Health, status and metrics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from api_schemas import ServiceStatus, VerificationPage
from api_schemas.types import OPEN_STATUSES, Status
from worker.queue import health
from worker.service import monitoring, verification
from worker.web.access import api_caller
from worker.web.api.openapi import problem_responses
from worker.web.backend import TheBackend

router = APIRouter(tags=["operations"])

Cursor = Annotated[str | None, Query(max_length=100, description="The last page's next_cursor.")]

_NEEDS_KEY = [Depends(api_caller)]


@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=problem_responses(503))
async def get_readiness(backend: TheBackend) -> dict[str, str]:
    """Requests can be accepted. That needs only the database, so Redis is reported but decides nothing."""
    await backend.run(monitoring.check_ready)
    redis_is_down = isinstance(await backend.redis_figures(), health.Down)
    return {"database": "ok", "redis": "down" if redis_is_down else "ok"}


@router.get("/v1/status", responses=problem_responses(401, 403, 503), dependencies=_NEEDS_KEY)
async def get_status(backend: TheBackend) -> ServiceStatus:
    """What is up and what is stuck, as `duesolve status` tells it."""
    database_figures = await backend.run(monitoring.figures)
    return health.service_status(database_figures, await backend.redis_figures(), backend.settings)


@router.get("/v1/verify", responses=problem_responses(401, 403, 422, 503), dependencies=_NEEDS_KEY)
async def verify_store(backend: TheBackend, cursor: Cursor = None) -> VerificationPage:
    """Verify the whole store, step by step. Pass `next_cursor` back until it is null; `items` are the failures."""
    return await backend.run(verification.verify_page, cursor, heavy=True)


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **problem_responses(401, 403, 503)},
    dependencies=_NEEDS_KEY,
)
async def get_metrics(backend: TheBackend) -> Response:
    """Prometheus metrics. They come from the database, so every server reports the whole service."""
    registry = CollectorRegistry()
    registry.register(_Metrics(await backend.run(monitoring.figures), await backend.redis_figures()))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@dataclass(eq=False)
class _Metrics(Collector):
    database: monitoring.DatabaseFigures
    redis: health.RedisFigures | health.Down

    def collect(self) -> Iterator[Metric]:
        yield from self._backlog_metrics()
        yield from self._redis_metrics()
        yield from self._lifetime_metrics()
        yield from self._webhook_metrics()

    def _webhook_metrics(self) -> Iterator[Metric]:
        backlog = GaugeMetricFamily("duesolve_webhook_backlog", "Events not yet taken.", labels=["name"])
        failures = GaugeMetricFamily("duesolve_webhook_failures", "Failed attempts in a row.", labels=["name"])
        for webhook in self.database.webhooks:
            backlog.add_metric([webhook.name], webhook.backlog)
            failures.add_metric([webhook.name], webhook.failures)
        yield backlog
        yield failures

    def _backlog_metrics(self) -> Iterator[Metric]:
        backlog = self.database.backlog
        by_status = GaugeMetricFamily("duesolve_backlog", "Open requests.", labels=["status"])
        by_status.add_metric(["queued"], backlog.queued)
        by_status.add_metric(["running"], backlog.running)
        yield by_status
        yield GaugeMetricFamily(
            "duesolve_oldest_request_age_seconds",
            "Age of the oldest open request.",
            backlog.oldest_seconds,
        )
        yield GaugeMetricFamily(
            "duesolve_unpublished_batches",
            "Batches of result events not yet in Redis.",
            backlog.unpublished_batches,
        )

    def _redis_metrics(self) -> Iterator[Metric]:
        figures = health.RedisFigures(workers=0, waiting_in_redis=0, oldest_entry_seconds=0)
        if isinstance(self.redis, health.RedisFigures):
            figures = self.redis
        yield GaugeMetricFamily("duesolve_redis_up", "Whether Redis answers.", figures is self.redis)
        yield GaugeMetricFamily("duesolve_workers", "Workers that have reported lately.", figures.workers)
        yield GaugeMetricFamily(
            "duesolve_oldest_entry_age_seconds",
            "Age of the oldest entry not yet accepted.",
            figures.oldest_entry_seconds,
        )

    def _lifetime_metrics(self) -> Iterator[Metric]:
        lifetime = self.database.lifetime
        by_status = CounterMetricFamily("duesolve_requests", "Finished requests.", labels=["status"])
        for status in get_args(Status):
            if status not in OPEN_STATUSES:
                by_status.add_metric([status], lifetime.by_status[status])
        yield by_status
        yield CounterMetricFamily(
            "duesolve_retries",
            "Attempts after the first, of finished requests.",
            lifetime.retries,
        )

        buckets = []
        count = 0
        for upper_end_ms in monitoring.LATENCY_BUCKETS_MS[:-1]:
            count += lifetime.by_bucket[upper_end_ms]
            buckets.append((str(upper_end_ms / 1000), count))
        buckets.append(("+Inf", lifetime.by_bucket.total()))
        yield HistogramMetricFamily(
            "duesolve_latency_seconds",
            "From acceptance to a final status.",
            buckets,
            lifetime.seconds,
        )
