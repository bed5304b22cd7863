"""A column of deadlines or of earliest starts: dates, timestamps, or times from the start."""

from datetime import date, datetime, time, tzinfo

from api_schemas.errors import invalid
from api_schemas.job_list import DateOrder
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Gravity, Note
from worker.importers.jobs.times import Settle, TimeReader
from worker.importers.values import dates, numbers

MOMENTS = ("deadline", "earliest_start")

# Programs write 1900-01-01 or 9999-12-31 for "no date".
_REAL_YEARS = range(1971, 2999)
_NO_DATE = frozenset("-–—0./ :")
# No time from the start is as many hours as this. It is a date such as 270114.
_TOO_MANY_HOURS = 36_526


class MomentReader:
    """Reads one field's column, which holds `texts`. Its dates have one of these `orders` of day and month."""

    def __init__(
        self, field: str, header: str, texts: list[str], orders: set[DateOrder], times: TimeReader, zone: tzinfo | None
    ) -> None:
        self._field = field
        self._header = header
        self._orders = orders
        self._times = times
        self._has_serials = False
        self._holds_dates = any(dates.readings(text) or dates.is_serial(text) for text in set(texts))
        all_readings = [when for text in set(texts) for when in dates.readings(text).values()]
        timestamps = [when for when in all_readings if isinstance(when, datetime) and when.year in _REAL_YEARS]
        # Databases export a date as its midnight, perhaps converted to UTC. That would make each job due a day early.
        self._zone = None if _are_at_midnight(timestamps, None) else zone
        self._drops_midnight = _are_at_midnight(timestamps, self._zone)

    @property
    def notes(self) -> list[Note]:
        """What was assumed."""
        notes = []
        if self._drops_midnight and self._field == "deadline":
            notes.append(Note(f"Every time under {self._header!r} is 00:00, so each job is due at the end of its day"))
        if self._has_serials:
            notes.append(Note(f"The numbers under {self._header!r} were read as dates", gravity=Gravity.ROUTINE))
        return notes

    def read(self, row: Row, column: int, settle: Settle) -> str | float | None:
        """The field as a request takes it, or None if the cell says that there is none. Raises `InvalidInput`."""
        text = row.text(column)
        place = place_in_file(row, self._header)
        if dates.readings(text):
            return self._as_text(dates.settled(text, self._orders, place))
        if text != "0" and _NO_DATE.issuperset(text):
            return None
        readings = numbers.readings(row.cell(column))
        if not readings:
            raise invalid("bad_date", place, "is not a date; write it like 2027-01-14 or 2027-01-14 16:00", text)
        amount = settle(readings)
        unit = vocabulary.time_unit_in(self._header)
        if unit:
            return self._times.converted(amount, unit, self._header)
        is_the_fields_name = vocabulary.bare_name(self._header) == vocabulary.folded(self._field)
        if amount < _TOO_MANY_HOURS or (is_the_fields_name and self._times.unit in ("seconds", "minutes")):
            return None if amount == 0 and self._holds_dates and not is_the_fields_name else amount
        when = dates.from_serial(amount)
        if when is None:
            raise invalid("bad_date", place, "looks like a date that lost its format; format the column as dates", text)
        self._has_serials = True
        return when.isoformat()

    def _as_text(self, when: date) -> str | None:
        if when.year not in _REAL_YEARS:
            return None
        if isinstance(when, datetime) and self._drops_midnight:
            return _in_zone(when, self._zone).date().isoformat()
        return when.isoformat()


def _are_at_midnight(timestamps: list[datetime], zone: tzinfo | None) -> bool:
    return bool(timestamps) and all(_in_zone(when, zone).time() == time.min for when in timestamps)


def _in_zone(when: datetime, zone: tzinfo | None) -> datetime:
    return when.astimezone(zone) if zone and when.tzinfo else when
