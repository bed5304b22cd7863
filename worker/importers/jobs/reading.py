"""From the rows that are jobs to their entries, with the errors of all rows."""

from collections.abc import Container
from dataclasses import dataclass, field, replace

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, make_error
from api_schemas.job_list import Recipe
from api_schemas.limits import MAX_ERRORS
from api_schemas.types import TimeUnit
from worker.importers import vocabulary
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows
from worker.importers.jobs.entries import Entry
from worker.importers.jobs.figures import FigureReader
from worker.importers.jobs.quantities import restore_whole_minutes, work_out_time
from worker.importers.jobs.stated import Stated
from worker.importers.jobs.times import SIZES
from worker.importers.shape.columns import Columns
from worker.importers.values import numbers

_SIZES = (*SIZES, "rate", "resource")


@dataclass(kw_only=True)
class Reading:
    """The entries, and what was learnt of their times."""

    entries: list[Entry] = field(default_factory=list)
    time_unit: TimeUnit = "hours"
    states_its_unit: bool = False
    unit_columns: set[int] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)


def read_entries(
    columns: Columns,
    rows: list[Row],
    unfiltered: list[Row],
    recipe: Recipe,
    stated: Stated,
    steps: Container[Row] = (),
) -> Reading:
    """An entry for each row, also if it takes no time. The `steps` of routes may have none. Raises `InvalidInput`."""
    reader = FigureReader(columns, rows, unfiltered, recipe, stated)
    size = next(name for name in _SIZES if name in columns.by_field)
    size_column = columns.by_field[size]
    entries: list[Entry] = []
    errors: list[Error] = []
    blank: list[int] = []
    timeless: list[int] = []
    continuing = []
    for row in rows:
        if len(errors) > MAX_ERRORS:
            break
        entry, row_errors = _entry_of(row, reader)
        job = entry.job
        if row_errors:
            errors += row_errors
        elif any(name in job for name in _SIZES):
            entries.append(entry)
        elif size_column in row.merged_from_above and _names_no_new_job(row, columns):
            continuing.append(row.number)
        elif size_column in row.merged_from_above:
            message = "is merged with the job above; give each job its own time"
            errors.append(make_error("missing", place_in_file(row, columns.header(size_column)), message))
        elif stated.allows_shop and (job.get("wait") or "fixed_time" in job or row in steps):
            job["workload" if size == "workload" else "nominal_time"] = 0.0
            entries.append(entry)
            (blank if entry.takes_time or job.get("wait") else timeless).append(row.number)
        else:
            message = "is empty; fill it in, or delete the row"
            errors.append(make_error("missing", place_in_file(row, columns.header(size_column)), message))
    if errors:
        raise InvalidInput(capped(errors))
    if reader.times.unit == "hours" and not stated.has_limit:
        for entry in entries:
            restore_whole_minutes(entry)
    gravity = Gravity.CHECK if columns.table.join else Gravity.CHANGED  # A routing's gap is in all its part's orders.
    notes = [
        *reader.notes,
        *note_on_rows("Took 0 for the empty time of {rows} within a route", timeless, Gravity.CHECK),
        *note_on_rows("Took 0 for the empty time of {rows} with a set-up or a wait", blank, gravity),
        *note_on_rows("Left out {rows} whose id and time are merged with the job above", continuing, Gravity.ROUTINE),
        *_settle_crews(columns, entries, stated),
    ]
    return Reading(
        entries=entries,
        time_unit=reader.times.unit,
        states_its_unit=reader.times.is_unit_known,
        unit_columns=set(reader.times.unit_columns.values()),
        notes=notes,
    )


def one_row_a_step(columns: Columns, rows: list[Row]) -> list[Row]:
    """For a list whose routes go across columns: each order's row once for each step that has a time.

    A further column, which `columns` gains, names the step and its machine.
    """
    step = columns.operation = columns.by_field["machine"] = columns.add("Step")
    step_names = _step_names(columns)
    step_rows = []
    for row in rows:
        for column, name in step_names.items():
            if row.text(column) and set(numbers.readings(row.cell(column)).values()) != {0}:
                step_rows.append(replace(row, cells=list(row.cells)))
                step_rows[-1].put(step, name)
    return step_rows


def read_steps(columns: Columns, rows: list[Row], unfiltered: list[Row], recipe: Recipe, stated: Stated) -> Reading:
    """As `read_entries`, for the rows of `one_row_a_step`. Each column may have its own unit."""
    whole = Reading()
    for column, name in _step_names(columns).items():
        own_columns = replace(columns, by_field=columns.by_field | {"nominal_time": column})
        own_rows = [row for row in rows if row.text(columns.by_field["machine"]) == name]
        reading = read_entries(own_columns, own_rows, unfiltered, recipe, stated)
        if not stated.time_unit and not stated.prefers_hours:
            stated = replace(stated, time_unit=reading.time_unit)
        whole.time_unit = reading.time_unit
        whole.states_its_unit |= reading.states_its_unit
        whole.entries += reading.entries
        whole.notes += reading.notes
    whole.entries.sort(key=lambda entry: entry.row.number)
    return whole


def _step_names(columns: Columns) -> dict[int, str]:
    """The column Saw (h) is the machine Saw."""
    names = {column: vocabulary.without_brackets(columns.header(column)) for column in columns.route}
    if "" in names.values() or len(set(names.values())) < len(names):
        return {column: columns.header(column) for column in columns.route}
    return names


def _entry_of(row: Row, reader: FigureReader) -> tuple[Entry, list[Error]]:
    values, errors = reader.read(row)
    entry = Entry(values, row)
    try:
        if not errors:
            work_out_time(entry, reader)
    except InvalidInput as exc:
        errors = exc.errors
    return entry, errors


def _names_no_new_job(row: Row, columns: Columns) -> bool:
    name_columns = [*columns.id, columns.operation]
    return all(column is None or column in row.merged_from_above for column in name_columns)


def _settle_crews(columns: Columns, entries: list[Entry], stated: Stated) -> list[Note]:
    """Person-hours beside a crew are that crew's time, unless a limit shares them out anew."""
    if "nominal_resource" not in columns.by_field:
        return []
    without_crew = []
    for entry in entries:
        job = entry.job
        if "workload" in job and not stated.has_limit:
            job["nominal_time"] = job.pop("workload") / (job.get("nominal_resource") or 1)
        if "nominal_time" in job and not job.get("nominal_resource"):
            job.pop("nominal_resource", None)
            if entry.takes_time:
                without_crew.append(entry.row.number)
    notes = note_on_rows("Took 1 for the usual resource of {rows} with none", without_crew, Gravity.ASSUMED)
    if "workload" in columns.by_field and not stated.has_limit:
        header = columns.header(columns.by_field["workload"])
        advice = Advice(
            Remedy.PICK_COLUMNS, "nominal_time", {"nominal_time": header}, condition="it is the crew's time"
        )
        notes.append(
            Note(f"{header!r} was taken as the work of all the crew, and divided by it", advice, Gravity.CHECK)
        )
    return notes
