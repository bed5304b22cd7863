"""Tables in HTML or in Excel 2003's XML, which many programs save under the ending xls.

The tags are found by a pattern, since `html.parser` takes quadratic time on some damaged files.
"""

import html
import re
from encodings.aliases import aliases

from worker.importers.cells import Merge, Row, Sheet, SizeGuard, check_size, trimmed

_TAG = re.compile(r"<(/?)(?:[a-z]{1,8}:)?([a-z!][\w-]*+)([^<>]*+)>", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\b(\w++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|([^\s"']++))""")
_DECLARED_ENCODING = re.compile(rb"""^\s*<.*?(?:charset|encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE | re.DOTALL)
_HIDDEN_STYLE = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_ROW_TAGS = ("tr", "row")
_CELL_TAGS = ("td", "th", "cell")
_UNSEEN_TAGS = ("script", "style", "comment")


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
        elif is_end:
            builder.end(name)
        else:
            builder.start(name, _attributes(tag[3]))
    builder.end("table")
    return builder.sheets


def _attributes(text: str) -> dict[str, str]:
    return {name.lower(): "".join(values) for name, *values in _ATTRIBUTE.findall(text[:2000])}


def _count(values: dict[str, str], name: str, default: int) -> int:
    text = values.get(name, "")
    if text.isdecimal() and len(text) < 8:
        return int(text)
    return default


class _TableBuilder:
    """Takes tags and text in their order. An end tag may be missing, as HTML allows."""

    def __init__(self) -> None:
        self.sheets = [Sheet()]
        self._guard = SizeGuard()
        self._row: Row | None = None
        self._row_number = 0
        self._next_column = 0
        self._cell: tuple[int, list[str]] | None = None  # its column, and its text so far
        self._spanned_until: dict[int, int] = {}  # the last row's number, by column

    def start(self, tag: str, values: dict[str, str]) -> None:
        if tag == "worksheet":
            self.sheets.append(Sheet(name=html.unescape(values.get("name", ""))))
            self._row_number = 0
            self._spanned_until = {}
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
        if tag in _CELL_TAGS:
            self._end_cell()
        elif tag in (*_ROW_TAGS, "table"):
            self._end_row()

    def add_text(self, text: str) -> None:
        if self._cell:
            self._cell[1].append(text)

    def _start_cell(self, values: dict[str, str]) -> None:
        self._end_cell()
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
        self._cell = (column, [])

    def _end_cell(self) -> None:
        if self._cell and self._row:
            column, pieces = self._cell
            words = html.unescape("".join(pieces)).split()
            self._row.put(column, trimmed(" ".join(words)))
        self._cell = None

    def _end_row(self) -> None:
        self._end_cell()
        if self._row:
            self._row.cells += [""] * (self._next_column - len(self._row.cells))
            self._guard.add_row(self.sheets[-1], self._row)
        self._row = None
