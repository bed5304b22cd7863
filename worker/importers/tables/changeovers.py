"""A table of changeovers: a list with From and To, or a matrix from row to column."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from api_schemas.errors import invalid
from api_schemas.types import SECONDS_PER, DecimalMark, RawObject, TimeUnit
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Gravity, Note
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns, is_date
from worker.importers.shape.headers import listing
from worker.importers.shape.tables import refuse_ragged_rows
from worker.importers.tables.keys import key_text
from worker.importers.tables.sources import Source, blamed_on
from worker.importers.values import durations, numbers
from worker.importers.vocabulary import mentions


class _Cell(NamedTuple):
    """Where the time from one family to another stands."""

    machine: str
    before: str
    after: str
    row: Row
    column: int


def has_their_shape(source: Source) -> bool:
    """Whether a table is such a list or matrix. It may still be one of distances."""
    return bool(_list_columns(source) or _matrix_columns(source))


def family_column(source: Source, jobs: Columns, is_stated: bool) -> int | None:
    """The jobs' column of families; or else the unused one that holds the most of this table's names.

    None if there is neither, or if the table was not `is_stated` to hold changeovers, and nothing says that it does.
    """
    names = {key_text(name) for cell in _cells(source) for name in (cell.before, cell.after)}
    known = [*jobs.of_fields("family"), *jobs.with_role(Role.FAMILY)][:1]
    texts = [*source.names, *source.table.titles, *source.table.header.texts()[:4]]
    if not (known or is_stated or any(mentions(text, "setup", "changeover_table") for text in texts)):
        return None
    candidates = known or [*jobs.unused(), *jobs.id]
    counts = {column: len(names.intersection(map(key_text, jobs.texts(column)))) for column in candidates}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def read_changeovers(
    source: Source, time_unit: TimeUnit, decimal: DecimalMark | None, spellings: Mapping[str, str]
) -> tuple[list[RawObject], list[Note]]:
    """The entries as a request takes them, in `time_unit`. Raises `InvalidInput`.

    `spellings` gives the jobs' own names of families and machines, by their `key_text`.
    """
    table = source.table
    cells = list(_cells(source))
    mark = decimal or numbers.first_mark_shown(numbers.readings(cell.row.cell(cell.column)) for cell in cells)
    headers = [table.header.text(column) for column in _list_columns(source)[2:] or [0]]
    stated_units = map(vocabulary.time_unit_of, [*headers, *table.titles, *source.names])
    unit = next(filter(None, stated_units), None)
    notes = [*table.notes, Note(f"Read the changeovers in {source.name!r}", gravity=Gravity.CHANGED)]
    if not unit and any(any(numbers.readings(cell.row.cell(cell.column)).values()) for cell in cells):
        text = f"{source.name!r} states no unit, as Changeover (min) would, and was taken as {time_unit}"
        notes.append(Note(text, gravity=Gravity.CHECK))
    entries: dict[tuple[str, ...], RawObject] = {}
    with blamed_on(source.name):
        refuse_ragged_rows(table, table.rows)
        for cell in cells:
            place = place_in_file(cell.row, table.header.text(cell.column))
            names = [spellings.get(key_text(name), name) for name in (cell.before, cell.after, cell.machine)]
            seconds = _seconds(cell, unit or time_unit, mark, place)
            entry: RawObject = {"from": names[0], "to": names[1], "time": seconds / SECONDS_PER[time_unit]}
            if cell.machine:
                entry["machine"] = names[2]
            if entries.setdefault(tuple(map(key_text, names)), entry) != entry:
                message = f"gives a second time from {cell.before[:60]!r} to {cell.after[:60]!r}; keep one"
                raise invalid("ambiguous_key", place, message)
    return list(entries.values()), notes


def refuse_other_shapes(source: Source) -> None:
    """Raises `InvalidInput` unless the table is a list or a matrix of changeovers."""
    if not has_their_shape(source):
        message = "needs the columns From, To and a time, or the same families in its header and its first column"
        raise invalid("no_column", source.name, f"{message}. {listing(source.table.header)}")


def _seconds(cell: _Cell, unit: TimeUnit, mark: DecimalMark | None, place: str) -> float:
    content, text = cell.row.cell(cell.column), cell.row.text(cell.column)
    parts = durations.parts_of(content, unit if unit == "minutes" else "hours")
    parts = parts or [durations.Part(numbers.readings(content), unit)]
    seconds = sum(numbers.settled(part.amount, mark, place, text) * SECONDS_PER[part.unit] for part in parts)
    if seconds < 0:
        raise invalid("bad_number", place, "must not be negative; correct it", text)
    return seconds


def _cells(source: Source) -> Iterator[_Cell]:
    """Those that are not empty."""
    table = source.table
    listed = _list_columns(source)
    machines = [column for column in source.columns.with_role(Role.MACHINE) if listed and column not in listed]
    across = {} if listed else {column: table.header.text(column) for column in _matrix_columns(source)}
    for row in table.rows:
        machine = row.text(machines[0]) if machines else ""
        before = row.text(listed[0] if listed else 0)
        for column, after in ({listed[2]: row.text(listed[1])} if listed else across).items():
            if before and after and row.text(column).strip("-–—xX"):
                yield _Cell(machine, before, after, row, column)


def _list_columns(source: Source) -> list[int]:
    """From, To and the time. Empty unless there is just one of each."""
    columns = source.columns

    def ends(topic: str, opposite: str) -> list[int]:
        found = [column for column in columns.roles if mentions(columns.header(column), topic)]
        found = [column for column in found if not mentions(columns.header(column), opposite, "time")]
        return [column for column in found if not columns.mostly(column, lambda c: is_date(c) or durations.parts_of(c))]

    before, after = ends("from", "to"), ends("to", "from")
    figures = [
        each for each in columns.roles if each not in before + after and columns.mostly(each, durations.is_figure)
    ]
    times = [each for each in figures if columns.role(each) in (Role.TIME, Role.SETUP)]
    times = times or [each for each in figures if vocabulary.time_unit_of(columns.header(each))]
    return [*before, *after, *times] if len(before) == len(after) == len(times) == 1 else []


def _matrix_columns(source: Source) -> list[int]:
    """All but the first, if most are headed by names that the first one holds."""
    header = source.table.header
    across = [column for column in header.filled_columns() if column]
    down = {key_text(row.text(0)) for row in source.table.rows}
    return across if 2 * sum(key_text(header.text(column)) in down for column in across) > len(across) > 1 else []
