"""The columns of machines, waits, families, predecessors and progress."""

from worker.importers import vocabulary
from worker.importers.cells import Cell, text_of
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns, Fits, is_anything, is_date
from worker.importers.values import names, numbers
from worker.importers.values.durations import is_figure
from worker.importers.values.statuses import flag_of, state_of
from worker.importers.vocabulary import mentions


def find(columns: Columns) -> None:
    """A field's own name counts before other words, but only if the cells fit."""
    if "alternatives" in columns.open_fields:
        columns.alternatives = _alternative_columns(columns)
    if columns.is_open("machine"):
        _find_machine(columns)
    _find(columns, "wait", is_figure, Role.WAIT)
    _find(columns, "lateness_weight", numbers.readings)
    _find(columns, "running", _is_flag)
    _find(columns, "pinned", _is_flag)
    _find(columns, "after", _is_name, Role.PREDECESSOR)
    if "fixed_time" in columns.by_field:
        _find(columns, "family", is_anything, Role.FAMILY)
    if "status" in columns.open_fields:
        columns.statuses = _status_columns(columns)


def _find(columns: Columns, name: str, fits: Fits, *roles: Role) -> None:
    if not columns.is_open(name):
        return
    named = [column for column in columns.named([vocabulary.folded(name)]) if columns.mostly(column, fits)]
    for column in [*named, *columns.free(fits, *roles)][:1]:
        columns.by_field[name] = column


def _alternative_columns(columns: Columns) -> list[int]:
    found = []
    for column in columns.unused():
        header = columns.header(column)
        names_machines = role_of(header) is Role.MACHINE or (
            role_of(header) is Role.OTHER and mentions(header, "perhaps_machine")
        )
        is_another = names_machines and mentions(header, "alternative")
        if (is_another or vocabulary.bare_name(header) == "alternatives") and columns.mostly(column, _is_name):
            found.append(column)
    return found


def _find_machine(columns: Columns) -> None:
    """Of a work centre and a machine, the one that tells more apart is taken."""
    found = columns.free(_is_name, Role.MACHINE)
    if not found and not columns.alternatives:
        found = [column for column in columns.unused() if _holds_machines_by_another_word(columns, column)]

    def merit(column: int) -> tuple[int, int]:
        texts = columns.texts(column)
        return len(texts), len(set(texts))

    if found:
        columns.by_field["machine"] = max(found, key=merit)


def _holds_machines_by_another_word(columns: Columns, column: int) -> bool:
    """A line may be that of an order, and a resource an amount. Those have numbers, and machines have names."""
    header = columns.header(column)
    if not vocabulary.says(vocabulary.without(header, "identifier", "part"), "perhaps_machine"):
        return False
    texts = columns.texts(column)
    return len(set(texts)) < len(texts) and columns.mostly(column, lambda cell: _is_name(cell) and not is_figure(cell))


def _status_columns(columns: Columns) -> list[int]:
    """Under a header such as Done, a yes or a date says so."""
    statuses = columns.free(is_anything, Role.STATUS)
    # "State" may be that of an address.
    known = [column for column in statuses if any(map(state_of, set(columns.texts(column))))]
    marks = columns.free(is_anything, Role.DONE)
    marks = [column for column in marks if all(_is_flag(text) or is_date(text) for text in set(columns.texts(column)))]
    return (known or statuses[:1]) + marks


def _is_name(cell: Cell) -> bool:
    return not is_date(cell) and not names.is_route(text_of(cell))


def _is_flag(cell: Cell) -> bool:
    return flag_of(text_of(cell)) is not None
