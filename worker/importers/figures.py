"""The numeric columns of a table."""

from api_schemas import Error, InvalidInput
from api_schemas.errors import invalid
from api_schemas.types import SECONDS_PER, DecimalMark
from worker.importers import numbers
from worker.importers.cells import Row, place_in_file
from worker.importers.columns import time_unit_of
from worker.importers.errors import Remedy, needs_choice
from worker.importers.tables import Table

TIMES = ("workload", "nominal_time", "fixed_time")


class FigureReader:
    def __init__(
        self, table: Table, columns: dict[str, int], decimal: DecimalMark | None, time_unit: str | None
    ) -> None:
        self._table, self._columns = table, columns
        self.notes: dict[str, None] = {}  # in order, and each once
        self._units = {field: time_unit_of(table.header.text(columns[field])) for field in TIMES if field in columns}
        self._unit = self._common_unit(time_unit)
        self._readings = {
            field: [numbers.readings(row.cells[column]) if column < len(row.cells) else {} for row in table.rows]
            for field, column in columns.items()
        }
        # The first cell that leaves no doubt sets its column's mark; cells that disagree are reported.
        shown = {field: numbers.first_mark_shown(found) for field, found in self._readings.items()}
        overall = self._overall_mark({mark for mark in shown.values() if mark})
        self._marks = {field: decimal or shown[field] or overall for field in columns}

    def _common_unit(self, asked: str | None) -> str:
        """The unit of the jobs' sizes, to which set-up times and durations are converted."""
        units = {unit for field, unit in self._units.items() if unit and field != "fixed_time"}
        units |= {asked} if asked and asked in SECONDS_PER else set()
        if len(units) > 1:
            message = f"the headers and the unit of time speak of {' and '.join(sorted(units))}"
            raise needs_choice("conflicting_fields", "time_unit", message, Remedy.MATCH_TIME_UNIT)
        return units.pop() if units else self._units.get("fixed_time") or "hours"

    def _overall_mark(self, shown: set[DecimalMark]) -> DecimalMark | None:
        if shown:
            return shown.pop() if len(shown) == 1 else None
        # Where commas part the cells and no number holds one, 1.234 is a decimal.
        texts = (row.text(column) for column in self._columns.values() for row in self._table.rows)
        return "point" if self._table.delimiter == "," and not any("," in text for text in texts) else None

    def read(self, index: int) -> tuple[dict[str, float], list[Error]]:
        """A row's figures by field, and its errors."""
        row = self._table.rows[index]
        figures, errors = {}, []
        for field, column in self._columns.items():
            # Reports print a dash for nothing: no time, or no limit.
            if row.text(column) and (field in TIMES or row.text(column) not in ("-", "–", "—")):
                try:
                    figures[field] = self._figure(field, row, self._readings[field][index])
                except InvalidInput as exc:
                    errors += exc.errors
        return figures, errors

    def _figure(self, field: str, row: Row, found: dict[DecimalMark, float]) -> float:
        text = row.text(self._columns[field])
        place = place_in_file(row.number, self._table.header.text(self._columns[field]))
        seconds = None if found or field not in TIMES else numbers.seconds_of(row.cells[self._columns[field]])
        if seconds is not None:
            self.notes[f"Durations such as 6:19 were read as hours and minutes, and are given in {self._unit}."] = None
            value = seconds / SECONDS_PER[self._unit]
        else:
            value = numbers.settled(found, self._marks[field], place, text)
            if (unit := self._units.get(field)) and unit != self._unit:
                self.notes[f"Fixed times were converted from {unit} to {self._unit}."] = None
                value = value * SECONDS_PER[unit] / SECONDS_PER[self._unit]
        if value < 0:
            raise invalid("bad_number", place, "must not be negative; correct it, or leave the row out", text)
        return value
