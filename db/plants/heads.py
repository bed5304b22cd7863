"""Each plant's one mutable row."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, bindparam, func, select, update

from db.connecting.database import Database
from db.dialects import upsert
from db.plants.tables import Head, plants

_ALL = select(*plants.c[Head._fields])
_NAMED = _ALL.where(plants.c.name == bindparam("name"))
_LOCK = _NAMED.with_for_update()


@dataclass
class Change:
    """A transaction that holds a plant's lock. Whatever `head` is at its end is stored."""

    connection: Connection
    head: Head


def find(database: Database, name: str) -> Head | None:
    """The plant of this name, if there is one."""
    with database.read() as connection:
        row = connection.execute(_NAMED, {"name": name}).first()
    return None if row is None else Head._make(row)


def page(database: Database, after_name: str = "", limit: int | None = None) -> list[Head]:
    """The plants in order of their names."""
    return where(database, plants.c.name > after_name, limit)


def where(database: Database, condition: ColumnElement[bool], limit: int | None = None) -> list[Head]:
    """The plants that meet a condition, in order of their names."""
    with database.read() as connection:
        return list(map(Head._make, connection.execute(_ALL.where(condition).order_by(plants.c.name).limit(limit))))


def count(database: Database) -> int:
    """How many plants there are."""
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(plants)).scalar_one()


@contextmanager
def changing(database: Database, name: str, settings_if_new: str | None = None) -> Iterator[Change]:
    """Lock a plant for one transaction.

    With `settings_if_new`, a plant that does not exist is made, at version 0, and the caller must add its first event.
    Without them it must exist; plants are never deleted.
    """
    with database.write() as connection:
        if settings_if_new is not None:
            fields = Head(0, name, settings_if_new)._asdict()
            del fields["number"]
            connection.execute(upsert(connection.dialect, plants).values(fields).on_conflict_do_nothing())
        before = Head._make(connection.execute(_LOCK, {"name": name}).one())
        change = Change(connection, before)
        yield change
        changed = {field: value for field, value in change.head._asdict().items() if value != getattr(before, field)}
        if changed:
            connection.execute(update(plants).where(plants.c.number == before.number), changed)
