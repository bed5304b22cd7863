"""The deadline column: dates, timestamps, or times from the start."""

from datetime import date, datetime, time

from api_schemas.errors import invalid
from api_schemas.job_list import DateOrder
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Note
from worker.importers.jobs.times import Settle, TimeReader
from worker.importers.values import dates, numbers

# Programs write 1900-01-01 or 9999-12-31 for "no date".
_REAL_YEARS = range(1971, 2999)
_NO_DATE = frozenset("-–—0./ :")
# The year 2000, as a spreadsheet counts days. Dates such as 270114 lie above it too.
_FIRST_DATE_SERIAL = 36_526


class DeadlineReader:
    """Reads a column whose order of day and month all its cells settle together."""

    def __init__(self, header: str, texts: list[str], date_order: DateOrder | None, times: TimeReader) -> None:
        self._header = header
        self._times = times
        self._orders = dates.possible_orders(texts, date_order)
        all_readings = [when for text in set(texts) for when in dates.readings(text).values()]
        timestamps = [when for when in all_readings if isinstance(when, datetime)]
        # Databases export a date with the time 00:00, which would make each job due a day early.
        self._drops_midnight = bool(timestamps) and all(when.timetz() == time.min for when in timestamps)

    @property
    def notes(self) -> list[Note]:
        """What was assumed."""
        if self._drops_midnight:
            return [Note(f"Every time under {self._header!r} is 00:00, so each job is due at the end of its day")]
        return []

    def read(self, row: Row, column: int, settle: Settle) -> str | float | None:
        """A deadline as a request takes it, or None if the cell says that there is none. Raises `InvalidInput`."""
        text = row.text(column)
        place = place_in_file(row.number, self._header)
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
        if amount >= _FIRST_DATE_SERIAL and self._times.unit in ("hours", "days"):
            raise invalid("bad_date", place, "looks like a date that lost its format; format the column as dates", text)
        return amount

    def _as_text(self, when: date) -> str | None:
        if when.year not in _REAL_YEARS:
            return None
        if isinstance(when, datetime) and self._drops_midnight:
            return when.date().isoformat()
        return when.isoformat()
