"""What a number in an Excel cell stands for, which only its format tells."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from api_schemas.types import SECONDS_PER, TimeUnit
from worker.importers.cells import Cell, Number
from worker.importers.vocabulary import time_unit_named

# The formats that a file gives by number alone. Those from 27 on are Chinese, Japanese, Korean and Thai.
_BUILT_IN_DATES = {14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58, 71, 72, 73, 74, 81}
_BUILT_IN_TIMES = {18, 19, 20, 21, 22, 32, 33, 34, 35, 45, 46, 47, 52, 53, 55, 56, 75, 76, 77, 78, 79, 80}
# Some of the latter are dates in other countries. No job takes 27 years, and no deadline is before 1927.
_LONGEST_DURATION_DAYS = 10_000

EXCEL_DAY_ZERO = datetime.fromisoformat("1899-12-31")

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\][]*\]|general', re.IGNORECASE)
_DIGIT_MASK = re.compile(r'(?:"([^"0]*)")?(0(?:[0-]|\\[-./]|"[-./]")*0)')  # 000000, 000\-000 or "WO-"0000
_AFTER_THE_DIGITS = re.compile(r"(?:[0#?]|general)([^0#?]*)$", re.IGNORECASE)
_CONDITION = re.compile(r"\[([<>=]{1,2}) *(-?[0-9]*\.?[0-9]+)\]")
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_UNPRINTED = re.compile(r'[_*].|\[[^\][]*\]|["\\]')  # padding, colours, conditions and the marks around text


@dataclass(frozen=True, kw_only=True)
class NumberFormat:
    """What a format shows. With a `condition`, such as ("<", 60), other numbers are shown as `otherwise` says."""

    code: str = ""
    has_date: bool = False
    has_time: bool = False
    unit: TimeUnit | None = None  # as in 0.0 "min"
    condition: tuple[str, float] | None = None
    otherwise: "NumberFormat | None" = None


@lru_cache(maxsize=1024)
def number_format(format_id: int, code: str | None) -> NumberFormat:
    """A format from its code; or, if the file holds none, from its number."""
    if not code:
        return NumberFormat(has_date=format_id in _BUILT_IN_DATES, has_time=format_id in _BUILT_IN_TIMES)
    sections = _SECTION.findall(code[:255]) or [""]
    # A section such as [=0]"-" shows no figure, and so tells nothing of the others.
    code, *others = [section for section in sections if _shows_a_figure(section)] or sections
    letters = set(_LITERAL.sub("", code).lower())
    suffix = _AFTER_THE_DIGITS.search(_UNPRINTED.sub("", code))
    condition = _CONDITION.search(code)
    return NumberFormat(
        code=code,
        has_date=bool(letters & set("ydm")),
        has_time=bool(letters & set("hs")) or "[m" in code.lower(),
        unit=time_unit_named(suffix[1].partition("/")[0]) if suffix else None,
        condition=(condition[1], float(condition[2])) if condition else None,
        otherwise=number_format(format_id, ";".join(others)) if condition and others else None,
    )


def with_unit(value: float, unit: TimeUnit) -> Cell:
    """A number whose format gives it a unit of time. How long a day is depends on the column."""
    if unit == "days":
        return f"{value:.0f} days" if value.is_integer() else f"{value:.6f} days"
    return timedelta(seconds=value * SECONDS_PER[unit])


@lru_cache(maxsize=4096)
def numeric_cell(value: float, shown_as: NumberFormat, counts_from_1904: bool) -> Cell:
    """A number, a duration, or a date as ISO text."""
    if shown_as.condition and shown_as.otherwise:
        relation, bound = shown_as.condition
        if ("<" if value < bound else ">" if value > bound else "=") not in relation:
            return numeric_cell(value, shown_as.otherwise, counts_from_1904)
    if not math.isfinite(value) or abs(value) >= 1e15:
        return Number(value, f"{value:.15g}")
    if abs(value) > 1e9:
        return Number(value, _as_shown(value, shown_as.code))
    has_hours = shown_as.has_time or (shown_as.has_date and not value.is_integer())
    if has_hours and abs(value) < _LONGEST_DURATION_DAYS:
        return timedelta(milliseconds=round(value * 86_400_000))
    if shown_as.has_time or shown_as.has_date:
        return _date_text(value, date(1904, 1, 1) if counts_from_1904 else date(1899, 12, 30))
    if shown_as.unit:
        return with_unit(value, shown_as.unit)
    return Number(value, _as_shown(value, shown_as.code))


def date_or_duration(iso_text: str, day_zero: datetime, shows_a_time: bool = False) -> Cell:
    """A cell that is stored as a timestamp. Soon after the day from which the workbook counts, that is a duration."""
    text = iso_text.removesuffix("Z").removesuffix(".000").replace("T", " ").removesuffix(" 00:00:00")
    if text.startswith(("1899", "1900")) and (shows_a_time or " " in text):
        with suppress(ValueError, TypeError):
            return datetime.fromisoformat(text) - day_zero
    return text


def _shows_a_figure(section: str) -> bool:
    return bool(re.search(r"[0#?ymdhs]", _LITERAL.sub("", section), re.IGNORECASE)) or "general" in section.lower()


def _date_text(days: float, epoch: date) -> str:
    try:
        when = datetime.combine(epoch, time.min) + timedelta(seconds=round(days * 86_400))
    except OverflowError:
        return "####"
    return when.isoformat(sep=" ").removesuffix(" 00:00:00")


def _as_shown(value: float, code: str) -> str:
    """An id keeps the zeros that its format gives it."""
    if not value.is_integer():
        return f"{value:.15g}"
    digits = str(int(value))
    mask = _DIGIT_MASK.fullmatch(code)
    if value < 0 or not mask or len(digits) > mask[2].count("0"):
        return digits
    padded = iter(digits.zfill(mask[2].count("0")))
    signs = [next(padded) if sign == "0" else sign for sign in _UNPRINTED.sub("", mask[2])]
    return (mask[1] or "") + "".join(signs)
