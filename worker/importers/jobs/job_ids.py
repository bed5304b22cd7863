"""What the jobs are called, and what is done with rows that repeat one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error
from api_schemas.limits import MAX_ERRORS
from api_schemas.types import RawObject
from worker.importers.cells import Row, Uncalculated, place_in_file
from worker.importers.errors import Advice, Note, Remedy, note_on_rows, with_advice
from worker.importers.jobs.figures import UNCALCULATED
from worker.importers.shape.columns import Columns, with_role
from worker.importers.shape.tables import Table
from worker.importers.vocabulary import Role


class Entry(NamedTuple):
    """A job, the row that it came from, and its machine if the list is split."""

    job: RawObject
    row: Row
    machine: str = ""


@dataclass(kw_only=True)
class Named:
    """Jobs with their ids, and the columns that those were joined from. Without columns, they are J1, J2 and so on."""

    entries: list[Entry]
    columns: list[int]
    notes: list[Note] = field(default_factory=list)


def name_jobs(table: Table, columns: Columns, entries: list[Entry], merge_repeats: bool) -> Named:
    """Raises `InvalidInput` if an id is missing, or if two rows have one id and may be two jobs."""
    id_columns = _id_columns(table, columns, entries, merge_repeats)
    named = Named(entries=[], columns=id_columns)
    if not id_columns:
        named.entries = entries
        named.notes = _notes_without_ids(table, columns) + _repeat_notes(table, columns, entries)
        return named

    header = " + ".join(map(table.header.text, id_columns))
    components = with_role(table, Role.COMPONENT)
    first_entries: dict[tuple[str, str], Entry] = {}
    repeats = []
    errors = []
    for entry in entries:
        job_id = _id_of(entry.row, id_columns)
        first = first_entries.setdefault((entry.machine, job_id), entry)
        place = place_in_file(entry.row.number, header)
        if not job_id:
            errors.append(_missing_id(place, table, columns))
        elif any(isinstance(entry.row.cell(column), Uncalculated) for column in id_columns):
            errors.append(make_error("uncalculated_formula", place, UNCALCULATED, job_id))
        elif first is entry:
            named.entries.append(entry._replace(job={"id": job_id, **entry.job}))
        elif _could_be_one_job(first, entry, columns) and (merge_repeats or _differ_in(components, first, entry)):
            repeats.append(entry.row.number)
        else:
            errors.append(_duplicate(place, job_id, first, entry, table, columns))
        if len(errors) > MAX_ERRORS:
            break
    if errors:
        raise InvalidInput(capped(errors))
    named.notes = note_on_rows("Left out {rows} repeating a job's id and time", repeats)
    named.notes += _repeat_notes(table, columns, named.entries)
    return named


def _id_columns(table: Table, columns: Columns, entries: list[Entry], merge_repeats: bool) -> list[int]:
    if columns.is_id_chosen:
        return columns.id
    repeats = _find_repeats(table, columns, entries)
    if repeats.rows and merge_repeats:
        return repeats.columns
    with_operation = columns.id
    order_count = len({_id_of(entry.row, columns.id) for entry in entries})
    if columns.id and columns.operation is not None and order_count < len(entries):
        with_operation = [*columns.id, columns.operation]
    candidates = [with_operation]
    if not columns.is_id_certain and not repeats.rows:
        others = [*with_role(table, Role.ORDER), *with_role(table, Role.PART)]
        candidates += [[column] for column in others[:20] if column not in columns.by_field.values()]
    for candidate in candidates:
        ids = {(entry.machine, _id_of(entry.row, candidate)) for entry in entries}
        if candidate and len(ids) == len(entries) and all(job_id for _, job_id in ids):
            return candidate
    return with_operation if columns.is_id_certain or merge_repeats else []


def _id_of(row: Row, id_columns: list[int]) -> str:
    return "-".join(filter(None, map(row.text, id_columns)))


def _differ_in(columns: list[int], first: Entry, second: Entry) -> bool:
    return any(first.row.cell(column) != second.row.cell(column) for column in columns)


def _could_be_one_job(first: Entry, second: Entry, columns: Columns) -> bool:
    operations = [] if columns.operation is None else [columns.operation]
    return first.job == second.job and not _differ_in(operations, first, second)


def _joined_headers(table: Table, columns: Columns) -> dict[str, str]:
    """Our best guess for the id: the order and the operation."""
    if columns.operation is None or not columns.id or columns.operation in columns.id:
        return {}
    return {"id": "+".join(map(table.header.text, [*columns.id, columns.operation]))}


def _missing_id(place: str, table: Table, columns: Columns) -> Error:
    guess = _joined_headers(table, columns)
    if guess:
        return with_advice(make_error("missing", place, "is empty"), Advice(Remedy.JOIN_ID_COLUMNS, columns=guess))
    return make_error("missing", place, "is empty; fill it in, or delete the row")


def _duplicate(place: str, job_id: str, first: Entry, second: Entry, table: Table, columns: Columns) -> Error:
    error = make_error("duplicate_job_id", place, f"row {first.row.number} has the same id", job_id, job_id)
    if _could_be_one_job(first, second, columns):
        error.message += " and time"
        return with_advice(error, Advice(Remedy.MERGE_REPEATS))
    return with_advice(error, Advice(Remedy.JOIN_ID_COLUMNS, columns=_joined_headers(table, columns)))


def _notes_without_ids(table: Table, columns: Columns) -> list[Note]:
    free = [column for column in table.header.filled_columns() if column not in columns.by_field.values()]
    if columns.is_id_chosen or not free:
        return []
    guess = _joined_headers(table, columns) or {"id": table.header.text([*columns.id, *free][0])}
    text = "No column was found that tells the jobs apart, so they are called J1, J2 and so on, in their order"
    return [Note(text, Advice(Remedy.PICK_COLUMNS, "id", guess))]


class _Repeats(NamedTuple):
    """The numbers of the rows that have the time of an earlier one, and its cells in these columns."""

    rows: list[int]
    columns: list[int]


def _find_repeats(table: Table, columns: Columns, entries: list[Entry]) -> _Repeats:
    """Rows with different ids, or none, may still be one operation that is listed for each of its components."""
    operations = [] if columns.operation is None else [columns.operation]
    has_components = bool(with_role(table, Role.COMPONENT))
    if columns.is_id_certain and not operations and not has_components:
        return _Repeats([], [])
    orders = with_role(table, Role.ORDER)[:3]
    if not orders and has_components:
        orders = [column for column in table.header.filled_columns() if column not in columns.by_field.values()][:1]
    for order in orders:
        key_columns = list(dict.fromkeys([order, *operations]))
        seen = set()
        rows = []
        for job, row, machine in entries:
            key = (machine, job.get("workload"), job.get("nominal_time"), *map(row.text, key_columns))
            if key in seen and row.text(order):
                rows.append(row.number)
            seen.add(key)
        if rows:
            return _Repeats(rows, key_columns)
    return _Repeats([], [])


def _repeat_notes(table: Table, columns: Columns, entries: list[Entry]) -> list[Note]:
    sentence = "Counted {rows} in full, though repeating the order and time of an earlier one"
    return note_on_rows(sentence, _find_repeats(table, columns, entries).rows, Advice(Remedy.MERGE_REPEATS))
