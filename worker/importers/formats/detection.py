"""Which format a file has. Its content decides, since exports often carry the wrong ending."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers.cells import MAX_FILE_BYTES, Sheet, check_size, too_large
from worker.importers.errors import Gravity, Note
from worker.importers.formats import ods, xls, xlsx
from worker.importers.formats.decoding import decode
from worker.importers.formats.delimited import HeaderScore, read_delimited
from worker.importers.formats.markup import declared_encoding, read_markup
from worker.importers.formats.zipped_xml import Package, count_tags

_ZIP_MARK = b"PK\x03\x04"
_COMPOUND_FILE_MARK = b"\xd0\xcf\x11\xe0"
_FLAT_ODS = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]*>\s*)*<office:document[\s>-]")
_TABLE_TAG = re.compile(r"<(?:\w+:)?table[\s>]", re.IGNORECASE)


def read_sheets(data: bytes, encoding: str | None, header_score: HeaderScore) -> list[Sheet]:
    """All of a file's sheets, with a merged cell's value in each row that it spans. Raises `InvalidInput`."""
    if len(data) > MAX_FILE_BYTES:
        raise too_large(f"the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    if data.startswith(_ZIP_MARK):
        sheets = _read_workbook(_read_zipped, data, "an xlsx or ods workbook")
    elif data.startswith(_COMPOUND_FILE_MARK):
        sheets = _read_workbook(xls.read_xls, data, "an xls workbook, and may have a password")
    elif _FLAT_ODS.match(data):
        count_tags(data)
        sheets = _read_workbook(ods.read_ods, data, "a flat ods workbook")
    else:
        sheets = _read_text(data, encoding, header_score)
    for sheet in sheets:
        _spread_merged_cells(sheet)
    return sheets


def _read_zipped(data: bytes) -> list[Sheet]:
    package = Package(data)
    if package.has(ods.CONTENT):
        return ods.read_ods(package.read(ods.CONTENT))
    return xlsx.read_xlsx(package)


def _read_workbook(read: Callable[[bytes], list[Sheet]], data: bytes, kind: str) -> list[Sheet]:
    try:
        return read(data)
    except InvalidInput:
        raise
    except Exception:  # A damaged file surfaces as almost any kind.
        raise invalid("unknown_format", "file", f"cannot be read as {kind}; save it again as xlsx or CSV") from None


def _read_text(data: bytes, encoding: str | None, header_score: HeaderScore) -> list[Sheet]:
    text, inferred = decode(data, encoding or declared_encoding(data))
    if text.lstrip().startswith("<") and _TABLE_TAG.search(text):
        sheets = read_markup(text)
    else:
        sheets = [read_delimited(text, header_score)]
    if inferred:
        for sheet in sheets:
            text = f"The file does not state its encoding, and was read as {inferred}"
            sheet.notes.append(Note(text, gravity=Gravity.CHECK))
    return sheets


def _spread_merged_cells(sheet: Sheet) -> None:
    row_numbers = [row.number for row in sheet.rows]
    cell_count = 0
    for merge in sheet.merges:
        rows = sheet.rows[bisect_left(row_numbers, merge.first_row) : bisect_right(row_numbers, merge.last_row)]
        cell_count += len(rows) * (merge.column + 1)
        check_size(columns=merge.column, cells=cell_count // 4)
        if not rows or rows[0].number != merge.first_row:
            continue
        for row in rows[1:]:
            row.put(merge.column, rows[0].cell(merge.column))
            row.merged_from_above |= {merge.column}
