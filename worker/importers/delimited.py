"""CSV and TSV."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers.cells import MAX_COLUMNS, Cell, Row, Sheet, check_size, trimmed
from worker.importers.decoding import decode

Recognises = Callable[[Row], int]  # how many of a row's cells are headers that we look for

_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=([\t;,|])"?[\t;,]*(?=[\r\n])', re.IGNORECASE)
_FIGURE = re.compile(r" ?-?[0-9][0-9.,: ]*")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports keep Excel from dropping leading zeros


def read_delimited(data: bytes, encoding: str | None, recognises: Recognises) -> Sheet:
    text, inferred = decode(data, encoding)
    text = text.rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        message = "holds a NUL character, so the file is not plain text; remove it, or save the file as CSV or xlsx"
        raise invalid("unknown_format", f"row {line}", message)
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(text[:100_000], candidate, recognises))
    filled = text.rstrip(f"{delimiter}\r\n ")  # Excel can write a million empty rows below a table.
    text = text[: len(filled) + MAX_COLUMNS]
    check_size(rows=max(filled.count("\n"), filled.count("\r")), cells=filled.count(delimiter))
    notes = [f"The file does not state its encoding, and was read as {inferred}."] if inferred else []
    return Sheet(list(_rows(text, delimiter)), notes, delimiter)


def _fit(sample: str, delimiter: str, recognises: Recognises) -> tuple[int, int]:
    """A delimiter is good if it reveals a header, and then if the rows below are as wide as that."""
    rows: list[Row] = []
    try:
        for row in islice(_rows(sample, delimiter), 100):
            rows.append(row)
    except InvalidInput:
        pass  # The sample can end inside quotes.
    if not rows:
        return 0, 0
    header = max(rows, key=recognises)
    widths = Counter(len(row.cells) for row in rows)
    if known := recognises(header):
        return known, widths[len(header.cells)]
    return 0, max(count * (width - 1) for width, count in widths.items()) if not _all_numbers(sample) else 0


def _all_numbers(sample: str) -> bool:
    """A bare list such as 1,5 and 2,25 on their own lines has decimal commas, not two columns."""
    return re.fullmatch(r"[-+\d.,\r\n ]*", sample) is not None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number = 0  # as a spreadsheet counts: a cell with line breaks is in one row
    try:
        for number, values in enumerate(reader, 1):
            check_size(columns=len(values))
            if _swallowed_rows(values, delimiter):
                message = "a quotation mark opens here and takes in the rows below; remove or double it"
                raise invalid("open_quote", f"row {number}", message)
            if any(cells := [_cell(value) for value in values]):
                yield Row(number, cells)
    except csv.Error:
        message = "has a cell that is far too long, or a quotation mark that is not closed; correct it"
        raise invalid("too_long", f"row {number + 1}", message) from None


def _cell(value: str) -> Cell:
    value = trimmed(value)
    return kept[1] if value.startswith('="') and (kept := _KEPT_AS_TEXT.fullmatch(value)) else value


def _swallowed_rows(values: list[str], delimiter: str) -> bool:
    """Whether a record of several lines looks like several rows: as wide as it, and each with a figure."""
    if "\n" not in (record := delimiter.join(values)):
        return False
    lines = [line.split(delimiter) for line in record.split("\n")]
    return sum(len(cells) >= len(values) and any(map(_FIGURE.fullmatch, cells)) for cells in lines) > 1
