"""The unit of every time in a job list. It is worked out here and nowhere else.

A cell's own unit counts first, as in 6:19 or 45 min. Then comes a column of units, then the header. A set-up time
with none of these has the unit of the job's time, and that has the plan's. All are converted to the plan's unit.
"""

import re
from collections.abc import Callable
from datetime import timedelta

from api_schemas.errors import invalid
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file, text_of
from worker.importers.errors import Advice, Gravity, Note, Remedy, needs_choice
from worker.importers.jobs.stated import Stated
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.values import durations, numbers
from worker.importers.vocabulary import mentions, time_unit_named

SIZES = ("workload", "nominal_time")
TIMES = (*SIZES, "fixed_time")
DURATIONS = (*TIMES, "remaining_time", "wait")

Settle = Callable[[numbers.Readings], float]


class TimeReader:
    """Reads the time columns, and keeps notes on what it assumed. `unit` is the plan's."""

    def __init__(self, columns: Columns, settings: Stated) -> None:
        self._settings = settings
        self._columns = {field: columns.by_field[field] for field in DURATIONS if field in columns.by_field}
        self._headers = {field: columns.header(column) for field, column in self._columns.items()}
        self._layouts = {field: vocabulary.clock_layout_in(header) for field, header in self._headers.items()}
        self._stated = {
            field: self._layouts[field] or vocabulary.time_unit_in(header) for field, header in self._headers.items()
        }
        if "wait" in self._headers and not self._stated["wait"] and mentions(self._headers["wait"], "days"):
            self._stated["wait"] = "days"
        self._size_unit = next((self._stated[size] for size in SIZES if self._stated.get(size)), None)
        self._is_per_piece = "quantity" in columns.by_field
        self._has_rate = "rate" in columns.by_field
        self._header_row = columns.table.header
        self._notes: dict[Note, None] = {}  # in order, and each once
        self.unit_columns = self._find_unit_columns(columns)
        self.unit: TimeUnit = settings.time_unit or self._size_unit or "hours"
        if settings.prefers_hours and not settings.time_unit and self.unit != "days":
            self.unit = "hours"
        for header in self._headers.values():
            if role_of(header) is Role.RATE:
                advice = Advice(Remedy.PICK_COLUMNS, "rate", {"rate": header})
                raise needs_choice("no_column", "column", "counts pieces per time, and is no time", advice, header)

    @property
    def notes(self) -> list[Note]:
        """What was assumed or converted in the cells read so far."""
        return list(self._notes)

    @property
    def is_unit_known(self) -> bool:
        """Whether the file or the user has named any unit."""
        return bool(self._settings.time_unit or any(self._stated.values()) or self._notes or self._has_rate)

    def read(self, field: str, row: Row, settle: Settle) -> float:
        """A cell's time in the plan's unit. Raises `InvalidInput`."""
        cell = row.cell(self._columns[field])
        readings = numbers.readings(cell)
        if self._layouts[field] and isinstance(cell, str) and re.fullmatch(r"\d+[.,][0-5]\d", cell):
            message = "could be a decimal, or have its colon mistyped; write it with a colon"
            raise invalid("bad_number", place_in_file(row, self._headers[field]), message, cell)
        parts = [] if readings else self._duration(field, row)
        if not parts:
            amount = settle(readings)
            if not amount:
                return amount
            parts = [durations.Part(numbers.exactly(amount), self._unit_of_number(field, row))]
        if field == "wait":  # It passes on the clock, whatever the shifts.
            seconds = sum(settle(part.amount) * SECONDS_PER[part.unit] for part in parts)
            if parts[0].unit == "days":
                self._note(f"The days under {self._headers[field]!r} were taken as calendar days")
            return seconds / SECONDS_PER[self.unit]
        header = self._headers[field] if readings else ""
        return sum(self.converted(settle(part.amount), part.unit, header) for part in parts)

    def converted(self, amount: float, unit: TimeUnit, header: str = "") -> float:
        """An amount of time in the plan's unit. With its column's header, a conversion gets a note."""
        if unit == self.unit:
            return amount
        if "days" in (unit, self.unit):
            if self._settings.has_shifts:
                message = "some times are in days, whose hours depend on the shifts; give them in hours"
                raise invalid("conflicting_fields", "time_unit", message)
            self._note("A day was taken as 24 hours of work", Gravity.CHECK)
        if header:
            self._note(f"{header!r} was converted from {unit} to {self.unit}", Gravity.ROUTINE)
        return amount * SECONDS_PER[unit] / SECONDS_PER[self.unit]

    def assume_hours(self, header: str) -> TimeUnit:
        """The unit of a rate that names none."""
        self._note(f"{header!r} states no unit, and was taken as pieces an hour", Gravity.CHECK)
        return "hours"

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
            raise invalid("bad_number", place_in_file(row, header), message, row.text(column))
        parts = durations.parts_of(cell, layout or "hours")
        if is_bare_clock and not layout:
            self._note(
                f"Times such as 6:19 under {header!r} were read as hours and minutes, and are given in {self.unit}"
            )
        elif parts:
            self._note(f"The durations under {header!r} are given in {self.unit}", Gravity.ROUTINE)
        return parts

    def _unit_of_number(self, field: str, row: Row) -> TimeUnit:
        header = self._headers[field]
        if field in self.unit_columns:
            column = self.unit_columns[field]
            unit_header = self._header_row.text(column)
            unit = time_unit_named(row.text(column))
            if unit is None:
                message = "is not a unit of time; write h, min or s"
                raise invalid("bad_number", place_in_file(row, unit_header), message, row.text(column))
            self._note(f"{header!r} has its units from {unit_header!r}", Gravity.ROUTINE)
            return unit
        stated = self._stated[field]
        if stated:
            return stated
        assumed = self._size_unit if field not in SIZES and self._size_unit else self.unit
        # A list in which nothing has a unit is in the planner's own, whatever that is.
        has_units = self._settings.prefers_hours or self.unit_columns or any(self._stated.values())
        is_told_with_the_size = field not in SIZES and not self._size_unit
        if has_units and assumed != self._settings.time_unit and not is_told_with_the_size:
            advice = None if self._size_unit else Advice(Remedy.SET_FIELD, "time_unit")
            self._note(f"{header!r} states no unit, and was taken as {assumed}", Gravity.CHECK, advice)
        return assumed

    def _find_unit_columns(self, columns: Columns) -> dict[str, int]:
        """By field. One column serves all times whose header has no unit. Of several, each serves its neighbour."""
        unstated = [field for field, unit in self._stated.items() if not unit]
        if "unit" in columns.by_field:
            served = [*unstated, *(size for size in SIZES if size in self._columns)]
            return dict.fromkeys(served, columns.by_field["unit"])
        width = min(len(self._header_row.cells), 200)
        found = [column for column in range(width) if _holds_units(columns, column)]
        found = [column for column in found if not self._serves_another_time(columns, column)]
        if len(found) == 1 and found[0] - 1 != self._columns.get("wait"):
            return dict.fromkeys(unstated, found[0])
        return {field: self._columns[field] + 1 for field in unstated if self._columns[field] + 1 in found}

    def _serves_another_time(self, columns: Columns, column: int) -> bool:
        """Such as "Lead time unit", or a column of units right after the queue time."""
        if columns.role(column) in (Role.UNRELATED, Role.PERHAPS_WAIT, Role.DEADLINE):
            return True
        left = columns.header(max(column - 1, 0))
        return column - 1 not in self._columns.values() and (
            mentions(left, "time", "lead_time") or role_of(left) is Role.SETUP
        )

    def _note(self, text: str, gravity: Gravity = Gravity.ASSUMED, advice: Advice | None = None) -> None:
        self._notes[Note(text, advice, gravity)] = None


def _holds_units(columns: Columns, column: int) -> bool:
    """Day may be a shift, S a size and m metres, so such cells count only under a header that speaks of units."""
    if not columns.mostly(column, lambda cell: isinstance(cell, str) and time_unit_named(cell)):
        return False
    texts = {text_of(cell).casefold() for cell in columns.sample(column)}
    header = columns.header(column)
    if not header or mentions(header, "unit"):
        return texts != {"m"}
    return any(len(text) > 1 and time_unit_named(text) not in (None, "days") for text in texts)
