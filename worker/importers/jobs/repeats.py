"""Rows that may be one job listed several times, as an operation is for each of its components."""

from typing import NamedTuple

from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows
from worker.importers.jobs.entries import Entry
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns


class Repeats(NamedTuple):
    """Each pair is a job and a later one with the same time and the same cells in these `columns`."""

    pairs: list[tuple[Entry, Entry]]
    columns: list[int]


def find_repeats(columns: Columns, entries: list[Entry]) -> Repeats:
    """By the order and the operation, since such rows may have different ids, or none."""
    has_components = bool(columns.with_role(Role.COMPONENT))
    if columns.is_id_certain and columns.operation is None and not has_components:
        return Repeats([], [])
    orders = columns.for_ids(Role.ORDER)[:3]
    if not orders and has_components:
        orders = [column for column in columns.roles if column not in columns.by_field.values()][:1]
    for order in orders:
        key_columns = [order] if columns.operation in (None, order) else [order, *_operation(columns)]
        firsts: dict[object, Entry] = {}
        pairs = []
        for entry in entries:
            times = entry.job.get("workload"), entry.job.get("nominal_time")
            first = firsts.setdefault((entry.machine, *times, *map(entry.row.text, key_columns)), entry)
            if first is not entry and entry.row.text(order):
                pairs.append((first, entry))
        if pairs:
            return Repeats(pairs, key_columns)
    return Repeats([], [])


def notes_on_repeats(columns: Columns, entries: list[Entry]) -> list[Note]:
    """For the repeats that were kept."""
    pairs = find_repeats(columns, entries).pairs
    rows = [second.row.number for first, second in pairs if look_like_one_job(columns, first, second)]
    sentence = "Counted {rows} in full, though repeating the order and time of an earlier one"
    return note_on_rows(sentence, rows, Gravity.CHECK, Advice(Remedy.MERGE_REPEATS))


def are_alike(columns: Columns, first: Entry, second: Entry) -> bool:
    """Whether two rows have the same figures and the same operation."""
    return first.job == second.job and not _differ(first, second, _operation(columns))


def are_components(columns: Columns, first: Entry, second: Entry) -> bool:
    """Whether two rows are one job for certain, since a component shows why it is listed twice."""
    return are_alike(columns, first, second) and _differ(first, second, columns.with_role(Role.COMPONENT))


def look_like_one_job(columns: Columns, first: Entry, second: Entry) -> bool:
    """Whether merging can be advised. Rows that differ in their text alone are more likely two operations."""

    def differ_in(*roles: Role) -> bool:
        return _differ(first, second, columns.with_role(*roles))

    if not are_alike(columns, first, second) or differ_in(Role.MACHINE, Role.OPERATION):
        return False
    if first.row.cells == second.row.cells or differ_in(Role.COMPONENT, Role.PART, Role.ORDER):
        return True
    return columns.operation is not None and not differ_in(Role.DESCRIPTION)


def _operation(columns: Columns) -> list[int]:
    return [] if columns.operation is None else [columns.operation]


def _differ(first: Entry, second: Entry, columns: list[int]) -> bool:
    return any(first.row.cell(column) != second.row.cell(column) for column in columns)
