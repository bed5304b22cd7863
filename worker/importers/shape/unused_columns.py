"""Notes on the columns that a planner might think were read, each with the choice that would read it."""

from collections.abc import Iterator

from worker.importers import vocabulary
from worker.importers.cells import text_of
from worker.importers.errors import Advice, Gravity, Note, Remedy
from worker.importers.roles import SIZE_ROLES, Role
from worker.importers.shape import date_columns, shop_columns
from worker.importers.shape.columns import Columns, Fits, is_anything, is_date
from worker.importers.shape.wanted import Wanted
from worker.importers.values import durations, names, numbers
from worker.importers.values.durations import is_figure

# A field, the headers and cells that suggest it, and what must be true to use them so.
_SUGGESTIONS: list[tuple[str, Role, Fits, str]] = [
    ("priority", Role.PRIORITY, numbers.readings, "1 is the most urgent"),
    ("earliest_start", Role.PLANNED_START, is_date, "no job may start before it"),
    ("wait", Role.PERHAPS_WAIT, is_figure, "that time must pass after the job even in an empty plant"),
    ("family", Role.TOOL, is_anything, "jobs that share one need no set-up between them"),
]


def notes_on_unused_columns(columns: Columns, wanted: Wanted, may_be_a_shop: bool) -> list[Note]:
    """Only a field that the user has left open gets a note."""
    if "workload" not in wanted.sizes:  # It is no job list.
        return []
    notes = [*_on_dates(columns), *_on_times(columns)]
    if may_be_a_shop:
        notes += [*_on_shop_fields(columns), *_on_routes_in_cells(columns)]
    if "deadline" not in wanted.fields:
        notes += _on_deadlines_beside_rates(columns)
    return notes


def _on_dates(columns: Columns) -> Iterator[Note]:
    due = columns.free(is_anything, Role.DEADLINE)
    if "deadline" in columns.by_field:
        taken = columns.by_field["deadline"]
        others = columns.free(is_date, Role.OTHER)
        if others and "deadline" in columns.open_fields and vocabulary.mentions(columns.header(taken), "end"):
            text = f"The deadlines are from {columns.quoted([taken])}, which may be another plan's ends"
            advice = columns.guess("deadline", [], "the orders are due on other dates")
            yield Note(f"{text}. {columns.not_used(others)}", advice, Gravity.CHECK)
        times_of_day = [column for column in due if columns.mostly(column, durations.parts_of)]
        if times_of_day:
            text = f"{columns.not_used(times_of_day)}; put the date and its time in one column"
            yield Note(text, gravity=Gravity.CHECK)
    elif "deadline" in columns.open_fields:
        ends = columns.free(is_date, Role.PLANNED_END)
        others = columns.free(is_date, Role.OTHER)
        if due or ends or others:
            text = f"The jobs have no deadlines: {columns.not_used([*due, *others, *ends])}"
            advice = columns.guess("deadline", [], "the list has them")
            if ends and not due and not others:  # Another plan's ends would hide the orders that it makes late.
                advice = columns.guess("deadline", ends, "the jobs are due then")
            yield Note(text, advice, Gravity.CHECK)


def _on_deadlines_beside_rates(columns: Columns) -> list[Note]:
    """A request with rates is quoted one due date, and so has no use for its jobs' own."""
    headers = map(columns.header, date_columns.with_dates(columns, Role.DEADLINE)[:1])
    return [
        Note(f"The deadlines under {header!r} are not used for this kind of plan", gravity=Gravity.CHECK)
        for header in headers
    ]


def _on_times(columns: Columns) -> Iterator[Note]:
    times = columns.free(is_figure, *SIZE_ROLES)
    if times and (columns.route or "nominal_time" in columns.open_fields):
        yield Note(columns.not_used(times), gravity=Gravity.CHANGED)
    setups = columns.free(is_figure, Role.SETUP)
    if setups and columns.route:
        advice = columns.guess("fixed_time", setups, "every step needs it")
        yield Note(columns.not_used(setups), advice, Gravity.CHECK)
    counts = columns.free(is_figure, Role.QUANTITY, Role.DONE_QUANTITY, Role.CAVITIES)
    if (
        counts
        and "quantity" in columns.by_field
        and not columns.by_field.keys() & {"done_quantity", "remaining_quantity"}
    ):
        quantity = columns.header(columns.by_field["quantity"])
        text = f"The time was multiplied by all of {quantity!r}; {columns.not_used(counts)}"
        advice = columns.guess("pieces_per_cycle", [], "the time is for several pieces")
        yield Note(text, advice, Gravity.CHECK)
    done = columns.free(is_figure, Role.DONE_QUANTITY)
    if (
        done
        and "quantity" not in columns.by_field
        and columns.is_open("done_quantity")
        and not _reads_progress(columns)
    ):
        yield Note(f"{columns.not_used(done)}, so each job has its whole time", gravity=Gravity.CHECK)
    if "pieces_per_cycle" in columns.by_field and "pieces_per_cycle" in columns.open_fields:
        header = columns.header(columns.by_field["pieces_per_cycle"])
        yield Note(f"One cycle was taken to make as many pieces as {header!r} says", gravity=Gravity.CHECK)


def _reads_progress(columns: Columns) -> bool:
    headers = map(columns.header, columns.by_field.values())
    return "done_share" in columns.by_field or any(vocabulary.mentions(header, "remaining") for header in headers)


def _on_shop_fields(columns: Columns) -> Iterator[Note]:
    for name, role, fits, condition in _SUGGESTIONS:
        found = [column for column in columns.free(is_anything, role) if _varies(columns, column)]
        fitting = [column for column in found if columns.mostly(column, fits)]
        if fitting and columns.is_open(name):
            yield _unused(columns, name, fitting, condition)
        elif found and role is Role.PRIORITY and columns.is_open(name):
            text = f"{columns.not_used(found)}. To use it, write numbers there, with 1 for the most urgent"
            yield Note(text, gravity=Gravity.CHANGED)
    if "needs" in columns.open_fields:
        headers = {column: columns.header(column) for column in columns.with_role(Role.TOOL)}
        tools = [column for column, header in headers.items() if not vocabulary.mentions(header, "finish")]
        shared = [column for column in tools if _is_on_several_machines(columns, column)]
        if shared:
            text = f"Jobs that share {columns.quoted(shared[:1])} may run on several machines at once"
            yield Note(text, columns.guess("needs", shared, "there is only one of each"), Gravity.CHECK)
    machines = [column for column in columns.free(is_anything, Role.MACHINE) if _is_numbered(columns.header(column))]
    if machines and "alternatives" in columns.open_fields:
        yield _unused(columns, "alternatives", machines, "it is a choice of machine")
    if columns.is_open("machine") and not columns.alternatives:
        lines = [column for column in shop_columns.perhaps_machines(columns) if _repeats_and_varies(columns, column)]
        unknown = [column for column in shop_columns.unknown_names(columns) if _repeats_and_varies(columns, column)]
        if lines or unknown:
            found = list(dict.fromkeys(lines + unknown))
            text = f"No column is plainly the machine, so all jobs are on one. {columns.quoted(found)} could hold it"
            yield Note(text, columns.guess("machine", lines, "the list names machines"), Gravity.CHECK)


def _on_routes_in_cells(columns: Columns) -> Iterator[Note]:
    for column in columns.unused():
        if _holds_routes(columns, column):
            text = f"{columns.header(column)!r} holds a route in each cell, and a row is planned as one job"
            yield Note(text, Advice(Remedy.WRITE_QUERY), Gravity.CHECK)


def _holds_routes(columns: Columns, column: int) -> bool:
    texts = set(map(text_of, columns.sample(column)))
    role = columns.role(column)
    if vocabulary.mentions(columns.header(column), "routing") and role not in (Role.STATUS, Role.DESCRIPTION):
        return any(map(names.lists_steps, texts))
    if role is Role.OPERATION and not _repeats_and_varies(columns, columns.id[0] if columns.id else column):
        return any(map(names.is_route, texts)) or (len(texts) > 1 and all(map(names.lists_steps, texts)))
    return role is not Role.DESCRIPTION and any(map(names.is_route, texts))


def _unused(columns: Columns, name: str, found: list[int], condition: str) -> Note:
    return Note(columns.not_used(found), columns.guess(name, found, condition), Gravity.CHANGED)


def _is_on_several_machines(columns: Columns, column: int) -> bool:
    machines = [*columns.of_fields("machine"), *columns.alternatives]
    uses = {(row.text(column), row.text(machine)) for row in columns.table.rows for machine in machines}
    tools = [tool for tool, machine in uses if tool and machine]
    return len(set(tools)) < len(tools)


def _varies(columns: Columns, column: int) -> bool:
    rows = columns.table.rows
    return any(row.text(column) != rows[0].text(column) for row in rows)


def _repeats_and_varies(columns: Columns, column: int) -> bool:
    texts = columns.texts(column)
    return 1 < len(set(texts)) < len(texts)


def _is_numbered(header: str) -> bool:
    """Under "Machine 1" and "Machine 2" may stand a choice, or a route."""
    return header[-1].isdigit()
