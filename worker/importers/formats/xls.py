"""Excel 97 workbooks."""

import io
from typing import Any

from worker.importers.cells import Cell, Merge, Row, Sheet, SizeGuard, trimmed
from worker.importers.formats.excel_numbers import NumberFormat, number_format, numeric_cell

# Formats below this number are Excel's own, and the file need not spell them out.
_FIRST_CUSTOM_FORMAT = 164


def read_xls(data: bytes) -> list[Sheet]:
    """Every worksheet."""
    import xlrd  # Seldom needed.

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    formats = [_number_format(book, style.format_key) for style in book.xf_list]

    def convert(cell: Any) -> Cell:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return numeric_cell(float(cell.value), formats[cell.xf_index], counts_from_1904=bool(book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        return trimmed(cell.value)

    guard = SizeGuard()
    sheets = []
    for index in range(book.nsheets):
        source = book.sheet_by_index(index)
        sheet = Sheet(name=source.name, is_visible=not source.visibility)
        for first_row, past_last_row, column, _ in source.merged_cells:
            sheet.merges.append(Merge(column, first_row + 1, past_last_row))
        hidden_rows = {row for row, info in source.rowinfo_map.items() if info.hidden}
        for row in range(source.nrows):
            cells = [convert(cell) for cell in source.row(row)]
            guard.add_row(sheet, Row(row + 1, cells, is_hidden=row in hidden_rows))
        book.unload_sheet(index)
        sheets.append(sheet)
    return sheets


def _number_format(book: Any, format_id: int) -> NumberFormat:
    built_in = number_format(format_id, None)
    if format_id not in book.format_map or (format_id < _FIRST_CUSTOM_FORMAT and built_in.has_time):
        return built_in
    return number_format(format_id, book.format_map[format_id].format_str)
