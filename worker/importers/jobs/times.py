"""The unit of every time in a job list. It is worked out here and nowhere else.

A cell's own unit counts first, as in 6:19 or 45 min. Then comes a column of units, then the header. A set-up time
with none of these has the unit of the job's time, and that has the plan's. All are converted to the plan's unit.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta

from api_schemas.errors import invalid
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Advice, Note, Remedy
from worker.importers.shape.columns import mostly
from worker.importers.shape.tables import Table
from worker.importers.values import durations, numbers
from worker.importers.vocabulary import Role, time_unit_named

SIZES = ("workload", "nominal_time")
TIMES = (*SIZES, "fixed_time")

Settle = Callable[[numbers.Readings], float]


@dataclass(frozen=True, kw_only=True)
class UnitSettings:
    """What the request says that bears on units."""

    time_unit: TimeUnit | None = None
    prefers_hours: bool = False  # to the header's unit. It is so when no figure of the request depends on the unit.
    has_shifts: bool = False


class TimeReader:
    """Reads the time columns, and keeps notes on what it assumed. `unit` is the plan's."""

    def __init__(self, table: Table, columns: Mapping[str, int], settings: UnitSettings) -> None:
        self._settings = settings
        self._columns = {field: columns[field] for field in TIMES if field in columns}
        self._headers = {field: table.header.text(column) for field, column in self._columns.items()}
        self._layouts = {field: vocabulary.clock_layout_in(header) for field, header in self._headers.items()}
        self._stated = {
            field: self._layouts[field] or vocabulary.time_unit_in(header) for field, header in self._headers.items()
        }
        self._size_unit = next((self._stated[size] for size in SIZES if self._stated.get(size)), None)
        self._is_per_piece = "quantity" in columns
        self._header_row = table.header
        self._notes: dict[Note, None] = {}  # in order, and each once
        self.unit_columns = self._find_unit_columns(table, columns.get("unit"))
        self.unit: TimeUnit = settings.time_unit or self._size_unit or "hours"
        if settings.prefers_hours and not settings.time_unit and self.unit != "days":
            self.unit = "hours"
        for header in self._headers.values():
            if vocabulary.is_throughput(header):
                raise invalid("no_column", "column", "counts pieces per time; give the time per piece instead", header)

    @property
    def notes(self) -> list[Note]:
        """What was assumed or converted in the cells read so far."""
        return list(self._notes)

    @property
    def is_unit_known(self) -> bool:
        """Whether the file or the user has named any unit."""
        return bool(self._settings.time_unit or any(self._stated.values()) or self._notes)

    def read(self, field: str, row: Row, settle: Settle) -> float:
        """A cell's time in the plan's unit. Raises `InvalidInput`."""
        cell = row.cell(self._columns[field])
        readings = numbers.readings(cell)
        if self._layouts[field] and isinstance(cell, str) and re.fullmatch(r"\d+[.,][0-5]\d", cell):
            message = "could be a decimal, or have its colon mistyped; write it with a colon"
            raise invalid("bad_number", place_in_file(row.number, self._headers[field]), message, cell)
        parts = [] if readings else self._duration(field, row)
        if not parts:
            amount = settle(readings)
            return amount and self.converted(amount, self._unit_of_number(field, row), self._headers[field])
        amounts = [self.converted(settle(part.amount), part.unit) for part in parts]
        return sum(amounts)

    def converted(self, amount: float, unit: TimeUnit, header: str = "") -> float:
        """An amount of time in the plan's unit. With its column's header, a conversion gets a note."""
        if unit == self.unit:
            return amount
        if "days" in (unit, self.unit):
            if self._settings.has_shifts:
                message = "some times are in days, whose hours depend on the shifts; give them in hours"
                raise invalid("conflicting_fields", "time_unit", message)
            self._note("A day was taken as 24 hours of work")
        if header:
            self._note(f"{header!r} was converted from {unit} to {self.unit}")
        return amount * SECONDS_PER[unit] / SECONDS_PER[self.unit]

    def _duration(self, field: str, row: Row) -> list[durations.Part]:
        column = self._columns[field]
        header = self._headers[field]
        cell = row.cell(column)
        layout = self._layouts[field]
        is_bare_clock = durations.is_bare_clock(cell)
        # Excel takes 7:30 for hours, whatever the header says.
        was_misread = isinstance(cell, timedelta) and cell >= timedelta(hours=1) and not cell.seconds % 60
        if (is_bare_clock and self._is_per_piece and not layout) or (was_misread and layout == "minutes"):
            message = "could start with hours or with minutes; write it as text, under a header with (hh:mm) or (mm:ss)"
            raise invalid("bad_number", place_in_file(row.number, header), message, row.text(column))
        parts = durations.parts_of(cell, layout or "hours")
        if is_bare_clock and not layout:
            self._note(
                f"Times such as 6:19 under {header!r} were read as hours and minutes, and are given in {self.unit}"
            )
        elif parts:
            self._note(f"The durations under {header!r} are given in {self.unit}")
        return parts

    def _unit_of_number(self, field: str, row: Row) -> TimeUnit:
        header = self._headers[field]
        if field in self.unit_columns:
            column = self.unit_columns[field]
            unit_header = self._header_row.text(column)
            unit = time_unit_named(row.text(column))
            if unit is None:
                message = "is not a unit of time; write h, min or s"
                raise invalid("bad_number", place_in_file(row.number, unit_header), message, row.text(column))
            self._note(f"{header!r} has its units from {unit_header!r}")
            return unit
        stated = self._stated[field]
        if stated:
            return stated
        assumed = self._size_unit if field == "fixed_time" and self._size_unit else self.unit
        # A list in which nothing has a unit is in the planner's own, whatever that is.
        has_units = self._settings.prefers_hours or self.unit_columns or any(self._stated.values())
        is_told_with_the_size = field == "fixed_time" and not self._size_unit
        if has_units and assumed != self._settings.time_unit and not is_told_with_the_size:
            advice = None if self._size_unit else Advice(Remedy.SET_FIELD, "time_unit")
            self._note(f"{header!r} states no unit, and was taken as {assumed}", advice)
        return assumed

    def _find_unit_columns(self, table: Table, chosen: int | None) -> dict[str, int]:
        """By field. One column serves all times whose header has no unit. Of several, each serves its neighbour."""
        unstated = [field for field, unit in self._stated.items() if not unit]
        if chosen is not None:
            return dict.fromkeys([*unstated, *(size for size in SIZES if size in self._columns)], chosen)
        found = [column for column in range(min(len(table.header.cells), 200)) if _holds_units(table, column)]
        neighbours = {field: self._columns[field] + 1 for field in unstated if self._columns[field] + 1 in found}
        if len(found) == 1:
            # A column of units right after some other time, such as the queue time, is that one's.
            left = found[0] - 1
            is_anothers = left not in self._columns.values() and _speaks_of_time(table.header.text(max(left, 0)))
            return {} if is_anothers else dict.fromkeys(unstated, found[0])
        return neighbours

    def _note(self, text: str, advice: Advice | None = None) -> None:
        self._notes[Note(text, advice)] = None


def _holds_units(table: Table, column: int) -> bool:
    """Day may be a shift, S a size and m metres, so such cells count only under a header that speaks of units."""
    if not mostly(table, column, lambda cell: isinstance(cell, str) and time_unit_named(cell)):
        return False
    texts = {row.text(column).casefold() for row in table.rows[:200]} - {""}
    header = table.header.text(column)
    if not header or vocabulary.has_word_of(header, Role.UNIT):
        return texts != {"m"}
    return any(len(text) > 1 and time_unit_named(text) not in (None, "days") for text in texts)


def _speaks_of_time(header: str) -> bool:
    return vocabulary.has_word_of(header, Role.TIME) or vocabulary.role_of(header) is Role.SETUP
