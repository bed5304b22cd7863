"""The sheets of a workbook that are printed and handed to the shop floor: work lists, orders and an overview."""

import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from api_schemas import Order, Record, Result, ScheduledJob, ShopJob
from api_schemas.order_rows import OrderKey, key_of, orders_of
from worker.presentation import plan_text
from worker.presentation.excel_sheets import (
    PRINTABLE_WIDTH,
    SheetRow,
    Value,
    add_sheet,
    column_width,
    excel_deadline,
    excel_value,
    free_sheet_name,
    new_workbook,
)
from worker.presentation.figures import timing
from worker.presentation.order_text import ON_HOLD, end_header, is_telling_detail
from worker.presentation.wording import details_text
from worker.presentation.work_list_text import WorkList, aside_text, orders_by_key, work_lists_of

# What a page has left for details, beside the other columns of a work list.
_DETAILS_WIDTH = PRINTABLE_WIDTH // 3
_WRAPPED_DETAIL_WIDTH = 20


class MachinePlan(NamedTuple):
    """The outcome for one machine of a job list."""

    machine: str
    record: Record


def machines_workbook(plans: Sequence[MachinePlan]) -> bytes:
    """An overview, and a work list for each machine that has a plan."""
    file = io.BytesIO()
    with new_workbook(file) as book:
        overview = plan_text.overview([(plan.machine, plan.record) for plan in plans])
        remarks = [f"{plan_text.INDEPENDENT_MACHINES}."]
        for plan in plans:
            remarks += [f"{plan.machine}: {error}" for error in plan.record.errors]
        rows = [SheetRow([excel_value(value) for value in row]) for row in overview.rows]
        add_sheet(book, "Overview", "Plans by machine", remarks, overview.header, rows)
        for plan in plans:
            if plan.record.result and plan.record.result.kind == "shop":
                add_shop_sheets(book, plan.record, plan.record.result)
            elif plan.record.result:
                add_work_list(book, free_sheet_name(plan.machine, book), plan, plan.record.result)
    return file.getvalue()


def add_work_list(book: Any, sheet_name: str, plan: MachinePlan, result: Result) -> Any:
    """Add a sheet with the jobs of a plan for one machine in running order, and return it. Times are local."""
    has_deadlines = result.cost_basis == "tardiness"
    header = ["#", "Job", "Resource", "Start", "Completion", f"Time{_unit(result)}"]
    if has_deadlines:
        header += ["Deadline", f"Late by{_unit(result, 'working ' if result.due_at else '')}"]
    details = _DetailColumns(job.details for job in result.schedule)
    header += details.header

    def row(position: int, job: ScheduledJob) -> SheetRow:
        values: list[Value] = [position, job.id, job.resource, *_period(job), job.processing_time]
        if has_deadlines:
            values += [
                excel_deadline(job.deadline_at or job.deadline),
                job.tardiness if timing(job) == "late" else None,
            ]
        return SheetRow([*values, *details.cells(job.details)], details.others(job.details))

    rows = (row(position, job) for position, job in enumerate(result.schedule, 1))
    title = _title(plan.record, f"Work list: {plan.machine or plan.record.request_id}")
    return add_sheet(book, sheet_name, title, _remarks(plan.record, result), header, rows)


def add_shop_sheets(book: Any, record: Record, result: Result) -> Any:
    """Add a sheet of a shop's orders, which is returned, and a work list for each machine."""
    sheet = _add_orders(book, free_sheet_name("Orders", book), record, result)
    orders = orders_by_key(result)
    for work_list in work_lists_of(record, result):
        header, rows = _machine_rows(work_list, result, orders)
        name = free_sheet_name(work_list.title, book)
        title = _title(record, f"Work list: {work_list.title}")
        add_sheet(book, name, title, [what_if_remark(record) or f"Plan {record.request_id}"], header, rows)
    return sheet


def what_if_remark(record: Record) -> str:
    """What each sheet of a what-if says of itself. Nothing for a real plan."""
    if not record.replay_of:
        return ""
    return f"{record.request_id} is a what-if on the plan {record.replay_of}. Do not work to it."


class _DetailColumns:
    """A column for each of the first details, as far as the page has room."""

    def __init__(self, all_details: Iterable[dict[str, str] | None]) -> None:
        longest: dict[str, str] = {}
        for details in all_details:
            for name, text in (details or {}).items():
                longest[name] = max(longest.get(name, ""), text, key=len)
        names = sorted(longest, key=lambda name: not is_telling_detail(name))
        edges = accumulate(min(column_width(name, [longest[name]]), _WRAPPED_DETAIL_WIDTH) for name in names)
        fitting = {name for name, edge in zip(names, edges, strict=True) if edge <= _DETAILS_WIDTH}
        self.header = [name for name in longest if name in fitting]

    def cells(self, details: dict[str, str] | None) -> list[Value]:
        return [(details or {}).get(name) for name in self.header]

    def others(self, details: dict[str, str] | None) -> str:
        return details_text({name: text for name, text in (details or {}).items() if name not in self.header})


def _add_orders(book: Any, sheet_name: str, record: Record, result: Result) -> Any:
    orders = orders_of(result)
    details = _DetailColumns(order.details for order in orders)
    header = ["Order", "Jobs", "Start", end_header(record), *_due_header(result), *details.header]
    rows = (
        SheetRow(
            [
                order.name,
                order.job_count,
                excel_value(order.start_at or order.start),
                ON_HOLD if order.ships is None else excel_value(order.ships_at or order.ships),
                *_due_cells(order, result),
                *details.cells(order.details),
            ],
            details.others(order.details),
        )
        for order in orders
    )
    return add_sheet(
        book, sheet_name, _title(record, f"Orders: {record.request_id}"), _remarks(record, result), header, rows
    )


def _machine_rows(
    work_list: WorkList, result: Result, orders: Mapping[OrderKey, Order]
) -> tuple[list[str], list[SheetRow]]:
    unit = _unit(result)
    details = _DetailColumns(job.details for job in work_list.jobs)
    header = ["#", "Job", "Order", "Station", "People", "Start", "Completion", f"Time{unit}", f"Of that set-up{unit}"]
    rows = []
    for position, job in enumerate(work_list.jobs, 1):
        assert isinstance(job, ShopJob)
        cells = [position, job.id, job.order, job.station, job.resource, *_period(job)]
        cells += [job.processing_time, job.setup_time, *_due_cells(orders[key_of(job)], result)]
        cells += details.cells(job.details)
        rows.append(SheetRow(cells, aside_text(job, result, details.others(job.details))))
    return [*header, *_due_header(result), *details.header], rows


def _due_header(result: Result) -> list[str]:
    return ["Order due", f"Order late by{_unit(result, 'clock ')}"] if result.cost_basis == "tardiness" else []


def _due_cells(order: Order, result: Result) -> list[Value]:
    if result.cost_basis != "tardiness":
        return []
    return [excel_deadline(order.deadline_at or order.deadline), ON_HOLD if order.is_held else order.lateness or None]


def _period(job: ScheduledJob) -> list[Value]:
    return [excel_value(job.start_at or job.start), excel_value(job.completion_at or job.completion)]


def _unit(result: Result, kind_of_time: str = "") -> str:
    return f" ({kind_of_time}{result.time_unit})" if result.time_unit else ""


def _title(record: Record, title: str) -> str:
    return f"WHAT-IF · {title}" if record.replay_of else title


def _remarks(record: Record, result: Result) -> list[str]:
    remarks = ["; ".join(f"{label}: {value}" for label, value, _ in plan_text.text_of(result).headlines())]
    if result.kind == "shop":
        remarks.append(f"Plan: {plan_text.standing(record)}; {plan_text.proof(record)}.")
    if record.replay_of:
        remarks.insert(0, what_if_remark(record))
    return remarks + [f"Warning: {warning}" for warning in result.warnings]
