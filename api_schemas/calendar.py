"""When the machine works, and the kinds of time that a request can give."""

import re
import sys
from datetime import UTC, date, datetime, time, tzinfo
from difflib import get_close_matches
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation, model_validator
from pydantic_core import PydanticCustomError

from api_schemas.errors import ErrorCode
from api_schemas.limits import MAX_PERIODS, MAX_SHIFTS

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MINUTES_PER_DAY = 24 * 60

# Pydantic's error type for an error whose code and message are ours already.
OWN_ERROR = "own_error"

_DATE_OR_TIMESTAMP = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d(?::?\d\d)?)?)?", re.ASCII
)
_DATE_LENGTH = len("2026-12-25")
_TIME_OF_DAY = re.compile(r"(\d?\d):([0-5]\d)(:00)?", re.ASCII)


def _error(code: ErrorCode, message: str) -> PydanticCustomError:
    return PydanticCustomError(OWN_ERROR, "{message}", {"code": code, "message": message})


def parse_date_or_timestamp(value: object) -> date | None:
    """A date, or a datetime with or without an offset, from ISO text. None if it is neither."""
    if isinstance(value, date):
        return value
    if not isinstance(value, str) or not _DATE_OR_TIMESTAMP.fullmatch(value):
        return None
    try:
        if len(value) == _DATE_LENGTH:
            return date.fromisoformat(value)
        return datetime.fromisoformat(value)
    except ValueError:
        return None


def _validate_date_or_timestamp(value: object) -> date:
    parsed = parse_date_or_timestamp(value)
    if parsed is None:
        raise _error("wrong_type", "must be a date such as 2026-12-25, or a timestamp such as 2026-12-28T10:00")
    return parsed


def _validate_deadline(value: object) -> float | date:
    parsed = parse_date_or_timestamp(value)
    if parsed:
        return parsed
    if not isinstance(value, int | float) or isinstance(value, bool):
        message = (
            "must be a number of time units, without quotes; a date such as 2026-12-22; "
            "or a timestamp such as 2026-12-22T14:00"
        )
        raise _error("wrong_type", message)
    if not abs(value) <= sys.float_info.max:
        raise _error("not_finite", "must be a finite number")
    return float(value)


@lru_cache(maxsize=256)
def _validate_time_of_day(text: str) -> str:
    parts = _TIME_OF_DAY.fullmatch(text)
    if not parts or int(parts[1]) * 60 + int(parts[2]) > MINUTES_PER_DAY:
        raise _error("invalid_value", "must be a time of day from 00:00 to 24:00, such as 06:00")
    return f"{int(parts[1]):02}:{parts[2]}"


@cache
def time_zone_names() -> frozenset[str]:
    """The zones of the IANA database."""
    return frozenset(files("tzdata").joinpath("zones").read_text().split())


def _validate_time_zone(name: str) -> str:
    if name in time_zone_names():
        return name
    by_spelling = {}
    for known in sorted(time_zone_names()):
        by_spelling[known.casefold()] = known
        by_spelling[known.rpartition("/")[2].casefold()] = known
    similar = get_close_matches(name[:100].casefold(), by_spelling, n=1, cutoff=0.8)
    advice = f"did you mean {by_spelling[similar[0]]}?" if similar else "use an IANA name such as Europe/Berlin"
    raise _error("unknown_time_zone", f"is not a known time zone; {advice}")


DateOrTimestamp = Annotated[datetime | date, BeforeValidator(_validate_date_or_timestamp)]
# Its validator leaves pydantic nothing to check, and trying the members of a union is slow.
Deadline = Annotated[float | datetime | date, SkipValidation, BeforeValidator(_validate_deadline)]
TimeOfDay = Annotated[str, Field(strict=True, examples=["06:00"]), AfterValidator(_validate_time_of_day)]


class Shift(BaseModel):
    """Wall-clock hours of work. A shift belongs to the day on which it starts, and may pass midnight."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    days: list[Weekday] = Field(default=list(WEEKDAYS), max_length=7, description="By default, every day.")
    from_: TimeOfDay = Field(alias="from")
    to: TimeOfDay = Field(description="If it is not after `from`, it is on the next day.")

    def minutes(self) -> tuple[int, int]:
        """Its start and end, in minutes from the start of its day."""
        start = int(self.from_[:2]) * 60 + int(self.from_[3:])
        end = int(self.to[:2]) * 60 + int(self.to[3:])
        if end <= start:
            end += MINUTES_PER_DAY
        return start, end

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.from_ == "24:00":
            raise _error("invalid_value", "cannot start at 24:00; write 00:00, on the next day")
        return self


class ClosedPeriod(BaseModel):
    """A period that is closed, or open. Two dates mean those days and all between them."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    from_: DateOrTimestamp = Field(alias="from")
    to: DateOrTimestamp


def _validate_period(value: object) -> date | ClosedPeriod:
    """Validate a date or a period. A union would report an error for each of its members."""
    if isinstance(value, dict | ClosedPeriod):
        return ClosedPeriod.model_validate(value)
    parsed = parse_date_or_timestamp(value)
    if parsed is None or isinstance(parsed, datetime):
        raise _error("wrong_type", "must be a date such as 2026-12-25, or an object with from and to")
    return parsed


Period = Annotated[date | ClosedPeriod, BeforeValidator(_validate_period)]
Shifts = Annotated[list[Shift], Field(max_length=MAX_SHIFTS, fail_fast=True)]
Periods = Annotated[list[Period], Field(max_length=MAX_PERIODS, fail_fast=True)]


class Calendar(BaseModel):
    """When the machine works. A job pauses while it is closed."""

    model_config = ConfigDict(extra="forbid")

    time_zone: Annotated[str, AfterValidator(_validate_time_zone)] = Field(
        strict=True,
        examples=["Europe/Berlin"],
        description="The zone of the shifts, and of every timestamp that has no offset.",
    )
    shifts: Shifts | None = Field(default=None, description="Without shifts the machine is always open.")
    closed: Periods | None = Field(default=None, description="A closed date drops the shifts that start on it.")
    open: Periods | None = Field(default=None, description="Worked although no shift covers them, unless closed.")

    @property
    def zone(self) -> ZoneInfo:
        """The time zone's rules."""
        return ZoneInfo(self.time_zone)

    @model_validator(mode="after")
    def _check_working_time(self) -> Self:
        if self.shifts is not None and not any(shift.days for shift in self.shifts) and not self.open:
            message = "has no working time; give a shift with days, or leave out shifts for a machine that never stops"
            raise _error("no_working_time", message)
        self.closed = self.closed or None
        self.open = self.open or None
        return self


def occurrences(local_time: datetime, zone: tzinfo) -> int:
    """How often the zone's clocks show a time: once, or at a clock change never or twice."""
    if _is_steady(local_time.toordinal(), zone):
        return 1
    first = local_time.replace(tzinfo=zone, fold=0)
    if first.utcoffset() == first.replace(fold=1).utcoffset():
        return 1
    exists = first.astimezone(UTC).astimezone(zone).replace(tzinfo=None) == local_time
    return 2 if exists else 0


@lru_cache(maxsize=4_096)
def _is_steady(day: int, zone: tzinfo) -> bool:
    """Whether a day is untouched by any clock change. No zone changes its clocks twice in a day."""
    first = datetime.combine(date.fromordinal(day), time.min)
    last = datetime.combine(first, time.max).replace(fold=1)
    return zone.utcoffset(first) == zone.utcoffset(last)
