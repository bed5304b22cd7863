"""What every kind of file is read into, and the limits on it."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from api_schemas.errors import InvalidInput, invalid
from worker.importers.errors import Note

MAX_FILE_BYTES = 32 * 1024 * 1024
MAX_UNPACKED_BYTES = 128 * 1024 * 1024
MAX_ROWS = 250_000
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 4_000_000


class File(NamedTuple):
    """A file as it was given. A recipe knows it by its name, which may be empty if it is the only one."""

    name: str
    content: bytes


class Number(NamedTuple):
    """A workbook's numeric cell, and how it is shown."""

    value: float
    text: str


class Uncalculated(NamedTuple):
    """A formula whose value the program that wrote the file did not work out."""

    text: str


# A date is held as ISO text.
Cell = str | Number | timedelta | Uncalculated


def text_of(cell: Cell) -> str:
    """A cell as it is shown."""
    if isinstance(cell, (Number, Uncalculated)):
        return cell.text
    return str(cell)


@dataclass(slots=True, eq=False)
class Row:
    """A row that is not empty, with its number in the file."""

    number: int
    cells: list[Cell]
    is_hidden: bool = False
    merged_from_above: frozenset[int] = frozenset()  # columns
    joined_to: str = ""  # the other table and its row, if some of the cells come from there

    def cell(self, column: int) -> Cell:
        """A column's cell. Past the row's end it is empty."""
        if column < len(self.cells):
            return self.cells[column]
        return ""

    def text(self, column: int) -> str:
        """A column's cell as it is shown."""
        try:
            cell = self.cells[column]
        except IndexError:
            return ""
        return cell if type(cell) is str else text_of(cell)

    def texts(self) -> list[str]:
        """All cells as they are shown."""
        return [text_of(cell) for cell in self.cells]

    def filled_columns(self) -> list[int]:
        """The columns whose cells are not empty."""
        return [column for column, cell in enumerate(self.cells) if cell != ""]

    def put(self, column: int, cell: Cell) -> None:
        """Set a cell, making the row longer if need be."""
        if column == len(self.cells):
            self.cells.append(cell)
        else:
            self.cells += [""] * (column + 1 - len(self.cells))
            self.cells[column] = cell


class Merge(NamedTuple):
    """A cell that spans several rows, given by their numbers."""

    column: int
    first_row: int
    last_row: int


@dataclass(kw_only=True)
class Sheet:
    """One sheet of a workbook, or a whole text file."""

    name: str = ""
    rows: list[Row] = field(default_factory=list)
    is_visible: bool = True
    merges: list[Merge] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    delimiter: str | None = None
    starts_with_its_header: bool = False  # for certain, since we have made it


class SizeGuard:
    """Counts a workbook's cells as they are read, since a few bytes can stand for millions of them."""

    def __init__(self) -> None:
        self._cells = 0

    def add_row(self, sheet: Sheet, row: Row) -> None:
        """Put a row into its sheet, unless it is empty. Raises `InvalidInput` past a limit."""
        self._cells += len(row.cells)
        check_size(rows=len(sheet.rows), columns=len(row.cells), cells=self._cells)
        if row.cells.count("") < len(row.cells):
            sheet.rows.append(row)


def place_in_file(row: Row, header: str) -> str:
    """A cell's name in an error."""
    if row.joined_to:
        return f"row {row.number} (with {row.joined_to}), {header}"
    return f"row {row.number}, {header}"


def trimmed(text: str) -> str:
    """Without surrounding space, visible or not."""
    return text.strip().strip("\u200b\u200e\u200f\ufeff\x1a").strip()


def too_large(what: str) -> InvalidInput:
    """The exception for a file over a limit."""
    return invalid("too_large", "file", f"{what}; export only the rows and columns needed")


def check_size(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Raises `InvalidInput` if any of these counts is over its limit."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise too_large(f"the file is over the limit of {limits}")
