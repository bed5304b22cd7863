"""A calendar in the short form that people type, such as "mon-fri 06:00-14:00", and its way to and from JSON."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from api_schemas.calendar import WEEKDAYS
from api_schemas.errors import invalid
from api_schemas.types import RawObject

SHIFTS_EXAMPLE = "mon-fri 06:00-14:00"

_NO_SHIFTS = "none"
_DAY = 24 * 60  # minutes
_LONGEST_NIGHT = 12 * 60
_NOON = 12 * 60
_TIME = r"\d?\d(?:[:.]\d\d)?"
_HOURS = re.compile(rf"({_TIME})-({_TIME})", re.ASCII)
_WHOLE_MINUTE = re.compile(r"(T\d\d:\d\d):00(?![.\d])")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read(time_zone: str, shifts: str, closed: str, open: str = "") -> RawObject:
    """The parts of a calendar that are not blank, as JSON. Raises `InvalidInput` for shifts that cannot be read."""
    parts = {
        "time_zone": time_zone.strip(),
        "shifts": _read_shifts(shifts, notes=[]),
        "closed": read_periods(closed),
        "open": read_periods(open),
    }
    return {name: value for name, value in parts.items() if value or (name == "shifts" and _says_none(shifts))}


def notes_on_shifts(text: str) -> list[str]:
    """Sentences on whatever in these shifts may not be what was meant. Raises `InvalidInput`."""
    notes: list[str] = []
    _read_shifts(text, notes)
    return list(dict.fromkeys(notes))


def _says_none(shifts: str) -> bool:
    """Whether the text says that there are no shifts, only overtime. Blank text means that all hours are worked."""
    return shifts.strip().casefold() == _NO_SHIFTS


def _read_shifts(text: str, notes: list[str]) -> list[RawObject]:
    """Read days followed by their hours, any number of times: "mon-fri 6-14, 14-22; sat 06:00-12:00".

    Hours without days are for every day. What a reader might not expect is added to `notes`.
    """
    shifts: list[RawObject] = []
    for line in [] if _says_none(text) else re.split(r"[;\n]", text):
        words = re.sub(r"\s*[-–—]\s*", "-", line).casefold().replace(",", " ").split()
        days: list[str] | None = None
        for is_hours, run in groupby(words, key=lambda word: bool(_HOURS.fullmatch(word))):
            if is_hours:
                shifts += _shifts_in_turn(days or list(WEEKDAYS), run, notes)
                days = None
            else:
                days = _days(run, text)
        if days:
            raise invalid("invalid_value", "calendar.shifts", f"has days without hours; write {SHIFTS_EXAMPLE}", text)
    return shifts


def read_periods(text: str) -> list[str | RawObject]:
    """Read dates, and periods written FROM..TO, with commas between them. Validation checks each date."""
    periods: list[str | RawObject] = []
    for entry in filter(str.strip, re.split(r"[,;\n]", text)):
        first, is_period, last = entry.partition("..")
        if is_period:
            periods.append({"from": first.strip(), "to": last.strip()})
        else:
            periods.append(entry.strip())
    return periods


def write(calendar: RawObject) -> dict[str, str]:
    """A calendar's parts as text. One that is invalid is written as well as it can be."""
    shifts = "; ".join(filter(None, map(_shift_text, _entries(calendar.get("shifts")))))
    return {
        "time_zone": str(calendar.get("time_zone") or ""),
        "shifts": shifts or ("" if calendar.get("shifts") is None else _NO_SHIFTS),
        "closed": ", ".join(map(_period_text, _entries(calendar.get("closed")))),
        "open": ", ".join(map(_period_text, _entries(calendar.get("open")))),
    }


def _days(words: Iterable[str], text: str) -> list[str]:
    indexes: set[int] = set()
    for word in words:
        if word == "daily":
            word = "mon-sun"
        first, _, last = word.partition("-")
        start = _day_index(first, text)
        length = (_day_index(last or first, text) - start) % 7 + 1
        indexes.update((start + step) % 7 for step in range(length))
    return [WEEKDAYS[index] for index in sorted(indexes)]


def _day_index(word: str, text: str) -> int:
    for index, name in enumerate(_DAY_NAMES):
        if len(word) >= 2 and name.startswith(word):
            return index
    message = f"has {word[:20]!r}, which is neither a day nor hours; write it like {SHIFTS_EXAMPLE}"
    raise invalid("invalid_value", "calendar.shifts", message, text)


def _shifts_in_turn(days: list[str], periods: Iterable[str], notes: list[str]) -> Iterator[RawObject]:
    """A period after one across midnight is the rest of that night, if it ends within 12 hours of the night's start."""
    night_start = night_end = None  # in minutes from the midnight before it
    for period in periods:
        start, end = map(_time_of_day, period.split("-"))
        start_minute = _minutes(start)
        end_minute = _minutes(end) + (_DAY if _minutes(end) <= start_minute else 0)
        if start == end != "00:00":
            notes.append(f"The shift {start}-{end} lasts 24 hours. If that is not meant, correct its end.")
        elif 0 < _minutes(end) < start_minute < _NOON + 60 and _minutes(end) < _NOON:
            afternoon = f"{int(end[:2]) + 12}{end[2:]}"
            hours = f"{(end_minute - start_minute) / 60:.3g} hours"
            notes.append(f"The shift {start}-{end} lasts {hours}. If it ends on the same day, write {afternoon}.")
        if (
            night_start is not None
            and night_end is not None
            and night_end <= start_minute + _DAY
            and end_minute + _DAY <= night_start + _LONGEST_NIGHT
        ):
            notes.append(f"{start}-{end} was taken as the rest of the night before it, and so on the next day.")
            next_days = {(WEEKDAYS.index(day) + 1) % 7 for day in days}
            yield {"days": [WEEKDAYS[index] for index in sorted(next_days)], "from": start, "to": end}
            continue
        night_start, night_end = (start_minute, end_minute) if end_minute > _DAY else (None, None)
        yield {"days": days, "from": start, "to": end}


def _minutes(time_of_day: str) -> int:
    hours, minutes = time_of_day.split(":")
    return 60 * int(hours) + int(minutes)


def _time_of_day(text: str) -> str:
    hour, _, minute = text.replace(".", ":").partition(":")
    return f"{int(hour):02}:{minute or '00'}"


def _entries(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _shift_text(shift: object) -> str:
    if not isinstance(shift, dict):
        return str(shift)
    days = _entries(shift.get("days", list(WEEKDAYS)))
    if not days:
        return ""
    runs = []
    for is_worked, run in groupby(WEEKDAYS, key=lambda day: day in days):
        names = list(run)
        if is_worked:
            runs.append("-".join(dict.fromkeys([names[0], names[-1]])))
    runs += [str(day) for day in days if day not in WEEKDAYS]
    return f"{','.join(runs)} {str(shift.get('from'))[:5]}-{str(shift.get('to'))[:5]}"


def _period_text(period: object) -> str:
    if isinstance(period, dict):
        return "..".join(_WHOLE_MINUTE.sub(r"\1", str(period.get(end))) for end in ("from", "to"))
    return str(period)
