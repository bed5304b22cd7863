"""CSV, TSV, and lists that were printed with rules or in aligned columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers.cells import MAX_COLUMNS, Cell, Row, Sheet, check_size, trimmed
from worker.importers.errors import Gravity, note_on_rows

# How many of a row's cells are headers that we look for.
HeaderScore = Callable[[Row], int]

_DELIMITERS = "\t;,|│"
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 100
_DECLARED = re.compile(r'"?sep=([\t;,|])"?[\t;,]*(?=[\r\n])', re.IGNORECASE)
_FIGURE = re.compile(r" ?-?[0-9][0-9.,: ]*")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports keep Excel from dropping leading zeros
_RULE = re.compile(r"(?=.*[-=_─═]{3})[-=_+|: \t\u2500-\u257f]+")
_COMMENT = re.compile(r"#+ |//")
_GAP = re.compile(r" {2,}")


class _Fit(NamedTuple):
    """How well a delimiter suits a text: first by the header that it reveals, then by the rows as wide as that."""

    known_headers: int
    regularity: int


def read_delimited(text: str, header_score: HeaderScore) -> Sheet:
    """A text file's rows. Raises `InvalidInput`."""
    text = text.rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        message = "holds a NUL character, so the file is not plain text; remove it, or save the file as CSV or xlsx"
        raise invalid("unknown_format", f"row {line}", message)
    declared = _DECLARED.match(text)
    if declared:
        return _split(text[declared.end() :], declared[1])
    sample = text[:_SAMPLE_CHARACTERS]
    fits = {delimiter: _fit(sample, delimiter, header_score) for delimiter in _DELIMITERS}
    delimiter = max(fits, key=fits.__getitem__)
    aligned_headers = max(map(header_score, islice(_aligned_rows(sample), _SAMPLE_ROWS)), default=0)
    if aligned_headers > max(fits[delimiter].known_headers, 1):
        check_size(rows=text.count("\n"), cells=len(text) // 8)
        return Sheet(rows=list(_aligned_rows(text)), delimiter=" ")
    return _split(text, delimiter)


def _split(text: str, delimiter: str) -> Sheet:
    filled = text.rstrip(f"{delimiter}\r\n ")  # Excel can write a million empty rows below a table.
    check_size(rows=max(filled.count("\n"), filled.count("\r")), cells=filled.count(delimiter))
    return _without_comments(list(_rows(text[: len(filled) + MAX_COLUMNS], delimiter)), delimiter)


def _without_comments(rows: list[Row], delimiter: str) -> Sheet:
    """A row that starts with "# " or "//" was commented out, unless ids are written so. A header may start with #."""
    first_with_figures = next((row.number for row in rows if any(map(_FIGURE.fullmatch, row.texts()))), 0)
    below = [row for row in rows if row.number >= first_with_figures]
    comments = [row.number for row in below if _COMMENT.match(row.text(0))]
    if not comments or all(row.text(0).startswith(("#", "/")) for row in below):
        return Sheet(rows=rows, delimiter=delimiter)
    left_out = set(comments)
    notes = note_on_rows("Left out {rows} marked as a comment", comments, Gravity.CHANGED)
    return Sheet(rows=[row for row in rows if row.number not in left_out], notes=notes, delimiter=delimiter)


def _fit(sample: str, delimiter: str, header_score: HeaderScore) -> _Fit:
    rows: list[Row] = []
    with suppress(InvalidInput):  # The sample can end inside quotes.
        rows.extend(islice(_rows(sample, delimiter), _SAMPLE_ROWS))
    if not rows:
        return _Fit(0, 0)
    widths = Counter(len(row.cells) for row in rows)
    # A line that this delimiter has left whole is no header, whatever words it holds.
    scores = [header_score(row) * (len(row.cells) > 1 or set(row.text(0)).isdisjoint(_DELIMITERS)) for row in rows]
    if any(scores):
        header = rows[scores.index(max(scores))]
        return _Fit(max(scores), widths[len(header.cells)])
    if re.fullmatch(r"[-+\d.,\r\n ]*", sample):  # 1,5 and 2,25 on their own lines have decimal commas.
        return _Fit(0, 0)
    return _Fit(0, max(count * (width - 1) for width, count in widths.items()))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number = 0  # as a spreadsheet counts: a cell with line breaks is in one row
    try:
        for number, values in enumerate(reader, 1):
            check_size(columns=len(values))
            if _has_swallowed_rows(values, delimiter):
                message = "a quotation mark opens here and takes in the rows below; remove or double it"
                raise invalid("open_quote", f"row {number}", message)
            cells = [_cell(value) for value in values]
            if any(cells) and not _is_rule("".join(values)):
                yield Row(number, cells)
    except csv.Error:
        message = "has a cell that is far too long, or a quotation mark that is not closed; correct it"
        raise invalid("too_long", f"row {number + 1}", message) from None


def _aligned_rows(text: str) -> Iterator[Row]:
    """Columns start where the dashes under the header do. Without such a rule, wide gaps part them."""
    lines = text.splitlines()
    starts: list[int] = []
    for line in lines[:_SAMPLE_ROWS]:
        if _is_rule(line) and " " in line.strip():
            starts = [dashes.start() for dashes in re.finditer(r"\S+", line[:1000])]
            break
    for number, line in enumerate(lines, 1):
        if not line.strip() or _is_rule(line):
            continue
        if not starts:
            values = _GAP.split(line.strip())
        elif any(0 < start < len(line) and " " not in line[start - 1 : start + 1] for start in starts[1:]):
            values = [line]  # It does not keep to the columns.
        else:
            values = [line[start:end] for start, end in pairwise([0, *starts[1:], len(line)])]
        check_size(columns=len(values))
        yield Row(number, [_cell(value) for value in values])


def _is_rule(line: str) -> bool:
    start = line[:1000]
    return not start[:1].isalnum() and _RULE.fullmatch(start) is not None


def _cell(value: str) -> Cell:
    value = trimmed(value)
    if value.startswith('="'):
        kept = _KEPT_AS_TEXT.fullmatch(value)
        if kept:
            return kept[1]
    return value


def _has_swallowed_rows(values: list[str], delimiter: str) -> bool:
    """Whether a record of several lines looks like several rows: as wide as it, and each with a figure."""
    record = delimiter.join(values)
    if "\n" not in record:
        return False
    lines = [line.split(delimiter) for line in record.split("\n")]
    return sum(len(cells) >= len(values) and any(map(_FIGURE.fullmatch, cells)) for cells in lines) > 1
