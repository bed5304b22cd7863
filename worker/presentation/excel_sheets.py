"""Excel sheets that are laid out for A4. Users' text stays text in them."""

import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any, NamedTuple

from worker.presentation.figures import rounded_local_time
from worker.presentation.wording import visible

Value = str | float | datetime | None

_FIRST_EXCEL_YEAR = 1901
_LONGEST_SHEET_NAME = 31  # in UTF-16 code units
_LONGEST_STEM = _LONGEST_SHEET_NAME - len(" (1000)")
_A4 = 9  # Excel's number for that paper
_LINE_POINTS = 15
_HIGHEST_ROW_POINTS = 409
# Widths are Excel's: the number of digits that fit.
_PADDING = 2
_WIDEST_COLUMN = 40
_NARROWEST_TEXT = 12
_DATE_WIDTH = len("Mon 2027-01-18 06:00")
_PAGE_WIDTH = 142  # of A4 in landscape, within the margins
_LEAST_PRINT_SCALE = 0.75  # which makes 11 points a little over 8
_MEASURED_ROWS = 2_000
# The columns that name a row, which a table that is wider than a page repeats on each.
_NAMING_COLUMNS = 2

# The widest table that prints on one page's width, and can still be read.
PRINTABLE_WIDTH = int(_PAGE_WIDTH / _LEAST_PRINT_SCALE)


class SheetRow(NamedTuple):
    """A table's row. `aside` is text that no column has room for, and gets a line of its own under the cells."""

    cells: Sequence[Value]
    aside: str = ""


@contextmanager
def new_workbook(file: io.BytesIO, has_many_sheets: bool = False) -> Iterator[Any]:
    """A workbook to be written row by row. To save memory each sheet is an open file, unless they are many."""
    import xlsxwriter  # Slow to import, and seldom needed.

    with xlsxwriter.Workbook(file, {"in_memory" if has_many_sheets else "constant_memory": True}) as book:
        yield book


def add_sheet(
    book: Any,
    name: str,
    title: str,
    remarks: Sequence[str],
    header: Sequence[str],
    rows: Iterable[SheetRow],
) -> Any:
    """Add a table under a title and remarks, and return its sheet.

    Text is wrapped so that the table prints one page wide at 8 points or more. If even that is too wide, it goes on
    over further pages. A wrapped row is given its height, or LibreOffice may clip it.
    """
    rows = iter(rows)
    measured = list(islice(rows, _MEASURED_ROWS))
    widths = _column_widths(header, [row.cells for row in measured])
    sheet = book.add_worksheet(name)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)

    sheet.set_row(0, 1.4 * _LINE_POINTS)
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for number, remark in enumerate(remarks, 1):
        sheet.set_row(number, _row_points([remark], [sum(widths)]))
        sheet.merge_range(number, 0, number, len(header) - 1, "", wrapped)
        sheet.write_string(number, 0, remark, wrapped)
    header_row = len(remarks) + 2
    sheet.set_row(header_row, _row_points(header, widths))
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    for column, text in enumerate(header):
        sheet.write_string(header_row, column, text, bold)
    _write_rows(book, sheet, header_row + 1, chain(measured, rows), widths)

    sheet.freeze_panes(header_row + 1, 0)
    lay_out_for_a4(sheet, sum(widths))
    sheet.repeat_rows(0, header_row)
    return sheet


def lay_out_for_a4(sheet: Any, width: int) -> None:
    """Set how a sheet prints whose columns have this width in all."""
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.set_margins(left=0.4, right=0.4)
    sheet.set_footer("&L&A&R&P / &N")  # The sheet's name, and the page.
    if width <= PRINTABLE_WIDTH:
        sheet.fit_to_pages(1, 0)
    else:
        sheet.set_print_scale(round(100 * _LEAST_PRINT_SCALE))
        sheet.repeat_columns(0, _NAMING_COLUMNS - 1)
        sheet.print_across()


def column_width(header: str, values: Iterable[Value]) -> int:
    """The width at which none of these values is wrapped, unless it is very long. The header may be."""
    words = header.split()
    header_width = max([len(header) // 3, *map(_width_of, words)]) + 1  # It is bold.
    return min(max([header_width, *map(_width_of, values)]), _WIDEST_COLUMN) + _PADDING


def _column_widths(header: Sequence[str], rows: Sequence[Sequence[Value]]) -> list[int]:
    """Columns of text give way, the one with the fewest lines first, until the table fits the page or none can."""
    columns = [[row[place] for row in rows] for place in range(len(header))]
    widths = list(map(column_width, header, columns))
    longest_texts = {
        place: max(map(_width_of, values), default=0)
        for place, values in enumerate(columns)
        if all(isinstance(value, str | None) for value in values)
    }
    while sum(widths) > PRINTABLE_WIDTH:
        may_give_way = [place for place in longest_texts if widths[place] > _NARROWEST_TEXT]
        if not may_give_way:
            break
        widths[min(may_give_way, key=lambda place: longest_texts[place] / widths[place])] -= 1
    return widths


def _width_of(value: Value) -> int:
    if isinstance(value, datetime):
        return _DATE_WIDTH
    if isinstance(value, int | float):
        return len(f"{value:.2f}" if value % 1 else f"{value:.0f}")
    return math.ceil(sum(map(_letter_width, value or "")))


def _letter_width(letter: str) -> float:
    if letter.isupper():
        return 1.25
    return 2 if unicodedata.east_asian_width(letter) in "WF" else 1


def _row_points(row: Sequence[Value], widths: Sequence[int]) -> int:
    """The height that a row's wrapped text needs."""
    lines = 1
    for value, width in zip(row, widths, strict=False):
        if isinstance(value, str) and ("\n" in value or 2 * len(value) >= width):
            letters_a_line = max(1, width * len(value) // _width_of(value))
            lines = max(lines, sum(len(textwrap.wrap(line, letters_a_line)) or 1 for line in value.splitlines()))
    return min(lines * _LINE_POINTS, _HIGHEST_ROW_POINTS)


def _write_rows(book: Any, sheet: Any, first: int, rows: Iterable[SheetRow], widths: Sequence[int]) -> None:
    wrapped = {"align": "left", "valign": "top", "text_wrap": True}
    ruled = wrapped | {"top": 4}
    plain = book.add_format(ruled)
    decimal = book.add_format(ruled | {"num_format": "0.00"})
    dated = book.add_format(ruled | {"num_format": "ddd yyyy-mm-dd hh:mm"})
    italic = book.add_format(wrapped | {"italic": True})
    number = first
    for cells, aside in rows:
        points = _row_points(cells, widths)
        if points > _LINE_POINTS:
            sheet.set_row(number, points)
        for column, value in enumerate(cells):
            if isinstance(value, datetime):
                sheet.write_datetime(number, column, value, dated)
            elif isinstance(value, int | float):
                sheet.write_number(number, column, value, decimal if value % 1 else plain)
            elif value:
                sheet.write_string(number, column, value, plain)
            else:
                sheet.write_blank(number, column, None, plain)
        number += 1
        if aside:
            sheet.set_row(number, _row_points([aside], [sum(widths[1:])]))
            sheet.merge_range(number, 1, number, len(widths) - 1, "", italic)
            sheet.write_string(number, 1, aside, italic)
            number += 1


def excel_value(value: Value) -> Value:
    """A value as a cell can hold it. Excel's dates have no offset, and begin in 1900.

    A time is rounded to the minute as the pages round it, since a spreadsheet would show it cut off.
    """
    if not isinstance(value, datetime):
        return value
    if value.year < _FIRST_EXCEL_YEAR:
        return value.isoformat()
    return rounded_local_time(value)


def excel_deadline(when: Value) -> Value:
    """The end of a day is written as 23:59, since 00:00 of the next would pass for one more day."""
    deadline = excel_value(when)
    if isinstance(deadline, datetime) and deadline.time() == time.min:
        return deadline - timedelta(minutes=1)
    return deadline


def free_sheet_name(wanted: str, book: Any) -> str:
    """A name that Excel allows, and that no sheet has yet."""
    taken = {"history", *(sheet.get_name().lower() for sheet in book.worksheets())}  # Excel keeps that for itself.
    stem = re.sub(r"[][:*?/\\']", "_", visible(wanted))
    stem = stem.encode("utf-16-le")[: 2 * _LONGEST_STEM].decode("utf-16-le", errors="ignore")
    name = stem
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{stem} ({count})"
    return name
