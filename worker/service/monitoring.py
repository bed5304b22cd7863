"""The database's figures for `status`, readiness and the metrics."""

from typing import NamedTuple

from api_schemas import WebhookStatus
from db.connecting import server
from db.errors import DatabaseUnavailable
from db.history import totals
from db.queue import outbox
from db.values import FailingDestination
from worker.service import webhooks
from worker.service.plants import monitoring as plants
from worker.service.store import Store

LATENCY_BUCKETS_MS = totals.BUCKETS_MS


class DatabaseFigures(NamedTuple):
    """The work that is open, sums over all that has finished, and how the server is."""

    identity: str
    backlog: totals.Backlog
    lifetime: totals.Lifetime
    webhooks: list[WebhookStatus]
    failing_destinations: list[FailingDestination]
    plants: list[plants.PlantFigures]
    write_error: DatabaseUnavailable | None
    warnings: list[str]


def figures(store: Store, thorough: bool) -> DatabaseFigures:
    """The figures for the whole service, whichever process asks. See `check_writable` for `thorough`."""
    write_error = None
    try:
        check_writable(store, thorough)
    except DatabaseUnavailable as exc:
        if exc.cause == "unreachable":
            raise
        write_error = exc
    return DatabaseFigures(
        identity=identity(store),
        backlog=totals.backlog(store.database),
        lifetime=totals.lifetime(store.database),
        webhooks=webhooks.statuses(store),
        failing_destinations=outbox.failing_destinations(store.database),
        plants=plants.figures(store),
        write_error=write_error,
        warnings=warnings(store),
    )


def backlog(store: Store) -> totals.Backlog:
    """The work that is not done yet."""
    return totals.backlog(store.database)


def open_count(store: Store) -> int:
    """How many requests are queued or running."""
    return totals.open_count(store.database)


def check_writable(store: Store, thorough: bool = False) -> None:
    """Commit a write, or raise `DatabaseUnavailable`. A thorough one needs as much new space as a request does."""
    server.check_writable(store.database, thorough)


def identity(store: Store) -> str:
    """What tells this database from every other, a restored copy included."""
    return server.identity(store.database)


def warnings(store: Store) -> list[str]:
    """The server's settings that put accepted requests at risk."""
    return server.durability_warnings(store.database)
