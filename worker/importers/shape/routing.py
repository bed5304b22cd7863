"""Which columns make routes of a list's rows: the order, any sub-assembly within it, and the step."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from worker.importers import vocabulary
from worker.importers.cells import Row
from worker.importers.errors import Gravity, Note
from worker.importers.roles import Role, role_of
from worker.importers.shape.columns import Columns
from worker.importers.values import numbers
from worker.importers.vocabulary import mentions

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(.*)")


@dataclass(frozen=True, kw_only=True)
class Routing:
    """Rows with one `order` and the same cells in `branches` are one route.

    Without a `step`, or where the steps have no numbers, a route goes as it is listed.
    """

    order: int
    branches: tuple[int, ...] = ()
    step: int | None = None
    steps_are_machines: bool = False

    @property
    def columns(self) -> list[int]:
        """Together they name a step."""
        return [self.order, *self.branches, *([] if self.step is None else [self.step])]

    def routes(self, rows: Sequence[Row]) -> list[list[list[Row]]]:
        """Each route's steps in turn, and each step's rows. A row without an order is a route of its own."""
        by_route = defaultdict(list)
        for row in rows:
            by_route[row.text(self.order) or row.number, *map(row.text, self.branches)].append(row)
        return [self._steps(own_rows) for own_rows in by_route.values()]

    def _steps(self, rows: Sequence[Row]) -> list[list[Row]]:
        places = list(range(len(rows)))
        if self.step is None or len(rows) == 1:
            return [[row] for row in rows]
        texts = [row.text(self.step) for row in rows]
        keys: Sequence[object] = texts
        step_numbers = None if self.steps_are_machines else numbers_of_steps(texts)
        if step_numbers:
            keys = step_numbers
            places.sort(key=step_numbers.__getitem__)
        return [[rows[place] for place in step] for _, step in groupby(places, key=keys.__getitem__)]


def numbers_of_steps(texts: Sequence[str]) -> list[tuple[float, str]] | None:
    """Keys that sort 20 before 100, and OP10 before OP10A. None if the steps have names instead."""
    readings = [numbers.readings(text) for text in texts]
    if all(readings):
        return [(next(iter(found.values())), "") for found in readings]
    parts = [found for found in map(_NUMBERED.fullmatch, texts) if found]
    if len(parts) < len(texts) or len({found[1].casefold() for found in parts}) > 1:
        return None
    return [(int(found[2]), found[3]) for found in parts]


def find_routing(columns: Columns, rows: Sequence[Row]) -> Routing | None:
    """None if no order has several rows. A column that may be an order, and is not taken, gets a note."""
    if columns.order is None and "order" not in columns.open_fields:
        return None
    steps = _step_columns(columns, rows)
    has_passed_one_over = False
    for order in _order_columns(columns):
        if not _repeats(rows, [order]):
            if mentions(columns.header(order), "work_order") and any(row.text(order) for row in rows):
                return None
            has_passed_one_over |= any(row.text(order) for row in rows)
            continue
        if not steps:
            return _without_steps(columns, rows, order)
        routing = _with_steps(columns, rows, order, steps)
        is_plainly_the_order = role_of(columns.header(order)) is not Role.PART and not has_passed_one_over
        if order == columns.order or is_plainly_the_order or not _repeats(rows, routing.columns):
            return routing
    if steps and not has_passed_one_over:
        text = f"{columns.quoted(steps[:1])} may hold the steps of routes, but no column is plainly their order"
        columns.notes.append(Note(text, columns.guess("order", []), Gravity.CHECK))
    return None


def _order_columns(columns: Columns) -> list[int]:
    """The likeliest first. A sales order counts only if nothing else names an order."""
    if columns.order is not None:
        return [columns.order]
    found = [column for column in columns.with_role(Role.ORDER) if mentions(columns.header(column), "order")]
    own = [column for column in found if not mentions(columns.header(column), "sales_order")]

    def rank(column: int) -> tuple[bool, bool, bool]:
        header = columns.header(column)
        return not mentions(header, "work_order"), not mentions(header, "job"), column not in columns.id

    ranked = sorted(own or found, key=rank)
    return ranked + [column for column in columns.id[:1] if column not in found]


def _step_columns(columns: Columns, rows: Sequence[Row]) -> list[int]:
    """Numbers tell more than names, and a sequence more than an operation's code."""
    if "operation" not in columns.open_fields:
        return [] if columns.operation is None else [columns.operation]
    taken = {*columns.by_field.values(), *columns.id[:1]}
    found = [column for column in columns.with_role(Role.OPERATION) if column not in taken]
    if columns.operation is not None and not found and not _names_a_branch(columns.header(columns.operation)):
        found = [columns.operation]
    values = {column: list({row.text(column) for row in rows} - {""}) for column in found}

    def rank(column: int) -> tuple[bool, bool]:
        return not numbers_of_steps(values[column]), not mentions(columns.header(column), "sequence")

    return sorted((column for column in found if values[column]), key=rank)


def _with_steps(columns: Columns, rows: Sequence[Row], order: int, steps: list[int]) -> Routing:
    assemblies = [column for column in columns.with_role(Role.ASSEMBLY) if _varies_within(rows, [order], column)]
    plain = Routing(order=order, branches=tuple(assemblies[:1]), step=steps[0])
    if not _repeats(rows, plain.columns) or columns.route:
        return plain
    # As in "Seq 0, Opr 10" and "Seq 1, Opr 10", where the first is the sub-assembly.
    candidates = [
        replace(plain, branches=(*plain.branches, branch), step=step)
        for branch in steps
        for step in steps
        if branch != step and all(map(_has_numbers, ([row.text(column) for row in rows] for column in (branch, step))))
    ]
    for column in columns.table.header.filled_columns():
        if _is_a_branch(columns, rows, plain, column):
            candidates.append(replace(plain, branches=(*plain.branches, column)))
    return next((routing for routing in candidates if not _repeats(rows, routing.columns)), plain)


def _is_a_branch(columns: Columns, rows: Sequence[Row], plain: Routing, column: int) -> bool:
    """Parts that share a step and its time may be its components instead."""
    header = columns.header(column)
    if column in plain.columns or not _names_a_branch(header):
        return False
    times = [columns.by_field[name] for name in ("nominal_time", "workload") if name in columns.by_field]
    return role_of(header) is not Role.PART or any(_varies_within(rows, plain.columns, time) for time in times)


def _names_a_branch(header: str) -> bool:
    return vocabulary.says(header, "order_line") or role_of(header) in (Role.PART, Role.ASSEMBLY)


def _without_steps(columns: Columns, rows: Sequence[Row], order: int) -> Routing | None:
    """An order's rows on different machines are its route, unless they are jobs of their own."""
    machine = columns.by_field.get("machine")
    visits_machines = machine is not None and _varies_within(rows, [order], machine)
    is_an_order = role_of(columns.header(order)) is Role.ORDER
    if columns.id == [order] and not columns.is_id_chosen:
        if visits_machines and is_an_order:
            return Routing(order=order, step=machine, steps_are_machines=True)
        return Routing(order=order) if order == columns.order else None
    if order == columns.order or "after" in columns.by_field:
        return Routing(order=order)
    if not is_an_order:
        return None
    id_header = " ".join(map(columns.header, columns.id))
    rows_are_jobs = mentions(id_header, "job", "work_order") and not mentions(columns.header(order), "work_order")
    rows_are_jobs |= mentions(columns.header(order), "sales_order")
    if not rows_are_jobs and (visits_machines or mentions(id_header, "task")):
        return Routing(order=order)
    advice = columns.guess("order", [order], "they must run one after another, as listed")
    text = f"Jobs that share {columns.quoted([order])} do not wait for each other"
    columns.notes.append(Note(text, advice, Gravity.CHECK if visits_machines else Gravity.ASSUMED))
    return None


def _has_numbers(texts: list[str]) -> bool:
    return numbers_of_steps(list(set(texts) - {""})) is not None


def _repeats(rows: Sequence[Row], key_columns: list[int]) -> bool:
    keys = [tuple(map(row.text, key_columns)) for row in rows if row.text(key_columns[0])]
    return len(set(keys)) < len(keys)


def _varies_within(rows: Sequence[Row], key_columns: list[int], column: int) -> bool:
    values = defaultdict(set)
    for row in rows:
        values[tuple(map(row.text, key_columns))].add(row.text(column))
    return any(len(each) > 1 for each in values.values())
