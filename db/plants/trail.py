"""A plant's events. They are numbered in order of arrival, and take effect in order of their times."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Connection, Select, bindparam, exists, select, tuple_
from xxhash import xxh3_64_intdigest

from api_schemas.plants.events import UNDOABLE_TYPES
from api_schemas.plants.queries import EventsQuery
from db import bulk
from db.connecting.database import Database
from db.plants.heads import Change
from db.plants.tables import EventRow, plant_events

# An event's time and number. Events take effect in this order.
Position = tuple[int, int]
BEGINNING: Position = (-1, 0)

_NAMES_AT_ONCE = 500
_ROWS_AT_ONCE = 5_000

_events = plant_events.c
_undos = plant_events.alias("undos").c
_IS_ACCEPTED = _events.errors.is_(None)
_OF_PLANT = _events.plant == bindparam("plant")
# As of the version in the parameter of that name. Here and below, adding 0 keeps the planner off a wrong index.
_IS_UNDONE = _events.type.in_(UNDOABLE_TYPES) & exists().where(
    _undos.plant == _events.plant, _undos.undoes == _events.event_id, _undos.number + 0 <= bindparam("version")
)
_WHOLE = select(*_events[EventRow._fields]).where(_OF_PLANT)
_EFFECTIVE = select(_events.at, _events.number, _events.event_id, _events.body, _IS_UNDONE.label("is_undone")).where(
    _OF_PLANT, _IS_ACCEPTED
)
_AFTER_POSITION = (
    _EFFECTIVE.where(tuple_(_events.at, _events.number) > tuple_(bindparam("at"), bindparam("number")))
    .where(_events.number + 0 <= bindparam("version"))
    .order_by(_events.at, _events.number)
    .limit(bindparam("limit"))
)
_AFTER_VERSION = _EFFECTIVE.where(_events.number > bindparam("seen"), _events.number <= bindparam("version")).order_by(
    _events.number
)


class Accepted(NamedTuple):
    """An accepted event, as far as a plant's state needs it."""

    at: int
    number: int
    event_id: str
    body: str
    is_undone: bool


def checksum(row: EventRow) -> int:
    """A sum over all that a row says, apart from which plant's it is, so that it holds in another store too."""
    return xxh3_64_intdigest(orjson.dumps(row[1:-1])) >> 1


def in_batches(names: Sequence[str]) -> Iterator[list[str]]:
    """Names in lists that are short enough for `IN`."""
    rest = iter(names)
    return iter(lambda: list(islice(rest, _NAMES_AT_ONCE)), [])


def accepted_by_id(connection: Connection, plant: int, event_ids: Sequence[str]) -> dict[str, EventRow]:
    """The accepted events that have any of these ids."""
    found: dict[str, EventRow] = {}
    for batch in in_batches(event_ids):
        rows = connection.execute(_WHOLE.where(_IS_ACCEPTED, _events.event_id.in_(batch)), {"plant": plant})
        found |= {row.event_id: EventRow._make(row) for row in rows}
    return found


def find(database: Database, plant: int, event_ids: Sequence[str]) -> dict[str, EventRow]:
    """As `accepted_by_id`, outside a transaction."""
    with database.read() as connection:
        return accepted_by_id(connection, plant, event_ids)


def append(change: Change, rows: Sequence[EventRow]) -> None:
    """Add rows that are numbered on from the plant's version, and move that."""
    if rows:
        bulk.insert_rows(change.connection, {plant_events: [row._replace(checksum=checksum(row)) for row in rows]})
        refused = change.head.refused + sum(row.errors is not None for row in rows)
        change.head = change.head._replace(version=rows[-1].number, checksum=checksum(rows[-1]), refused=refused)


def after_position(database: Database, plant: int, position: Position, version: int, limit: int) -> list[Accepted]:
    """The next accepted events in the order in which they take effect, of those that had come by a version."""
    values = {"plant": plant, "at": position[0], "number": position[1], "version": version, "limit": limit}
    with database.read() as connection:
        return list(map(Accepted._make, connection.execute(_AFTER_POSITION, values)))


def after_version(database: Database, plant: int, seen: int, version: int) -> list[Accepted]:
    """The accepted events that came after one version and up to another, in order of arrival."""
    values = {"plant": plant, "seen": seen, "version": version}
    with database.read() as connection:
        return list(map(Accepted._make, connection.execute(_AFTER_VERSION, values)))


def checksum_at(database: Database, plant: int, number: int) -> int | None:
    """The stored checksum of one event."""
    with database.read() as connection:
        query = select(_events.checksum).where(_OF_PLANT, _events.number == number)
        stored: int | None = connection.scalar(query, {"plant": plant})
    return stored


def has_come(connection: Connection, plant: int, event_type: str, seen: int) -> bool:
    """Whether an event of a type has come after a version."""
    query = select(exists().where(_OF_PLANT, _events.type == event_type, _events.number > seen))
    return bool(connection.scalar(query, {"plant": plant}))


def earliest_change(connection: Connection, plant: int, seen: int) -> int | None:
    """The time up to which the events after a version change no state. An undo reaches back before its event."""
    new = connection.execute(
        select(_events.at, _events.undoes).where(_OF_PLANT, _events.number > seen, _events.disposition == "accepted"),
        {"plant": plant},
    ).all()
    undone = accepted_by_id(connection, plant, [row.undoes for row in new if row.undoes])
    return min([*(row.at for row in new), *(row.at - 1 for row in undone.values())], default=None)


def whole(database: Database, plant: int, version: int, seen: int = 0) -> Iterator[EventRow]:
    """Every row after one version and up to another, in order of arrival."""
    query = _WHOLE.where(_events.number > bindparam("seen"), _events.number <= version).order_by(_events.number)
    while True:
        with database.read() as connection:
            rows = connection.execute(query.limit(_ROWS_AT_ONCE), {"plant": plant, "seen": seen}).all()
        if not rows:
            return
        yield from map(EventRow._make, rows)
        seen = rows[-1].number


def page(database: Database, plant: int, version: int, query: EventsQuery) -> list[tuple[EventRow, bool]]:
    """The newest matching rows up to a number, each with whether it is undone. There is one more than the limit."""
    conditions: list[ColumnElement[bool]] = [_events.number <= int(query.cursor or version)]
    if query.subject:
        conditions.append(_events.subject == query.subject)
    if query.type:
        conditions.append(_events.type == query.type)
    if query.disposition:
        conditions.append(_events.disposition == query.disposition)
    if query.disposition not in (None, "accepted"):
        conditions.append(_events.errors.is_not(None))
    statement: Select[*tuple[Any, ...]] = _WHOLE.add_columns(_IS_ACCEPTED & _IS_UNDONE).where(*conditions)
    with database.read() as connection:
        rows = connection.execute(
            statement.order_by(_events.number.desc()).limit(query.limit + 1), {"plant": plant, "version": version}
        )
        return [(EventRow._make(row[:-1]), bool(row[-1])) for row in rows]


def unmatched_undos(database: Database, plant: int, limit: int) -> list[EventRow]:
    """Among the newest `limit` undos, those whose decision or report has not come."""
    newest = _WHOLE.where(_events.type == "undo").order_by(_events.number.desc()).limit(limit)
    with database.read() as connection:
        undos = [EventRow._make(row) for row in connection.execute(newest, {"plant": plant}) if row.undoes]
        found = accepted_by_id(connection, plant, [row.undoes for row in undos if row.undoes])
    matched = {event_id for event_id, row in found.items() if row.type in UNDOABLE_TYPES}
    return [row for row in undos if row.undoes not in matched]
