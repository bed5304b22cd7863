"""Which column holds which field.

The user's choice counts first, then a header that is a field's name, then a header's words together with the cells
below it. Where several columns fit as well as each other, none is taken.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

from api_schemas import InvalidInput
from api_schemas.errors import ErrorCode, invalid
from worker.importers import vocabulary
from worker.importers.cells import Cell, text_of
from worker.importers.errors import Advice, Note, Remedy, needs_choice
from worker.importers.shape.headers import column_named, listing
from worker.importers.shape.tables import Table
from worker.importers.shape.wanted import SIZE_ROLES, Wanted
from worker.importers.values import dates, durations, numbers
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import Role, role_of

_SAMPLE_ROWS = 200
_LARGEST_CREW = 100


@dataclass(kw_only=True)
class Columns:
    """Where a table's fields are."""

    by_field: dict[str, int] = field(default_factory=dict)  # all but the id
    id: list[int] = field(default_factory=list)  # the columns that are joined
    is_id_chosen: bool = False
    is_id_certain: bool = False  # If it is not, it is used only if it tells the jobs apart.
    operation: int | None = None
    notes: list[Note] = field(default_factory=list)

    @property
    def used(self) -> set[int]:
        """The columns that a field is read from."""
        return {*self.by_field.values(), *self.id}


def find_columns(table: Table, wanted: Wanted) -> Columns:
    """Raises `InvalidInput`, with the best guess, if the jobs' sizes or deadlines cannot be told for sure."""
    columns = _chosen_columns(table, wanted)
    has_chosen_size = any(size in columns.by_field for size in wanted.sizes)
    open_fields = [name for name in wanted.fields if name not in wanted.chosen]
    if has_chosen_size:
        open_fields = [name for name in open_fields if name not in wanted.sizes]
    for name in open_fields:
        if name != "id":
            _find_by_name(table, columns, name)
    _find_id(table, columns, is_open="id" in open_fields)
    is_size_a_guess = not any(size in columns.by_field for size in wanted.sizes)
    if is_size_a_guess:
        _find_size(table, columns, wanted, open_fields)
    for name in open_fields:
        if name not in columns.by_field:
            _find_by_role(table, columns, name)
    size_column = columns.by_field.get("nominal_time", columns.by_field.get("workload"))
    if size_column is not None:
        if "quantity" in open_fields:
            _find_quantity(table, columns, table.header.text(size_column), is_size_a_guess)
        columns.notes += _notes_on_unused_columns(table, columns, open_fields, has_chosen_size)
    return columns


def with_role(table: Table, *roles: Role) -> list[int]:
    """The columns whose headers have one of these roles."""
    return [column for column, text in enumerate(table.header.texts()) if text and role_of(text) in roles]


def deadline_columns(table: Table) -> list[int]:
    """The columns that hold due dates, going by their headers and their cells."""
    return [column for column in with_role(table, Role.DEADLINE) if _holds_deadlines(table, column)]


def mostly(table: Table, column: int, fits: Callable[[Cell], object]) -> bool:
    """Whether over half of a column's first cells fit. Empty ones and repeated headers do not count."""
    passed_over = {"", "-", *(row.text(column) for row in table.header_rows)}
    filled = (row.cell(column) for row in table.rows[: 50 * _SAMPLE_ROWS] if row.text(column) not in passed_over)
    sample = list(islice(filled, _SAMPLE_ROWS))
    return 2 * sum(bool(fits(cell)) for cell in sample) > len(sample)


def _chosen_columns(table: Table, wanted: Wanted) -> Columns:
    columns = Columns()
    for name, headers in wanted.chosen.items():
        if name not in wanted.fields:
            raise invalid("unknown_field", "column", f"the fields are {', '.join(wanted.fields)}", name)
        if name == "id":
            columns.id = [column for header in headers if header for column in _id_columns(table, header)]
            columns.is_id_chosen = columns.is_id_certain = True
            continue
        found = [column_named(table.header, header, "column") for header in headers if header]
        if len(found) > 1:
            raise invalid("conflicting_fields", "column", "only id can join several columns; choose one", name)
        if found:
            columns.by_field[name] = found[0]
    return columns


def _id_columns(table: Table, header: str) -> list[int]:
    try:
        return [column_named(table.header, header, "column")]
    except InvalidInput:
        if "+" not in header:
            raise
    return [column_named(table.header, part, "column") for part in header.split("+")]


def _named(table: Table, columns: Columns, name: str) -> list[int]:
    """The free columns whose header is a name of this field, the plainest first."""
    headers = vocabulary.certain_headers(name)
    bare_names = [vocabulary.bare_name(text) for text in table.header.texts()]
    used = columns.used
    found = [column for column, bare in enumerate(bare_names) if bare in headers and column not in used]
    return sorted(found, key=lambda column: headers.index(bare_names[column]))


def _find_by_name(table: Table, columns: Columns, name: str) -> None:
    found = _named(table, columns, name)
    if len(found) > 1:
        raise _ambiguous(table, found, name)
    if found:
        columns.by_field[name] = found[0]


def _find_id(table: Table, columns: Columns, is_open: bool) -> None:
    """A job may well have several names, so the plainest is taken."""
    if is_open:
        named = _named(table, columns, "id")
        if len(named) > 1 and table.header.text(named[0]) == table.header.text(named[1]):
            raise _ambiguous(table, named[:2], "id")
        likely = [*with_role(table, Role.ORDER), *with_role(table, Role.PART)]
        columns.id = [column for column in named or likely if column not in columns.used][:1]
        columns.is_id_certain = bool(named)
    if len(columns.id) > 1:
        columns.operation = columns.id[-1]
    else:
        operations = [column for column in with_role(table, Role.OPERATION) if column not in columns.used]
        columns.operation = next(iter(operations), None)
    has_no_order = is_open and not columns.is_id_certain and not with_role(table, Role.ORDER)
    # In Spanish and Portuguese, OP is the production order. Its numbers are longer than an operation's.
    if has_no_order and columns.operation is not None and mostly(table, columns.operation, _is_long):
        columns.id = [columns.operation]
        columns.operation = None


def _find_size(table: Table, columns: Columns, wanted: Wanted, open_fields: Sequence[str]) -> None:
    free = [column for column in range(len(table.header.cells)) if column not in columns.used]
    figures = [column for column in free[:200] if table.header.text(column) and mostly(table, column, is_figure)]
    roles = {column: role_of(table.header.text(column)) for column in figures}
    candidates = [column for column in figures if roles[column] in SIZE_ROLES]
    candidates.sort(key=lambda column: not vocabulary.speaks_of_remaining(table.header.text(column)))
    others = [column for column in figures if roles[column] in (Role.OTHER, Role.MACHINE)]
    others = [column for column in others if not vocabulary.is_unrelated(table.header.text(column))]
    best = next(iter(candidates or sorted(others, key=lambda column: mostly(table, column, _is_whole))), None)
    name = "workload" if best is not None and roles[best] is Role.WORKLOAD else "nominal_time"
    if name not in wanted.sizes:
        raise invalid("no_column", "column", f"no column is named {wanted.sizes[0]}. {listing(table.header)}")

    has_setup = "fixed_time" in columns.by_field or Role.SETUP in roles.values()
    if len(candidates) > 1:
        cause = f"{_quoted(table, candidates)} could each be the jobs' time"
    elif candidates and vocabulary.mentions_total(table.header.text(candidates[0])) and has_setup:
        cause = f"{_quoted(table, candidates)} may include the set-up, which has a column of its own"
    elif candidates and name in open_fields:
        columns.by_field[name] = candidates[0]
        return
    else:
        cause = "no column is plainly the jobs' time"
    advice = _guess(table, name, [] if best is None else [best])
    code: ErrorCode = "ambiguous_column" if candidates else "no_column"
    raise needs_choice(code, "column", cause, advice, afterword=listing(table.header))


def _find_by_role(table: Table, columns: Columns, name: str) -> None:
    if name == "deadline":
        found = [column for column in deadline_columns(table) if column not in columns.used]
    elif name == "fixed_time":
        found = _free_with_role(table, columns, Role.SETUP, is_figure)
    elif name == "nominal_resource" and "workload" not in columns.by_field:
        found = _free_with_role(table, columns, Role.CREW, _is_crew)
    else:
        return
    if len(found) == 1:
        columns.by_field[name] = found[0]
    elif found and name == "deadline":
        raise _ambiguous(table, found, name)
    elif found:
        text = f"{_quoted(table, found)} could each be {name}, so none was used"
        columns.notes.append(Note(text, _guess(table, name, found)))


def _find_quantity(table: Table, columns: Columns, size_header: str, is_size_a_guess: bool) -> None:
    if "quantity" in columns.by_field:
        return
    found = _free_with_role(table, columns, Role.QUANTITY, is_figure)
    is_per_piece = role_of(size_header) is Role.PIECE_TIME or vocabulary.pieces_per_time(size_header) > 1
    if is_per_piece and len(found) > 1:
        raise _ambiguous(table, found, "quantity")
    if is_per_piece and found:
        columns.by_field["quantity"] = found[0]
    elif is_per_piece:
        cause = f"{size_header!r} is a time per piece, but no column is plainly the quantity"
        free = [column for column in table.header.filled_columns()[:200] if column not in columns.used]
        advice = _guess(table, "quantity", [column for column in free if mostly(table, column, _is_whole)])
        if is_size_a_guess:
            raise needs_choice("no_column", "column", cause, advice, afterword=listing(table.header))
        columns.notes.append(Note(cause, advice))
    elif found:
        text = f"{size_header!r} was taken for the whole job's time. It may instead be the time for one piece"
        columns.notes.append(Note(text, _guess(table, "quantity", found)))


def _notes_on_unused_columns(
    table: Table,
    columns: Columns,
    open_fields: Sequence[str],
    has_chosen_size: bool,
) -> list[Note]:
    """Name the columns that a planner might think were read."""
    headers = {column: table.header.text(column) for column in table.header.filled_columns()[:200]}
    unused = [column for column in headers if column not in columns.used]
    notes = []
    due = [column for column in unused if role_of(headers[column]) is Role.DEADLINE]
    dated = [
        column for column in unused if not vocabulary.is_unrelated(headers[column]) and mostly(table, column, _is_date)
    ]
    if "deadline" in columns.by_field:
        times_of_day = [column for column in due if mostly(table, column, durations.parts_of)]
        if times_of_day:
            notes.append(Note(f"{_quoted(table, times_of_day)} was not used; put the date and its time in one column"))
    elif "deadline" in open_fields and (due or dated):
        text = f"The jobs have no deadlines, since {_quoted(table, due or dated)} does not plainly hold them"
        notes.append(Note(text, _guess(table, "deadline", due or dated)))

    times = [column for column in unused if role_of(headers[column]) in SIZE_ROLES and mostly(table, column, is_figure)]
    if times and not has_chosen_size:
        notes.append(Note(f"{_quoted(table, times)} was not used", _guess(table, "nominal_time", times)))
    counts = [column for column in unused if vocabulary.has_word_of(headers[column], Role.QUANTITY)]
    if counts and "quantity" in columns.by_field:
        quantity = headers.get(columns.by_field["quantity"])
        notes.append(Note(f"The time was multiplied by all of {quantity!r}; {_quoted(table, counts)} was not used"))
    return notes


def _free_with_role(table: Table, columns: Columns, role: Role, fits: Callable[[Cell], object]) -> list[int]:
    """What is still to do comes first."""
    found = [column for column in with_role(table, role) if column not in columns.used and mostly(table, column, fits)]
    return sorted(found, key=lambda column: not vocabulary.speaks_of_remaining(table.header.text(column)))


def _holds_deadlines(table: Table, column: int) -> bool:
    """One date is enough. Any other cell is then refused, which is better than a plan without deadlines."""
    if vocabulary.time_unit_in(table.header.text(column)) not in (None, "days"):
        return mostly(table, column, is_figure)
    return any(_is_date(row.cell(column)) for row in table.rows[: _SAMPLE_ROWS * 50])


def _is_date(cell: Cell) -> bool:
    return bool(dates.readings(text_of(cell)))


def _is_long(cell: Cell) -> bool:
    return len(text_of(cell)) > 4


def _guess(table: Table, name: str, candidates: list[int]) -> Advice:
    if not candidates:
        return Advice(Remedy.PICK_COLUMNS, name)
    return Advice(Remedy.PICK_COLUMNS, name, {name: table.header.text(candidates[0])})


def _is_crew(cell: Cell) -> bool:
    return any(0 <= value <= _LARGEST_CREW for value in numbers.readings(cell).values())


def _is_whole(cell: Cell) -> bool:
    return re.fullmatch(r"\d+", text_of(cell)) is not None


def _quoted(table: Table, columns: list[int]) -> str:
    return " and ".join(repr(table.header.text(column)) for column in columns[:5])


def _ambiguous(table: Table, columns: list[int], name: str) -> InvalidInput:
    advice = _guess(table, name, columns)
    return needs_choice("ambiguous_column", "column", f"{_quoted(table, columns)} could each be {name}", advice)
