"""The database's figures for `status`, readiness and the metrics."""

from typing import NamedTuple

from api_schemas import WebhookStatus
from db import reads, totals
from worker.service import webhooks
from worker.service.store import Store

LATENCY_BUCKETS_MS = totals.BUCKETS_MS


class DatabaseFigures(NamedTuple):
    """The work that is open, and sums over all that has finished."""

    backlog: totals.Backlog
    lifetime: totals.Lifetime
    webhooks: list[WebhookStatus]


def figures(store: Store) -> DatabaseFigures:
    """The figures for the whole service, whichever process asks."""
    return DatabaseFigures(
        backlog=totals.backlog(store.database),
        lifetime=totals.lifetime(store.database),
        webhooks=webhooks.statuses(store),
    )


def open_count(store: Store) -> int:
    """How many requests are queued or running."""
    return totals.open_count(store.database)


def check_ready(store: Store) -> None:
    """Raise `DatabaseUnavailable` unless the database answers."""
    reads.any_queued(store.database)
