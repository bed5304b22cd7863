"""Each column's role. A few headers mean one thing in one table and another in the next."""

from worker.importers import vocabulary
from worker.importers.roles import Role, role_in_released_ids, role_of
from worker.importers.shape.columns import Columns, is_date
from worker.importers.vocabulary import mentions

_WIDEST = 1000


def assign_roles(columns: Columns, may_be_a_shop: bool) -> None:
    """Go by the header, and then by the neighbours and the cells."""
    headers = {column: columns.header(column) for column in columns.table.header.filled_columns()[:_WIDEST]}
    columns.roles = {column: role_of(header) for column, header in headers.items()}
    for column in columns.with_role(Role.DONE):  # 完工 may head flags, or the dates that are planned.
        if mentions(headers[column], "deadline") and columns.mostly(column, is_date):
            columns.roles[column] = Role.DEADLINE
    if may_be_a_shop:
        _correct_by_context(columns)
        columns.id_roles = columns.roles
    else:
        columns.id_roles = {column: role_in_released_ids(header) for column, header in headers.items()}


def _correct_by_context(columns: Columns) -> None:
    roles = columns.roles
    for column in roles:
        follows_a_quantity = columns.role(column - 1) in (Role.QUANTITY, Role.DONE_QUANTITY)
        if follows_a_quantity and vocabulary.says(columns.header(column), "remaining"):
            roles[column] = Role.QUANTITY
        if roles[column] in (Role.ORDER, Role.OPERATION, Role.MACHINE) and mentions(
            columns.header(column), "elsewhere"
        ):
            roles[column] = Role.UNRELATED
    orders = [column for column in columns.with_role(Role.ORDER) if mentions(columns.header(column), "order")]
    for column in orders[:10]:
        others = [other for other in orders if other != column and roles[other] is Role.ORDER]
        if others and _names_what_is_done(columns, column):
            roles[column] = Role.OPERATION
    if all(mentions(columns.header(column), "sales_order") for column in orders):
        for column in columns.with_role(Role.OPERATION)[:10]:
            if _is_a_production_order(columns, column):
                roles[column] = Role.ORDER


def _names_what_is_done(columns: Columns, column: int) -> bool:
    """Beside an order, a task that repeats or has no number is a step. Odoo calls such a task a work order."""
    header = columns.header(column)
    texts = columns.texts(column)
    has_numbers = any(map(str.isdigit, "".join(texts)))
    if vocabulary.is_name_of(header, "task"):
        return not has_numbers or len(set(texts)) < len(texts)
    is_beside_its_order = sum(mentions(columns.header(other), "work_order") for other in columns.with_role(Role.ORDER))
    return bool(texts) and not has_numbers and mentions(header, "work_order") and is_beside_its_order > 1


def _is_a_production_order(columns: Columns, column: int) -> bool:
    """That is what OP means in Spanish and Portuguese. Operations count from 1, or in fives or tens."""
    if not mentions(columns.header(column), "work_order"):
        return False
    digits = ["".join(filter(str.isdecimal, text.partition(".")[0]))[:18] for text in set(columns.texts(column))]
    values = [int(each) for each in digits if each]
    return bool(values) and min(values) > 10 and (min(values) >= 10_000 or any(value % 5 for value in values))
