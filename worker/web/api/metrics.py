"""The service's health, as Prometheus metrics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from api_schemas.types import OPEN_STATUSES, Status
from worker.queue import health
from worker.runtime.settings import Settings
from worker.service import monitoring


def exposition(
    database: monitoring.DatabaseFigures,
    redis: health.RedisFigures | health.Down,
    conflicts: dict[str, int],
    settings: Settings,
) -> bytes:
    """The metrics in Prometheus's text format. `conflicts` are counts by plant."""
    registry = CollectorRegistry()
    registry.register(_Metrics(database, redis, conflicts, settings))
    return generate_latest(registry)


@dataclass(eq=False)
class _Metrics(Collector):
    database: monitoring.DatabaseFigures
    redis: health.RedisFigures | health.Down
    conflicts: dict[str, int]
    settings: Settings

    def collect(self) -> Iterator[Metric]:
        yield from self._health_metrics()
        yield from self._backlog_metrics()
        yield from self._redis_metrics()
        yield from self._lifetime_metrics()
        yield from self._webhook_metrics()
        yield from self._plant_metrics()

    def _plant_metrics(self) -> Iterator[Metric]:
        events = CounterMetricFamily("duesolve_plant_events", "Events in the trail.", labels=["plant", "disposition"])
        age = GaugeMetricFamily("duesolve_plant_plan_age_seconds", "Age of the current plan.", labels=["plant"])
        awaited = GaugeMetricFamily(
            "duesolve_plant_search_wait_seconds", "For how long a new plan has been awaited.", labels=["plant"]
        )
        conflicts = GaugeMetricFamily("duesolve_plant_conflicts", "Conflicts, unless it is closed.", labels=["plant"])
        for plant in self.database.plants:
            events.add_metric([plant.name, "accepted"], plant.accepted_events)
            events.add_metric([plant.name, "rejected"], plant.refused_events)
            awaited.add_metric([plant.name], plant.awaited_seconds)
            if plant.plan_age_seconds is not None:
                age.add_metric([plant.name], plant.plan_age_seconds)
        for name, count in self.conflicts.items():
            conflicts.add_metric([name], count)
        yield from (events, age, awaited, conflicts)

    def _health_metrics(self) -> Iterator[Metric]:
        is_writable = self.database.write_error is None
        yield GaugeMetricFamily("duesolve_database_writable", "Whether the database takes writes.", is_writable)
        found = {problem.code for problem in health.problems(self.database, self.redis, self.settings)}
        problems = GaugeMetricFamily(
            "duesolve_problem", "1 for each kind of problem that status names.", labels=["kind"]
        )
        for code in get_args(health.StallCode):
            problems.add_metric([code], code in found)
        yield problems
        warnings = health.service_status(self.database, self.redis, self.settings).warnings
        yield GaugeMetricFamily("duesolve_warnings", "How many warnings status gives.", len(warnings))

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
        searches = GaugeMetricFamily("duesolve_searches", "Open requests that are shops.", labels=["status"])
        searches.add_metric(["queued"], backlog.queued_searches)
        searches.add_metric(["running"], backlog.running_searches)
        yield searches
        yield GaugeMetricFamily(
            "duesolve_oldest_search_age_seconds", "Age of the oldest queued shop.", backlog.oldest_search_seconds
        )
        yield GaugeMetricFamily(
            "duesolve_oldest_request_age_seconds",
            "Age of the oldest open request that is no shop.",
            backlog.oldest_seconds,
        )
        yield GaugeMetricFamily(
            "duesolve_unpublished_batches",
            "Batches of result events not yet in Redis.",
            backlog.unpublished_batches,
        )

    def _redis_metrics(self) -> Iterator[Metric]:
        figures = health.RedisFigures(
            workers=[], waiting_in_redis=0, oldest_entry_seconds=0, write_error="down", warnings=[]
        )
        if isinstance(self.redis, health.RedisFigures):
            figures = self.redis
        yield GaugeMetricFamily("duesolve_redis_up", "Whether Redis answers.", figures is self.redis)
        yield GaugeMetricFamily("duesolve_redis_writable", "Whether Redis takes writes.", figures.write_error is None)
        yield GaugeMetricFamily(
            "duesolve_workers", "Workers whose pool has lately carried out a task.", figures.working
        )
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
