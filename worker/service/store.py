"""The handle on the database."""

from dataclasses import dataclass

from api_schemas import Limits
from db import schema
from db.database import Database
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


def open_store(settings: Settings) -> Store:
    """Connect now, and migrate if need be. Raises `DatabaseUnavailable` or `DatabaseUnusable`."""
    return Store(schema.open_database(settings.database()), settings.limits)


def attach_store(settings: Settings) -> Store:
    """Use a database that the supervising command has opened. Nothing connects until it must."""
    return Store(Database(settings.database()), settings.limits)
