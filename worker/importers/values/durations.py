"""Cells that carry their own unit of time: 6:19, 2h 30m, 1 days 05:00:00, PT2H30M, and a workbook's time cells."""

import re
from datetime import timedelta
from typing import NamedTuple

from api_schemas.types import SECONDS_PER, TimeUnit
from worker.importers.cells import Cell, Uncalculated
from worker.importers.values import numbers
from worker.importers.vocabulary import time_unit_named

_CLOCK = re.compile(r"(-?)([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))? ?([^\W\d_]*)\.?")
_AMOUNT_AND_UNIT = re.compile(r"([0-9][0-9.,]*) ?([^\W\d_]*)\.?(?:,? (?:and |und |y |e )?)?")
_ISO = re.compile(r"P(?:[0-9]+D)?T?(?:[0-9.]+[HMS])*")
# How pandas, Python and Postgres write a long duration; .NET, as 1.05:00:00; and Excel, as a day in January 1900.
_DAYS_AND_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]{1,4})(?: ?(?P<word>[^\W\d_]+),? |[.:](?=..:..:..$))"
    r"|1900-01-(?P<day>[0-3][0-9])[T ](?!00:00(?::00)?$))"
    r"(?P<clock>[0-9]{1,2}:[0-9:.]+)"
)
_NEXT_SMALLER: dict[TimeUnit, TimeUnit] = {"hours": "minutes", "minutes": "seconds"}


class Part(NamedTuple):
    """One term of a duration, such as its hours."""

    amount: numbers.Readings
    unit: TimeUnit


def parts_of(cell: Cell, before_colon: TimeUnit = "hours") -> list[Part]:
    """A duration's terms, or none if the cell is no duration. `before_colon` is the unit of the 6 in 6:19."""
    if isinstance(cell, timedelta):
        return [Part(numbers.exactly(cell.total_seconds()), "seconds")]
    if not isinstance(cell, str) or len(cell) > numbers.LONGEST_FIGURE:
        return []
    text = cell.translate(numbers.PLAIN_SIGNS)
    clock = _CLOCK.fullmatch(text)
    if clock:
        return _clock_parts(clock, before_colon)
    long = _DAYS_AND_CLOCK.fullmatch(text)
    if long:
        return _long_clock_parts(long)
    if _ISO.fullmatch(text) and ("T" in text or text.endswith("D")):
        parts = _written_parts(text[1:].replace("T", ""))
        return [Part(numbers.exactly(part.amount.get("point", 0)), part.unit) for part in parts]
    return _written_parts(text)


def is_bare_clock(cell: Cell) -> bool:
    """Whether a cell is like 6:19, which does not show whether it starts with hours or with minutes."""
    clock = isinstance(cell, str) and _CLOCK.fullmatch(cell.translate(numbers.PLAIN_SIGNS))
    return bool(clock and not clock[4] and not clock[5])


def seconds_of(cell: Cell) -> float | None:
    """A duration's length, taking a decimal point where there is doubt. None if the cell is no duration."""
    parts = parts_of(cell)
    if not parts:
        return None
    return sum(next(iter(part.amount.values())) * SECONDS_PER[part.unit] for part in parts)


def is_figure(cell: Cell) -> bool:
    """Whether a cell is a number or a duration, or a formula that may be one."""
    return isinstance(cell, Uncalculated) or bool(numbers.readings(cell) or parts_of(cell))


def _clock_parts(clock: re.Match[str], before_colon: TimeUnit) -> list[Part]:
    sign, first, second, third, suffix = clock.groups()
    first_unit = time_unit_named(suffix) if suffix else before_colon
    if third:
        first_unit = first_unit and "hours"
    if first_unit not in _NEXT_SMALLER:
        return []
    seconds = (int(first) * 60 + int(second)) * SECONDS_PER[_NEXT_SMALLER[first_unit]] + float(third or 0)
    return [Part(numbers.exactly(-seconds if sign else seconds), "seconds")]


def _long_clock_parts(long: re.Match[str]) -> list[Part]:
    """Beside a clock, a day is 24 hours and no working day."""
    clock = _CLOCK.fullmatch(long["clock"])
    if not clock or (long["word"] and time_unit_named(long["word"]) != "days"):
        return []
    hours = 24 * int(long["days"] or long["day"])
    return [Part(numbers.exactly(hours), "hours"), *_clock_parts(clock, "hours")]


def _written_parts(text: str) -> list[Part]:
    parts: list[Part] = []
    position = 0
    while position < len(text):
        term = _AMOUNT_AND_UNIT.match(text, position)
        if not term:
            return []
        position = term.end()
        unit = time_unit_named(term[2])
        if parts and not term[2] and len(term[1]) == 2:  # as in 2h30
            unit = _NEXT_SMALLER.get(parts[-1].unit)
        amount = numbers.readings(term[1])
        if not unit or not amount or (parts and SECONDS_PER[unit] >= SECONDS_PER[parts[-1].unit]):
            return []
        parts.append(Part(amount, unit))
    return parts
