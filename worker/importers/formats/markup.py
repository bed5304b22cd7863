"""Tables in HTML or in Excel 2003's XML, which many programs save under the ending xls.

The tags are found by a pattern, since `html.parser` takes quadratic time on some damaged files.
"""

import html
import re
from contextlib import suppress
from dataclasses import dataclass, field
from encodings.aliases import aliases

from worker.importers.cells import Cell, Merge, Number, Row, Sheet, SizeGuard, check_size, trimmed
from worker.importers.formats.excel_numbers import EXCEL_DAY_ZERO, date_or_duration, number_format, numeric_cell
from worker.importers.values import dates, durations

_TAG = re.compile(r"<(/?)(?:[a-z]{1,8}:)?([a-z!][\w-]*+)([^<>]*+)>", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\b(\w++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|([^\s"']++))""")
_DECLARED_ENCODING = re.compile(rb"""^\s*<.*?(?:charset|encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE | re.DOTALL)
_HIDDEN_STYLE = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_COMMENT_OR_CDATA = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
# Excel's XML gives these formats by name. Of the other names, none shows more than the number.
_NAMED_FORMATS = {"Date": "yyyy-mm-dd", "Time": "h:mm"}
_ROW_TAGS = ("tr", "row")
_CELL_TAGS = ("td", "th", "cell")
_UNSEEN_TAGS = ("script", "template", "comment")


def declared_encoding(data: bytes) -> str | None:
    """The encoding that a page states, if it is one of the older ones. UTF-8 and UTF-16 show by themselves."""
    declared = _DECLARED_ENCODING.match(data[:2048])
    if not declared:
        return None
    name = declared[1].decode().lower().replace("-", "_")
    codec = aliases.get(name, name)
    if codec not in aliases.values() or codec.startswith(("utf", "ascii")):
        return None
    # Files that name these hold their supersets.
    return {"gb2312": "gb18030", "latin_1": "cp1252", "shift_jis": "cp932"}.get(codec, codec)


def read_markup(text: str) -> list[Sheet]:
    """Every worksheet. The tables of an HTML page make one, since its title often has a table of its own."""
    check_size(cells=text.count("<") // 4)
    text = _COMMENT_OR_CDATA.sub(lambda found: html.escape(found[1] or ""), text)
    builder = _TableBuilder()
    is_unseen = False
    end_of_last_tag = 0
    for tag in _TAG.finditer(text):
        if not is_unseen:
            builder.add_text(text[end_of_last_tag : tag.start()])
        end_of_last_tag = tag.end()
        name = tag[2].lower()
        is_end = bool(tag[1])
        if name in _UNSEEN_TAGS:
            is_unseen = not is_end and not tag[3].endswith("/")
        elif is_unseen:
            continue
        elif is_end:
            builder.end(name)
        else:
            builder.start(name, _attributes(tag[3]))
    builder.end("table")
    return builder.sheets


def _attributes(text: str) -> dict[str, str]:
    return {name.lower(): "".join(values) for name, *values in _ATTRIBUTE.findall(text[:2000])}


def _format_code(name_or_code: str) -> str:
    if re.fullmatch(r"[A-Z][A-Za-z/ ]{3,}", name_or_code):
        return _NAMED_FORMATS.get(name_or_code.split()[-1], "")
    return name_or_code


def _count(values: dict[str, str], name: str, default: int) -> int:
    text = values.get(name, "")
    if text.isdecimal() and len(text) < 8:
        return int(text)
    return default


@dataclass
class _OpenCell:
    """A cell whose end has not come yet."""

    column: int
    format_code: str
    stored_number: str  # In HTML, Excel and LibreOffice put one beside the rounded text.
    kind: str = ""  # In Excel's XML: Number, DateTime or String.
    pieces: list[str] = field(default_factory=list)

    def value(self) -> Cell:
        """A typed number has a decimal point, whatever the texts around it have."""
        text = html.unescape("".join(self.pieces))
        text = trimmed(text if self.kind == "String" else " ".join(text.split()))  # Only HTML runs spaces together.
        if self.kind == "DateTime":
            return date_or_duration(text, EXCEL_DAY_ZERO, number_format(0, self.format_code).has_time)
        with suppress(ValueError):
            if self.kind == "Number":
                return numeric_cell(float(text), number_format(0, self.format_code), counts_from_1904=False)
            if self.stored_number and not dates.readings(text) and not durations.parts_of(text):
                return Number(float(self.stored_number), text)
        return text


class _TableBuilder:
    """Takes tags and text in their order. An end tag may be missing, as HTML allows."""

    def __init__(self) -> None:
        self.sheets = [Sheet()]
        self._guard = SizeGuard()
        self._row: Row | None = None
        self._row_number = 0
        self._next_column = 0
        self._cell: _OpenCell | None = None
        self._is_in_style = False
        self._style = ""  # the last that was declared
        self._format_codes: dict[str, str] = {}  # by style
        self._column_styles: dict[int, str] = {}
        self._declared_columns = 0
        self._spanned_until: dict[int, int] = {}  # the last row's number, by column

    def start(self, tag: str, values: dict[str, str]) -> None:
        if tag == "worksheet":
            self.sheets.append(Sheet(name=html.unescape(values.get("name", ""))))
            self._row_number = 0
            self._spanned_until = {}
            self._column_styles = {}
            self._declared_columns = 0
        elif tag == "style":
            self._is_in_style = True
            self._style = values.get("id", "")
            self._format_codes[self._style] = self._format_codes.get(values.get("parent", "?"), "")
        elif tag == "numberformat":
            self._format_codes[self._style] = _format_code(html.unescape(values.get("format", "")))
        elif tag == "column":
            self._declare_columns(values)
        elif tag == "data" and self._cell:
            self._cell.kind = values.get("type", "")
        elif tag in _ROW_TAGS:
            self._end_row()
            self._row_number = max(_count(values, "index", 0), self._row_number + 1)
            is_hidden = values.get("hidden") == "1" or bool(_HIDDEN_STYLE.search(values.get("style", "")))
            self._row = Row(self._row_number, [], is_hidden)
            self._next_column = 0
        elif tag in _CELL_TAGS and self._row:
            self._start_cell(values)
        elif tag in ("br", "p", "div"):
            self.add_text(" ")

    def end(self, tag: str) -> None:
        if tag == "style":
            self._is_in_style = False
        elif tag in _CELL_TAGS:
            self._end_cell()
        elif tag in (*_ROW_TAGS, "table"):
            self._end_row()

    def add_text(self, text: str) -> None:
        if self._cell and not self._is_in_style:
            self._cell.pieces.append(text)

    def _declare_columns(self, values: dict[str, str]) -> None:
        first = max(self._declared_columns, _count(values, "index", 0) - 1)
        self._declared_columns = first + 1 + _count(values, "span", 0)
        check_size(columns=self._declared_columns)
        self._column_styles |= dict.fromkeys(range(first, self._declared_columns), values.get("styleid", ""))

    def _start_cell(self, values: dict[str, str]) -> None:
        self._end_cell()
        self._is_in_style = False
        column = max(self._next_column, _count(values, "index", 0) - 1)
        while self._spanned_until.get(column, 0) >= self._row_number:
            column += 1
        width = max(_count(values, "colspan", 1), _count(values, "mergeacross", 0) + 1)
        height = max(_count(values, "rowspan", 1), _count(values, "mergedown", 0) + 1)
        self._next_column = column + width
        check_size(columns=self._next_column)
        if height > 1:
            last_row = self._row_number + height - 1
            self.sheets[-1].merges.append(Merge(column, self._row_number, last_row))
            self._spanned_until |= dict.fromkeys(range(column, self._next_column), last_row)
        style = values.get("styleid") or self._column_styles.get(column) or "Default"
        stored_number = values.get("num") or values.get("sdval", "")
        self._cell = _OpenCell(column, self._format_codes.get(style, ""), stored_number)

    def _end_cell(self) -> None:
        if self._cell and self._row:
            self._row.put(self._cell.column, self._cell.value())
        self._cell = None

    def _end_row(self) -> None:
        self._end_cell()
        if self._row:
            self._row.cells += [""] * (self._next_column - len(self._row.cells))
            self._guard.add_row(self.sheets[-1], self._row)
        self._row = None
