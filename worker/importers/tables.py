"""A spreadsheet of either kind, as a header and the rows below it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from api_schemas.errors import invalid
from api_schemas.types import DecimalMark
from worker.importers.cells import MAX_FILE_BYTES, Cell, Row, Sheet, too_large
from worker.importers.columns import Wanted
from worker.importers.delimited import read_delimited
from worker.importers.errors import Remedy, needs_choice
from worker.importers.numbers import readings, seconds_of
from worker.importers.workbook import read_workbook

HEADER_WITHIN = 50  # rows


class Choices(NamedTuple):
    """What the user has said about a file."""

    columns: Mapping[str, Sequence[str]] = {}
    where: Sequence[tuple[str, str]] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None


class Table(NamedTuple):
    header: Row
    rows: list[Row]
    notes: list[str]
    delimiter: str | None


def read_table(data: bytes, wanted: Wanted, choices: Choices) -> Table:
    if len(data) > MAX_FILE_BYTES:
        raise too_large(f"the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise invalid("unknown_format", "file", "is an old xls workbook, or has a password; save it as plain xlsx")
    if data.startswith(b"PK\x03\x04"):
        sheet = _sheet_with_jobs(read_workbook(data, choices.sheet), wanted)
    else:
        sheet = read_delimited(data, choices.encoding, wanted.recognises)
    if not sheet.rows:
        raise invalid("empty_file", "file", "is empty; it needs a header row and a row for each job")
    if all(len(row.cells) == 1 and readings(row.cells[0]) for row in sheet.rows[:HEADER_WITHIN]):  # bare numbers
        if not choices.decimal and all(re.fullmatch(r"\d+,\d+", row.text(0)) for row in sheet.rows):
            message = "could hold ids and workloads, or decimal commas; add a header row, or if these are numbers"
            raise needs_choice("no_column", "file", message, Remedy.PICK_DECIMAL_MARK, sheet.rows[0].text(0))
        return Table(Row(0, [wanted.essential[0]]), sheet.rows, sheet.notes, sheet.delimiter)
    place = _header_place(sheet.rows, wanted)
    return Table(sheet.rows[place], sheet.rows[place + 1 :], sheet.notes, sheet.delimiter)


def _header_place(rows: list[Row], wanted: Wanted) -> int:
    """The first row that names a size column; failing that, the likeliest, so that its headers can be listed."""
    rows, essentials = rows[:HEADER_WITHIN], wanted.essentials()
    figures = [sum(_is_figure(cell) for cell in row.cells[:1000]) for row in rows]
    words = [sum(cell != "" for cell in row.cells[:1000]) - count for row, count in zip(rows, figures, strict=True)]
    names_size = [*(essentials.recognises(row) for row in rows), 0]
    for place in range(len(rows)):
        # A title such as "Workload" is far narrower than the table, or stands right above its header.
        if names_size[place] and words[place] * 2 >= max(words[place:]) and not names_size[place + 1]:
            return place
    tops_figures = [not count and below > 0 for count, below in zip(figures, [*figures[1:], 0], strict=True)]
    return max(range(len(rows)), key=lambda place: (tops_figures[place] and words[place] > 1, words[place]))


def _is_figure(cell: Cell) -> bool:
    return bool(readings(cell)) or seconds_of(cell) is not None


def _sheet_with_jobs(sheets: dict[str, Sheet], wanted: Wanted) -> Sheet:
    if len(sheets) <= 1:
        return next(iter(sheets.values()), Sheet([], []))
    essential = wanted.essentials()
    likely = [
        name for name, sheet in sheets.items() if essential.recognises(sheet.rows[_header_place(sheet.rows, wanted)])
    ]
    if len(likely) != 1:
        names = ", ".join(map(repr, list(sheets)[:50]))
        raise needs_choice("ambiguous_sheet", "sheet", f"the workbook has the sheets {names}", Remedy.PICK_SHEET)
    sheet = sheets[likely[0]]
    return sheet._replace(notes=[*sheet.notes, f"Of several sheets, {likely[0]!r} was read."])
