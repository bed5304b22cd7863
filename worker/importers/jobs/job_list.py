"""From a table to jobs, with every error traced to its row in the file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, invalid, make_error
from api_schemas.field_specs import LIST_FIELDS
from api_schemas.job_list import ReadingChoices
from api_schemas.limits import MAX_ERRORS
from api_schemas.types import RawObject, TimeUnit
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Advice, Note, Remedy, needs_choice, note_on_rows, with_advice
from worker.importers.jobs.figures import FigureReader
from worker.importers.jobs.job_ids import Entry, name_jobs
from worker.importers.jobs.times import SIZES, TIMES, UnitSettings
from worker.importers.shape.columns import Columns, deadline_columns, find_columns, with_role
from worker.importers.shape.filters import filtered
from worker.importers.shape.headers import column_named
from worker.importers.shape.job_rows import find_job_rows
from worker.importers.shape.tables import Table
from worker.importers.shape.wanted import Wanted
from worker.importers.vocabulary import Role
from worker.presentation.work_lists import OtherColumns

# What a column can hold: a job's field, or something that its time is worked out from.
COLUMN_LABELS = {name: spec.label for name, spec in LIST_FIELDS.items()} | {"quantity": "Quantity", "unit": "Unit"}
MAX_MACHINES = 200

_MAX_OTHER_COLUMNS = 30


@dataclass(frozen=True, kw_only=True)
class JobList:
    """The jobs of a file, and all that the user should know of how they were read."""

    entries: list[Entry]
    headers: dict[str, str]  # by field
    time_unit: TimeUnit
    states_its_unit: (
        bool  # If neither the list nor the user does, its times are in whatever unit the planner has in mind.
    )
    other_columns: dict[int, str]  # the headers of those that no field was read from
    rows_left_out: int
    machine_header: str | None  # of a column that names several machines, if the list was not split
    notes: list[Note]

    @property
    def jobs(self) -> list[RawObject]:
        """The jobs as a request takes them."""
        return [entry.job for entry in self.entries]

    @property
    def total_time(self) -> float:
        """How long the jobs take with their usual resource, set-ups included."""
        return sum(entry.job.get(field, 0) for entry in self.entries for field in TIMES)

    def other_cells(self) -> OtherColumns:
        """What the file says of each job beside its fields, for a work list."""
        columns = list(self.other_columns)[:_MAX_OTHER_COLUMNS]
        by_job = {}
        for position, entry in enumerate(self.entries, 1):
            by_job[entry.job.get("id", f"J{position}")] = [entry.row.text(column) for column in columns]
        return OtherColumns([self.other_columns[column] for column in columns], by_job)

    def by_machine(self) -> dict[str, "JobList"]:
        """A list for each machine, in order of first appearance. One that was not split has the machine ""."""
        entries: dict[str, list[Entry]] = {}
        for entry in self.entries:
            entries.setdefault(entry.machine, []).append(entry)
        return {machine: replace(self, entries=own_entries) for machine, own_entries in entries.items()}


def wanted_for_jobs(choices: ReadingChoices, with_deadlines: bool = True) -> Wanted:
    """What a job list is searched for. Without `with_deadlines`, they are read only if their column was chosen."""
    fields = [name for name in COLUMN_LABELS if name != "deadline" or with_deadlines or name in choices.columns]
    return Wanted(fields=fields, sizes=SIZES, chosen=choices.columns)


def read_jobs(table: Table, wanted: Wanted, choices: ReadingChoices, units: UnitSettings, max_jobs: int) -> JobList:
    """Raises `InvalidInput` with the errors of all rows."""
    columns = find_columns(table, wanted)
    sizes = [size for size in wanted.sizes if size in columns.by_field]
    fill_down = [column_named(table.header, header, "fill_down") for header in choices.fill_down]
    job_rows = find_job_rows(table, columns, [columns.by_field[size] for size in sizes], fill_down)
    rows, filter_notes = filtered(table.header, job_rows.jobs, choices)
    if len(rows) > 2 * max_jobs:  # Not worth reading, even if many have no time.
        raise _too_many(len(rows), max_jobs)

    reader = FigureReader(replace(table, rows=rows), columns.by_field, choices, units, job_rows.jobs)
    entries, entry_notes = _read_entries(table.header, rows, columns, sizes, reader)
    if choices.split_by:
        entries = _with_machines(entries, table.header, choices.split_by)
    named = name_jobs(table, columns, entries, choices.merge_repeats)
    if len(named.entries) > max_jobs:
        raise _too_many(len(named.entries), max_jobs)

    headers = {"id": " + ".join(map(table.header.text, named.columns))} if named.columns else {}
    headers |= {field: table.header.text(column) for field, column in columns.by_field.items()}
    used = {*columns.by_field.values(), *named.columns, *reader.times.unit_columns.values()}
    if choices.split_by:
        used.add(column_named(table.header, choices.split_by, "split_by"))
    kept = {entry.row.number for entry in named.entries}
    machine_header = None if choices.split_by else _machine_header(table, named.entries, used)
    notes = [
        *_machine_notes(machine_header),
        *table.notes,
        *columns.notes,
        *_unused_deadline_notes(table, wanted),
        *reader.notes,
        *filter_notes,
        *entry_notes,
        *note_on_rows("Left out {rows} of totals, headers or remarks", job_rows.others),
        *note_on_rows(
            "Check the list, since the jobs do not add up to {rows} of totals",
            job_rows.mismatched_totals,
        ),
        *note_on_rows("Kept {rows} that may be a total, as a job", [*kept.intersection(job_rows.doubtful)]),
        *note_on_rows(
            "Took the order, with any deadline, from above for {rows}", [*kept.intersection(job_rows.named_from_above)]
        ),
        *note_on_rows(
            "Kept {rows} hidden in the sheet, by a filter or by hand",
            [entry.row.number for entry in named.entries if entry.row.is_hidden],
            Advice(Remedy.FILTER_ROWS),
        ),
        *named.notes,
    ]
    return JobList(
        entries=named.entries,
        headers=headers,
        time_unit=reader.times.unit,
        states_its_unit=reader.times.is_unit_known,
        other_columns={col: table.header.text(col) for col in table.header.filled_columns() if col not in used},
        rows_left_out=len(table.rows) - len(named.entries),
        machine_header=machine_header,
        notes=notes,
    )


def _read_entries(
    header: Row,
    rows: list[Row],
    columns: Columns,
    sizes: Sequence[str],
    reader: FigureReader,
) -> tuple[list[Entry], list[Note]]:
    size_column = columns.by_field[sizes[0]]
    entries: list[Entry] = []
    errors: list[Error] = []
    without_time = []
    continuing = []
    without_crew = []
    for row in rows:
        job, row_errors = reader.read(row)
        place = place_in_file(row.number, header.text(size_column))
        if row_errors:
            errors += row_errors
        elif _takes_no_time(job):
            without_time.append(row.number)
        elif any(size in job for size in sizes):
            if "nominal_resource" in columns.by_field and "nominal_time" in job and not job.get("nominal_resource"):
                job.pop("nominal_resource", None)
                without_crew.append(row.number)
            entries.append(Entry(job, row))
        elif size_column not in row.merged_from_above:
            errors.append(make_error("missing", place, "is empty; fill it in, or delete the row"))
        elif _names_no_new_job(row, columns):
            continuing.append(row.number)
        else:
            errors.append(make_error("missing", place, "is merged with the job above; give each job its own time"))
        if len(errors) > MAX_ERRORS:
            break
    if errors:
        raise InvalidInput(capped(errors))
    if not entries:
        raise invalid("no_jobs", "file", "has no row with a time above zero below its header; add the jobs")
    notes = [
        *note_on_rows("Left out {rows} with zero time", without_time),
        *note_on_rows("Left out {rows} whose id and time are merged with the job above", continuing),
        *note_on_rows("Took 1 for the usual resource of {rows} with none", without_crew),
    ]
    return entries, notes


def _takes_no_time(job: RawObject) -> bool:
    return any(job.get(size) == 0 for size in SIZES) and not any(job.get(field) for field in TIMES)


def _names_no_new_job(row: Row, columns: Columns) -> bool:
    name_columns = [*columns.id, columns.operation]
    return all(column is None or column in row.merged_from_above for column in name_columns)


def _with_machines(entries: list[Entry], header: Row, split_by: str) -> list[Entry]:
    """Names that differ only in case are one machine."""
    column = column_named(header, split_by, "split_by")
    name = header.text(column)
    advice = Advice(Remedy.FILL_DOWN, name)
    nameless = [entry.row.number for entry in entries if not entry.row.text(column)]
    if nameless:
        errors = (make_error("missing", place_in_file(number, name), "names no machine") for number in nameless)
        raise InvalidInput(capped(with_advice(error, advice) for error in errors))
    spellings: dict[str, str] = {}
    placed = []
    for entry in entries:
        machine = entry.row.text(column)
        placed.append(entry._replace(machine=spellings.setdefault(machine.casefold(), machine)))
    if len(spellings) > MAX_MACHINES:
        message = (
            f"names {len(spellings):,} machines, and the limit is {MAX_MACHINES}; check that it is the right column"
        )
        raise invalid("too_long", "split_by", message, name)
    return placed


def _machine_header(table: Table, entries: list[Entry], used: set[int]) -> str | None:
    for column in with_role(table, Role.MACHINE):
        machines = {entry.row.text(column).casefold() for entry in entries} - {""}
        if column not in used and 1 < len(machines) <= MAX_MACHINES:
            return table.header.text(column)
    return None


def _machine_notes(header: str | None) -> list[Note]:
    if header is None:
        return []
    return [Note(f"{header!r} names several machines, but all jobs are planned on one", Advice(Remedy.SPLIT, header))]


def _unused_deadline_notes(table: Table, wanted: Wanted) -> list[Note]:
    if "deadline" in wanted.fields or "workload" not in wanted.sizes:
        return []
    headers = [table.header.text(column) for column in deadline_columns(table)]
    return [Note(f"The deadlines under {header!r} are not used for this kind of plan") for header in headers[:1]]


def _too_many(count: int, max_jobs: int) -> InvalidInput:
    return needs_choice(
        "too_many_jobs", "file", f"is over the limit of {max_jobs:,} jobs", Advice(Remedy.FILTER_ROWS), count
    )
