"""Plans and history as files. Users' text stays text in all of them.

The columns and their places are public, so a new one goes last.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Literal

from api_schemas import Record, Result, ScheduledJob, ShopJob, Summary
from api_schemas.parsing import to_json
from api_schemas.types import DecimalMark
from worker.presentation import charts, plan_text
from worker.presentation.excel_sheets import lay_out_for_a4, new_workbook
from worker.presentation.work_lists import MachinePlan, add_shop_sheets, add_work_list, what_if_remark

PlanFormat = Literal["csv", "xlsx", "svg", "json"]
HistoryFormat = Literal["jsonl", "csv"]
Row = Sequence[object]

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "svg": "image/svg+xml",
    "json": "application/json",
    "jsonl": "application/jsonl",
}

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_BYTE_ORDER_MARK = "\ufeff".encode()  # Without it Excel does not take CSV for UTF-8.
_REQUEST_COLUMNS = (
    "request_id",
    "status",
    "problem",
    "job_count",
    "source",
    "labels",
    "replay_of",
    "submitted_at",
    "finished_at",
)
_ORIGIN_COLUMNS = ("replan_of", "adopted_from", "file")
_RESULT_COLUMNS = ("max_cost", "total_resource", "due_date", "window_end", "makespan", "due_at", "window_end_at")
# A plan has those of these columns that it has values for.
_JOB_COLUMNS = (
    "id",
    "resource",
    "start",
    "processing_time",
    "completion",
    "earliness",
    "tardiness",
    "cost",
    "start_at",
    "completion_at",
    "deadline",
    "deadline_at",
)
_DUE_COLUMNS = ("due_date", "window_end", "due_at", "window_end_at")
_SHOP_JOB_COLUMNS = ("machine", "station", "order", "setup_time", "wait")
_BOUND_COLUMNS = ("lower_bound", "gap")
_GOAL_COLUMNS = ("goal", "late_weight", "balanced_cost")
_HISTORY_HEADER = (
    *_REQUEST_COLUMNS,
    *_RESULT_COLUMNS,
    "errors",
    "late_jobs",
    "warnings",
    "total_cost",
    *_BOUND_COLUMNS,
    *_ORIGIN_COLUMNS,
    *_GOAL_COLUMNS,
)


def plan_file(record: Record, result: Result, file_format: PlanFormat, decimal: DecimalMark | None = None) -> bytes:
    """A solved request's plan as the content of a file."""
    if file_format == "json":
        return record.model_dump_json().encode() + b"\n"
    if file_format == "svg":
        return charts.gantt_file(record, result).encode()
    if file_format == "xlsx":
        return _workbook(record, result)
    return _BYTE_ORDER_MARK + _csv(_schedule_rows(result), decimal)


def history_file(summaries: Iterator[Summary], file_format: HistoryFormat) -> Iterator[bytes]:
    """The file in pieces, so that no more than one is in memory. The first has already read from `summaries`."""
    header = b""
    if file_format == "csv":
        header = _BYTE_ORDER_MARK + _csv([_HISTORY_HEADER])
    while True:
        piece = list(islice(summaries, 500))
        if file_format == "csv":
            yield header + _csv(_history_row(summary) for summary in piece)
        else:
            yield "".join(summary.model_dump_json() + "\n" for summary in piece).encode()
        if not piece:
            return
        header = b""


def unguarded(text: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    if text.startswith("'") and _looks_like_formula(text[1:]):
        return text[1:]
    return text


def _looks_like_formula(text: str) -> bool:
    return text.lstrip(" ").startswith(_FORMULA_STARTS)


def _history_row(summary: Summary) -> Row:
    row = [getattr(summary, name) for name in _REQUEST_COLUMNS]
    result = summary.result.model_dump(mode="json") if summary.result else {}
    row += [result.get(name) for name in _RESULT_COLUMNS]
    errors = [": ".join(filter(None, [error.field, error.message])) for error in summary.errors]
    warnings = [warning["code"] for warning in result.get("warnings", [])]
    row += ["; ".join(errors), result.get("late_jobs"), "; ".join(warnings), result.get("total_cost")]
    row += [result.get("certificate", {}).get(name) for name in _BOUND_COLUMNS]
    row += [getattr(summary, name) for name in _ORIGIN_COLUMNS]
    return [*row, *map(result.get, _GOAL_COLUMNS)]


def _schedule_rows(result: Result) -> Iterator[Row]:
    schedule = result.schedule
    job_columns = [name for name in _JOB_COLUMNS if any(getattr(job, name) is not None for job in schedule)]
    due_values = {name: getattr(result, name) for name in _DUE_COLUMNS if getattr(result, name) is not None}
    has_details = any(job.details for job in schedule)
    waited_for_pools = [
        job.waited_for and job.waited_for.pool if isinstance(job, ShopJob) else None for job in schedule
    ]
    has_pools = any(waited_for_pools)
    for position, job in enumerate(schedule, 1):
        values = {"position": position, **{name: getattr(job, name) for name in job_columns}, **due_values}
        values |= _shop_values(job, result)
        if has_details:
            values["details"] = job.details
        if has_pools:
            values["waited_for_pool"] = waited_for_pools[position - 1]
        if position == 1:
            yield list(values)
        yield list(values.values())


def _shop_values(job: ScheduledJob, result: Result) -> dict[str, object]:
    if not isinstance(job, ShopJob):
        return {}
    values = {name: getattr(job, name) for name in _SHOP_JOB_COLUMNS}
    values["waited_for"] = job.waited_for and job.waited_for.cause
    values["waited_for_job"] = job.waited_for and job.waited_for.job_id
    return values | {name: getattr(result.certificate, name) for name in _BOUND_COLUMNS}


def _csv(rows: Iterable[Row], decimal: DecimalMark | None = None) -> bytes:
    """Rows as CSV. With a decimal comma the separator is a semicolon, as Excel expects in those countries."""
    text = io.StringIO()
    # Text is always quoted, so that it stays whole whichever separator Excel expects.
    writer = csv.writer(text, delimiter=";" if decimal == "comma" else ",", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow([_csv_cell(value, decimal) for value in row])
    return text.getvalue().encode()


def _csv_cell(value: object, decimal: DecimalMark | None) -> object:
    if isinstance(value, float) and decimal == "comma":
        return repr(value).replace(".", ",")
    value = _text_or_number(value)
    if isinstance(value, str) and _looks_like_formula(value):
        return f"'{value}"
    return value


def _text_or_number(value: object) -> object:
    """A value as text or a number. A time becomes ISO text, since a spreadsheet's dates would lose its offset."""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, dict):
        return to_json(value).decode()
    return value


def _workbook(record: Record, result: Result) -> bytes:
    """Two sheets for programs, and for people a work list, or a shop's orders and each machine's list."""
    summary = {name: getattr(result, name) for name in _RESULT_COLUMNS}
    summary["lower_bound"] = result.certificate.lower_bound
    summary |= {name: getattr(record, name) for name in _REQUEST_COLUMNS}
    summary |= {"cost_basis": result.cost_basis, "time_unit": result.time_unit, "late_jobs": result.late_jobs}
    summary |= {f"as_listed.{name}": value for name, value in result.as_listed or []}
    summary |= {f"warning.{warning.code}": warning.message for warning in result.warnings}
    if result.kind == "shop":
        summary |= {"total_cost": result.total_cost, "late_orders": result.late_orders, "gap": result.certificate.gap}
        summary |= {"standing": plan_text.standing(record), "proof": plan_text.proof(record)}
        summary |= {name: getattr(result, name) for name in _GOAL_COLUMNS}
    summary_rows = [(name, value) for name, value in summary.items() if value not in (None, {})]
    if record.replay_of:
        summary_rows.append(("what_if", what_if_remark(record)))
    schedule_widths = [34 if str(name).endswith("_at") else 18 for name in next(_schedule_rows(result))]
    sheets: list[tuple[str, list[int], Iterable[Row]]] = [
        ("Summary", [36, 150], [("field", "value"), *summary_rows]),
        ("Schedule", schedule_widths, _schedule_rows(result)),
    ]
    file = io.BytesIO()
    with new_workbook(file, has_many_sheets=result.kind == "shop") as book:
        to_the_left = book.add_format({"align": "left"})
        bold = book.add_format({"bold": True})
        for name, widths, rows in sheets:
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, width in enumerate(widths):
                sheet.set_column(column, column, width, to_the_left)
            lay_out_for_a4(sheet, sum(widths))
            if record.replay_of:
                sheet.set_header("&CWHAT-IF")
            for row_number, row in enumerate(rows):
                style = bold if row_number == 0 else None
                for column, value in enumerate(map(_text_or_number, row)):
                    if isinstance(value, str):
                        sheet.write_string(row_number, column, value, style)
                    elif value is not None:
                        sheet.write_number(row_number, column, value, style)
        if result.kind == "shop":
            for_people = add_shop_sheets(book, record, result)
        else:
            plan = MachinePlan(record.labels.get("machine", ""), record)
            for_people = add_work_list(book, "Work list", plan, result)
        if result.kind != "rates":  # Programs written for plans with rates may read whichever sheet is active.
            for_people.activate()
    return file.getvalue()
