"""Dates as people write them, with or without a time of day."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

from api_schemas.job_list import DateOrder
from worker.importers.cells import Cell
from worker.importers.errors import Advice, Remedy, needs_choice
from worker.importers.values import numbers

# What a text means under each order of day, month and year that it fits. It is empty if the text is no date.
Readings = dict[DateOrder, date]

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# How each month's name starts, in English, German, Spanish, Portuguese and French.
_MONTHS = [
    "jan ene",
    "feb fev",
    "mar mrz maer",
    "apr abr avr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug ago aou",
    "sep set",
    "oct okt out",
    "nov",
    "dec dez dic",
]
_TIME_OF_DAY = re.compile(
    r"[T ,]+(\d?\d):(\d\d)(?::(\d\d)(\.\d+)?)? ?(?:([ap])\.? ?m\.?|uhr|h)? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^[^\W\d_]{2,10}\.?,? (?=\d+\D+\d+\D+\d|\d+\W+[^\W\d]+\W+\d|[^\W\d])|[(（][^\W\d]+[)）]$")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.年])\s?(\d\d?)[-/.月]\s?(\d{1,4})[日号.]?", re.ASCII)
_COMPACT = re.compile(r"((?:19|2\d|99)\d\d)(\d\d)(\d\d)", re.ASCII)
_DAY_NAME_YEAR = re.compile(r"(\d\d?)(?:st|nd|rd|th)?\W*(?:de )?([a-z]{3,10})\W*(?:de )?(\d{4}|\d\d)", re.ASCII)
_NAME_DAY_YEAR = re.compile(r"([a-z]{3,10})\W*(\d\d?)(?:st|nd|rd|th)?\W+(\d{4}|\d\d)", re.ASCII)
# A year of two digits is taken for the year, and not for the day, only if it is this near.
_NEAR_YEARS = 3
_SERIAL_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_FIRST_SERIAL = 36_526  # the year 2000


@lru_cache(maxsize=4096)
def readings(text: str) -> Readings:
    """What a text can mean as a date or a timestamp."""
    if len(text) > 60:
        return {}
    text = text.translate(numbers.PLAIN_SIGNS).strip("\"'")  # Some programs put quotes inside the quotes.
    clock = _TIME_OF_DAY.search(text)
    if not clock:
        return _day_readings(text)
    try:
        time_of_day = _time_of_day(clock)
    except ValueError:
        return {}
    days = _day_readings(text[: clock.start()])
    if time_of_day is None:
        return days
    return {order: datetime.combine(day, time_of_day) for order, day in days.items()}


def from_serial(days: float) -> date | None:
    """The date or timestamp that a spreadsheet stores as this number, if it lies in this century."""
    if not _FIRST_SERIAL <= days < 2 * _FIRST_SERIAL:
        return None
    when = _SERIAL_DAY_ZERO + timedelta(minutes=round(days * 24 * 60))
    return when if days % 1 else when.date()


def is_serial(cell: Cell) -> bool:
    """Whether a cell is a number that may be a date."""
    return any(map(from_serial, numbers.readings(cell).values()))


def possible_orders(column: Iterable[str], chosen: DateOrder | None) -> set[DateOrder]:
    """The orders that fit all of a column's dates. If they disagree, the earlier ones count."""
    if chosen:
        return {chosen}
    orders = set(ORDERS)
    for text in dict.fromkeys(column):
        orders = (orders & readings(text).keys()) or orders
    return orders


def settled(text: str, orders: set[DateOrder], place: str) -> date:
    """The one date that a text can be in its column. Raises `InvalidInput` if it could be none, or several."""
    candidates = sorted({when for order, when in readings(text).items() if order in orders})
    if len(candidates) == 1:
        return candidates[0]
    cause = "has its day and month in another order than the others"
    if candidates:
        cause = "could be " + " or ".join(f"{when.day} {when:%B %Y}" for when in candidates)
    raise needs_choice("bad_date", place, cause, Advice(Remedy.PICK_DATE_ORDER), text)


def _time_of_day(clock: re.Match[str]) -> time | None:
    """None for 24:00, which is the end of the day, as a date alone is."""
    hour, minute, second, fraction, half_of_day, offset = clock.groups(default="")
    hours = int(hour)
    if hours == 24 and minute == "00" and not offset:
        return None
    if half_of_day and hours <= 12:
        hours = hours % 12 + 12 * (half_of_day.lower() == "p")
    offset = "Z" if offset.isalpha() else offset
    return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{fraction}{offset}")


def _day_readings(text: str) -> Readings:
    text = _WEEKDAY.sub("", text).strip()
    compact = _COMPACT.fullmatch(text)
    if compact:
        return _in_any_order(*compact.groups())
    numeric = _THREE_NUMBERS.fullmatch(text)
    if numeric:
        return _numeric_readings(*numeric.groups())
    words = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    day_first = _DAY_NAME_YEAR.fullmatch(words)
    if day_first:
        return _in_any_order(day_first[3], _month_number(day_first[2]), day_first[1])
    month_first = _NAME_DAY_YEAR.fullmatch(words)
    if month_first:
        return _in_any_order(month_first[3], _month_number(month_first[1]), month_first[2])
    return {}


def _numeric_readings(first: str, separator: str, second: str, third: str) -> Readings:
    if len(first) == 4 or separator == "年":
        return _in_any_order(first, second, third)
    candidates: dict[DateOrder, date | None] = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third) if len(third) <= 2 else None,
    }
    if separator == "." and candidates["dmy"]:  # No country that writes dots puts the month first.
        del candidates["mdy"]
    found = {order: day for order, day in candidates.items() if day}
    this_year = datetime.now(UTC).year
    near = {order: day for order, day in found.items() if abs(day.year - this_year) <= _NEAR_YEARS}
    return near or found


def _in_any_order(year: str, month: str, day: str) -> Readings:
    when = _date(year, month, day)
    return dict.fromkeys(ORDERS, when) if when else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) in (2, 4):
        with suppress(ValueError):
            return date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return None


def _month_number(name: str) -> str:
    for number, starts in enumerate(_MONTHS, 1):
        if name.startswith(tuple(starts.split())):
            return str(number)
    return "0"
