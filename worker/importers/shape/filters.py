"""The rows that the user wants: filters such as Status!=Done or Due<=2027-01-15."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from api_schemas.types import DecimalMark
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows
from worker.importers.shape.headers import column_named
from worker.importers.values import dates, durations, numbers

COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

# An equals sign counts first, so that a header may hold < or >.
_FORMS = [re.compile(r"([^=]*?)([!<>]?=)(.*)", re.DOTALL), re.compile(r"(.*?)(<>|<|>)(.*)", re.DOTALL)]


class Filter(NamedTuple):
    """A header, one of = != < <= > >=, and a value."""

    header: str
    relation: str
    value: str

    def __str__(self) -> str:
        return f"{self.header}{self.relation}{self.value}"


def parse_filter(text: str) -> Filter:
    """Raises `InvalidInput` if the text holds no relation."""
    for form in _FORMS:
        parts = form.fullmatch(text)
        if parts:
            return Filter(parts[1].strip(), parts[2].replace("<>", "!="), parts[3].strip())
    raise invalid("invalid_value", "where", "must be written Header=value, or with !=, <, <=, > or >=", text)


def filtered(header: Row, rows: list[Row], recipe: Recipe) -> tuple[list[Row], list[Note]]:
    """The rows that pass all filters, and notes on the others. Of several = for one column, a row needs one."""
    values_by_test: dict[tuple[int, str], list[str]] = defaultdict(list)
    for name, relation, value in map(parse_filter, recipe.where):
        if not name:
            raise invalid("missing", "where", "has a value but no column; name its column, or remove the value", value)
        values_by_test[column_named(header, name, "where"), relation].append(value)
    kept = rows
    notes = []
    for (column, relation), values in values_by_test.items():
        name = header.text(column)
        folded_values = {value.casefold() for value in values}
        if relation in ("=", "!="):
            notes += _check_values_occur(name, [row.text(column) for row in rows], values, is_needed=relation == "=")
        if relation != "!=" and "" not in values:
            empty = [row.number for row in kept if not row.text(column)]
            notes += note_on_rows(
                f"Left out {{rows}} with nothing under {name!r}", empty, Gravity.CHECK, Advice(Remedy.FILL_DOWN, name)
            )
        if relation in COMPARISONS:
            for value in values:
                kept = _compared(kept, column, Filter(name, relation, value), recipe)
        else:
            kept = [row for row in kept if (row.text(column).casefold() in folded_values) == (relation == "=")]
    if recipe.where:
        if not kept:
            raise invalid("no_match", "where", "no row passes these filters; loosen them", ", ".join(recipe.where))
        text = f"{len(kept):,} of {len(rows):,} rows pass {' and '.join(map(repr, recipe.where))}"
        notes.insert(0, Note(text, gravity=Gravity.CHANGED))
    return kept, notes


def _check_values_occur(header: str, texts: list[str], values: Sequence[str], is_needed: bool) -> list[Note]:
    """A value that no row has may be misspelled."""
    seen = dict.fromkeys(texts)
    folded_texts = {text.casefold() for text in seen}
    absent = [value for value in values if value.casefold() not in folded_texts]
    if not absent:
        return []
    listed = ", ".join(repr(text[:40]) for text in list(seen)[:20])
    if is_needed:
        message = f"no row has this value under {header!r}; the values include {listed}"
        raise invalid("no_match", "where", message, absent[0])
    return [Note(f"No row has {absent[0]!r} under {header!r}, where the values include {listed}", None, Gravity.CHECK)]


def _compared(rows: list[Row], column: int, test: Filter, recipe: Recipe) -> list[Row]:
    rows = [row for row in rows if row.text(column)]
    keys: Sequence[float | date]
    bound: float | date
    if dates.readings(test.value):
        bound, keys = _as_dates(rows, column, test, recipe)
    elif durations.is_figure(test.value):
        bound, keys = _as_numbers(rows, column, test, recipe.decimal)
    else:
        raise invalid("invalid_value", "where", "compares only numbers and dates; for text use = or !=", str(test))
    return [row for row, key in zip(rows, keys, strict=True) if COMPARISONS[test.relation](key, bound)]


def _as_numbers(rows: list[Row], column: int, test: Filter, decimal: DecimalMark | None) -> tuple[float, list[float]]:
    """A duration counts in hours."""
    mark = decimal or numbers.first_mark_shown(numbers.readings(row.cell(column)) for row in rows)

    def number(row: Row, mark: DecimalMark | None, place: str) -> float:
        seconds = durations.seconds_of(row.cell(column))
        if seconds is not None:
            return seconds / 3600
        return numbers.settled(numbers.readings(row.cell(column)), mark, place, row.text(column))

    bound_as_row = Row(0, [test.value] * (column + 1))
    bound = number(bound_as_row, decimal, "where")
    return bound, [number(row, mark, place_in_file(row, test.header)) for row in rows]


def _as_dates(rows: list[Row], column: int, test: Filter, recipe: Recipe) -> tuple[date, list[date]]:
    """Against a date, the day alone counts. Times are compared as they are written, without their offsets."""
    orders = dates.possible_orders([*(row.text(column) for row in rows), test.value], recipe.date_order)
    bound = dates.settled(test.value, orders, "where")

    def key(when: date) -> date:
        if not isinstance(bound, datetime):
            return date(when.year, when.month, when.day)
        if isinstance(when, datetime):
            return when.replace(tzinfo=None)
        return datetime.combine(when, datetime.max.time())

    keys = []
    for row in rows:
        place = place_in_file(row, test.header)
        if not dates.readings(row.text(column)):
            raise invalid("bad_date", place, "is not a date; correct it", row.text(column))
        keys.append(key(dates.settled(row.text(column), orders, place)))
    return key(bound), keys
