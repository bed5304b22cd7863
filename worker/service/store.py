"""The handle on the database."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from api_schemas import Limits
from db import schema
from db.connecting.database import Database
from db.errors import DatabaseUnusable
from worker.runtime.settings import Settings

SCHEMA_VERSION = schema.CURRENT


@dataclass(frozen=True)
class Store:
    """The database, and the limits on what is let into it. Make one in each process."""

    database: Database
    limits: Limits

    def __str__(self) -> str:
        return str(self.database)

    def close(self) -> None:
        """Close all idle connections."""
        self.database.close()


def open_store(
    settings: Settings,
    must_exist: bool = False,
    report: schema.Report | None = None,
    before_upgrade: Callable[[], None] | None = None,
) -> Store:
    """Connect now, and migrate if need be. Raises `DatabaseUnavailable` or `DatabaseUnusable`."""
    if must_exist:
        _check_exists(settings)
    return Store(schema.open_database(settings.database(), report, before_upgrade), settings.limits)


def attach_store(settings: Settings) -> Store:
    """Use a database that the supervising command has opened. Nothing connects until it must."""
    return Store(Database(settings.database()), settings.limits)


def _check_exists(settings: Settings) -> None:
    with closing(Database(settings.database(create=False))) as database:
        if schema.stored_version(database) is None:
            variable = "DUESOLVE_DATABASE_URL" if settings.database_url else "DUESOLVE_HOME"
            raise DatabaseUnusable(
                f"looked in {database}, which is empty: no duesolve database is there; check {variable}"
            )
