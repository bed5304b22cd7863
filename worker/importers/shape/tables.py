"""A sheet of any kind, as a header and the rows below it."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from api_schemas import InvalidInput
from api_schemas.errors import capped, invalid, make_error
from api_schemas.job_list import Recipe
from worker.importers.cells import Row, Sheet
from worker.importers.errors import Advice, Gravity, Note, Remedy, needs_choice
from worker.importers.shape.headers import HEADER_WITHIN, Header, figure_columns, find_header
from worker.importers.shape.routing import Routing
from worker.importers.shape.wanted import Wanted
from worker.importers.values import numbers


class Origin(NamedTuple):
    """Where a column comes from. Those of one origin share a decimal mark."""

    name: str
    delimiter: str | None


@dataclass(frozen=True, kw_only=True)
class Join:
    """What is known of a table that was made of orders and their routings or times. Each of its rows is a job's."""

    routing: Routing
    machine: int | None
    lists_choices: bool  # Then a step's rows are a choice of machines, however else they differ.
    unrouted: list[str]  # the open orders that found no row


@dataclass(frozen=True, kw_only=True)
class Table:
    """`header_rows` are the file's own rows that `header` was made from. A printed list repeats them on each page."""

    header: Row
    rows: list[Row]
    notes: list[Note]
    header_rows: list[Row] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # the texts above the header
    delimiter: str | None = None
    origins: Mapping[int, Origin] = field(default_factory=dict)  # by column, if there are several
    join: Join | None = None

    def origin(self, column: int) -> Origin:
        """Where a column comes from."""
        return self.origins.get(column, Origin("", self.delimiter))


def table_of(sheet: Sheet, wanted: Wanted) -> Table:
    """A sheet's likeliest header, and the rows below it."""
    if not sheet.rows:
        return Table(header=Row(0, []), rows=[], notes=[])
    header, places = (
        Header(sheet.rows[0], range(1)) if sheet.starts_with_its_header else find_header(sheet.rows, wanted)
    )
    header_rows = sheet.rows[places.start : places.stop]
    notes = list(sheet.notes)
    if len(header_rows) > 1:
        text = f"Rows {header_rows[0].number} to {header_rows[-1].number} were read as one header"
        notes.append(Note(text, gravity=Gravity.ROUTINE))
    return Table(
        header=header,
        header_rows=header_rows,
        titles=[text for row in sheet.rows[: places.start] for text in row.texts()[:3] if text],
        rows=sheet.rows[places.stop :],
        notes=notes,
        delimiter=sheet.delimiter,
    )


def job_table_of(sheet: Sheet, wanted: Wanted, recipe: Recipe) -> Table:
    """As `table_of`, for a job list. One number to a line needs no header. Raises `InvalidInput`."""
    if not sheet.rows:
        raise invalid("empty_file", "file", "is empty; it needs a header row and a row for each job")
    if all(len(row.cells) == 1 and numbers.readings(row.cells[0]) for row in sheet.rows[:HEADER_WITHIN]):
        if not recipe.decimal and all(re.fullmatch(r"\d+,\d+", row.text(0)) for row in sheet.rows):
            cause = "could hold ids and workloads, or decimal commas; add a header row, or if these are numbers"
            raise needs_choice("no_column", "file", cause, Advice(Remedy.PICK_DECIMAL_MARK), sheet.rows[0].text(0))
        return Table(header=Row(0, [wanted.sizes[0]]), rows=sheet.rows, notes=sheet.notes, delimiter=sheet.delimiter)
    table = table_of(sheet, wanted)
    if lacks_a_header(table, wanted):
        message = f"has no header, as row {table.header.number} is like those below it; add one, such as Job, Run hours"
        raise invalid("no_column", "file", message)
    return table


def lacks_a_header(table: Table, wanted: Wanted) -> bool:
    """Whether the likeliest header has figures just where the next row does, and no name that we know."""
    figures = figure_columns(table.header)
    is_like_the_next = bool(figures) and any(figure_columns(row) >= figures for row in table.rows[:1])
    return is_like_the_next and not wanted.score(table.header, with_digits=False) and bool(table.header.text(0))


def refuse_ragged_rows(table: Table, rows: list[Row]) -> None:
    """Raises `InvalidInput` for rows of a text file whose cells may have slipped into other columns."""
    if table.delimiter is None:
        return
    width = len(table.header.cells)
    if table.delimiter == " ":
        ragged = [row for row in rows if len(row.cells) != width]
        message = "does not keep to the header's columns; export the list as CSV or xlsx"
    else:
        # Some programs end every row with a separator.
        lengths = Counter(len(row.cells) for row in rows)
        commonest = min(lengths, key=lambda length: (-lengths[length], length), default=0)
        ragged = [row for row in rows if len(row.cells) > max(width, commonest) or any(row.cells[width:])]
        message = "has more cells than the header; put quotes around a value that holds the separator"
    if ragged:
        raise InvalidInput(capped(make_error("ragged_row", f"row {row.number}", message) for row in ragged))
