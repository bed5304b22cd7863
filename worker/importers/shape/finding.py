"""Which column holds which field.

The user's choice counts first, then a header that is a field's name, then a header's words together with the cells
below it. Where several columns fit as well as each other, none is taken.
"""

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from worker.importers import vocabulary
from worker.importers.cells import Cell, Row, text_of
from worker.importers.roles import Role
from worker.importers.shape import date_columns, shop_columns, time_columns
from worker.importers.shape.column_roles import assign_roles
from worker.importers.shape.columns import Columns
from worker.importers.shape.headers import column_named
from worker.importers.shape.route_columns import order_columns
from worker.importers.shape.tables import Table
from worker.importers.shape.wanted import Wanted

_LONGEST_OPERATION_NUMBER = 4


def find_columns(table: Table, wanted: Wanted) -> Columns:
    """Raises `InvalidInput`, with the best guess, if the jobs' sizes or deadlines cannot be told for sure."""
    if not table.rows and wanted.may_name_size(table.header):
        raise invalid("no_jobs", "file", "has no row below its header; add the jobs")
    columns = _chosen_columns(table, wanted)
    assign_roles(columns, wanted.may_be_a_shop)
    for name in columns.open_fields:
        found = [] if name == "id" else columns.named(vocabulary.certain_headers(name))
        if len(found) > 1:
            raise columns.ambiguous(name, found)
        if found:
            columns.by_field[name] = found[0]
    if "id" in columns.open_fields:
        _find_id(columns, wanted.may_be_a_shop)
    if columns.operation is None and "operation" not in wanted.chosen and not table.join:
        _find_operation(columns)
    time_columns.find(columns, wanted)
    date_columns.find(columns)
    shop_columns.find(columns, wanted.may_be_a_shop)
    if columns.is_id_chosen and columns.operation in columns.of_fields("deadline", "earliest_start"):
        columns.operation = None  # The id's last column is no step, if it is a date.
    return columns


def _chosen_columns(table: Table, wanted: Wanted) -> Columns:
    columns = Columns(table=table, open_fields=[name for name in wanted.fields if name not in wanted.chosen])
    columns.route = [column_named(table.header, header, "route") for header in wanted.route]
    for name, headers in wanted.chosen.items():
        if name not in wanted.fields:
            raise invalid("unknown_field", "column", f"the fields are {', '.join(wanted.fields)}", name)
        if name == "id":
            columns.id = [column for header in headers if header for column in _id_columns(table.header, header)]
            columns.is_id_chosen = columns.is_id_certain = True
            continue
        if name == "part":  # It has served to join the tables.
            continue
        found = [column_named(table.header, header, "column") for header in headers if header]
        if name == "alternatives":
            columns.alternatives = found
        elif name == "needs":
            columns.needs = found
        elif name == "status":
            columns.statuses = found
        elif len(found) > 1:
            message = "only id, alternatives, needs and status can have several columns; choose one"
            raise invalid("conflicting_fields", "column", message, name)
        elif found:
            columns.by_field[name] = found[0]
    columns.order = columns.by_field.pop("order", None)
    columns.operation = columns.by_field.pop("operation", None)
    if table.join:
        columns.order, columns.operation = table.join.routing.order, table.join.routing.step
        columns.open_fields = [name for name in columns.open_fields if name != "operation"]
        if table.join.machine is not None and columns.is_open("machine"):
            columns.by_field["machine"] = table.join.machine

    chosen_sizes = [name for name in (*wanted.sizes, "rate") if name in columns.by_field]
    if chosen_sizes and columns.route:
        message = f"gives the jobs' times, and so does the column for {chosen_sizes[0]}; leave out one or the other"
        raise invalid("conflicting_fields", "route", message)
    if chosen_sizes or columns.route:
        settled = (*wanted.sizes, "rate", "remaining_time")
        columns.open_fields = [name for name in columns.open_fields if name not in settled]
    if columns.route:  # Which step a set-up or a machine belongs to is not known.
        per_step = ("fixed_time", "machine", "alternatives", "wait", "after")
        columns.open_fields = [name for name in columns.open_fields if name not in per_step]
    return columns


def _id_columns(header: Row, name: str) -> list[int]:
    try:
        return [column_named(header, name, "column")]
    except InvalidInput:
        if "+" not in name:
            raise
    return [column_named(header, part, "column") for part in name.split("+")]


def _find_id(columns: Columns, may_be_a_shop: bool) -> None:
    """A job may well have several names, so the plainest is taken."""
    named = columns.named(vocabulary.certain_headers("id"))
    named = [column for column in named if column not in columns.for_ids(Role.OPERATION)]
    if len(named) > 1 and columns.header(named[0]) == columns.header(named[1]):
        raise columns.ambiguous("id", named[:2])
    likely = columns.for_ids(Role.ORDER, Role.PART)
    if may_be_a_shop and likely and vocabulary.mentions(columns.header(likely[0]), "sales_order"):
        likely = [*order_columns(columns), *likely]  # A work order counts before the sales order that it serves.
    columns.id = [column for column in named or likely if column not in columns.used][:1]
    columns.is_id_certain = bool(named)


def _find_operation(columns: Columns) -> None:
    if len(columns.id) > 1:
        columns.operation = columns.id[-1]
        return
    operations = columns.for_ids(Role.OPERATION)
    if columns.is_id_certain:  # The first release refused such ids if they repeat, so any step may join them.
        operations += columns.with_role(Role.OPERATION)
    first = next((column for column in operations if column not in columns.used), None)
    has_no_order = "id" in columns.open_fields and not columns.is_id_certain and not columns.for_ids(Role.ORDER)
    # In Spanish and Portuguese, OP is the production order. Its numbers are longer than an operation's.
    if first is not None and has_no_order and columns.mostly(first, _is_an_orders_number):
        columns.id = [first]
    else:
        columns.operation = first


def _is_an_orders_number(cell: Cell) -> bool:
    text = text_of(cell)
    return len(text) > _LONGEST_OPERATION_NUMBER and any(map(str.isdigit, text))
