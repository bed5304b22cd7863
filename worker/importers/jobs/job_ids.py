"""What the jobs are called."""

from dataclasses import dataclass, replace
from functools import cached_property

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error
from api_schemas.limits import MAX_ERRORS
from worker.importers.cells import Row, Uncalculated, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows, with_advice
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.figures import UNCALCULATED
from worker.importers.jobs.repeats import Repeats, keep_earlier_deadline
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns
from worker.importers.shape.routing import Routing


@dataclass(kw_only=True)
class Named:
    """Jobs with their ids, and the columns that those were joined from. Without columns, they are J1, J2 and so on."""

    entries: list[Entry]
    columns: list[int]
    notes: list[Note]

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
    merges_components: bool  # even if a column of ids tells them apart

    @cached_property
    def repeats(self) -> Repeats:
        """Compares the rows."""
        return Repeats(self.columns, self.routing if self.names_by_route else None)

    def merges(self, first: Entry, second: Entry) -> bool:
        """Whether two rows with one id are one job."""
        are_one = self.repeats.are_alike if self.merges_repeats else self.repeats.are_components
        return are_one(first, second)


def name_jobs(naming: Naming, entries: list[Entry]) -> Named:
    """Raises `InvalidInput` if an id is missing, or if two rows have one id and may be two jobs."""
    columns = naming.columns
    id_columns = _id_columns(naming, entries)
    adviser = _Adviser(naming, entries)
    if not id_columns:
        notes = adviser.notes_without_ids() + adviser.notes_on_repeats(entries)
        return Named(entries=entries, columns=[], notes=notes)

    header = " + ".join(map(columns.header, id_columns))
    first_entries: dict[tuple[str, str], Entry] = {}
    merged = []
    redated = []
    errors = []
    for entry, job_id in _ids(id_columns, entries).items():
        first = first_entries.setdefault((entry.machine, job_id), entry)
        place = place_in_file(entry.row, header)
        if not job_id:
            errors.append(adviser.missing(place))
        elif any(isinstance(entry.row.cell(column), Uncalculated) for column in id_columns):
            errors.append(make_error("uncalculated_formula", place, UNCALCULATED, job_id))
        elif first is not entry and naming.merges(first, entry):
            merged.append(entry.row.number)
            if keep_earlier_deadline(first, entry):
                redated.append(entry.row.number)
        elif first is not entry:
            errors.append(adviser.duplicate(place, job_id, first, entry))
        if len(errors) > MAX_ERRORS:
            break
    if errors:
        raise InvalidInput(capped(errors))

    kept = list(first_entries.values())
    notes = note_on_rows("Left out {rows} repeating a job's id and time", merged, Gravity.CHANGED)
    notes += note_on_rows("Took the earlier deadline where {rows} gave a job a second", redated, Gravity.CHECK)
    notes += adviser.notes_on_repeats(kept)
    for (_, job_id), entry in first_entries.items():
        entry.job = {"id": job_id, **entry.job}
    return Named(entries=kept, columns=id_columns, notes=notes)


def _id_columns(naming: Naming, entries: list[Entry]) -> list[int]:
    """The user's choice; or else those that repeats are merged by, those of a route's step, or the plainest."""
    columns = naming.columns
    if columns.is_id_chosen:
        return columns.id
    pairs, key_columns = naming.repeats.find(entries)
    are_components = naming.merges_components and all(naming.repeats.are_components(*pair) for pair in pairs)
    if pairs and (naming.merges_repeats or are_components):
        return key_columns
    routing = naming.routing if naming.names_by_route else None
    if routing and routing.step is not None:
        return _id_columns_of_steps(columns, routing, entries)

    id_is_the_order = routing is not None and columns.id == [routing.order]
    plainest = columns.id
    if columns.id and columns.operation is not None and (id_is_the_order or _repeats_an_id(columns.id, entries)):
        plainest = [*columns.id, columns.operation]
    candidates = [plainest]
    if not columns.is_id_certain and not pairs:
        others = columns.for_ids(Role.ORDER, Role.PART)
        candidates += [[column] for column in others[:20] if column not in columns.by_field.values()]
    for candidate in candidates:
        if _tells_apart(candidate, entries):
            return candidate
    refuses_repeats = (columns.is_id_certain or naming.merges_repeats) and not id_is_the_order
    return plainest if refuses_repeats else []


def _id_columns_of_steps(columns: Columns, routing: Routing, entries: list[Entry]) -> list[int]:
    """An order alone never names a step, so that the id stays the same when the other steps are done."""
    own_id = columns.id
    if columns.id == [routing.order]:
        own_id = [] if columns.operation is None else [routing.order, columns.operation]
    return own_id if _tells_apart(own_id, entries) else routing.columns


def _ids(id_columns: list[int], entries: list[Entry]) -> dict[Entry, str]:
    """An entry's suffix is used only if some ids need one."""
    ids = {entry: _id_of(entry.row, id_columns) for entry in entries}
    if not any(entry.id_suffix for entry in entries) or _tells_apart(id_columns, entries):
        return ids
    return {entry: f"{name}-{entry.id_suffix}" if name and entry.id_suffix else name for entry, name in ids.items()}


def _id_of(row: Row, id_columns: list[int]) -> str:
    return "-".join(filter(None, map(row.text, id_columns)))


def _repeats_an_id(id_columns: list[int], entries: list[Entry]) -> bool:
    return len({_id_of(entry.row, id_columns) for entry in entries}) < len(entries)


def _tells_apart(id_columns: list[int], entries: list[Entry]) -> bool:
    ids = {(entry.machine, _id_of(entry.row, id_columns)) for entry in entries}
    return len(ids) == len(entries) and all(job_id for _, job_id in ids)


@dataclass
class _Adviser:
    """Words what is wrong with the ids. A guess is made once, and only if it would tell all jobs apart."""

    naming: Naming
    entries: list[Entry]

    def missing(self, place: str) -> Error:
        if not self._joined_headers:
            return make_error("missing", place, "is empty; fill it in, or delete the row")
        advice = Advice(Remedy.JOIN_ID_COLUMNS, columns=self._joined_headers)
        return with_advice(make_error("missing", place, "is empty"), advice)

    def duplicate(self, place: str, job_id: str, first: Entry, second: Entry) -> Error:
        columns = self.naming.columns
        error = make_error("duplicate_job_id", place, f"row {first.row.number} has the same id", job_id, job_id)
        if self.naming.repeats.look_like_one_job(first, second) and self._merging_works:
            error.message += " and time"
            return with_advice(error, Advice(Remedy.MERGE_REPEATS))
        if self._texts_as_steps:
            condition = "an order's rows are its steps, as listed"
            return with_advice(error, columns.guess("operation", self._texts_as_steps, condition))
        return with_advice(error, Advice(Remedy.JOIN_ID_COLUMNS, columns=self._joined_headers))

    def notes_without_ids(self) -> list[Note]:
        columns = self.naming.columns
        if columns.is_id_chosen or not (columns.id or columns.unused()):
            return []
        text = "No column was found that tells the jobs apart, so they are called J1, J2 and so on, in their order"
        return [Note(text, Advice(Remedy.PICK_COLUMNS, "id", self._joined_headers))]

    def notes_on_repeats(self, kept: list[Entry]) -> list[Note]:
        repeats = self.naming.repeats
        rows = [pair[1].row.number for pair in repeats.find(kept)[0] if repeats.look_like_one_job(*pair)]
        sentence = "Counted {rows} in full, though repeating the order and time of an earlier one"
        advice = Advice(Remedy.MERGE_REPEATS) if rows and self._merging_works else None
        return note_on_rows(sentence, rows, Gravity.CHECK, advice)

    @cached_property
    def _merging_works(self) -> bool:
        """Whether the list would be read with fewer jobs, and no error, if repeats were merged."""
        naming = replace(self.naming, merges_repeats=True)
        firsts: dict[tuple[str, str], Entry] = {}
        for entry, job_id in _ids(_id_columns(naming, self.entries), self.entries).items():
            if not job_id or not naming.merges(firsts.setdefault((entry.machine, job_id), entry), entry):
                return False
        return len(firsts) < len(self.entries)

    @cached_property
    def _joined_headers(self) -> dict[str, str]:
        """The order and the operation."""
        columns = self.naming.columns
        candidates = [self.naming.routing.columns] if self.naming.routing else []
        if columns.operation is not None and columns.operation not in columns.id:
            candidates.append([*columns.id, columns.operation])
        for candidate in candidates:
            if _tells_apart(candidate, self.entries):
                return {"id": "+".join(map(columns.header, candidate))}
        return {}

    @cached_property
    def _texts_as_steps(self) -> list[int]:
        columns = self.naming.columns
        if not self.naming.names_by_route or self.naming.routing or columns.is_id_chosen:
            return []
        texts = [column for column in columns.unused() if columns.role(column) is Role.DESCRIPTION]
        return [column for column in texts if _tells_apart([*columns.id, column], self.entries)]
