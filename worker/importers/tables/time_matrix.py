"""A table of times with a row for each part and a column for each machine."""

from dataclasses import replace

from api_schemas.errors import invalid, some_of
from worker.importers import vocabulary
from worker.importers.cells import Row, Sheet, check_size
from worker.importers.errors import Gravity, Note
from worker.importers.roles import SIZE_ROLES, Role, role_of
from worker.importers.shape.time_columns import may_name_a_step
from worker.importers.tables import keys
from worker.importers.tables.sources import Source
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import mentions

# A matrix may have such columns beside those of its machines. "Tool room" is a machine, and "Tool no." is none.
_OF_A_PART = (
    *(Role.UNRELATED, Role.PART, Role.DESCRIPTION, Role.FAMILY, Role.STATUS, Role.PRIORITY),
    *(Role.SETUP, Role.WAIT, Role.UNIT, Role.CREW, Role.QUANTITY, Role.CAVITIES, Role.BASE_QUANTITY),
)
_NAMES = ("operation", "tool", "any_id")


def machine_columns(source: Source) -> list[int]:
    """The columns that are headed by a machine's name. Empty if the table is a list, and no matrix."""
    columns = source.columns
    if source.chosen(*source.wanted.sizes, "rate", "machine"):
        return []
    key_columns = {*(keys.part_columns(source) or [0]), *keys.version_columns(source)}
    found = []
    for column, role in columns.roles.items():
        header = columns.header(column)
        if column in key_columns or role in _OF_A_PART or any(vocabulary.is_name_of(header, topic) for topic in _NAMES):
            continue
        is_measure = role in (*SIZE_ROLES, Role.RATE) and not may_name_a_step(header)
        if is_measure or (role is Role.MACHINE and vocabulary.is_name_of(header, "machine")):
            return []
        if any(map(is_figure, columns.sample(column))):
            found.append(column)
    return found


def stated_measure(source: Source) -> str:
    """What a matrix holds, as a header would say it: by its machines' headers, its corner, its title or its name."""
    table = source.table
    headers = [table.header.text(column) for column in machine_columns(source)]
    units = {vocabulary.in_brackets(header) for header in headers}
    texts = [f"Time ({unit})" for unit in units if vocabulary.time_unit_in(f"({unit})") or _is_measure(unit)]
    if texts and len(units) > 1:
        message = "has other units for some machines than for others; give all one, or convert them in a query"
        raise invalid("no_column", source.name, message)
    corner = vocabulary.in_brackets(table.header.text([*keys.part_columns(source), 0][0]))
    texts += [corner, *table.titles, *source.names]
    measures = [text for text in texts if _is_measure(text)]
    return measures[0] if measures else "Time" * any(map(names_times, source.names))


def names_times(name: str) -> bool:
    """Whether a table's name says that it holds times or rates."""
    return _is_measure(name) or mentions(name, "times_table")


def as_list(source: Source) -> Source:
    """A matrix as a row for each part and machine. Any other table is returned as it is."""
    machines = machine_columns(source)
    if not machines:
        return source
    table = source.table
    others = [column for column in range(len(table.header.cells)) if column not in machines]
    check_size(cells=len(table.rows) * len(machines) * (len(others) + 2))
    measure = stated_measure(source)
    if measure == "Time" and any(mentions(name, "rates_table") for name in source.names):
        measure = "Output rate"
    names = [table.header.text(column) for column in others]
    names = [
        vocabulary.without_brackets(name) if measure == vocabulary.in_brackets(name) != "" else name for name in names
    ]
    header = Row(table.header.number, [names[0] or "Part", *names[1:], "Machine", measure or "Figure"])
    has_units = measure.startswith("Time (")
    machine_names = {column: table.header.text(column) for column in machines}
    if has_units:
        machine_names = {column: vocabulary.without_brackets(name) for column, name in machine_names.items()}
    rows = [
        replace(row, cells=[*map(row.cell, others), name, row.cell(column)], merged_from_above=frozenset())
        for row in table.rows
        for column, name in machine_names.items()
    ]
    text = f"In {source.name!r}, the columns {some_of(list(machine_names.values()), 30)} were taken for machines"
    notes = [*table.notes, Note(text, gravity=Gravity.CHANGED)]
    sheet = Sheet(rows=[header, *rows], notes=notes, delimiter=table.delimiter, starts_with_its_header=True)
    return replace(source, sheet=sheet)


def _is_measure(text: str) -> bool:
    return role_of(text) in (*SIZE_ROLES, Role.RATE)
