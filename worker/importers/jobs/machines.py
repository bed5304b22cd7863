"""Each job's machine and its alternatives; or, if the list is split, the request that it goes into."""

from api_schemas import InvalidInput
from api_schemas.errors import capped, invalid, make_error, some_of
from worker.importers.cells import Row, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows, with_advice
from worker.importers.jobs.entries import Entry, Spellings
from worker.importers.jobs.stated import Stated
from worker.importers.shape.columns import Columns
from worker.importers.shape.headers import column_named
from worker.importers.values import names
from worker.importers.vocabulary import mentions

MAX_MACHINES = 200  # that a list is split into


def read_machines(columns: Columns, entries: list[Entry], stated: Stated) -> list[Note]:
    """The first machine that a row names is the job's own. With no such column, it is the only one that was stated."""
    own = [columns.by_field["machine"]] if "machine" in columns.by_field else []
    if not own and not columns.alternatives and len(stated.machines) == 1:
        [name] = stated.machines
        for entry in entries:
            entry.job["machine"] = name
        return [Note(f"No column names a machine, so all jobs are on {some_of([name])}")]
    spellings = Spellings(stated.machines)
    texts = {column: {entry.row.text(column) for entry in entries} for column in [*own, *columns.alternatives]}
    standing_alone = {text.casefold() for each in texts.values() for text in each}
    lists = [column for column in texts if column not in own or mentions(columns.header(column), "machines")]
    named_by = {
        (column, text): names.machines_in(text, column in lists, standing_alone)
        for column, each in texts.items()
        for text in each
    }
    nameless = []
    for entry in entries:
        found = [spellings.of(name) for column in texts for name in named_by[column, entry.row.text(column)]]
        machines = list(dict.fromkeys(found))
        if machines:
            entry.job["machine"] = machines[0]
        elif entry.takes_time:
            nameless.append(entry.row.number)
        if machines[1:]:
            entry.job["alternatives"] = [{"machine": name} for name in machines[1:]]
    if not texts or len(nameless) == len(entries):
        has_routes = columns.table.join is not None and len({entry.row.number for entry in entries}) < len(entries)
        text = "The routings name no machine, so all steps are on one"
        return [Note(text, columns.guess("machine", []), Gravity.CHECK)] if has_routes else []
    advice = Advice(Remedy.FILL_DOWN, columns.header(next(iter(texts))))
    return note_on_rows("One further machine was taken to do {rows} that name none", nameless, Gravity.CHECK, advice)


def split_by_machine(entries: list[Entry], header: Row, split_by: str) -> None:
    """Raises `InvalidInput` if a row names no machine, or if there are too many."""
    column = column_named(header, split_by, "split_by")
    name = header.text(column)
    advice = Advice(Remedy.FILL_DOWN, name)
    nameless = [entry.row for entry in entries if not entry.row.text(column)]
    if nameless:
        errors = (make_error("missing", place_in_file(row, name), "names no machine") for row in nameless)
        raise InvalidInput(capped(with_advice(error, advice) for error in errors))
    spellings = Spellings()
    for entry in entries:
        entry.machine = spellings.of(entry.row.text(column))
    if len(spellings) > MAX_MACHINES:
        message = (
            f"names {len(spellings):,} machines, and the limit is {MAX_MACHINES}; check that it is the right column"
        )
        raise invalid("too_long", "split_by", message, name)
