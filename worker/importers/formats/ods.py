"""OpenDocument workbooks, as LibreOffice saves them."""

from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from worker.importers.cells import Cell, Merge, Number, Row, Sheet, SizeGuard, Uncalculated, check_size, trimmed
from worker.importers.formats.excel_numbers import date_or_duration, with_unit
from worker.importers.formats.zipped_xml import attributes, elements
from worker.importers.values import durations

CONTENT = "content.xml"

_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_LONGEST_GAP = 100  # spaces
_SPACING = {"s": " ", "tab": "\t", "line-break": "\n"}


def read_ods(content: bytes) -> list[Sheet]:
    """Every sheet, from a workbook's content.xml or from a flat file."""
    guard = SizeGuard()
    hidden_styles = set()
    sheets = []
    sheet = Sheet()
    row_number = 1
    for element in elements(content, "style", "table-row", "table"):
        values = attributes(element)
        if element.tag == "style":
            if any(attributes(properties).get("display") == "false" for properties in element):
                hidden_styles.add(values["name"])
        elif element.tag == "table-row":
            repeats = int(values.get("number-rows-repeated", 1))
            cells = _cells(element, row_number, sheet.merges)
            is_hidden = values.get("visibility", "visible") != "visible"
            if cells:
                check_size(rows=repeats)
                for offset in range(repeats):
                    guard.add_row(sheet, Row(row_number + offset, list(cells), is_hidden))
            row_number += max(repeats, 1)
        else:
            sheet.name = values.get("name", "")
            sheet.is_visible = values.get("style-name") not in hidden_styles
            sheets.append(sheet)
            sheet = Sheet()
            row_number = 1
    return sheets


def _cells(row: Element, row_number: int, merges: list[Merge]) -> list[Cell]:
    """A row's cells up to the last that is not empty. Those that span rows are added to `merges`."""
    cells: list[Cell] = []
    column = 0
    for element in row:
        values = attributes(element)
        repeats = max(int(values.get("number-columns-repeated", 1)), 1)
        cell = _cell(element, values)
        if cell != "" and element.tag != "covered-table-cell":
            check_size(columns=column + repeats)
            cells += [""] * (column - len(cells))
            cells += [cell] * repeats
            rows_spanned = int(values.get("number-rows-spanned", 1))
            if rows_spanned > 1:
                merges.append(Merge(column, row_number, row_number + rows_spanned - 1))
        column += repeats
    return cells


def _cell(element: Element, values: dict[str, str]) -> Cell:
    shown = trimmed("\n".join(_text(paragraph) for paragraph in element.iterfind("p")))
    kind = values.get("value-type")
    if shown.startswith(("#", "Err:")) and "formula" in values:
        return shown
    if kind in ("float", "percentage", "currency"):
        parts = durations.parts_of(shown.partition("/")[0].strip())
        if parts:
            return with_unit(float(values["value"]), parts[-1].unit)
        return Number(float(values["value"]), shown or values["value"])
    if kind == "date":
        return date_or_duration(values["date-value"], _DAY_ZERO)
    if kind == "time":
        seconds = durations.seconds_of(values["time-value"])
        return shown if seconds is None else timedelta(seconds=seconds)
    if kind is None and not shown and "formula" in values and element.find("p") is None:
        return Uncalculated(values["formula"].removeprefix("of:"))
    return shown


def _text(element: Element) -> str:
    pieces = [element.text or ""]
    for child in element:
        repeats = min(int(attributes(child).get("c", 1)), _LONGEST_GAP)
        pieces += [_SPACING[child.tag] * repeats if child.tag in _SPACING else _text(child), child.tail or ""]
    return "".join(pieces)
