"""A table of machines: their stations, their efficiency and their shifts."""

from collections.abc import Callable

from api_schemas import InvalidInput, calendar_text
from api_schemas.errors import invalid
from api_schemas.types import DecimalMark, RawObject
from worker.importers import vocabulary
from worker.importers.cells import Cell, Row, place_in_file, text_of
from worker.importers.errors import Gravity, Note
from worker.importers.roles import Role
from worker.importers.shape.headers import listing
from worker.importers.shape.tables import Table, refuse_ragged_rows
from worker.importers.tables.sources import Source, blamed_on
from worker.importers.values import numbers
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import mentions, says_total
from worker.presentation.wording import format_count

# No machine is so many times as fast as its listed times, and none has so few per cent.
_LARGEST_FACTOR = 5


def is_plainly_one(source: Source) -> bool:
    """A bare count may be that of a machine's jobs, so it takes the table's name too."""
    found = _setting_columns(source)
    is_called_so = any(mentions(name, "machines", "machine") for name in source.names)
    has_machines = bool(source.columns.with_role(Role.MACHINE)) or is_called_so
    return has_machines and bool(found) and (is_called_so or bool(found.keys() - {"count"}))


def read_machines(source: Source, decimal: DecimalMark | None) -> tuple[dict[str, RawObject], list[Note]]:
    """Each machine's settings as a request takes them, and notes on what was read. Raises `InvalidInput`."""
    table, columns = source.table, source.columns
    found = _setting_columns(source)
    names = [column for column in [*source.find("machine", Role.MACHINE), 0] if column not in found.values()]
    with blamed_on(source.name):
        if not found or not names:
            message = "needs a column Machine, and one of Count, Efficiency and Shifts"
            raise invalid("no_column", None, f"{message}. {listing(table.header)}")
        refuse_ragged_rows(table, table.rows)
        rows = _rows_by_machine(table, names[0], list(found.values()))
        machines = {
            name: {
                setting: _READERS[setting](row.cell(column), place_in_file(row, columns.header(column)), decimal)
                for setting, column in found.items()
                if row.text(column).strip("-–—")
            }
            for name, row in rows.items()
        }
    shifts = [row.text(found["shifts"]) for name, row in rows.items() if "shifts" in machines[name]]
    doubts = [doubt.removesuffix(".") for text in shifts for doubt in calendar_text.notes_on_shifts(text)]
    read = ", ".join(f"{setting} from {columns.header(column)!r}" for setting, column in found.items())
    text = f"Read {format_count(len(machines), 'machine')} in {source.name!r}: {read}"
    unused = [column for column in columns.roles if column != names[0] and column not in found.values()]
    summary = Note(f"{text}. {columns.not_used(unused)}" if unused else text, gravity=Gravity.CHANGED)
    return machines, [summary, *table.notes, *(Note(doubt, gravity=Gravity.CHECK) for doubt in doubts)]


def _rows_by_machine(table: Table, name_column: int, setting_columns: list[int]) -> dict[str, Row]:
    """Without totals and remarks. Raises `InvalidInput` if a name is missing, or comes twice."""
    rows: dict[str, Row] = {}
    for row in table.rows:
        name = row.text(name_column)
        place = place_in_file(row, table.header.text(name_column))
        if not name and any(is_figure(row.cell(column)) for column in setting_columns):
            raise invalid("missing", place, "is empty; fill it in, or delete the row")
        if name.casefold() in rows:
            message = f"row {rows[name.casefold()].number} has the same machine; keep one"
            raise invalid("ambiguous_key", place, message, name)
        if name and not says_total(name):
            rows[name.casefold()] = row
    return {row.text(name_column): row for row in rows.values()}


def _setting_columns(source: Source) -> dict[str, int]:
    """By a machine's setting. Under Shifts, a 2 says nothing of their hours."""
    columns = source.columns
    found: dict[str, int] = {}
    for column in columns.roles:
        header = columns.header(column)
        counted = vocabulary.without(header, "machines", "machine")
        is_count = vocabulary.says(counted, "stations") or (not counted and mentions(header, "machines") and column)
        if is_count and columns.mostly(column, numbers.readings):
            found.setdefault("count", column)
        elif mentions(header, "efficiency") and columns.mostly(column, _percent_readings):
            found.setdefault("efficiency", column)
        elif mentions(header, "shifts") and columns.mostly(column, lambda cell: "-" in text_of(cell).replace("–", "-")):
            found.setdefault("shifts", column)
    return found


def _count(cell: Cell, place: str, decimal: DecimalMark | None) -> int:
    count = numbers.settled(numbers.readings(cell), decimal, place, text_of(cell))
    if count < 1 or not count.is_integer():
        raise invalid("bad_number", place, "must be a whole number of stations, from 1; correct it", text_of(cell))
    return int(count)


def _efficiency(cell: Cell, place: str, decimal: DecimalMark | None) -> float:
    """0.85, 85 and 85% are the same."""
    value = numbers.settled(_percent_readings(cell), decimal, place, text_of(cell))
    if value <= 0:
        raise invalid("bad_number", place, "must be above 0; correct it, or leave it empty", text_of(cell))
    is_percent = value > _LARGEST_FACTOR or (isinstance(cell, str) and cell.endswith("%"))
    return value / 100 if is_percent else value


def _shifts(cell: Cell, place: str, _: DecimalMark | None) -> object:
    try:
        return calendar_text.read("", text_of(cell), "").get("shifts")
    except InvalidInput as exc:
        exc.errors[0].field = place
        raise


def _percent_readings(cell: Cell) -> numbers.Readings:
    return numbers.readings(cell.removesuffix("%").strip() if isinstance(cell, str) else cell)


_READERS: dict[str, Callable[[Cell, str, DecimalMark | None], object]] = {
    "count": _count,
    "efficiency": _efficiency,
    "shifts": _shifts,
}
