"""The columns of deadlines and of earliest starts."""

from worker.importers import vocabulary
from worker.importers.errors import Gravity, Note
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns, is_date
from worker.importers.values import dates
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import mentions


def find(columns: Columns) -> None:
    """Raises `InvalidInput` if several columns could equally be the deadline."""
    if columns.is_open("deadline"):
        _find_deadline(columns)
    if columns.is_open("earliest_start"):
        columns.take_first("earliest_start", with_dates(columns, Role.EARLIEST_START))


def with_dates(columns: Columns, role: Role) -> list[int]:
    """The unused columns that have this role, and hold dates or times from the start."""
    found = [column for column in columns.unused() if columns.role(column) is role]
    return [column for column in found if _holds_dates(columns, column)]


def _find_deadline(columns: Columns) -> None:
    found = sorted(with_dates(columns, Role.DEADLINE), key=lambda column: _rank(columns.header(column)))
    if not found:
        return
    best = [column for column in found if _rank(columns.header(column)) == _rank(columns.header(found[0]))]
    if len(best) > 1:
        raise columns.ambiguous("deadline", best)
    columns.by_field["deadline"] = found[0]
    if len(found) == 1:
        return
    text = f"The deadlines are from {columns.quoted(best)}, and not from {columns.quoted(found[1:])}"
    if len(columns.texts(found[0])) < len(columns.texts(found[1])):
        columns.spare_deadline = found[1]
        text = (
            f"The deadlines are from {columns.quoted(best)}, or where that is empty, from {columns.quoted(found[1:2])}"
        )
    columns.notes.append(Note(text, columns.guess("deadline", found[1:], "that is the date to keep"), Gravity.CHECK))


def _rank(header: str) -> tuple[bool, bool, bool, bool]:
    """What was promised comes first, then what is due, then what was asked for, and then another planner's dates."""
    return (
        mentions(header, "operation"),
        mentions(header, "end"),
        not mentions(header, "confirmed"),
        mentions(header, "requested"),
    )


def _holds_dates(columns: Columns, column: int) -> bool:
    """One date is enough. Any other cell is then refused, which is better than a plan without deadlines."""
    header = columns.header(column)
    if vocabulary.time_unit_in(header) not in (None, "days") or vocabulary.bare_name(header) == "earlieststart":
        return columns.mostly(column, is_figure) or columns.mostly(column, is_date)
    return any(map(is_date, columns.texts(column))) or columns.mostly(column, dates.is_serial)
