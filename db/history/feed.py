"""The feed: finished requests, each at a position, in the order in which they were committed.

Postgres hands out sequence numbers before the commit, so a reader could pass one that commits later. Positions come
from one counter row instead. A writer holds its lock until the commit, so no later position can be seen first.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import Connection, bindparam, insert, select, update

from db.connecting.database import Database
from db.history import reads
from db.tables import feed, feed_head
from db.values import StoredRequest

_ADVANCE = update(feed_head).values(position=feed_head.c.position + bindparam("count")).returning(feed_head.c.position)
_APPEND = insert(feed)
_HEAD = select(feed_head.c.position)
_NEXT = select(feed).where(feed.c.last_position > bindparam("after")).order_by(feed.c.last_position)


class Entry(NamedTuple):
    """A finished request, without its schedule, and its position. The first is at 1."""

    position: int
    request: StoredRequest


class Row(NamedTuple):
    """The requests that one commit added."""

    last_position: int
    numbers: list[int]


def append(connection: Connection, numbers: Sequence[int]) -> None:
    """Add the requests that this transaction finishes. Call it last, since all other writers wait until the commit."""
    if numbers:
        last_position = connection.execute(_ADVANCE, {"count": len(numbers)}).scalar_one()
        connection.execute(_APPEND, {"last_position": last_position, "numbers": orjson.dumps(numbers).decode()})


def head(database: Database) -> int:
    """The newest position, or 0."""
    with database.read() as connection:
        return head_on(connection)


def head_on(connection: Connection) -> int:
    """As `head`, on a given connection."""
    position: int = connection.execute(_HEAD).scalar_one()
    return position


def rows_after(connection: Connection, after: int) -> Iterator[Row]:
    """Every row that ends after a position, in order."""
    while rows := connection.execute(_NEXT.limit(1_000), {"after": after}).all():
        for last_position, packed in rows:
            yield Row(last_position, orjson.loads(packed))
        after = rows[-1].last_position


def least_number_after(database: Database, after: int) -> int | None:
    """The least number among the requests that follow a position, if any do."""
    with database.read() as connection:
        least_by_row = (min(row.numbers[after - row.last_position :]) for row in rows_after(connection, after))
        return min(least_by_row, default=None)


def read(database: Database, after: int, limit: int) -> tuple[list[Entry], int]:
    """The entries at the next `limit` positions or up to the feed's end, and the last of those positions."""
    numbers: dict[int, int] = {}  # by position
    row_count = 2  # A row holds one request or a thousand, so few are fetched at first.
    with database.read() as connection:
        while len(numbers) < limit:
            rows = connection.execute(_NEXT.limit(row_count), {"after": after + len(numbers)}).all()
            for last_position, packed in rows:
                batch = orjson.loads(packed)
                for position, number in enumerate(batch, last_position - len(batch) + 1):
                    if after < position <= after + limit:
                        numbers[position] = number
            if len(rows) < row_count:
                break
            row_count *= 8
    stored = reads.by_numbers(database, list(numbers.values()))
    entries = [Entry(position, stored[number]) for position, number in numbers.items() if number in stored]
    return entries, max(numbers, default=after)
