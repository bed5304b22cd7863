"""Excel workbooks in Open XML, both the usual kind and the strict one."""

import posixpath
import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from functools import lru_cache
from xml.etree.ElementTree import Element

from worker.importers.cells import Cell, Merge, Row, Sheet, SizeGuard, Uncalculated, check_size, trimmed
from worker.importers.formats.excel_numbers import (
    EXCEL_DAY_ZERO,
    NumberFormat,
    date_or_duration,
    number_format,
    numeric_cell,
)
from worker.importers.formats.zipped_xml import Package, attributes
from worker.importers.values import durations

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)")
_PLAIN = NumberFormat()


@dataclass(kw_only=True)
class _Workbook:
    """What the cells of all sheets refer to."""

    strings: list[str] = field(default_factory=list)
    formats: dict[str, NumberFormat] = field(default_factory=dict)  # by style
    counts_from_1904: bool = False
    wants_calculating: bool = False


def read_xlsx(package: Package) -> list[Sheet]:
    """Every worksheet."""
    main_part = next(part for kind, part in _related_parts(package, "").values() if kind == "officeDocument")
    related = _related_parts(package, main_part)
    workbook = _Workbook()
    for kind, part in related.values():
        if kind == "sharedStrings" and package.has(part):
            workbook.strings = [_rich_text(item) for item in package.elements(part, "si")]
        elif kind == "styles" and package.has(part):
            workbook.formats = _formats(package, part)

    sheets_by_part = {}
    for element in package.elements(main_part, "workbookPr", "calcPr", "sheet"):
        values = attributes(element)
        workbook.counts_from_1904 |= values.get("date1904") in _TRUE
        workbook.wants_calculating |= values.get("fullCalcOnLoad") in _TRUE
        if element.tag == "sheet":
            kind, part = related[values["id"]]
            if kind == "worksheet":
                sheets_by_part[part] = Sheet(name=values["name"], is_visible=values.get("state") in (None, "visible"))
    guard = SizeGuard()
    for part, sheet in sheets_by_part.items():
        _fill_sheet(sheet, package, part, workbook, guard)
    return list(sheets_by_part.values())


def _related_parts(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """The kind and name of each part that this one refers to, by the id that it uses."""
    folder, name = posixpath.split(part)
    related = {}
    for element in package.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
        kind = posixpath.basename(element.attrib["Type"])
        target = posixpath.normpath(posixpath.join(folder, element.attrib["Target"]))
        related[element.attrib["Id"]] = (kind, target.lstrip("/"))
    return related


def _formats(package: Package, part: str) -> dict[str, NumberFormat]:
    codes: dict[int, str | None] = {}
    format_ids: list[int] = []
    for group in package.elements(part, "numFmts", "cellXfs"):
        if group.tag == "numFmts":
            codes = {int(each.attrib["numFmtId"]): each.get("formatCode") for each in group}
        else:
            format_ids = [int(each.get("numFmtId", 0)) for each in group]
    return {str(style): number_format(format_id, codes.get(format_id)) for style, format_id in enumerate(format_ids)}


def _fill_sheet(sheet: Sheet, package: Package, part: str, workbook: _Workbook, guard: SizeGuard) -> None:
    # Programs that do not calculate write 0 for each formula. A real 0 shows in that others of its column are not.
    zero_formulas: dict[int, list[tuple[Row, str]]] = defaultdict(list)
    calculated_columns = set()
    number = 0
    for element in package.elements(part, "row", "mergeCell"):
        if element.tag == "mergeCell":
            corners = _RANGE.fullmatch(element.get("ref", ""))
            if corners:
                sheet.merges.append(Merge(_column_index(corners[1]), int(corners[2]), int(corners[3])))
            continue
        number = int(element.get("r", number + 1))
        row = Row(number, [], is_hidden=element.get("hidden") in _TRUE)
        column = -1
        for cell in element.findall("c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column_index(letters) if letters else column + 1
            if not len(cell):
                continue
            row.put(column, _cell(cell, workbook))
            formula = cell.findtext("f")
            if formula is not None and cell.findtext("v") == "0":
                zero_formulas[column].append((row, formula))
            elif formula is not None and cell.findtext("v"):
                calculated_columns.add(column)
        guard.add_row(sheet, row)

    if workbook.wants_calculating:
        for column in zero_formulas.keys() - calculated_columns:
            for row, formula in zero_formulas[column]:
                row.put(column, Uncalculated(f"={formula}"))


def _cell(cell: Element, workbook: _Workbook) -> Cell:
    kind = cell.get("t", "n")
    value = cell.findtext("v", "").strip()
    if kind == "inlineStr":
        return "".join(_rich_text(text) for text in cell.iterfind("is"))
    if not value:
        formula = cell.findtext("f")
        if formula is None or kind == "str":
            return ""
        return Uncalculated(f"={formula}")
    if kind == "n":
        return numeric_cell(float(value), workbook.formats.get(cell.get("s", "0"), _PLAIN), workbook.counts_from_1904)
    if kind == "s":
        return workbook.strings[int(value)]
    if kind == "b":
        return "TRUE" if value in _TRUE else "FALSE"
    if kind == "d":
        return _iso_cell(value)
    return _unescaped(value)  # a formula's text, or an error such as #N/A


def _iso_cell(value: str) -> Cell:
    """Strict Open XML writes dates, times and durations in ISO 8601."""
    seconds = durations.seconds_of(value.removeprefix("T").removesuffix("Z"))
    if seconds is not None:
        return timedelta(seconds=seconds)
    return date_or_duration(value, EXCEL_DAY_ZERO)


def _rich_text(item: Element) -> str:
    """The runs of a text, without the reading aids that Japanese text carries."""
    runs = [item, *item.iterfind("r")]
    return _unescaped("".join(run.findtext("t", "") for run in runs))


def _unescaped(text: str) -> str:
    """Excel writes a carriage return, for one, as _x000D_."""
    if "_x" in text:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").replace("\r\n", "\n")
    return trimmed(text)


@lru_cache(maxsize=1024)
def _column_index(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha()):
        raise ValueError("not the name of a column")
    count = 0
    for letter in letters.upper()[:4]:
        count = 26 * count + ord(letter) - ord("A") + 1
    check_size(columns=count)
    return count - 1
