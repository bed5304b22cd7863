"""Quotes and what-ifs, from when they are made until they are taken up."""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

import orjson
import zstandard
from sqlalchemy import ColumnElement, Connection, and_, select, update

from api_schemas.parsing import to_json
from api_schemas.types import RawObject
from db.connecting.database import Database
from db.dialects import upsert
from db.plants.heads import Change
from db.plants.tables import plant_proposals

_proposals = plant_proposals.c


class Key(NamedTuple):
    """Which proposal is meant."""

    plant: int
    kind: Literal["quote", "what-if"]
    proposal_id: str


class Proposal(NamedTuple):
    """What was proposed and answered, and the plant's version after it was taken up."""

    content: RawObject
    taken_version: int | None


def add(connection: Connection, key: Key, content: RawObject, actor: str) -> bool:
    """Store a proposal. Returns False, and stores nothing, if one has that key already."""
    packed = zstandard.compress(to_json(content))
    row = key._asdict() | {"made_at": datetime.now(UTC), "actor": actor, "content": packed}
    statement = upsert(connection.dialect, plant_proposals).values(row).on_conflict_do_nothing()
    return connection.execute(statement.returning(_proposals.plant)).first() is not None


def find(database: Database, key: Key) -> Proposal | None:
    """A proposal, if there is one."""
    with database.read() as connection:
        row = connection.execute(select(_proposals.content, _proposals.taken_version).where(_is(key))).first()
    return None if row is None else Proposal(orjson.loads(zstandard.decompress(row.content)), row.taken_version)


def take(change: Change, key: Key) -> bool:
    """Mark a proposal as taken up at the plant's present version. Returns False if it had been already."""
    untaken = update(plant_proposals).where(_is(key), _proposals.taken_version.is_(None))
    return change.connection.execute(untaken.values(taken_version=change.head.version)).rowcount == 1


def _is(key: Key) -> ColumnElement[bool]:
    return and_(*(_proposals[name] == value for name, value in key._asdict().items()))
