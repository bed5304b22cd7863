"""Numbers as people write them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from api_schemas.errors import invalid
from api_schemas.types import DecimalMark
from worker.importers.cells import Cell, Number
from worker.importers.errors import Advice, Remedy, needs_choice

# What a cell means under each decimal mark that it fits. It is empty if the cell is no number.
Readings = dict[DecimalMark, float]

PLAIN_SIGNS = str.maketrans("０１２３４５６７８９．，：－−–\xa0\u202f\u2009’", "0123456789.,:---   '")
LONGEST_FIGURE = 60


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{grouping} '])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}}"
    return re.compile(rf"[-+]?(?=[{decimal}]?[0-9])(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}


def exactly(value: float) -> Readings:
    """The readings of a number that leaves no doubt."""
    return {"point": value, "comma": value}


def readings(cell: Cell) -> Readings:
    """What a cell can mean as a number."""
    if isinstance(cell, Number):
        return exactly(cell.value)
    if not isinstance(cell, str) or len(cell) > LONGEST_FIGURE:
        return {}
    return _text_readings(cell)


@lru_cache(maxsize=4096)
def _text_readings(text: str) -> Readings:
    text = text.translate(PLAIN_SIGNS).removeprefix("'")
    # Accounting formats write zero as a dash, and a negative number as (5) or 5-.
    if text == "-":
        text = "0"
    elif text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    found: Readings = {}
    for mark, grammar in _GRAMMARS.items():
        number = grammar.fullmatch(text)
        if number:
            ungrouped = text.replace(number["gap"], "") if number["gap"] else text
            found[mark] = float(ungrouped.replace(",", "."))
    return found


def first_mark_shown(column: Iterable[Readings]) -> DecimalMark | None:
    """The decimal mark of the first number that fits only one."""
    for found in column:
        if len(found) == 1:
            [mark] = found
            return mark
    return None


def settled(found: Readings, mark: DecimalMark | None, place: str, text: str) -> float:
    """The one value that these readings leave. Raises `InvalidInput` if they leave none, or several."""
    if mark in found:
        return found[mark]
    if not found:
        raise invalid("bad_number", place, "is not a number; correct it", text)
    values = sorted(set(found.values()), key=abs)
    if mark:
        cause = f"is not a number with a decimal {mark}, which the others have"
    elif len(values) > 1:
        cause = f"could mean {values[0]:.15g} or {values[1]:.15g}"
    else:
        return values[0]
    raise needs_choice("bad_number", place, cause, Advice(Remedy.PICK_DECIMAL_MARK), text)
