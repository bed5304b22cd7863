"""A plant's searches. It has at most one open, which is an ordinary request that its head names.

A search stores a plan and nothing else, so it cannot undo an event. Its plan becomes the current one in the transaction
that stores it, and only if the head still names that search. So no slower search can replace a newer plan.
"""

from collections.abc import Mapping
from datetime import UTC, datetime

from sqlalchemy import Connection, case, exists, literal, null, select, update

from api_schemas.types import Status
from db.connecting.database import Database
from db.dialects import UtcTime
from db.plants import heads
from db.plants.tables import Head, plants

_plants = plants.c
IS_WANTED = (_plants.asked_version > _plants.searched_version) & _plants.search.is_(None) & ~_plants.is_closed


def wanted(database: Database) -> list[Head]:
    """The plants that have asked for a search and have none open, the one that has waited longest first."""
    now = datetime.now(UTC)
    return sorted(heads.where(database, IS_WANTED), key=lambda head: head.wanted_since or now)


def is_any_wanted(database: Database) -> bool:
    """Whether `wanted` would give any."""
    with database.read() as connection:
        return bool(connection.scalar(select(exists().where(IS_WANTED))))


def with_plan(database: Database, request_number: int) -> list[Head]:
    """The plant whose current plan this request is, if there is one."""
    return heads.where(database, _plants.plan == request_number)


def conclude(connection: Connection, statuses: Mapping[int, Status], now: datetime) -> None:
    """Tell any plants that these requests, given by number, have ended. Call it in the transaction that ends them."""
    for number, status in statuses.items():
        outcome: dict[str, object] = {"failed_search": None if status in ("solved", "cancelled") else number}
        if status == "solved":
            outcome |= {"plan": number, "plan_version": _plants.search_version}
        is_wanted_again = (_plants.asked_version > _plants.search_version) & ~_plants.is_closed
        connection.execute(
            update(plants)
            .where(_plants.search == number)
            .values(
                search=None,
                searched_version=_plants.search_version,
                wanted_since=case((is_wanted_again, literal(now, UtcTime)), else_=null()),
                **outcome,
            )
        )
