"""Excel sheets that are made to be printed and handed to the shop floor. Users' text stays text in them."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from api_schemas import Order, Record, Result, ScheduledJob, ShopJob
from api_schemas.limits import MAX_DETAILS
from api_schemas.order_rows import OrderKey, key_of, orders_of
from worker.presentation import plan_text
from worker.presentation.figures import timing
from worker.presentation.wording import details_text
from worker.presentation.work_list_text import WorkList, orders_by_key, work_lists_of

Value = str | float | datetime | None

_FIRST_EXCEL_YEAR = 1901
_WIDEST_COLUMN = 40
_LONGEST_SHEET_NAME = 31
_A4 = 9  # Excel's number for that paper
# A remark is wrapped to the table's width, but that is only known once the rows are written.
_REMARK_LETTERS_A_COLUMN = 10
_LINE_POINTS = 15


class OtherColumns(NamedTuple):
    """The columns of a job list that the plan does not need, such as the part and the customer."""

    headers: Sequence[str]
    by_job: Mapping[str, Sequence[Value]]


NO_OTHER_COLUMNS = OtherColumns([], {})


class MachinePlan(NamedTuple):
    """The outcome for one machine of a job list."""

    machine: str
    record: Record
    other_columns: OtherColumns = NO_OTHER_COLUMNS


@contextmanager
def new_workbook(file: io.BytesIO, has_many_sheets: bool = False) -> Iterator[Any]:
    """Rows must be written in order. To save memory each sheet is kept in an open file, unless they are many."""
    import xlsxwriter  # Slow to import, and seldom needed.

    with xlsxwriter.Workbook(file, {"in_memory" if has_many_sheets else "constant_memory": True}) as book:
        yield book


def machines_workbook(plans: Sequence[MachinePlan]) -> bytes:
    """An overview, and a work list for each machine that has a plan."""
    file = io.BytesIO()
    with new_workbook(file) as book:
        overview = plan_text.overview([(plan.machine, plan.record) for plan in plans])
        remarks = [f"{plan_text.INDEPENDENT_MACHINES}."]
        for plan in plans:
            remarks += [f"{plan.machine}: {error}" for error in plan.record.errors]
        rows = [[_excel_value(value) for value in row] for row in overview.rows]
        _add_sheet(book, "Overview", "Plans by machine", remarks, overview.header, rows)
        for plan in plans:
            if plan.record.result and plan.record.result.kind == "shop":
                add_shop_sheets(book, plan.record, plan.record.result)
            elif plan.record.result:
                add_work_list(book, _free_sheet_name(plan.machine, book), plan, plan.record.result)
    return file.getvalue()


def add_work_list(book: Any, sheet_name: str, plan: MachinePlan, result: Result) -> Any:
    """Add a sheet with the jobs of a plan for one machine in running order, and return it. Times are local."""
    has_deadlines = result.cost_basis == "tardiness"
    header = ["#", "Job", "Resource", "Start", "Completion", f"Time{_unit(result)}"]
    if has_deadlines:
        header += ["Deadline", f"Late by{_unit(result, 'working ' if result.due_at else '')}"]
    details = _DetailColumns(job.details for job in result.schedule)
    header += [*plan.other_columns.headers, *details.header]

    def row(position: int, job: ScheduledJob) -> list[Value]:
        values: list[Value] = [position, job.id, job.resource, *_period(job), job.processing_time]
        if has_deadlines:
            values += [_deadline(job.deadline_at or job.deadline), job.tardiness if timing(job) == "late" else None]
        return [*values, *plan.other_columns.by_job.get(job.id, []), *details.cells(job.details)]

    rows = (row(position, job) for position, job in enumerate(result.schedule, 1))
    title = f"Work list: {plan.machine or plan.record.request_id}"
    return _add_sheet(book, sheet_name, title, _remarks(plan.record, result), header, rows)


def add_shop_sheets(book: Any, record: Record, result: Result) -> Any:
    """Add a sheet of a shop's orders, which is returned, and a work list for each machine."""
    sheet = _add_orders(book, _free_sheet_name("Orders", book), record, result)
    orders = orders_by_key(result)
    for work_list in work_lists_of(record, result):
        header, rows = _machine_rows(work_list, result, orders)
        name = _free_sheet_name(work_list.title, book)
        _add_sheet(book, name, f"Work list: {work_list.title}", [f"Plan {record.request_id}"], header, rows)
    return sheet


class _DetailColumns:
    """A column for each detail, and one for all that are too many."""

    def __init__(self, all_details: Iterable[dict[str, str] | None]) -> None:
        names = list(dict.fromkeys(name for details in all_details for name in details or {}))
        self._own_names = names[:MAX_DETAILS]
        self.header = [*self._own_names, *(["Other details"] if names[MAX_DETAILS:] else [])]

    def cells(self, details: dict[str, str] | None) -> list[Value]:
        rest = dict(details or {})
        values: list[Value] = [rest.pop(name, None) for name in self._own_names]
        return [*values, details_text(rest)] if rest else values


def _add_orders(book: Any, sheet_name: str, record: Record, result: Result) -> Any:
    orders = orders_of(result)
    details = _DetailColumns(order.details for order in orders)
    header = ["Order", "Jobs", "Start", "Ships", *_due_header(result), *details.header]
    rows = (
        [
            order.name,
            order.job_count,
            _excel_value(order.start_at or order.start),
            _excel_value(order.ships_at or order.ships),
            *_due_cells(order, result),
            *details.cells(order.details),
        ]
        for order in orders
    )
    return _add_sheet(book, sheet_name, f"Orders: {record.request_id}", _remarks(record, result), header, rows)


def _machine_rows(
    work_list: WorkList, result: Result, orders: Mapping[OrderKey, Order]
) -> tuple[list[str], list[list[Value]]]:
    unit = _unit(result)
    details = _DetailColumns(job.details for job in work_list.jobs)
    header = ["#", "Job", "Order", "Station", "People", "Start", "Completion", f"Time{unit}", f"Of that set-up{unit}"]
    rows: list[list[Value]] = []
    for position, job in enumerate(work_list.jobs, 1):
        assert isinstance(job, ShopJob)
        rows.append([position, job.id, job.order, job.station, job.resource, *_period(job)])
        rows[-1] += [job.processing_time, job.setup_time, *_due_cells(orders[key_of(job)], result)]
        rows[-1] += details.cells(job.details)
    return [*header, *_due_header(result), *details.header], rows


def _due_header(result: Result) -> list[str]:
    return ["Order due", f"Order late by{_unit(result, 'clock ')}"] if result.cost_basis == "tardiness" else []


def _due_cells(order: Order, result: Result) -> list[Value]:
    if result.cost_basis != "tardiness":
        return []
    return [_deadline(order.deadline_at or order.deadline), order.lateness or None]


def _period(job: ScheduledJob) -> list[Value]:
    return [_excel_value(job.start_at or job.start), _excel_value(job.completion_at or job.completion)]


def _unit(result: Result, kind_of_time: str = "") -> str:
    return f" ({kind_of_time}{result.time_unit})" if result.time_unit else ""


def _remarks(record: Record, result: Result) -> list[str]:
    remarks = ["; ".join(f"{label}: {value}" for label, value, _ in plan_text.text_of(result).headlines())]
    if result.kind == "shop":
        remarks.append(f"Plan: {plan_text.standing(record)}; {plan_text.proof(record)}.")
    return remarks + [f"Warning: {warning}" for warning in result.warnings]


def _add_sheet(
    book: Any,
    name: str,
    title: str,
    remarks: Sequence[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Value]],
) -> Any:
    sheet = book.add_worksheet(name)
    ruled = {"bottom": 4, "align": "left", "valign": "top", "text_wrap": True}
    plain = book.add_format(ruled)
    decimal = book.add_format(ruled | {"num_format": "0.00"})
    dated = book.add_format(ruled | {"num_format": "ddd yyyy-mm-dd hh:mm"})
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for number, remark in enumerate(remarks, 1):
        sheet.set_row(number, _LINE_POINTS * math.ceil(len(remark) / (_REMARK_LETTERS_A_COLUMN * len(header))))
        sheet.merge_range(number, 0, number, len(header) - 1, "", wrapped)
        sheet.write_string(number, 0, remark, wrapped)
    header_row = len(remarks) + 2
    bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    for column, text in enumerate(header):
        sheet.write_string(header_row, column, text, bold)

    widths = [max(map(len, text.split()), default=0) for text in header]
    for number, row in enumerate(rows, header_row + 1):
        for column, value in enumerate(row):
            if isinstance(value, datetime):
                sheet.write_datetime(number, column, value, dated)
                widths[column] = max(widths[column], len("Mon 2027-01-18 06:00"))
            elif isinstance(value, int | float):
                sheet.write_number(number, column, value, decimal if value % 1 else plain)
                widths[column] = max(widths[column], len(f"{value:.2f}"))
            elif value:
                sheet.write_string(number, column, value, plain)
                widths[column] = max(widths[column], len(value))
            else:
                sheet.write_blank(number, column, None, plain)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width, _WIDEST_COLUMN) + 2)
    sheet.freeze_panes(header_row + 1, 0)
    sheet.set_paper(_A4)
    sheet.set_landscape()
    sheet.set_margins(left=0.4, right=0.4)
    sheet.set_footer("&L&A&R&P / &N")  # The sheet's name, and the page.
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(header_row)
    return sheet


def _excel_value(value: Value) -> Value:
    """Excel's dates have no offset, and begin in 1900."""
    if not isinstance(value, datetime):
        return value
    if value.year < _FIRST_EXCEL_YEAR:
        return value.isoformat()
    return value.replace(tzinfo=None)


def _deadline(when: Value) -> Value:
    """The end of a day is written as 23:59, since 00:00 of the next would pass for one more day."""
    deadline = _excel_value(when)
    if isinstance(deadline, datetime) and deadline.time() == time.min:
        return deadline - timedelta(minutes=1)
    return deadline


def _free_sheet_name(wanted: str, book: Any) -> str:
    """A name that Excel allows, and that no sheet has yet."""
    taken = {"history", *(sheet.get_name().lower() for sheet in book.worksheets())}  # Excel keeps that for itself.
    stem = re.sub(r"[][:*?/\\'\x00-\x1f]", "_", wanted)[:25]
    name = stem
    count = 1
    while name.lower() in taken:
        count += 1
        suffix = f" ({count})"
        name = stem[: _LONGEST_SHEET_NAME - len(suffix)] + suffix
    return name
