"""Rules for the start, the calendar and the deadlines.

Like those in `rules`, they also run on input that has failed validation, and pass over a malformed value.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from typing import Literal, NamedTuple

from pydantic import ValidationError

from api_schemas.calendar import Calendar, ClosedPeriod, Period, occurrences, parse_date_or_timestamp
from api_schemas.errors import Error, ErrorCode, make_error
from api_schemas.limits import CALENDAR_YEARS, HORIZON, HORIZON_YEARS
from api_schemas.types import RawObject


class _Fault(NamedTuple):
    """What is wrong with a date or a timestamp."""

    code: ErrorCode
    message: str


def check_start_and_calendar(fields: RawObject) -> Iterator[Error]:
    """Yield what is wrong with start_at, time_unit and calendar together."""
    if fields.get("start_at") is None and fields.get("time_unit") is None and fields.get("calendar") is None:
        return
    absent = [name for name in ("start_at", "time_unit") if fields.get(name) is None]
    start = _start(fields)
    if fields.get("calendar") is None:
        if len(absent) == 1:
            yield make_error("missing", absent[0], "start_at and time_unit go together: give both or neither")
        if start and start.tzinfo is None:
            message = "needs a UTC offset, as in 2026-12-21T06:00:00+01:00, or a calendar with a time zone"
            yield make_error("wrong_type", "start_at", message, start.isoformat())
        return

    for name in absent:
        yield make_error("missing", name, "is required with a calendar")
    if fields.get("time_unit") == "days":
        message = "with a calendar, days differ in length; use hours, minutes or seconds"
        yield make_error("conflicting_fields", "time_unit", message, "days")
    calendar = _calendar(fields)
    if calendar is None:
        return
    if start and start.year not in CALENDAR_YEARS:
        message = f"with a calendar, must be in the years {CALENDAR_YEARS[0]} to {CALENDAR_YEARS[-1]}"
        yield make_error("out_of_range", "start_at", message, start.isoformat())
    elif start:
        yield from _check_local_time(start, calendar.zone, "start_at")
    yield from check_periods(calendar.closed, calendar.zone, "calendar.closed")
    yield from check_periods(calendar.open, calendar.zone, "calendar.open")


def check_dates(
    fields: RawObject, jobs: list[RawObject], name: Literal["deadline", "earliest_start", "target"]
) -> Iterator[Error]:
    """Yield what is wrong with the dates and timestamps in one field of the jobs, or in the request's for all jobs."""
    if fields.get("start_at") is None:
        if any(parse_date_or_timestamp(holder.get(name)) for holder in [fields, *jobs]):
            what = {"deadline": "a deadline", "earliest_start": "an earliest start", "target": "a target"}[name]
            yield make_error(
                "missing", "start_at", f"is required, with time_unit, when {what} is a date or a timestamp"
            )
        return
    start = _start(fields)
    start_day = start.toordinal() if start else None
    calendar = _calendar(fields)
    zone = calendar.zone if calendar else None

    when = parse_date_or_timestamp(fields.get(name))
    if when and (fault := _date_fault(when, start_day, zone)):
        yield make_error(fault.code, name, fault.message, when.isoformat())
    for index, job in enumerate(jobs):
        when = parse_date_or_timestamp(job.get(name))
        if when and (fault := _date_fault(when, start_day, zone)):
            yield make_error(fault.code, f"jobs[{index}].{name}", fault.message, when.isoformat(), job["id"])


def _date_fault(when: date, start_day: int | None, zone: tzinfo | None) -> _Fault | None:
    if start_day and abs(when.toordinal() - start_day) > HORIZON.days:
        return _Fault("past_horizon", f"is more than {HORIZON_YEARS} years from the start; give a real date")
    return _local_time_fault(when, zone) if zone else None


def _start(fields: RawObject) -> datetime | None:
    start = parse_date_or_timestamp(fields.get("start_at"))
    if start is None or isinstance(start, datetime):
        return start
    return datetime.combine(start, time.min)


def _calendar(fields: RawObject) -> Calendar | None:
    calendar = fields.get("calendar")
    if calendar is None or isinstance(calendar, Calendar):
        return calendar
    with suppress(ValidationError):
        return Calendar.model_validate(calendar)
    return None


def _check_local_time(when: date, zone: tzinfo, field: str) -> Iterator[Error]:
    if fault := _local_time_fault(when, zone):
        yield make_error(fault.code, field, fault.message, when.isoformat())


def _local_time_fault(when: date, zone: tzinfo) -> _Fault | None:
    if not isinstance(when, datetime) or when.tzinfo is not None:
        return None
    count = occurrences(when, zone)
    if count == 1:
        return None
    if count == 0:
        message = f"does not exist in {zone}, where the clocks go forward then; give a time before or after"
    else:
        message = f"occurs twice in {zone}, where the clocks go back then; add the offset that you mean"
    return _Fault("invalid_local_time", message)


def check_periods(periods: list[Period] | None, zone: tzinfo, field: str) -> Iterator[Error]:
    """Yield what is wrong with a list of closed or open periods."""
    for index, period in enumerate(periods or []):
        if isinstance(period, ClosedPeriod):
            yield from _check_period(period, zone, f"{field}[{index}]")


def _check_period(period: ClosedPeriod, zone: tzinfo, field: str) -> Iterator[Error]:
    def seconds(when: date, time_of_a_date: time) -> float:
        if not isinstance(when, datetime):
            when = datetime.combine(when, time_of_a_date)
        return (when.replace(tzinfo=when.tzinfo or zone) - datetime.fromtimestamp(0, UTC)).total_seconds()

    yield from _check_local_time(period.from_, zone, f"{field}.from")
    yield from _check_local_time(period.to, zone, f"{field}.to")
    if seconds(period.to, time.max) <= seconds(period.from_, time.min):
        yield make_error("empty_range", f"{field}.to", "must be after from", period.to.isoformat())
