"""Numbers and durations as people write them."""

import re
from datetime import timedelta

from api_schemas.errors import invalid
from api_schemas.types import DecimalMark
from worker.importers.cells import Cell, Number
from worker.importers.errors import Remedy, needs_choice

_PLAIN_SIGNS = str.maketrans("０１２３４５６７８９．，：－−–\xa0\u202f\u2009’", "0123456789.,:---   '")
_DURATION = re.compile(r"(-?)([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9]))?")


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{grouping} '])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}}"
    return re.compile(rf"[-+]?(?=[{decimal}]?[0-9])(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}


def readings(cell: Cell) -> dict[DecimalMark, float]:
    """What a cell means under each decimal mark that it fits."""
    if isinstance(cell, Number):
        return dict.fromkeys(_GRAMMARS, cell.value)
    if isinstance(cell, timedelta) or len(cell) > 60:
        return {}
    text = cell.translate(_PLAIN_SIGNS).removeprefix("'")
    # Accounting formats write zero as a dash, and a negative number as (5) or 5-.
    if text == "-":
        text = "0"
    elif text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    found: dict[DecimalMark, float] = {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(text):
            found[mark] = float((text.replace(parts["gap"], "") if parts["gap"] else text).replace(",", "."))
    return found


def first_mark_shown(column: list[dict[DecimalMark, float]]) -> DecimalMark | None:
    """The decimal mark of the first cell that fits only one."""
    return next((next(iter(found)) for found in column if len(found) == 1), None)


def seconds_of(cell: Cell) -> float | None:
    """The length of a duration such as 6:19 or 6:19:30, which start with hours."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if isinstance(cell, str) and (parts := _DURATION.fullmatch(cell.translate(_PLAIN_SIGNS))):
        seconds = int(parts[2]) * 3600 + int(parts[3]) * 60 + int(parts[4] or 0)
        return -seconds if parts[1] else seconds
    return None


def settled(found: dict[DecimalMark, float], mark: DecimalMark | None, place: str, text: str) -> float:
    """The one value that these readings leave. Raises `InvalidInput` if they leave none, or several."""
    if mark in found:
        return found[mark]
    if found and mark:
        raise needs_choice(
            "bad_number",
            place,
            f"is not a number with a decimal {mark}, which the others have",
            Remedy.PICK_DECIMAL_MARK,
            text,
        )
    values = set(found.values())
    if len(values) > 1:
        low, high = sorted(values, key=abs)
        raise needs_choice("bad_number", place, f"could mean {low:.15g} or {high:.15g}", Remedy.PICK_DECIMAL_MARK, text)
    if not values:
        raise invalid("bad_number", place, "is not a number; correct it", text)
    return values.pop()
