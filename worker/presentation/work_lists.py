"""Excel sheets that are made to be printed and handed to the shop floor. Users' text stays text in them."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from api_schemas import Record, Result, ScheduledJob, ShopJob
from api_schemas.limits import MAX_DETAILS
from worker.presentation import plan_text
from worker.presentation.figures import timing
from worker.presentation.kinds.shop import place_name
from worker.presentation.lanes import in_machine_order
from worker.presentation.wording import details_text

Value = str | float | datetime | None

_FIRST_EXCEL_YEAR = 1901
_WIDEST_COLUMN = 40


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
def new_workbook(file: io.BytesIO) -> Iterator[Any]:
    """A workbook whose rows must be written in order."""
    import xlsxwriter  # Slow to import, and seldom needed.

    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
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
        taken = {"overview", "history"}  # Excel keeps the second for itself.
        for plan in plans:
            if plan.record.result:
                add_work_list(book, _free_sheet_name(plan.machine, taken), plan, plan.record.result)
    return file.getvalue()


def add_work_list(book: Any, sheet_name: str, plan: MachinePlan, result: Result) -> Any:
    """Add a sheet with a plan's jobs in running order, machine by machine, and return it. Times are local."""
    unit = f" ({result.time_unit})" if result.time_unit else ""
    has_deadlines = result.cost_basis == "tardiness"
    shop_jobs = sorted((job for job in result.schedule if isinstance(job, ShopJob)), key=in_machine_order)
    detail_names = list(dict.fromkeys(name for job in result.schedule for name in job.details or {}))
    own_names = detail_names[:MAX_DETAILS]

    header = [
        "#",
        *(["Machine", "Order"] if shop_jobs else []),
        "Job",
        "Resource",
        "Start",
        "Completion",
        f"Time{unit}",
    ]
    if has_deadlines:
        header += ["Deadline", f"Late by{unit}"]
    header += [*plan.other_columns.headers, *own_names]
    if own_names != detail_names:
        header.append("Other details")

    def row(position: int, job: ScheduledJob) -> list[Value]:
        values: list[Value] = [position]
        if isinstance(job, ShopJob):
            values += [place_name(job), job.order]
        start = _excel_value(job.start_at or job.start)
        completion = _excel_value(job.completion_at or job.completion)
        values += [job.id, job.resource, start, completion, job.processing_time]
        if has_deadlines:
            values += [_deadline(job), job.tardiness if timing(job) == "late" else None]
        details = dict(job.details or {})
        values += [*plan.other_columns.by_job.get(job.id, []), *(details.pop(name, None) for name in own_names)]
        return [*values, details_text(details)] if details else values

    remarks = ["; ".join(f"{label}: {value}" for label, value, _ in plan_text.text_of(result).headlines())]
    if shop_jobs:
        remarks.append(f"Plan: {plan_text.standing(plan.record)}; {plan_text.proof(plan.record)}.")
    remarks += [f"Warning: {warning}" for warning in result.warnings]
    rows = (row(position, job) for position, job in enumerate(shop_jobs or result.schedule, 1))
    return _add_sheet(book, sheet_name, f"Work list: {plan.machine or plan.record.request_id}", remarks, header, rows)


def _add_sheet(
    book: Any,
    name: str,
    title: str,
    remarks: Sequence[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Value]],
) -> Any:
    sheet = book.add_worksheet(name)
    ruled = {"bottom": 4, "align": "left"}
    plain = book.add_format(ruled)
    decimal = book.add_format(ruled | {"num_format": "0.00"})
    dated = book.add_format(ruled | {"num_format": "ddd yyyy-mm-dd hh:mm"})
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    for number, remark in enumerate(remarks, 1):
        sheet.write_string(number, 0, remark)
    header_row = len(remarks) + 2
    bold = book.add_format({"bold": True, "bottom": 1})
    for column, text in enumerate(header):
        sheet.write_string(header_row, column, text, bold)

    widths = [len(text) for text in header]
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
    sheet.set_landscape()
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


def _deadline(job: ScheduledJob) -> Value:
    """The end of a day is written as 23:59, since 00:00 of the next would pass for one more day."""
    deadline = _excel_value(job.deadline_at or job.deadline)
    if isinstance(deadline, datetime) and deadline.time() == time.min:
        return deadline - timedelta(minutes=1)
    return deadline


def _free_sheet_name(machine: str, taken: set[str]) -> str:
    """A name that Excel allows, and that is then taken."""
    stem = re.sub(r"[][:*?/\\'\x00-\x1f]", "_", machine)[:25]
    name = stem
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{stem} ({count})"
    taken.add(name.lower())
    return name
