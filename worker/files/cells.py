"""What both kinds of spreadsheet are read into, and the limits on them."""

from datetime import timedelta
from typing import NamedTuple

from api_schemas.errors import InvalidInput, invalid

MAX_FILE_BYTES = 32 * 1024 * 1024
MAX_UNPACKED_BYTES = 128 * 1024 * 1024
MAX_ROWS = 1_048_576  # as in Excel
MAX_CELLS = 5_000_000


class Number(NamedTuple):
    """A workbook's numeric cell, and how it is shown."""

    value: float
    text: str


Cell = str | Number | timedelta


class Row(NamedTuple):
    """A row that is not empty, with its number in the file."""

    number: int
    cells: list[Cell]

    def text(self, column: int) -> str:
        return text_of(self.cells[column]) if column < len(self.cells) else ""

    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.cells]


class Sheet(NamedTuple):
    rows: list[Row]
    notes: list[str]
    delimiter: str | None = None


def text_of(cell: Cell) -> str:
    return cell.text if isinstance(cell, Number) else str(cell)


def place_in_file(row_number: int, header: str) -> str:
    return f"row {row_number}, {header}"


def trimmed(text: str) -> str:
    """Without surrounding space, visible or not."""
    return text.strip().strip("\u200b\u200e\u200f\ufeff\x1a").strip()


def too_large(what: str) -> InvalidInput:
    return invalid("too_large", "file", f"{what}; export only the rows and columns needed")


def check_size(row_number: int, cells: int) -> None:
    if row_number > MAX_ROWS or cells > MAX_CELLS:
        raise too_large(f"the sheet is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
