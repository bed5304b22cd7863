"""Health and metrics."""

from collections.abc import Iterator
from itertools import accumulate
from typing import get_args

import anyio
import redis
from anyio import to_thread
from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from api_schemas.fields import OPEN_STATUSES, Status
from db import reads, tallies
from worker.queue import health
from worker.web.access import api_caller
from worker.web.api.openapi import faults
from worker.web.backend import Backend, TheBackend

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=faults(503))
async def get_readiness(backend: TheBackend) -> dict[str, str]:
    """Requests can be accepted. That needs only the database, so Redis is reported but decides nothing."""
    await backend.run(reads.any_queued)
    return {"database": "ok", "redis": "down" if await _queue_health(backend) is None else "ok"}


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, **faults(401, 403, 503)},
    dependencies=[Depends(api_caller)],
)
async def get_metrics(backend: TheBackend) -> Response:
    """Prometheus metrics. They come from the database, so every server reports the whole service."""
    registry = CollectorRegistry()
    backlog, finished = await backend.run(tallies.backlog), await backend.run(tallies.finished)
    registry.register(_Snapshot(backlog, finished, await _queue_health(backend)))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _queue_health(backend: Backend) -> health.QueueHealth | None:
    """None if Redis does not answer soon."""
    with anyio.move_on_after(0.5):
        try:
            return await to_thread.run_sync(health.look, backend.redis, abandon_on_cancel=True)
        except redis.RedisError:
            pass
    return None


class _Snapshot(Collector):
    def __init__(self, backlog: tallies.Backlog, finished: tallies.Finished, queue: health.QueueHealth | None) -> None:
        self._backlog, self._finished, self._queue = backlog, finished, queue

    def collect(self) -> Iterator[Metric]:
        backlog, finished = self._backlog, self._finished
        still_open = GaugeMetricFamily("duesolve_backlog", "Open requests.", labels=["status"])
        still_open.add_metric(["queued"], backlog.queued)
        still_open.add_metric(["running"], backlog.running)
        yield still_open
        yield GaugeMetricFamily(
            "duesolve_oldest_request_age_seconds", "Age of the oldest open request.", backlog.oldest_seconds
        )
        yield GaugeMetricFamily(
            "duesolve_unpublished_batches", "Batches of result events not yet in Redis.", backlog.unpublished_batches
        )
        yield GaugeMetricFamily("duesolve_redis_up", "Whether Redis answers.", self._queue is not None)
        workers, _, waited = self._queue or (0, 0, 0)
        yield GaugeMetricFamily("duesolve_workers", "Workers that have reported lately.", workers)
        yield GaugeMetricFamily(
            "duesolve_oldest_entry_age_seconds", "Age of the oldest entry not yet accepted.", waited
        )

        outcomes = CounterMetricFamily("duesolve_requests", "Finished requests.", labels=["status"])
        for status in get_args(Status):
            if status not in OPEN_STATUSES:
                outcomes.add_metric([status], finished.by_status[status])
        yield outcomes
        yield CounterMetricFamily(
            "duesolve_retries", "Attempts after the first, of finished requests.", finished.retries
        )
        ends = [*(str(end / 1000) for end in tallies.BUCKETS_MS[:-1]), "+Inf"]
        counts = accumulate(finished.by_bucket[end] for end in tallies.BUCKETS_MS)
        buckets = list(zip(ends, counts, strict=True))
        yield HistogramMetricFamily(
            "duesolve_latency_seconds", "From acceptance to a final status.", buckets, finished.seconds
        )
