"""From a row's cells to the values of their columns' fields."""

from functools import partial

from api_schemas import Error, InvalidInput
from api_schemas.errors import invalid
from api_schemas.field_specs import JOB_FIELDS
from api_schemas.job_list import Recipe
from api_schemas.types import DecimalMark, RawObject
from worker.importers import vocabulary
from worker.importers.cells import Row, Uncalculated, place_in_file
from worker.importers.errors import Note
from worker.importers.jobs.moments import MOMENTS, MomentReader
from worker.importers.jobs.stated import Stated
from worker.importers.jobs.times import DURATIONS, SIZES, TIMES, Settle, TimeReader
from worker.importers.shape.columns import Columns
from worker.importers.shape.tables import Origin, Table
from worker.importers.values import dates, numbers
from worker.importers.values.statuses import flag_of

UNCALCULATED = "is a formula that was never calculated; open the workbook in Excel, let it calculate, and save it"

_DASHES = ("-", "–", "—")
_TEXT_FIELDS = {name for name, spec in JOB_FIELDS.items() if spec.kind in ("text", "choice")}
_FLAG_FIELDS = {name for name, spec in JOB_FIELDS.items() if spec.kind == "flag"}
# These are read together with other rows, or serve another column.
_NOT_FIGURES = ("unit", "machine", "after", "parent")


class FigureReader:
    """Reads the `rows`, which together settle the decimal mark. The `unfiltered` ones settle the dates."""

    def __init__(
        self, columns: Columns, rows: list[Row], unfiltered: list[Row], recipe: Recipe, stated: Stated
    ) -> None:
        self._columns = {field: column for field, column in columns.by_field.items() if field not in _NOT_FIGURES}
        self._known_values: dict[object, object] = {}  # Most cells of a column repeat.
        self._spare_deadline = columns.spare_deadline
        self.headers = {field: columns.header(column) for field, column in self._columns.items()}
        self.times = TimeReader(columns, stated)
        self._marks = self._decimal_marks(rows, recipe.decimal, columns.table)
        moments = {
            field: [row.text(self._column_of(field, row)) for row in unfiltered]
            for field in MOMENTS
            if field in self._columns
        }
        orders = dates.possible_orders([text for texts in moments.values() for text in texts], recipe.date_order)
        self._moments = {
            field: MomentReader(field, self.headers[field], texts, orders, self.times, stated.zone)
            for field, texts in moments.items()
        }
        # Whether 0.5 is half or next to nothing shows only in the whole column.
        shares = [row.text(self._columns["done_share"]) for row in rows if "done_share" in self._columns]
        self._shares_are_percent = any(
            text.endswith("%") or min(numbers.readings(text).values(), default=0) > 1 for text in shares
        )
        # What remains is below zero if more was booked than was planned.
        self._may_be_negative = {"remaining_time", "remaining_quantity"} | {
            field for field in (*SIZES, "quantity") if vocabulary.mentions(self.headers.get(field, ""), "remaining")
        }

    @property
    def notes(self) -> list[Note]:
        """What was assumed in the rows read so far."""
        return self.times.notes + [note for reader in self._moments.values() for note in reader.notes]

    def read(self, row: Row) -> tuple[RawObject, list[Error]]:
        """A row's values by field, and its errors."""
        values = {}
        errors = []
        units = tuple(map(row.text, self.times.unit_columns.values()))
        for field in self._columns:
            column = self._column_of(field, row)
            if field in DURATIONS and column in row.merged_from_above:  # A merged time counts once.
                continue
            key = field, row.cell(column), units
            try:
                if key not in self._known_values:
                    self._known_values[key] = self._value(field, row, column)
            except InvalidInput as exc:
                errors += exc.errors
                continue
            value = self._known_values[key]
            if value is not None:
                values[field] = value
        return values, errors

    def _column_of(self, field: str, row: Row) -> int:
        column = self._columns[field]
        if field == "deadline" and self._spare_deadline is not None and not row.text(column):
            return self._spare_deadline
        return column

    def _value(self, field: str, row: Row, column: int) -> object:
        text = row.text(column)
        if not text or (text in _DASHES and field not in TIMES):  # Reports print a dash for no time, or no limit.
            return None
        place = place_in_file(row, self.headers[field])
        if isinstance(row.cell(column), Uncalculated):
            raise invalid("uncalculated_formula", place, UNCALCULATED, text)
        if field in _TEXT_FIELDS:
            return text
        if field in _FLAG_FIELDS:
            flag = flag_of(text)
            return text if flag is None else flag
        settle = partial(numbers.settled, mark=self._marks[field], place=place, text=text)
        if field in self._moments:
            return self._moments[field].read(row, column, settle)
        value = self._number(field, row, column, settle)
        if value < 0 and field not in self._may_be_negative:
            raise invalid("bad_number", place, "must not be negative; correct it, or leave the row out", text)
        return value

    def _number(self, field: str, row: Row, column: int, settle: Settle) -> float:
        if field in DURATIONS:
            return self.times.read(field, row, settle)
        if field == "done_share":
            share = settle(numbers.readings(row.text(column).removesuffix("%").strip()))
            return share / 100 if self._shares_are_percent else share
        return settle(numbers.readings(row.cell(column)))

    def _decimal_marks(
        self, rows: list[Row], chosen: DecimalMark | None, table: Table
    ) -> dict[str, DecimalMark | None]:
        """The first cell that leaves no doubt sets its column's mark. A column with none follows others of its file."""
        if chosen:
            return dict.fromkeys(self._columns, chosen)
        numeric = {field: column for field, column in self._columns.items() if field not in _TEXT_FIELDS}
        shown = {
            column: numbers.first_mark_shown(numbers.readings(row.cell(column)) for row in rows)
            for column in numeric.values()
        }
        overall: dict[Origin, DecimalMark] = {}
        for origin in set(map(table.origin, shown)):
            own = [column for column in shown if table.origin(column) == origin]
            marks = {mark for column in own if (mark := shown[column])}
            if len(marks) == 1:
                [overall[origin]] = marks
            elif (
                not marks and origin.delimiter == "," and not any("," in row.text(each) for each in own for row in rows)
            ):
                overall[origin] = "point"  # Where commas part the cells and no number holds one, 1.234 is a decimal.
        return {
            field: shown.get(column) or overall.get(table.origin(column)) for field, column in self._columns.items()
        }
