"""Which columns make routes of a list's rows.

The order is the likeliest column that repeats: a work order before a job, and that before a sales order or a part.
The step is the likeliest column of operations. If the two leave rows that cannot be told apart, a further column, such
as an order's line, may part the order into branches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from worker.importers import vocabulary
from worker.importers.cells import Row
from worker.importers.errors import Gravity, Note
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns, is_date
from worker.importers.shape.routing import Routing, Steps, numbers_of_steps
from worker.importers.vocabulary import mentions

_MOST_CANDIDATES = 5


def find_routing(columns: Columns, rows: Sequence[Row]) -> Routing | None:
    """None if no order has several rows. A column that may be an order, and is not taken, gets a note."""
    if columns.order is None and "order" not in columns.open_fields:
        return None
    return _RouteFinder(columns, rows).find()


def order_columns(columns: Columns) -> list[int]:
    """The columns that may name the orders, the likeliest first. A sales order counts only if nothing else does."""
    if columns.order is not None:
        return [columns.order]

    def speaks_of(column: int, *topics: str) -> bool:
        return mentions(columns.header(column), *topics)

    def rank(column: int) -> tuple[bool, bool, bool]:
        return not speaks_of(column, "work_order"), not speaks_of(column, "job"), column not in columns.id

    def is_just_an_order(column: int) -> bool:
        """Unlike "Order value" and "Job group"."""
        return not speaks_of(column, "about_an_order") and not columns.mostly(column, is_date)

    found = [column for column in columns.with_role(Role.ORDER) if speaks_of(column, "order", "work_order")]
    own = [column for column in found if not speaks_of(column, "sales_order")]
    ranked = sorted(own or found, key=rank)
    ranked = ranked[:1] + list(filter(is_just_an_order, ranked[1:_MOST_CANDIDATES]))
    return ranked + [column for column in columns.id[:1] if column not in found]


def step_columns(columns: Columns, found: Sequence[int]) -> list[int]:
    """These columns of operations, the likeliest first, whatever the order of the rows and whichever are gone.

    Numbers tell more than names, and a sequence more than an operation's code.
    """

    def rank(column: int) -> tuple[bool, bool, bool]:
        header = columns.header(column)
        has_numbers = numbers_of_steps(tuple(set(columns.texts(column)))) is not None
        return not has_numbers, mentions(header, "code"), not mentions(header, "sequence")

    return sorted(found[:_MOST_CANDIDATES], key=rank)


class _RouteFinder:
    """Tries columns against the rows."""

    def __init__(self, columns: Columns, rows: Sequence[Row]) -> None:
        self._columns = columns
        self._rows = rows

    def find(self) -> Routing | None:
        columns = self._columns
        steps = self._step_columns()
        rows_have_own_orders = False
        for order in order_columns(columns):
            if not self._repeats([order]):
                rows_have_own_orders |= bool(self._values(order))
                if self._values(order) and mentions(columns.header(order), "work_order"):
                    return None
            elif not steps:
                return self._without_steps(order)
            else:
                routing = self._with_steps(order, steps)
                is_plainly_the_order = columns.role(order) is not Role.PART and not rows_have_own_orders
                if order == columns.order or is_plainly_the_order or not self._repeats(routing.columns):
                    self._note_other_numbers(routing, steps)
                    return routing
        if steps and not rows_have_own_orders:
            text = f"{columns.quoted(steps[:1])} may hold the steps of routes, but no column is plainly their order"
            columns.notes.append(Note(text, columns.guess("order", []), Gravity.CHECK))
        return None

    def _step_columns(self) -> list[int]:
        """The likeliest first. Numbers tell more than names, and a sequence more than an operation's code."""
        columns = self._columns
        if "operation" not in columns.open_fields:
            return [] if columns.operation is None else [columns.operation]
        taken = {*columns.by_field.values(), *columns.id[:1]}
        found = [column for column in columns.with_role(Role.OPERATION) if column not in taken]
        if columns.operation is not None and not found and not self._may_name_branches(columns.operation):
            found = [columns.operation]

        def rank(column: int) -> tuple[bool, ...]:
            is_a_code = self._mentions(column, "code")
            may_count_rows = not self._repeats([column])
            return not self._has_numbers(column), is_a_code, may_count_rows, not self._mentions(column, "sequence")

        return sorted(filter(self._values, found[:_MOST_CANDIDATES]), key=rank)

    def _with_steps(self, order: int, steps: list[int]) -> Routing:
        steps = [column for column in steps if self._varies(column, within=[order])] or steps
        assemblies = self._columns.with_role(Role.ASSEMBLY)[:_MOST_CANDIDATES]
        branches = [column for column in assemblies if self._varies(column, within=[order])][:1]
        plain = Routing(order=order, branches=tuple(branches), step=steps[0])
        if self._columns.route:
            return plain
        candidates = [plain, *self._with_a_branch(plain, steps)] if self._repeats(plain.columns) else []
        for rows in (self._rows, self._distinct_rows()) if candidates else ():
            for routing in candidates:
                if not self._repeats(routing.columns, rows):
                    return routing
        return plain

    def _distinct_rows(self) -> list[Row]:
        """One of those that agree in all their names and their time. A row that is listed twice says nothing new."""
        columns = self._columns
        telling = columns.with_role(Role.ORDER, Role.OPERATION, Role.MACHINE) + columns.of_fields(
            "nominal_time", "workload"
        )
        telling += filter(self._may_name_branches, columns.roles)
        return list({tuple(map(row.text, telling)): row for row in self._rows}.values())

    def _with_a_branch(self, plain: Routing, steps: list[int]) -> Iterator[Routing]:
        # In "Seq 0, Opr 10" and "Seq 1, Opr 10", the first is the sub-assembly.
        numbered = list(filter(self._has_numbers, steps))
        for branch in numbered:
            for step in numbered:
                if branch != step:
                    yield replace(plain, branches=(*plain.branches, branch), step=step)
        # Parts that share a step and its time may be its components instead.
        times = self._columns.of_fields("nominal_time", "workload")
        times_differ = any(self._varies(time, within=plain.columns) for time in times)
        for column in filter(self._may_name_branches, self._columns.roles):
            if column not in plain.columns and (times_differ or self._columns.role(column) is not Role.PART):
                yield replace(plain, branches=(*plain.branches, column))

    def _note_other_numbers(self, routing: Routing, steps: list[int]) -> None:
        """Another column may number the steps too, and put them in another order."""
        columns = self._columns
        for other in steps:
            if other in routing.columns or self._mentions(other, "code") or not self._has_numbers(other):
                continue
            by_other = replace(routing, step=other)
            if not self._repeats(by_other.columns) and by_other.routes(self._rows) != routing.routes(self._rows):
                text = f"The routes go by {columns.quoted(routing.columns[-1:])}, and not by {columns.quoted([other])}"
                advice = columns.guess("operation", [other], "that is the order of the steps")
                columns.notes.append(Note(text, advice, Gravity.CHECK))

    def _without_steps(self, order: int) -> Routing | None:
        """An order's rows on different machines are its route, unless they are jobs of their own."""
        columns = self._columns
        machine = columns.by_field.get("machine")
        visits_machines = machine is not None and self._varies(machine, within=[order])
        is_an_order = columns.role(order) is Role.ORDER
        if columns.id == [order] and not columns.is_id_chosen:
            if machine is None and columns.alternatives and self._varies(columns.alternatives[0], within=[order]):
                return Routing(order=order, steps_are=Steps.CHOICES)
            if visits_machines and is_an_order:
                return Routing(order=order, step=machine, steps_are=Steps.MACHINES)
            return Routing(order=order) if order == columns.order else None
        if order == columns.order or "after" in columns.by_field:
            return Routing(order=order)
        if not is_an_order:
            return None
        id_header = " ".join(map(columns.header, columns.id))
        ids_name_jobs = mentions(id_header, "job", "work_order") and not self._mentions(order, "work_order")
        rows_are_jobs = ids_name_jobs or self._mentions(order, "sales_order")
        if not rows_are_jobs and (visits_machines or mentions(id_header, "task")):
            return Routing(order=order)
        advice = columns.guess("order", [order], "they must run one after another, as listed")
        text = f"Jobs that share {columns.quoted([order])} do not wait for each other"
        columns.notes.append(Note(text, advice, Gravity.CHECK if visits_machines else Gravity.ASSUMED))
        return None

    def _mentions(self, column: int, *topics: str) -> bool:
        return mentions(self._columns.header(column), *topics)

    def _may_name_branches(self, column: int) -> bool:
        is_a_line = vocabulary.is_name_of(self._columns.header(column), "order_line")
        is_a_lot = self._columns.role(column) is Role.ORDER and self._repeats([column])
        return is_a_line or is_a_lot or self._columns.role(column) in (Role.PART, Role.ASSEMBLY)

    def _values(self, column: int) -> set[str]:
        return {row.text(column) for row in self._rows} - {""}

    def _has_numbers(self, column: int) -> bool:
        return numbers_of_steps(tuple(self._values(column))) is not None

    def _repeats(self, key_columns: list[int], rows: Sequence[Row] = ()) -> bool:
        """Whether two rows have the same cells in these columns, the first of which is not empty."""
        keys = [tuple(map(row.text, key_columns)) for row in rows or self._rows if row.text(key_columns[0])]
        return len(set(keys)) < len(keys)

    def _varies(self, column: int, within: list[int]) -> bool:
        """Whether two rows differ in a column, though they are the same in those `within`."""
        firsts: dict[tuple[str, ...], Row] = {}
        for row in self._rows:
            if firsts.setdefault(tuple(map(row.text, within)), row).text(column) != row.text(column):
                return True
        return False
