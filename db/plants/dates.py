"""How each order's dates moved from search to search."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import select

from db.connecting.database import Database
from db.dialects import upsert
from db.plants.tables import DatesRow, plant_dates
from db.plants.trail import in_batches

_dates = plant_dates.c


def of_orders(database: Database, plant: int, names: Sequence[str]) -> dict[str, list[DatesRow]]:
    """The rows of those among these orders that have any, oldest first."""
    query = select(*_dates[DatesRow._fields]).where(_dates.plant == plant).order_by(_dates.order_name, _dates.version)
    found = defaultdict(list)
    with database.read() as connection:
        for batch in in_batches(names):
            for row in connection.execute(query.where(_dates.order_name.in_(batch))):
                found[row.order_name].append(DatesRow._make(row))
    return dict(found)


def add(database: Database, rows: Sequence[DatesRow]) -> None:
    """Store rows, but none that another process has stored for the same order and version."""
    if rows:
        with database.write() as connection:
            statement = upsert(connection.dialect, plant_dates).on_conflict_do_nothing()
            connection.execute(statement, [row._asdict() for row in sorted(rows, key=lambda row: row.order_name)])
