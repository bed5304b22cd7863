"""What both kinds of spreadsheet are read into, and the limits on them."""

from datetime import timedelta
from typing import NamedTuple

from api_schemas.errors import InvalidInput, invalid

MAX_FILE_BYTES = 32 * 1024 * 1024
MAX_UNPACKED_BYTES = 128 * 1024 * 1024
MAX_ROWS = 250_000
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 4_000_000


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


def check_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise too_large(f"the file is over the limit of {limits}")
