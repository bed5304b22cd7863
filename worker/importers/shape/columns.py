"""Where a table's fields are, and the questions that are asked of its columns on the way to finding out."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from api_schemas import InvalidInput
from worker.importers import vocabulary
from worker.importers.cells import Cell, text_of
from worker.importers.errors import Advice, Gravity, Note, Remedy, needs_choice
from worker.importers.roles import Role
from worker.importers.shape.tables import Table
from worker.importers.values import dates

Fits = Callable[[Cell], object]

_SAMPLE_CELLS = 200
_SAMPLE_ROWS = 10_000
_WIDEST = 200


@dataclass(kw_only=True)
class Columns:
    """The columns that have been found so far. `open_fields` are those that the user has left to us."""

    table: Table
    open_fields: list[str]
    by_field: dict[str, int] = field(default_factory=dict)  # all but those below
    id: list[int] = field(default_factory=list)  # the columns that are joined
    is_id_chosen: bool = False
    is_id_certain: bool = False  # If it is not, it is used only if it tells the jobs apart.
    order: int | None = None  # if the user chose it
    operation: int | None = None
    alternatives: list[int] = field(default_factory=list)
    needs: list[int] = field(default_factory=list)
    statuses: list[int] = field(default_factory=list)
    route: list[int] = field(default_factory=list)
    spare_deadline: int | None = None  # counts where the deadline's cell is empty
    notes: list[Note] = field(default_factory=list)
    roles: dict[int, Role] = field(default_factory=dict)  # of the columns that have a header
    id_roles: dict[int, Role] = field(default_factory=dict)  # the same, as far as ids go by them

    @property
    def used(self) -> set[int]:
        """The columns that a field is read from. One that the user has joined into the id may hold a field too."""
        id_columns = self.id[:1] if self.is_id_chosen else self.id
        if self.id[1:] and self.role(self.id[0]) not in (Role.ORDER, Role.PART, Role.OTHER):
            id_columns = []
        return {*self.by_field.values(), *id_columns, *self.alternatives, *self.needs, *self.statuses, *self.route}

    def is_open(self, name: str) -> bool:
        """Whether a field is still to be found."""
        return name in self.open_fields and name not in self.by_field

    def of_fields(self, *names: str) -> list[int]:
        """The columns of those of these fields that have one."""
        return [self.by_field[name] for name in names if name in self.by_field]

    def header(self, column: int) -> str:
        """A column's header."""
        return self.table.header.text(column)

    def quoted(self, columns: Iterable[int]) -> str:
        """Some headers, for a message."""
        *others, last = [repr(self.header(column)) for column in islice(columns, 5)]
        return f"{', '.join(others)} and {last}" if others else last

    def add(self, name: str) -> int:
        """A further column, to the right of all cells."""
        header = self.table.header
        column = max(len(row.cells) for row in [header, *self.table.rows])
        self.table = replace(self.table, header=replace(header, cells=list(header.cells)))
        self.table.header.put(column, name)
        return column

    def not_used(self, columns: Sequence[int]) -> str:
        """The start of a note on some columns."""
        return f"{self.quoted(columns)} {'was' if len(columns) == 1 else 'were'} not used"

    def role(self, column: int) -> Role:
        """What a column holds."""
        return self.roles.get(column, Role.OTHER)

    def with_role(self, *roles: Role) -> list[int]:
        """The columns whose headers have one of these roles."""
        return [column for column, role in self.roles.items() if role in roles]

    def for_ids(self, *roles: Role) -> list[int]:
        """The columns that ids may be made of, in the order of these roles."""
        return [column for role in roles for column, own in self.id_roles.items() if own is role]

    def unused(self) -> list[int]:
        """The columns that have a header and no field."""
        used = self.used
        return [column for column in self.table.header.filled_columns()[:_WIDEST] if column not in used]

    def free(self, fits: Fits, *roles: Role) -> list[int]:
        """The unused columns that have one of these roles, and whose cells mostly fit."""
        return [column for column in self.unused() if self.role(column) in roles and self.mostly(column, fits)]

    def named(self, headers: list[str]) -> list[int]:
        """The unused columns that have one of these folded headers, in the order of those."""
        bare_names = [vocabulary.bare_name(text) for text in self.table.header.texts()]
        used = self.used
        found = [column for column, bare in enumerate(bare_names) if bare in headers and column not in used]
        return sorted(found, key=lambda column: headers.index(bare_names[column]))

    def sample(self, column: int, size: int = _SAMPLE_CELLS) -> list[Cell]:
        """A column's first cells. Empty ones and repeated headers do not count."""
        passed_over = {"", "-", *(row.text(column) for row in self.table.header_rows)}
        rows = islice(self.table.rows, _SAMPLE_ROWS)
        filled = (row.cell(column) for row in rows if row.text(column) not in passed_over)
        return list(islice(filled, size))

    def texts(self, column: int) -> list[str]:
        """The same as text, and many more of them."""
        return [text_of(cell) for cell in self.sample(column, _SAMPLE_ROWS)]

    def mostly(self, column: int, fits: Fits) -> bool:
        """Whether over half of a column's first cells fit."""
        sample = self.sample(column)
        return 2 * sum(bool(fits(cell)) for cell in sample) > len(sample)

    def guess(self, name: str, candidates: list[int], condition: str = "") -> Advice:
        """The advice to choose a field's column: the first of these, whose header and cells must both fit."""
        if not candidates:
            return Advice(Remedy.PICK_COLUMNS, name, condition=condition)
        return Advice(Remedy.PICK_COLUMNS, name, {name: self.header(candidates[0])}, condition=condition)

    def take_first(self, name: str, candidates: list[int]) -> None:
        """Give a field the first of these columns, if there is any, and name the others, which fit as well."""
        if candidates:
            self.by_field[name] = candidates[0]
        if candidates[1:]:
            text = f"For {name}, {self.quoted(candidates[:1])} was read, and not {self.quoted(candidates[1:])}"
            self.notes.append(Note(text, self.guess(name, candidates[1:], "that is the one"), Gravity.CHECK))

    def ambiguous(self, name: str, candidates: list[int]) -> InvalidInput:
        """The exception for columns that fit a field equally well."""
        cause = f"{self.quoted(candidates)} could each be {name}"
        return needs_choice("ambiguous_column", "column", cause, self.guess(name, candidates))


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date or a timestamp."""
    return bool(dates.readings(text_of(cell)))


def is_whole(cell: Cell) -> bool:
    """Whether a cell is nothing but digits."""
    return re.fullmatch(r"\d+", text_of(cell)) is not None


def is_anything(cell: Cell) -> bool:
    """For a column that need only be filled."""
    return cell != ""
