"""Orders and their routings or times, as one table with a row for each step or each choice of machine."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from api_schemas import Error, InvalidInput
from api_schemas.errors import capped, invalid, make_error, some_of
from api_schemas.job_list import Recipe, TableRole
from worker.importers import vocabulary
from worker.importers.cells import Cell, Row, check_size, place_in_file
from worker.importers.errors import Advice, Gravity, Note, Remedy, note_on_rows, with_advice
from worker.importers.roles import SIZE_ROLES, Role
from worker.importers.shape.filters import filtered, parse_filter
from worker.importers.shape.headers import column_named, columns_named, figure_columns
from worker.importers.shape.route_columns import order_columns, step_columns
from worker.importers.shape.routing import Routing, Steps
from worker.importers.shape.tables import Join, Origin, Table, refuse_ragged_rows
from worker.importers.tables import keys, time_matrix
from worker.importers.tables.keys import key_text
from worker.importers.tables.sources import Source, blamed_on
from worker.importers.values import durations, numbers
from worker.importers.values.statuses import State, state_of
from worker.importers.vocabulary import folded, mentions_total

_MOST_NAMED_ORDERS = 1_000


def join(orders: Source, steps: Source, role: TableRole, recipe: Recipe) -> Table:
    """Join each order to its part's rows in `steps`, whose `role` is routings or times.

    The recipe's filters and columns to fill down are applied here, each to the table that has its header. A joined
    row has its order's number. Raises `InvalidInput` if the key is unclear, matches nothing, or would multiply rows.
    """
    for source in (orders, steps):
        with blamed_on(source.name):
            refuse_ragged_rows(source.table, source.table.rows)
    return _Joiner(orders, time_matrix.as_list(steps) if role == "times" else steps, role, recipe).table()


class _Joiner:
    """The joined table has the orders' columns in their places, and then those of the steps."""

    def __init__(self, orders: Source, steps: Source, role: TableRole, recipe: Recipe) -> None:
        self._orders = orders
        self._steps = steps
        self._role = role
        self._recipe = recipe
        self._key = keys.find_key(orders, steps, role)
        self._width = len(orders.table.header.cells)
        ids = [*orders.chosen("order"), *order_columns(orders.columns), *orders.chosen("id")]
        self._order = [*ids, *orders.columns.named(vocabulary.certain_headers("id")), self._key[0].own][0]
        self._step = next(iter(step_columns(steps.columns, steps.find("operation", Role.OPERATION))), None)
        self._machine = next(iter(steps.find("machine", Role.MACHINE)), None)
        self._notes: list[Note] = []

    def table(self) -> Table:
        header = self._header()
        for name in self._recipe.fill_down:
            column_named(header, name, "fill_down")
        for text in self._recipe.where:
            column_named(header, parse_filter(text).header, "where")
        matched, unrouted = self._match()
        numbers_steps = self._role == "routings" and self._step is None and not self._recipe.route
        step = self._place_of(self._step)
        if numbers_steps:
            step = len(header.cells)
            header.put(step, "Step")
        if step is None and len({row.text(self._order) for row in matched}) < len(matched):
            step = next(iter(self._orders.find("operation", Role.OPERATION)), None)
        row_count = sum(map(len, matched.values()))
        check_size(rows=row_count, cells=row_count * len(header.cells))
        routing = Routing(order=self._order, step=step, steps_are=Steps.CHOICES if step is None else Steps.OPERATIONS)
        on = " and ".join(self._pair_text(pair) for pair in self._key)
        text = f"Joined {self._orders.name!r} to the {self._role} in {self._steps.name!r} on {on}"
        return Table(
            header=header,
            rows=[row for order, own in matched.items() for row in self._joined(order, own, numbers_steps)],
            notes=[
                Note(text, gravity=Gravity.CHANGED),
                *self._orders.table.notes,
                *self._steps.table.notes,
                *self._notes,
            ],
            origins={
                column: Origin(source.name, source.table.delimiter)
                for column in range(len(header.cells))
                for source in [self._orders if column < self._width else self._steps]
            },
            join=Join(
                routing=replace(routing, branches=self._branches(list(matched), step)),
                machine=self._place_of(self._machine),
                lists_choices=self._role == "times",
                unrouted=unrouted,
            ),
        )

    def _header(self) -> Row:
        """An order's own time is for all its steps, and would pass for that of each. So it loses its header."""
        orders = self._orders
        names: list[Cell] = list(orders.table.header.texts())
        chosen = orders.chosen(*orders.wanted.chosen)
        own_times = [each for each in orders.columns.with_role(*SIZE_ROLES, Role.RATE) if each not in chosen]
        if own_times:
            text = f"{orders.columns.not_used(own_times)}, as the times are those in {self._steps.name!r}"
            self._notes.append(Note(text, gravity=Gravity.CHANGED))
        for column in own_times:
            names[column] = ""
        taken = {folded(str(name)) for name in names} - {""}
        in_key = {pair.other for pair in self._key}
        for column, name in enumerate(self._steps.table.header.texts()):
            names.append("" if column in in_key else f"{name} (2)" if folded(name) in taken else name)
        return Row(orders.table.header.number, names)

    def _match(self) -> tuple[dict[Row, list[Row]], list[str]]:
        """Each order's rows among the steps, and the names of the open orders that have none."""
        part = self._key[0]
        listed = self._rows_of(self._steps, part.other)
        if self._role == "times":
            time_columns = self._steps.time_columns()
            listed = [row for row in listed if not time_columns or any(_is_a_time(row, each) for each in time_columns)]
        by_part = defaultdict(list)
        for row in self._filtered(self._steps, listed):
            by_part[key_text(row.text(part.other))].append(row)
        known_parts = {key_text(row.text(part.other)) for row in listed}

        matched = {}
        unrouted = []
        for order in self._filtered(self._orders, self._rows_of(self._orders, self._order)):
            name = key_text(order.text(part.own))
            own = by_part.get(name, [])
            for pair in self._key[1:]:
                sought = key_text(order.text(pair.own))
                own = [row for row in own if not sought or key_text(row.text(pair.other)) == sought]
            if own:
                matched[order] = own
            elif (name in by_part or name not in known_parts) and not self._is_closed(order):
                unrouted.append(order)
        errors = capped(self._repeats({tuple(own): None for own in matched.values()}))
        if errors:
            raise InvalidInput(errors)
        self._note_unrouted(unrouted, has_others=bool(matched))
        return matched, list(dict.fromkeys(order.text(self._order) for order in unrouted))

    def _rows_of(self, source: Source, name_column: int) -> list[Row]:
        """Without totals, remarks and repeated headers. Raises `InvalidInput` for a row that lacks its name."""
        table = source.table
        fill_down = [column for name in self._recipe.fill_down for column in columns_named(table.header, name)]
        kept: list[Row] = []
        others = []
        errors = []
        for row in table.rows:
            if self._is_no_record(source, row, name_column):
                others.append(row.number)
                continue
            gaps = [column for column in fill_down if kept and not row.text(column)]
            kept.append(replace(row, cells=list(row.cells)) if gaps else row)
            for column in gaps:
                kept[-1].put(column, kept[-2].cell(column))
            if not kept[-1].text(name_column):
                header = table.header.text(name_column)
                error = make_error("missing", f"{source.name}, {place_in_file(row, header)}", "is empty")
                errors.append(with_advice(error, Advice(Remedy.FILL_DOWN, header)))
        if errors:
            raise InvalidInput(capped(errors))
        sentence = f"Left out {{rows}} of totals, headers or remarks in {source.name!r}"
        self._notes += note_on_rows(sentence, others, Gravity.CHANGED)
        return kept

    def _is_no_record(self, source: Source, row: Row, name_column: int) -> bool:
        if any(row.cells == header.cells for header in source.table.header_rows):
            return True
        name = row.text(name_column)
        part = row.text(self._key[0].own if source is self._orders else self._key[0].other)
        if not (name and part) and any(map(mentions_total, row.texts()[:20])):
            return True
        if source is self._orders and not (name or part or figure_columns(row)):  # such as a row of units
            return True
        return len(source.table.header.cells) > 2 and row.filled_columns() == [0] and (not name or " " in name)

    def _filtered(self, source: Source, rows: list[Row]) -> list[Row]:
        """A header that both tables have is the orders'."""
        where = [
            text
            for text in self._recipe.where
            if bool(columns_named(self._orders.table.header, parse_filter(text).header)) == (source is self._orders)
        ]
        header = source.table.header
        if source is self._steps:
            joined_names = self._header().cells[self._width :]
            header = Row(header.number, [new or old for new, old in zip(joined_names, header.cells, strict=True)])
        with blamed_on(source.name):
            rows, notes = filtered(header, rows, self._recipe.model_copy(update={"where": where}))
        self._notes += notes
        return rows

    def _is_closed(self, order: Row) -> bool:
        statuses = map(order.text, self._orders.find("status", Role.STATUS))
        return any(state_of(text) in (State.FINISHED, State.CANCELLED) for text in statuses)

    def _repeats(self, routes: dict[tuple[Row, ...], None]) -> Iterator[Error]:
        """An error for each route that has a step twice, or is several versions of one."""
        steps = self._steps
        versions = keys.version_columns(steps)
        telling = [column for column in (self._step, self._machine) if column is not None]
        if self._role == "routings" and self._step is None:
            telling = list(steps.columns.roles)
        # The reader merges the rows of one step if they differ in no more than their component.
        may_repeat = self._recipe.merge_repeats or steps.columns.with_role(Role.COMPONENT)
        for first, *others in routes:
            seen = {tuple(key_text(first.text(column)) for column in telling): first}
            for row in others:
                earlier = seen.setdefault(tuple(key_text(row.text(column)) for column in telling), row)
                differing = [column for column in versions if row.text(column) != first.text(column)]
                if differing:
                    cause = f"gives its part another {steps.columns.quoted(differing)} than row {first.number} does"
                elif earlier is not row and not (may_repeat and self._step is not None):
                    cause = f"has the same part, step and machine as row {earlier.number}"
                else:
                    continue
                place, part = f"{steps.name}, row {row.number}", row.text(self._key[0].other)
                error = make_error("ambiguous_key", place, f"{cause}, so an order would get both", part)
                yield with_advice(error, Advice(Remedy.FILTER_ROWS))
                break

    def _note_unrouted(self, orders: list[Row], has_others: bool) -> None:
        parts = list(dict.fromkeys(order.text(self._key[0].own) for order in orders))
        lacking = f"{self._steps.name!r} has nothing for {self._pair_text(self._key[0])} {some_of(parts)}"
        if orders and not has_others:
            raise invalid("no_match", "table", f"no order finds its {self._role}: {lacking}; add them")
        if orders:
            names = some_of(list(dict.fromkeys(order.text(self._order) for order in orders)), _MOST_NAMED_ORDERS)
            self._notes.append(Note(f"{lacking}. So these orders were left out: {names}", gravity=Gravity.CHECK))

    def _branches(self, rows: list[Row], step: int | None) -> tuple[int, ...]:
        """The column that tells an order's rows apart, if it has several. Raises `InvalidInput` if none does."""
        columns = self._orders.columns
        lines = [each for each in columns.roles if vocabulary.is_name_of(columns.header(each), "order_line")]
        candidates = [*lines, self._key[0].own, *columns.with_role(Role.ORDER), *columns.with_role(Role.DEADLINE)]
        name_columns = [self._order, *([step] if step is not None and step < self._width else [])]
        for branches in [(), *((column,) for column in candidates[:20])]:
            if len({tuple(map(row.text, [*name_columns, *branches])) for row in rows}) == len(rows):
                return branches
        firsts: dict[tuple[str, ...], Row] = {}
        pairs = ((firsts.setdefault(tuple(map(row.text, name_columns)), row), row) for row in rows)
        first, second = next(pair for pair in pairs if pair[0] is not pair[1])
        place = f"{self._orders.name}, {place_in_file(second, columns.header(self._order))}"
        cause = f"row {first.number} has the same order, and no line, part or date tells all such rows apart"
        error = make_error("ambiguous_key", place, cause, second.text(self._order))
        raise InvalidInput([with_advice(error, columns.guess("order", [], "another column names each row"))])

    def _joined(self, order: Row, steps: list[Row], numbers_steps: bool) -> Iterator[Row]:
        step_width = len(self._steps.table.header.cells)
        own_cells = [order.cell(column) for column in range(self._width)]
        for position, step in enumerate(steps, 1):
            cells = own_cells + step.cells[:step_width] + [""] * (step_width - len(step.cells))
            for pair in self._key[1:]:
                cells[pair.own] = step.cell(pair.other)
            yield Row(
                order.number,
                [*cells, str(position)] if numbers_steps else cells,
                is_hidden=order.is_hidden,
                merged_from_above=frozenset(self._width + column for column in step.merged_from_above),
                joined_to=f"{self._steps.name} row {step.number}",
            )

    def _place_of(self, column: int | None) -> int | None:
        """Where a column of the steps is in the joined table."""
        if column is None:
            return None
        return next((pair.own for pair in self._key if pair.other == column), self._width + column)

    def _pair_text(self, pair: keys.Pair) -> str:
        headers = [self._orders.columns.header(pair.own), self._steps.columns.header(pair.other)]
        return " = ".join(map(repr, dict.fromkeys(headers)))


def _is_a_time(row: Row, column: int) -> bool:
    """Any other text than a word for nothing counts, so that the reader names it."""
    text = row.text(column)
    is_zero = set(numbers.readings(row.cell(column)).values()) == {0} or durations.seconds_of(row.cell(column)) == 0
    return bool(text.strip("-–—")) and not is_zero and not vocabulary.says(text, "nothing")
