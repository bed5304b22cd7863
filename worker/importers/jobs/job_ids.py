"""What the jobs are called, and what is done with rows that repeat one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error
from api_schemas.limits import MAX_ERRORS
from worker.importers.cells import Row, Uncalculated, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows, with_advice
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.figures import UNCALCULATED
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing


@dataclass(kw_only=True)
class Named:
    """Jobs with their ids, and the columns that those were joined from. Without columns, they are J1, J2 and so on."""

    entries: list[Entry]
    columns: list[int]
    notes: list[Note] = field(default_factory=list)

    def name_of(self, row: Row) -> str:
        """For a row that is left out."""
        return _id_of(row, self.columns) or f"row {row.number}"


@dataclass(frozen=True, kw_only=True)
class Naming:
    """What decides the ids, beside the jobs themselves."""

    columns: Columns
    routing: Routing | None
    names_by_route: bool  # In a shop, an order and its step name a job if nothing plainer does.
    merges_repeats: bool
    merges_components: bool


class _Repeats(NamedTuple):
    """The jobs that have the time of an earlier one and its cells in these columns, each after that earlier one."""

    pairs: list[tuple[Entry, Entry]]
    columns: list[int]


def name_jobs(naming: Naming, entries: list[Entry]) -> Named:
    """Raises `InvalidInput` if an id is missing, or if two rows have one id and may be two jobs."""
    columns = naming.columns
    id_columns = _id_columns(naming, entries)
    named = Named(entries=[], columns=id_columns)
    if not id_columns:
        named.entries = entries
        named.notes = _notes_without_ids(naming, entries) + _repeat_notes(columns, entries)
        return named

    header = " + ".join(map(columns.header, id_columns))
    components = columns.with_role(Role.COMPONENT)
    uses_suffixes = not _tells_apart(id_columns, entries)
    first_entries: dict[tuple[str, str], Entry] = {}
    repeats = []
    errors = []
    for entry in entries:
        job_id = _id_of(entry.row, id_columns)
        if job_id and entry.id_suffix and uses_suffixes:
            job_id += f"-{entry.id_suffix}"
        first = first_entries.setdefault((entry.machine, job_id), entry)
        if not job_id:
            errors.append(_missing_id(place_in_file(entry.row.number, header), naming, entries))
        elif any(isinstance(entry.row.cell(column), Uncalculated) for column in id_columns):
            errors.append(
                make_error("uncalculated_formula", place_in_file(entry.row.number, header), UNCALCULATED, job_id)
            )
        elif first is entry:
            named.entries.append(entry)
        elif _are_alike(columns, first, entry) and (naming.merges_repeats or _differ_in(components, first, entry)):
            repeats.append(entry.row.number)
        else:
            errors.append(_duplicate(place_in_file(entry.row.number, header), job_id, first, entry, naming, entries))
        if len(errors) > MAX_ERRORS:
            break
    if errors:
        raise InvalidInput(capped(errors))
    named.notes = note_on_rows("Left out {rows} repeating a job's id and time", repeats, Gravity.CHANGED)
    named.notes += _repeat_notes(columns, named.entries)
    for (_, job_id), entry in first_entries.items():
        entry.job = {"id": job_id, **entry.job}
    return named


def _id_columns(naming: Naming, entries: list[Entry]) -> list[int]:
    columns = naming.columns
    if columns.is_id_chosen:
        return columns.id
    repeats = _find_repeats(columns, entries)
    if repeats.pairs and (naming.merges_repeats or (naming.merges_components and _are_components(columns, repeats))):
        return repeats.columns
    routing = naming.routing if naming.names_by_route else None
    # An order keeps its steps' ids when all but one of them are done.
    is_an_order = routing is not None and columns.id == [routing.order]
    with_operation = columns.id
    if columns.id and columns.operation is not None and (is_an_order or _repeats_an_id(columns.id, entries)):
        with_operation = [*columns.id, columns.operation]
    if routing and routing.step is not None:
        is_plain = (is_an_order and len(with_operation) > 1) or (not is_an_order and with_operation == columns.id)
        return with_operation if is_plain and _tells_apart(with_operation, entries) else routing.columns

    candidates = [with_operation]
    if not columns.is_id_certain and not repeats.pairs:
        others = [*columns.with_role(Role.ORDER), *columns.with_role(Role.PART)]
        candidates += [[column] for column in others[:20] if column not in columns.by_field.values()]
    for candidate in candidates:
        if _tells_apart(candidate, entries):
            return candidate
    if routing and is_an_order:
        return []
    return with_operation if columns.is_id_certain or naming.merges_repeats else []


def _id_of(row: Row, id_columns: list[int]) -> str:
    return "-".join(filter(None, map(row.text, id_columns)))


def _repeats_an_id(id_columns: list[int], entries: list[Entry]) -> bool:
    return len({_id_of(entry.row, id_columns) for entry in entries}) < len(entries)


def _tells_apart(id_columns: list[int], entries: list[Entry]) -> bool:
    ids = {(entry.machine, _id_of(entry.row, id_columns)) for entry in entries}
    return len(ids) == len(entries) and all(job_id for _, job_id in ids)


def _differ_in(columns: list[int], first: Entry, second: Entry) -> bool:
    return any(first.row.cell(column) != second.row.cell(column) for column in columns)


def _are_alike(columns: Columns, first: Entry, second: Entry) -> bool:
    operations = [] if columns.operation is None else [columns.operation]
    return first.job == second.job and not _differ_in(operations, first, second)


def _are_components(columns: Columns, repeats: _Repeats) -> bool:
    components = columns.with_role(Role.COMPONENT)
    return all(_are_alike(columns, *pair) and _differ_in(components, *pair) for pair in repeats.pairs)


def _looks_like_one_job(columns: Columns, first: Entry, second: Entry) -> bool:
    """Whether merging can be advised. Rows that differ in their text alone are more likely two operations."""
    if not _are_alike(columns, first, second) or _differ_in(
        columns.with_role(Role.MACHINE, Role.OPERATION), first, second
    ):
        return False
    if first.row.cells == second.row.cells or _differ_in(
        columns.with_role(Role.COMPONENT, Role.PART, Role.ORDER), first, second
    ):
        return True
    return columns.operation is not None and not _differ_in(columns.with_role(Role.DESCRIPTION), first, second)


def _joined_headers(naming: Naming, entries: list[Entry]) -> dict[str, str]:
    """Our best guess for the id, if it would tell the jobs apart: the order and the operation."""
    columns = naming.columns
    candidates = [naming.routing.columns] if naming.routing else []
    if columns.operation is not None and columns.operation not in columns.id:
        candidates.append([*columns.id, columns.operation])
    for candidate in candidates:
        if _tells_apart(candidate, entries):
            return {"id": "+".join(map(columns.header, candidate))}
    return {}


def _missing_id(place: str, naming: Naming, entries: list[Entry]) -> Error:
    guess = _joined_headers(naming, entries)
    if guess:
        return with_advice(make_error("missing", place, "is empty"), Advice(Remedy.JOIN_ID_COLUMNS, columns=guess))
    return make_error("missing", place, "is empty; fill it in, or delete the row")


def _duplicate(place: str, job_id: str, first: Entry, second: Entry, naming: Naming, entries: list[Entry]) -> Error:
    columns = naming.columns
    error = make_error("duplicate_job_id", place, f"row {first.row.number} has the same id", job_id, job_id)
    if _looks_like_one_job(columns, first, second):
        error.message += " and time"
        return with_advice(error, Advice(Remedy.MERGE_REPEATS))
    texts = [column for column in columns.unused() if role_of(columns.header(column)) is Role.DESCRIPTION]
    steps = [column for column in texts if _tells_apart([*columns.id, column], entries)]
    if steps and naming.names_by_route and not naming.routing and not columns.is_id_chosen:
        return with_advice(error, columns.guess("operation", steps, "an order's rows are its steps, as listed"))
    return with_advice(error, Advice(Remedy.JOIN_ID_COLUMNS, columns=_joined_headers(naming, entries)))


def _notes_without_ids(naming: Naming, entries: list[Entry]) -> list[Note]:
    columns = naming.columns
    if columns.is_id_chosen or not (columns.id or columns.unused()):
        return []
    text = "No column was found that tells the jobs apart, so they are called J1, J2 and so on, in their order"
    return [Note(text, Advice(Remedy.PICK_COLUMNS, "id", _joined_headers(naming, entries)))]


def _find_repeats(columns: Columns, entries: list[Entry]) -> _Repeats:
    """Rows with different ids, or none, may still be one operation that is listed for each of its components."""
    operations = [] if columns.operation is None else [columns.operation]
    has_components = bool(columns.with_role(Role.COMPONENT))
    if columns.is_id_certain and not operations and not has_components:
        return _Repeats([], [])
    orders = columns.with_role(Role.ORDER)[:3]
    if not orders and has_components:
        orders = [
            column for column in columns.table.header.filled_columns() if column not in columns.by_field.values()
        ][:1]
    for order in orders:
        key_columns = list(dict.fromkeys([order, *operations]))
        firsts: dict[object, Entry] = {}
        pairs = []
        for entry in entries:
            times = entry.job.get("workload"), entry.job.get("nominal_time")
            first = firsts.setdefault((entry.machine, *times, *map(entry.row.text, key_columns)), entry)
            if first is not entry and entry.row.text(order):
                pairs.append((first, entry))
        if pairs:
            return _Repeats(pairs, key_columns)
    return _Repeats([], [])


def _repeat_notes(columns: Columns, entries: list[Entry]) -> list[Note]:
    pairs = _find_repeats(columns, entries).pairs
    rows = [second.row.number for first, second in pairs if _looks_like_one_job(columns, first, second)]
    sentence = "Counted {rows} in full, though repeating the order and time of an earlier one"
    return note_on_rows(sentence, rows, Gravity.CHECK, Advice(Remedy.MERGE_REPEATS))
