"""The columns of ids that must be the same in tomorrow's export.

They go by the headers alone. Which orders repeat, or which cells vary, changes from day to day as work gets done.
"""

from dataclasses import replace

from worker.importers import vocabulary
from worker.importers.errors import needs_choice
from worker.importers.roles import Role
from worker.importers.shape.columns import Columns
from worker.importers.shape.headers import listing
from worker.importers.shape.route_columns import order_columns, step_columns
from worker.importers.shape.routing import Routing, Steps
from worker.importers.vocabulary import mentions


def settle_ids(columns: Columns, found: Routing | None) -> Routing:
    """Put the id's columns into `columns`, unless the user chose them. `found` is the routing that today's rows show.

    Returns a routing that gives every row its order. Raises `InvalidInput` if no column names the jobs.
    """
    orders = [column for column in order_columns(columns) if columns.role(column) is not Role.PART]
    if not orders and (columns.is_id_chosen or columns.is_id_certain):
        orders = columns.id[:1]
    if not orders:
        cause = "no column names the orders, and a plant must know each job again tomorrow"
        advice = columns.guess("order", [])
        raise needs_choice("no_column", "column", cause, advice, afterword=listing(columns.table.header))
    order = orders[0]
    step = _step_column(columns, order)
    by_headers = Routing(order=order, branches=_branch_columns(columns, order, step), step=step)
    if not columns.is_id_chosen:
        has_own_id = step is None and columns.is_id_certain and mentions(columns.header(columns.id[0]), "own_id")
        if not has_own_id:
            columns.id = by_headers.columns
        columns.is_id_chosen = True
    if found is None or found.order != order:
        return by_headers
    if found.steps_are is Steps.OPERATIONS and found.step == step and not found.branches:
        return replace(found, branches=by_headers.branches)
    return found


def _step_column(columns: Columns, order: int) -> int | None:
    if "operation" not in columns.open_fields or columns.route:
        return columns.operation
    taken = {order, *columns.by_field.values()}
    found = [column for column in columns.with_role(Role.OPERATION) if column not in taken]
    return next(iter(step_columns(columns, found)), None)


def _branch_columns(columns: Columns, order: int, step: int | None) -> tuple[int, ...]:
    assemblies = columns.with_role(Role.ASSEMBLY)[:1]
    lots = [column for column in columns.roles if vocabulary.is_name_of(columns.header(column), "lot")][:1]
    return tuple(column for column in [*assemblies, *lots] if column not in (order, step))
