"""Excel sheets that are laid out for A4. Users' text stays text in them."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any

Value = str | float | datetime | None

_FIRST_EXCEL_YEAR = 1901
_WIDEST_COLUMN = 40
_LONGEST_SHEET_NAME = 31
_A4 = 9  # Excel's number for that paper
# A remark is wrapped to the table's width, but that is only known once the rows are written.
_REMARK_LETTERS_A_COLUMN = 10
_LINE_POINTS = 15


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
    rows: Iterable[Sequence[Value]],
) -> Any:
    """Add a table under a title and remarks, and return its sheet. It prints one page wide."""
    sheet = book.add_worksheet(name)
    ruled = {"bottom": 4, "align": "left", "valign": "top", "text_wrap": True}
    plain = book.add_format(ruled)
    decimal = book.add_format(ruled | {"num_format": "0.00"})
    dated = book.add_format(ruled | {"num_format": "ddd yyyy-mm-dd hh:mm"})
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for number, remark in enumerate(remarks, 1):
        sheet.set_row(number, _LINE_POINTS * math.ceil(len(remark) / (_REMARK_LETTERS_A_COLUMN * len(header))))
        sheet.merge_range(number, 0, number, len(header) - 1, "", wrapped)
        sheet.write_string(number, 0, remark, wrapped)
    header_row = len(remarks) + 2
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    for column, text in enumerate(header):
        sheet.write_string(header_row, column, text, bold)

    widths = [max(map(len, text.split()), default=0) for text in header]
    for number, row in enumerate(rows, header_row + 1):
        for column, value in enumerate(row):
            if isinstance(value, datetime):
                sheet.write_datetime(number, column, value, dated)
                widths[column] = max(widths[column], len("Mon 2027-01-18 06:00"))
            elif isinstance(value, int | float):
                sheet.write_number(number, column, value, decimal if value % 1 else plain)
                widths[column] = max(widths[column], len(f"{value:.2f}"))
            elif value:
                sheet.write_string(number, column, value, plain)
                widths[column] = max(widths[column], len(value))
            else:
                sheet.write_blank(number, column, None, plain)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width, _WIDEST_COLUMN) + 2)
    sheet.freeze_panes(header_row + 1, 0)
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.set_margins(left=0.4, right=0.4)
    sheet.set_footer("&L&A&R&P / &N")  # The sheet's name, and the page.
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(header_row)
    return sheet


def excel_value(value: Value) -> Value:
    """A value as a cell can hold it. Excel's dates have no offset, and begin in 1900."""
    if not isinstance(value, datetime):
        return value
    if value.year < _FIRST_EXCEL_YEAR:
        return value.isoformat()
    return value.replace(tzinfo=None)


def excel_deadline(when: Value) -> Value:
    """The end of a day is written as 23:59, since 00:00 of the next would pass for one more day."""
    deadline = excel_value(when)
    if isinstance(deadline, datetime) and deadline.time() == time.min:
        return deadline - timedelta(minutes=1)
    return deadline


def free_sheet_name(wanted: str, book: Any) -> str:
    """A name that Excel allows, and that no sheet has yet."""
    taken = {"history", *(sheet.get_name().lower() for sheet in book.worksheets())}  # Excel keeps that for itself.
    stem = re.sub(r"[][:*?/\\'\x00-\x1f]", "_", wanted)[:25]
    name = stem
    count = 1
    while name.lower() in taken:
        count += 1
        suffix = f" ({count})"
        name = stem[: _LONGEST_SHEET_NAME - len(suffix)] + suffix
    return name
