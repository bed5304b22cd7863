"""Excel workbooks.

They are read with openpyxl, since it alone tells an error such as #N/A from an empty cell, and gives
the number format by which 123 is shown as 000123.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from typing import Any

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers.cells import (
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    Cell,
    Number,
    Row,
    Sheet,
    check_size,
    too_large,
    trimmed,
)

_DIGIT_MASK = re.compile(r'(?:"([^"0]*)")?(0[0\\-]*0)')  # 000000, 000\-000 or "WO-"0000
_UNCALCULATED = re.compile(rb'(?<!"str")><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
# openpyxl warns of features that it would drop on saving, which we never do.
warnings.filterwarnings("ignore", module="openpyxl")


def read_workbook(data: bytes, name: str | None) -> dict[str, Sheet]:
    """The sheet of this name, or every visible sheet that is not empty."""
    from openpyxl import load_workbook  # Slow to import, and seldom needed.

    try:
        notes = _look_over(data)
        with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as book:
            read = _read_sheets(_chosen(book.worksheets, name))
    except InvalidInput:
        raise
    except Exception as exc:  # A damaged file surfaces as almost any kind.
        message = f"cannot be read as an xlsx workbook ({type(exc).__name__}); save it again as xlsx or CSV"
        raise invalid("unknown_format", "file", message) from None
    return {title: sheet._replace(notes=notes) for title, sheet in read.items() if sheet.rows}


def _look_over(data: bytes) -> list[str]:
    """Refuse what is too large by counting tags, since parsing them takes a hundred times as long."""
    notes = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile reads no further than these declared sizes.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large(f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        for xml in (archive.read(part) for part in archive.infolist() if part.filename.endswith(".xml")):
            rows = xml.split(b"</row>", MAX_ROWS + 1)
            check_size(rows=len(rows) - 1, cells=max(xml.count(b"<") // 6, xml.count(b"<si")))
            check_size(columns=max(row.count(b"<c") for row in rows[:-1] or [b""]))
            if _UNCALCULATED.search(xml):
                notes = ["Some formulas have no saved value, and were read as empty; save the workbook from Excel."]
    return notes


def _chosen(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.strip().casefold()]:
        return named
    titles = ", ".join(repr(sheet.title) for sheet in sheets[:50])
    raise invalid("unknown_sheet", "sheet", f"the workbook has no such sheet; it has {titles}", name)


def _read_sheets(sheets: list[Any]) -> dict[str, Sheet]:
    seen = 0

    def rows(sheet: Any) -> Iterator[Row]:
        nonlocal seen
        sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
        for number, cells in enumerate(sheet.iter_rows(), 1):
            seen += len(cells) or 1
            check_size(cells=seen)
            values = ["" if cell.value is None else _cell(cell) for cell in cells]
            if any(value != "" for value in values):
                yield Row(number, values)

    return {sheet.title: Sheet(list(rows(sheet)), []) for sheet in sheets}


def _cell(cell: Any) -> Cell:
    match value := cell.value:
        case bool():
            return str(value).upper()
        case int() | float():
            return Number(float(value), _as_shown(value, cell.number_format or ""))
        case timedelta():
            return value
        case time():
            return datetime.combine(date.min, value) - datetime.min  # noqa: DTZ901
        case datetime() if value.year == 1900:  # 24 hours or more, in a cell formatted as a time of day
            return value - datetime(1899, 12, 31)  # noqa: DTZ001
        case datetime():
            return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return trimmed(str(value))


def _as_shown(value: float, number_format: str) -> str:
    if value != int(value):
        return f"{value:.15g}"
    digits = str(int(value))
    mask = _DIGIT_MASK.fullmatch(number_format)
    if value < 0 or not mask or len(digits) > mask[2].count("0"):
        return digits
    padded = iter(digits.zfill(mask[2].count("0")))
    return (mask[1] or "") + "".join(next(padded) if sign == "0" else sign for sign in mask[2].replace("\\", ""))
