"""The numeric columns of a table."""

from api_schemas import Error
from api_schemas.errors import error
from api_schemas.fields import SECONDS_PER
from worker.files import numbers
from worker.files.cells import Row, place_in_file
from worker.files.numbers import DecimalMark
from worker.files.tables import Table

TIMES = ("workload", "nominal_time", "fixed_time")


class FigureReader:
    def __init__(
        self, table: Table, columns: dict[str, int], decimal: DecimalMark | None, time_unit: str | None
    ) -> None:
        self._table, self._columns = table, columns
        self.unit = time_unit if time_unit and time_unit in SECONDS_PER else "hours"
        self.saw_durations = False
        self._readings = {
            field: [numbers.readings(row.cells[column]) if column < len(row.cells) else {} for row in table.rows]
            for field, column in columns.items()
        }
        # The first cell that leaves no doubt sets its column's mark; cells that disagree are reported.
        shown = {field: numbers.first_mark_shown(found) for field, found in self._readings.items()}
        overall = self._overall_mark({mark for mark in shown.values() if mark})
        self._marks = {field: decimal or shown[field] or overall for field in columns}

    def _overall_mark(self, shown: set[DecimalMark]) -> DecimalMark | None:
        if shown:
            return shown.pop() if len(shown) == 1 else None
        # Where commas part the cells and no number holds one, 1.234 is a decimal.
        texts = (row.text(column) for column in self._columns.values() for row in self._table.rows)
        return "point" if self._table.delimiter == "," and not any("," in text for text in texts) else None

    def read(self, index: int) -> tuple[dict[str, float], list[Error]]:
        """A row's figures by field, and its faults."""
        row, header = self._table.rows[index], self._table.header
        if self._table.delimiter and any(row.cells[len(header.cells) :]):
            message = "has more cells than the header; put quotes around a value that holds the separator"
            return {}, [error("ragged_row", f"row {row.number}", message)]
        figures, faults = {}, []
        for field, column in self._columns.items():
            if text := row.text(column):
                try:
                    figures[field] = self._figure(field, row, self._readings[field][index])
                except ValueError as fault:
                    faults.append(error("bad_number", place_in_file(row.number, header.text(column)), str(fault), text))
        return figures, faults

    def _figure(self, field: str, row: Row, found: dict[DecimalMark, float]) -> float:
        seconds = None if found or field not in TIMES else numbers.seconds_of(row.cells[self._columns[field]])
        self.saw_durations |= seconds is not None
        value = numbers.settled(found, self._marks[field]) if seconds is None else seconds / SECONDS_PER[self.unit]
        if value < 0:
            raise ValueError("must not be negative; correct it, or leave the row out")
        return value
