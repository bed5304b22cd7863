"""The columns of machines, waits, families, predecessors and progress."""

from worker.importers import vocabulary
from worker.importers.cells import Cell, text_of
from worker.importers.errors import Advice, Gravity, Note, Remedy
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns, Fits, is_anything, is_date
from worker.importers.values import names, numbers
from worker.importers.values.durations import is_figure
from worker.importers.values.statuses import flag_of, state_of
from worker.importers.vocabulary import mentions

_FEW_MACHINES = 8
_LONGEST_NAME = 30
_BESIDE_A_STATUS = ("status", "work_order", "order", "operation", "routing", "whole_job", "beside_status")


def find(columns: Columns, may_be_a_shop: bool) -> None:
    """A field's own name counts before other words, but only if the cells fit. Raises `InvalidInput`."""
    _find_machines(columns)
    if columns.is_open("machine") and not columns.alternatives:
        _find_department(columns, may_be_a_shop)
    _find(columns, "wait", is_figure, Role.WAIT)
    if columns.is_open("wait"):
        _find_days_outside(columns)
    _find(columns, "lateness_weight", numbers.readings)
    _find(columns, "running", _is_flag)
    _find(columns, "pinned", _is_flag)
    _find(columns, "after", _is_name, Role.PREDECESSOR)
    _find(columns, "parent", _is_name, Role.PARENT)
    if "fixed_time" in columns.by_field:
        _find(columns, "family", is_anything, Role.FAMILY)
    if "status" in columns.open_fields:
        columns.statuses = _status_columns(columns)


def _find(columns: Columns, name: str, fits: Fits, *roles: Role) -> None:
    if not columns.is_open(name):
        return
    named = [column for column in columns.named([vocabulary.folded(name)]) if columns.mostly(column, fits)]
    columns.take_first(name, list(dict.fromkeys([*named, *columns.free(fits, *roles)])))


def _find_days_outside(columns: Columns) -> None:
    """A lead time is a wait if only steps without a time of their own have one."""
    sizes = columns.of_fields("nominal_time", "workload")
    for column in columns.unused():
        header = columns.header(column)
        if sizes and mentions(header, "days") and mentions(header, "lead_time", "perhaps_wait"):
            rows = [row for row in columns.table.rows if any(numbers.readings(row.cell(column)).values())]
            if rows and all(set(numbers.readings(row.cell(sizes[0]) or "0").values()) == {0} for row in rows):
                columns.by_field["wait"] = column
                return


def _find_machines(columns: Columns) -> None:
    if "alternatives" in columns.open_fields:
        columns.alternatives = [column for column in columns.unused() if _lists_alternatives(columns, column)]
    if columns.is_open("machine"):
        found = columns.free(_is_name, Role.MACHINE)
        if not found and not columns.alternatives:
            found = [column for column in perhaps_machines(columns) if not columns.mostly(column, is_figure)]
        found.sort(key=lambda column: _merit_as_machine(columns, column), reverse=True)
        # A machine's name beside its number says the same, and "Machine 2" gets a note of its own.
        others = [column for column in found[1:] if not _goes_with(columns, column, found[0])]
        columns.take_first("machine", found[:1] + [each for each in others if not columns.header(each)[-1].isdigit()])
    if "alternatives" in columns.open_fields and "machine" in columns.by_field:
        beside = columns.by_field["machine"] + 1
        if beside in columns.unused() and vocabulary.says(columns.header(beside), "alternative"):
            columns.alternatives.insert(0, beside)


def _find_department(columns: Columns, may_be_a_shop: bool) -> None:
    """A department stands for one machine, unless another column parts it further."""
    for column in columns.unused():
        if vocabulary.is_name_of(columns.header(column), "department") and columns.mostly(column, _is_a_word):
            finer = [
                other for other in unknown_names(columns) if other != column and _goes_with(columns, column, other)
            ]
            finer = [other for other in finer if not _goes_with(columns, other, column)]
            if finer and may_be_a_shop:
                raise columns.ambiguous("machine", [*finer, column])
            columns.by_field["machine"] = column
            if may_be_a_shop and len(set(columns.texts(column))) > 1:
                text = f"Each {columns.quoted([column])} was taken for one machine"
                columns.notes.append(Note(text, Advice(Remedy.COUNT_STATIONS), Gravity.CHECK))
            return


def unknown_names(columns: Columns) -> list[int]:
    """The unused columns under headers that we do not know, whose cells could be the names of machines."""
    found = [column for column in columns.free(_is_a_word, Role.OTHER) if column not in columns.id]
    counts = {column: (len(set(texts)), len(texts)) for column in found for texts in [columns.texts(column)]}
    return [column for column, (kinds, cells) in counts.items() if 1 < kinds <= max(cells // 2, _FEW_MACHINES)]


def _goes_with(columns: Columns, column: int, other: int) -> bool:
    """Whether rows that agree in the `other` column agree in this one too."""
    pairs = {(row.text(other), row.text(column)) for row in columns.table.rows if row.text(other) and row.text(column)}
    return len(dict(pairs)) == len(pairs)


def perhaps_machines(columns: Columns) -> list[int]:
    """The unused columns such as Line and Resource. If they hold numbers, those may be an order's line or an amount."""
    named = [column for column in columns.unused() if vocabulary.is_name_of(columns.header(column), "perhaps_machine")]
    return [column for column in named if columns.mostly(column, _is_name)]


def _lists_alternatives(columns: Columns, column: int) -> bool:
    header = columns.header(column)
    role = columns.role(column)
    names_machines = role is Role.MACHINE or (role is Role.OTHER and mentions(header, "perhaps_machine"))
    is_another = names_machines and mentions(header, "alternative")
    return (is_another or vocabulary.bare_name(header) == "alternatives") and columns.mostly(column, _is_name)


def _merit_as_machine(columns: Columns, column: int) -> tuple[bool, bool, int, int]:
    """Of a work centre and a machine, the one that more rows have is taken, and then the one that tells more apart."""
    header = columns.header(column)
    texts = columns.texts(column)
    is_a_later_choice = header[-1] in "23456789"
    return not is_a_later_choice, len(set(texts)) > 1, len(texts), len(set(texts))


def _status_columns(columns: Columns) -> list[int]:
    """Under a header such as Done or On hold, a yes or a date says so."""
    statuses = columns.free(is_anything, Role.STATUS)
    # One such as "Design status" counts only if there is no plainer one, and "State" may be that of an address.
    plain = [column for column in statuses if not vocabulary.without(columns.header(column), *_BESIDE_A_STATUS)]
    statuses = plain or statuses
    known = [column for column in statuses if any(map(state_of, set(columns.texts(column))))]
    marks = columns.free(is_anything, Role.DONE, Role.HELD, Role.CANCELLED)
    marks = [column for column in marks if all(_is_flag(text) or is_date(text) for text in set(columns.texts(column)))]
    return (known or statuses[:1]) + marks


def _is_name(cell: Cell) -> bool:
    return not is_date(cell) and not names.is_route(text_of(cell))


def _is_a_word(cell: Cell) -> bool:
    return _is_name(cell) and not is_figure(cell) and not _is_flag(cell) and len(text_of(cell)) <= _LONGEST_NAME


def _is_flag(cell: Cell) -> bool:
    return flag_of(text_of(cell)) is not None
