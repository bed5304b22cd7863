"""The columns on which orders are joined to their routings or times."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from api_schemas.job_list import TableRole
from worker.importers import vocabulary
from worker.importers.errors import Advice, Remedy, needs_choice
from worker.importers.roles import Role, role_of
from worker.importers.shape.headers import listing
from worker.importers.shape.route_columns import order_columns
from worker.importers.tables.sources import Source
from worker.importers.vocabulary import folded, mentions

_MOST_CANDIDATES = 5


class Pair(NamedTuple):
    """A column of the orders, and the look-up table's column that must match it."""

    own: int
    other: int


def find_key(orders: Source, steps: Source, role: TableRole) -> list[Pair]:
    """The part, or the order if `steps` names orders too; and then a version, operation or machine that both have.

    Raises `InvalidInput` if the two tables have no such column.
    """
    by_order = _same_headers(orders, order_columns(orders.columns)[:1], steps)
    key = [] if "part" in orders.wanted.chosen else by_order
    key = key or matching_parts(orders, steps) or _part_pairs(orders, steps)[:1]
    if not key:
        cause = f"no column of {orders.name!r} and {steps.name!r} is plainly the part, by which they are joined"
        headers = ". ".join(f"{source.name!r}: {listing(source.table.header)}" for source in (orders, steps))
        advice = Advice(Remedy.PICK_COLUMNS, "part", condition="they call it differently, once for each")
        raise needs_choice("no_column", "column", cause, advice, afterword=headers)
    key += _same_headers(orders, [*version_columns(orders), *orders.find("operation", Role.OPERATION)], steps)
    machines = [source.find("machine", Role.MACHINE) for source in (orders, steps)]
    if role == "times" and all(machines):
        key.append(Pair(machines[0][0], machines[1][0]))
    return list(dict.fromkeys(key))


def part_columns(source: Source) -> list[int]:
    """The columns that may name parts."""
    columns = source.columns
    headers = {column: vocabulary.without_brackets(columns.header(column)) for column in columns.roles}
    found = source.chosen("part") or [
        column
        for column, header in headers.items()
        if role_of(header) in (Role.PART, Role.ORDER)
        and mentions(header, "part")
        and not mentions(header, "order", "elsewhere")
    ]
    return found[:_MOST_CANDIDATES]


def version_columns(source: Source) -> list[int]:
    """The columns that tell one routing of a part from another."""
    columns = source.columns
    return [column for column in columns.roles if vocabulary.is_name_of(columns.header(column), "version")]


def matching_parts(orders: Source, steps: Source) -> list[Pair]:
    """The two columns of parts by which the most orders find a row. Empty if none does."""

    def matches(pair: Pair) -> int:
        known = {key_text(row.text(pair.other)) for row in steps.table.rows} - {""}
        return sum(key_text(row.text(pair.own)) in known for row in orders.table.rows)

    # Two parts may have one name, so a number counts first.
    found = {pair: count for pair in _part_pairs(orders, steps) if (count := matches(pair))}
    numbered = [pair for pair in found if not vocabulary.ends_in(steps.columns.header(pair.other), "name")]
    return [max(numbered or found, key=found.__getitem__)] if found else []


@lru_cache(maxsize=16_384)
def key_text(text: str) -> str:
    """A cell as it is compared. Case does not count, and 24101.0 is 24101; but 007 is not 7."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", " ".join(text.split())).casefold())


def _part_pairs(orders: Source, steps: Source) -> list[Pair]:
    """Those with the same header come first."""
    pairs = [Pair(own, other) for own in part_columns(orders) for other in part_columns(steps)]
    return sorted(pairs, key=lambda pair: pair not in _same_headers(orders, [pair.own], steps))


def _same_headers(orders: Source, own_columns: list[int], steps: Source) -> list[Pair]:
    others = {folded(steps.columns.header(column)): column for column in steps.columns.roles}
    headers = {column: folded(orders.columns.header(column)) for column in own_columns}
    return [Pair(column, others[header]) for column, header in headers.items() if header in others]
