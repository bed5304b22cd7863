"""The columns that a job's time is worked out from: its size, its set-up, its crew and its quantities."""

import math

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers import vocabulary
from worker.importers.cells import Cell, text_of
from worker.importers.errors import Advice, Gravity, Note, Remedy, needs_choice
from worker.importers.roles import SIZE_ROLES, Role, role_of
from worker.importers.shape.columns import Columns, Fits, is_anything, is_whole
from worker.importers.shape.headers import listing
from worker.importers.shape.wanted import Wanted
from worker.importers.values import numbers
from worker.importers.values.durations import is_figure
from worker.importers.vocabulary import mentions

_LARGEST_CREW = 100
_ROWS_TO_ADD_UP = 50


def find(columns: Columns, wanted: Wanted) -> None:
    """Raises `InvalidInput` if the jobs' sizes cannot be told for sure."""
    _find_setup(columns)
    is_size_a_guess = not columns.route and not any(size in columns.by_field for size in (*wanted.sizes, "rate"))
    if is_size_a_guess:
        _find_size(columns, wanted)
    # A stated limit is for the work as it is listed, and shares out person-hours whatever the usual crew.
    reads_progress = "done_quantity" in wanted.fields
    if "workload" not in columns.by_field or reads_progress:
        _find_one(columns, "nominal_resource", Role.CREW, _is_crew)
    sizes = columns.of_fields("nominal_time", "workload", "rate")
    if not sizes and not columns.route:
        return
    size_header = columns.header([*sizes, *columns.route][0])
    is_remaining = _is_remaining(size_header)
    if not is_remaining and (is_size_a_guess or reads_progress):
        _take_if_alone(columns, "remaining_time", _remaining_times(columns))
    if is_size_a_guess:
        _refuse_units_per_piece(columns, size_header)
    if (
        _is_per_piece(size_header)
        or _is_a_moulds_cycle(columns, size_header)
        or columns.by_field.keys() & {"quantity", "rate"}
    ):
        _find_multipliers(columns, size_header, is_size_a_guess)
    elif "quantity" in columns.open_fields:
        _find_quantities_beside_a_whole_time(columns, size_header)
    if not is_remaining and not columns.by_field.keys() & {"done_quantity", "remaining_quantity"}:
        _find_one(columns, "done_share", Role.DONE_SHARE, _is_share)


def _find_setup(columns: Columns) -> None:
    found = columns.free(is_figure, Role.SETUP)
    counts = [column for column in found if _may_count_something(columns, column)]
    times = [column for column in found if column not in counts]
    remaining = [column for column in times if _is_remaining(columns.header(column))]
    _take_if_alone(columns, "fixed_time", remaining or times)
    if counts and columns.is_open("fixed_time"):
        advice = columns.guess("fixed_time", [], "it is a time")
        columns.notes.append(Note(f"{columns.not_used(counts)}, as it may be a count", advice, Gravity.CHECK))


def _may_count_something(columns: Columns, column: int) -> bool:
    """Whole numbers under a header such as "Set-up sheets", with an unknown word and none for a time."""
    header = columns.header(column)
    if mentions(header, "time") or vocabulary.time_unit_in(header):
        return False
    unknown_words = vocabulary.without(header, "setup", "whole_job", "remaining")
    return bool(unknown_words) and all(map(is_whole, columns.sample(column)))


def _find_size(columns: Columns, wanted: Wanted) -> None:
    if "nominal_time" not in wanted.sizes:
        message = f"no column is named {wanted.sizes[0]}. {listing(columns.table.header)}"
        raise invalid("no_column", "column", message)
    times = [column for column in columns.free(is_figure, *SIZE_ROLES) if not _includes_the_setup(columns, column)]
    times = [column for column in times if not _is_a_bound(columns.header(column))] or times
    remaining = [column for column in times if column in _remaining_times(columns)]
    planned = [column for column in times if column not in remaining]
    candidates = planned if len(planned) == 1 and len(remaining) <= 1 else remaining or planned
    rates = columns.free(numbers.readings, Role.RATE)
    if not candidates and len(rates) == 1 and columns.is_open("rate"):
        columns.by_field["rate"] = rates[0]
        return
    if len(candidates) != 1:
        raise _unclear_size(columns, candidates)

    header = columns.header(candidates[0])
    name = _size_field(header)
    if not columns.is_open(name):
        raise _unclear_size(columns, [])
    if vocabulary.mentions_total(header) and not _is_remaining(header) and "fixed_time" in columns.by_field:
        cause = f"{header!r} may include the set-up, which has a column of its own"
        advice = columns.guess(name, candidates, "it does not")
        afterword = "If it does, also choose no column for fixed_time"
        raise needs_choice("ambiguous_column", "column", cause, advice, afterword=afterword)
    columns.by_field[name] = candidates[0]


def _unclear_size(columns: Columns, candidates: list[int]) -> InvalidInput:
    afterword = listing(columns.table.header)
    if not candidates:
        cause = "no column is plainly the jobs' time; add one, such as Run hours, or a table of routings or times"
        return needs_choice(
            "no_column", "column", cause, columns.guess("nominal_time", [], "it is there"), afterword=afterword
        )
    steps = [column for column in candidates if may_name_a_step(columns.header(column))]
    rows_are_steps = columns.operation is not None or bool(columns.free(is_anything, Role.MACHINE))
    if len(steps) > 1 and not rows_are_steps:
        waits = [column for column in columns.free(is_figure, Role.WAIT) if steps[0] < column < steps[-1]]
        advice = Advice(Remedy.PICK_ROUTE, route=tuple(map(columns.header, sorted(steps + waits))))
    else:
        likely = [column for column in candidates if not mentions(columns.header(column), "gross", "total")]
        likely.sort(key=lambda column: _rank_as_size(columns, column))
        advice = columns.guess(_size_field(columns.header([*likely, *candidates][0])), likely)
    cause = f"{columns.quoted(candidates)} could each be the jobs' time"
    return needs_choice("ambiguous_column", "column", cause, advice, afterword=afterword)


def _rank_as_size(columns: Columns, column: int) -> tuple[bool, bool, bool]:
    """A machine's time for the whole job comes first."""
    header = columns.header(column)
    return columns.role(column) is not Role.TIME, not mentions(header, "machine_time"), may_name_a_step(header)


def _size_field(header: str) -> str:
    return "workload" if role_of(header) is Role.WORKLOAD else "nominal_time"


def may_name_a_step(header: str) -> bool:
    """Whether a time's header is like "Saw (h)", "Sewing time" or "Machine 2 (h)", and unlike "Run time"."""
    words = vocabulary.without(vocabulary.without_brackets(header), "time", "per_piece", "per_cycle").split()
    name = " ".join(word for word in words if not vocabulary.time_unit_named(word))
    is_numbered = any(word.isdecimal() and len(word) < 3 for word in words)
    is_named = bool(name) and not mentions(name, "whole_job") and not mentions(header, "workload")
    return (is_numbered or is_named) and not _is_a_bound(header)


def _is_a_bound(header: str) -> bool:
    """Such as "Upper bound (h)" and "Min time", unlike "Run min"."""
    return mentions(header, "bound") or vocabulary.plain(header).startswith(("min time", "min hours", "min duration"))


def _includes_the_setup(columns: Columns, column: int) -> bool:
    """Whether a column is the sum of the set-up and of another time."""
    if "fixed_time" not in columns.by_field:
        return False
    rows = [row for row in columns.table.rows[:_ROWS_TO_ADD_UP] if numbers.readings(row.cell(column))]

    def amounts(column: int) -> list[float]:
        return [min(numbers.readings(row.cell(column)).values(), default=0) for row in rows]

    setups = amounts(columns.by_field["fixed_time"])
    if not any(setups) or _is_remaining(columns.header(column)):
        return False
    for other in columns.free(is_figure, *SIZE_ROLES):
        sums = map(sum, zip(setups, amounts(other), strict=True))
        if other != column and all(
            math.isclose(*pair, rel_tol=0.01) for pair in zip(sums, amounts(column), strict=True)
        ):
            return True
    return False


def _remaining_times(columns: Columns) -> list[int]:
    return [
        column for column in columns.free(is_figure, Role.TIME, Role.WORKLOAD) if _is_remaining(columns.header(column))
    ]


def _find_multipliers(columns: Columns, size_header: str, is_size_a_guess: bool) -> None:
    """For a time that is given for a piece or a cycle, or for a rate."""
    is_per_cycle = mentions(size_header, "per_cycle") and not mentions(size_header, "per_piece")
    if (is_per_cycle or _is_a_moulds_cycle(columns, size_header)) and columns.is_open("pieces_per_cycle"):
        counts = columns.free(numbers.readings, Role.QUANTITY)
        batches = [column for column in counts if mentions(columns.header(column), "batch_size")]
        if len(batches) == len(counts) and "quantity" not in columns.by_field:
            batches = []  # Then a batch is the whole job.
        _take_if_alone(columns, "pieces_per_cycle", columns.free(numbers.readings, Role.CAVITIES) or batches)
    _find_one(columns, "base_quantity", Role.BASE_QUANTITY, numbers.readings)
    if not columns.is_open("quantity"):
        return

    ordered, remaining = _quantities(columns)
    if len(remaining) == 1 and len(ordered) != 1:
        ordered, remaining = remaining, []
    if len(ordered) > 1:
        raise columns.ambiguous("quantity", ordered)
    if ordered:
        columns.by_field["quantity"] = ordered[0]
        if not _is_remaining(columns.header(ordered[0])):
            _find_progress(columns, remaining)
        return
    what = "a rate" if "rate" in columns.by_field else "a time per piece"
    cause = f"{size_header!r} is {what}, but no column is plainly the quantity"
    advice = columns.guess("quantity", [])
    if is_size_a_guess or "rate" in columns.by_field:
        raise needs_choice("no_column", "column", cause, advice, afterword=listing(columns.table.header))
    columns.notes.append(Note(cause, advice, Gravity.CHECK))


def _find_quantities_beside_a_whole_time(columns: Columns, size_header: str) -> None:
    """They tell what share of the time is left."""
    ordered, remaining = _quantities(columns)
    if (ordered or remaining) and columns.table.join:
        cause = f"{size_header!r} could be the time for one piece, or for a whole order"
        advice = columns.guess("quantity", [*ordered, *remaining], "it is for one piece")
        afterword = "If it is for an order of any size, choose no column for quantity"
        raise needs_choice("ambiguous_column", "column", cause, advice, afterword=afterword)
    if ordered or remaining:
        text = f"{size_header!r} was taken for the whole job's time"
        columns.notes.append(Note(text, columns.guess("quantity", [*ordered, *remaining], "it is for one piece")))
    if len(ordered) > 1:  # A batch size tells nothing of how much is done.
        ordered = [column for column in ordered if not mentions(columns.header(column), "batch_size")]
    if len(ordered) == 1 and "done_quantity" in columns.open_fields and not _is_remaining(size_header):
        _find_progress(columns, remaining)
    if columns.by_field.keys() & {"done_quantity", "remaining_quantity"}:
        _take_if_alone(columns, "ordered_quantity", ordered)


def _find_progress(columns: Columns, remaining: list[int]) -> None:
    _take_if_alone(columns, "remaining_quantity", remaining)
    if "remaining_quantity" not in columns.by_field:
        # Under a bare "Completed", ones and zeros are flags.
        counted = [column for column in columns.free(is_whole, Role.DONE) if set(columns.texts(column)) - {"0", "1"}]
        _take_if_alone(columns, "done_quantity", columns.free(numbers.readings, Role.DONE_QUANTITY) or counted)


def _quantities(columns: Columns) -> tuple[list[int], list[int]]:
    """The columns of what was ordered, and those of what is still to make."""
    found = columns.free(is_figure, Role.QUANTITY)
    remaining = [column for column in found if _is_remaining(columns.header(column))]
    return [column for column in found if column not in remaining], remaining


def _find_one(columns: Columns, name: str, role: Role, fits: Fits) -> None:
    found = columns.free(fits, role)
    remaining = [column for column in found if _is_remaining(columns.header(column))]
    _take_if_alone(columns, name, remaining or found)


def _take_if_alone(columns: Columns, name: str, found: list[int]) -> None:
    if not columns.is_open(name):
        return
    if len(found) == 1:
        columns.by_field[name] = found[0]
    elif found:
        text = f"{columns.quoted(found)} could each be {name}, so none was used"
        columns.notes.append(Note(text, columns.guess(name, found), Gravity.CHECK))


def _is_per_piece(header: str) -> bool:
    return mentions(header, "per_piece") or role_of(header) is Role.PIECE_TIME or vocabulary.pieces_per_time(header) > 1


def _is_a_moulds_cycle(columns: Columns, header: str) -> bool:
    """Beside cavities, a time in seconds is that of one shot."""
    is_short = vocabulary.time_unit_in(header) == "seconds" and not mentions(header, "per_piece", "total", "remaining")
    return is_short and bool(columns.with_role(Role.CAVITIES))


def _refuse_units_per_piece(columns: Columns, size_header: str) -> None:
    """Under a header with no unit, 2 beside "min/pc" and 50 beside "pcs/h" would both be taken for hours."""
    if vocabulary.time_unit_in(size_header):
        return
    for column in columns.unused():
        if columns.mostly(column, _is_unit_per_piece):
            message = f"holds units for a piece; use one unit for all rows, and put it into the header {size_header!r}"
            raise invalid("no_column", columns.header(column), f"{message}, as in Time (min/pc) or Pcs/h")


def _is_unit_per_piece(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell.count("/") != 1:
        return False
    time, _, piece = cell.partition("/")
    is_a_time = vocabulary.time_unit_named(time) and mentions(f"per {piece}", "per_piece")
    return bool(is_a_time or vocabulary.unit_of_rate(cell))


def _is_remaining(header: str) -> bool:
    return mentions(header, "remaining")


def _is_crew(cell: Cell) -> bool:
    return any(0 <= value <= _LARGEST_CREW for value in numbers.readings(cell).values())


def _is_share(cell: Cell) -> bool:
    return any(0 <= value <= 100 for value in numbers.readings(text_of(cell).removesuffix("%").strip()).values())
