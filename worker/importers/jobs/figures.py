"""From a row's cells to a job's fields, apart from its id."""

from collections.abc import Mapping
from functools import partial

from api_schemas import Error, InvalidInput
from api_schemas.errors import invalid
from api_schemas.field_specs import LIST_FIELDS
from api_schemas.job_list import ReadingChoices
from api_schemas.types import DecimalMark, RawObject
from worker.importers import vocabulary
from worker.importers.cells import Row, Uncalculated, place_in_file
from worker.importers.errors import Note
from worker.importers.jobs.deadlines import DeadlineReader
from worker.importers.jobs.times import SIZES, TIMES, TimeReader, UnitSettings
from worker.importers.shape.tables import Table
from worker.importers.values import numbers

UNCALCULATED = "is a formula that was never calculated; open the workbook in Excel, let it calculate, and save it"

_DASHES = ("-", "–", "—")
_TEXT_FIELDS = {name for name, spec in LIST_FIELDS.items() if spec.kind in ("text", "choice")}
_FLAG_FIELDS = {name for name, spec in LIST_FIELDS.items() if spec.kind == "flag"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class FigureReader:
    """Reads the rows of `table`, which together settle the decimal mark. The `unfiltered` ones settle the dates."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, int],
        choices: ReadingChoices,
        units: UnitSettings,
        unfiltered: list[Row],
    ) -> None:
        self._table = table
        self._columns = {field: column for field, column in columns.items() if field != "unit"}
        self._headers = {field: table.header.text(column) for field, column in self._columns.items()}
        self.times = TimeReader(table, columns, units)
        self._deadlines = None
        if "deadline" in columns:
            texts = [row.text(columns["deadline"]) for row in unfiltered]
            self._deadlines = DeadlineReader(self._headers["deadline"], texts, choices.date_order, self.times)
        self._marks = self._decimal_marks(choices.decimal)

    @property
    def notes(self) -> list[Note]:
        """What was assumed in the rows read so far."""
        return self.times.notes + (self._deadlines.notes if self._deadlines else [])

    def read(self, row: Row) -> tuple[RawObject, list[Error]]:
        """A row's fields, and its errors."""
        job = {}
        errors = []
        for field, column in self._columns.items():
            try:
                value = self._value(field, row, column)
            except InvalidInput as exc:
                errors += exc.errors
                continue
            if value is not None:
                job[field] = value
        if "quantity" in self._columns and not errors:
            errors += self._multiply(job, row)
        return job, errors

    def _value(self, field: str, row: Row, column: int) -> object:
        text = row.text(column)
        place = place_in_file(row.number, self._headers[field])
        if isinstance(row.cell(column), Uncalculated):
            raise invalid("uncalculated_formula", place, UNCALCULATED, text)
        # Reports print a dash for nothing: no time, or no limit. A merged time counts once.
        is_empty = not text or (text in _DASHES and field not in TIMES)
        if is_empty or (field in TIMES and column in row.merged_from_above):
            return None
        if field in _TEXT_FIELDS:
            return text
        if field in _FLAG_FIELDS:
            return _FLAGS.get(text.casefold(), text)
        settle = partial(numbers.settled, mark=self._marks[field], place=place, text=text)
        if field == "deadline" and self._deadlines:
            return self._deadlines.read(row, column, settle)
        value = self.times.read(field, row, settle) if field in TIMES else settle(numbers.readings(row.cell(column)))
        if value < 0:
            raise invalid("bad_number", place, "must not be negative; correct it, or leave the row out", text)
        return value

    def _multiply(self, job: RawObject, row: Row) -> list[Error]:
        """The quantity multiplies the time, and not the set-up, unless there is nothing left to make."""
        quantity = job.pop("quantity", None)
        sizes = [size for size in SIZES if size in job]
        if quantity is None and sizes:
            place = place_in_file(row.number, self._headers["quantity"])
            return invalid("missing", place, "is empty; fill it in, or delete the row").errors
        for size in sizes:
            job[size] *= quantity / vocabulary.pieces_per_time(self._headers[size])
        if quantity == 0:
            job.pop("fixed_time", None)
        return []

    def _decimal_marks(self, chosen: DecimalMark | None) -> dict[str, DecimalMark | None]:
        """The first cell that leaves no doubt sets its column's mark. A column with none follows the others."""
        if chosen:
            return dict.fromkeys(self._columns, chosen)
        rows = self._table.rows
        shown: dict[str, DecimalMark | None] = dict.fromkeys(self._columns)
        numeric = {field: column for field, column in self._columns.items() if field not in _TEXT_FIELDS}
        for field, column in numeric.items():
            shown[field] = numbers.first_mark_shown(numbers.readings(row.cell(column)) for row in rows)
        marks = {mark for mark in shown.values() if mark}
        overall = None
        if len(marks) == 1:
            [overall] = marks
        elif not marks and self._table.delimiter == ",":
            # Where commas part the cells and no number holds one, 1.234 is a decimal.
            has_commas = any("," in row.text(column) for column in numeric.values() for row in rows)
            overall = None if has_commas else "point"
        return {field: mark or overall for field, mark in shown.items()}
