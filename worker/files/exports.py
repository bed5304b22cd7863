"""Plans and history as files. Users' text stays text in all of them."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, Literal

from api_schemas import Record, Result
from api_schemas.outcome import SCHEDULE_COLUMNS, Document, to_json
from worker.files import charts
from worker.files.numbers import DecimalMark

PlanFormat = Literal["csv", "xlsx", "svg", "json"]
HistoryFormat = Literal["jsonl", "csv"]

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "svg": "image/svg+xml",
    "json": "application/json",
    "jsonl": "application/jsonl",
}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MARK = "\ufeff".encode()  # Without it Excel does not take CSV for UTF-8.
_HEAD = ("request_id", "status", "problem", "job_count", "source", "labels", "replay_of", "submitted_at", "finished_at")
_TOTALS = ("max_cost", "total_resource", "due_date", "window_end", "makespan", "due_at", "window_end_at")


def plan_file(record: Record, result: Result, kind: PlanFormat, decimal: DecimalMark | None = None) -> bytes:
    if kind == "json":
        return record.model_dump_json().encode() + b"\n"
    if kind == "svg":
        return charts.gantt_file(result, record.request_id).encode()
    if kind == "xlsx":
        return _workbook(record, result)
    return _MARK + _csv(_schedule_rows(result), decimal)


def history_file(summaries: Iterator[Document], kind: HistoryFormat) -> Iterator[bytes]:
    """The file in pieces, so that no more than one is in memory."""
    start = _MARK + _csv([[*_HEAD, *_TOTALS, "errors"]]) if kind == "csv" else b""
    while piece := list(islice(summaries, 500)):
        lines = _csv(map(_history_row, piece)) if kind == "csv" else b"".join(to_json(one) + b"\n" for one in piece)
        yield start + lines
        start = b""
    yield start


def _history_row(summary: Document) -> list[Any]:
    errors = "; ".join(": ".join(filter(None, [fault["field"], fault["message"]])) for fault in summary["errors"])
    return [*(summary[name] for name in _HEAD), *map((summary["result"] or {}).get, _TOTALS), errors]


def _schedule_rows(result: Result) -> Iterator[list[Any]]:
    per_job = ["id", *SCHEDULE_COLUMNS, *(["start_at", "completion_at"] if result.due_at else [])]
    dates = [
        name for name in ("due_date", "window_end", "due_at", "window_end_at") if getattr(result, name) is not None
    ]
    yield ["position", *per_job, *dates]
    shared = [getattr(result, name) for name in dates]
    for position, job in enumerate(result.schedule, 1):
        yield [position, *(getattr(job, name) for name in per_job), *shared]


def _csv(rows: Iterable[Sequence[Any]], decimal: DecimalMark | None = None) -> bytes:
    """With a decimal comma the separator is a semicolon, as Excel expects in those countries."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return repr(value).replace(".", ",") if decimal == "comma" else value
        value = _as_text(value)
        return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS) else value

    text = io.StringIO()
    # Text is always quoted, so that it stays whole whichever separator Excel expects.
    writer = csv.writer(text, delimiter=";" if decimal == "comma" else ",", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue().encode()


def unguarded(text: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from running text as a formula."""
    return text[1:] if text.startswith("'") and text[1:].lstrip(" ").startswith(FORMULA_STARTS) else text


def _as_text(value: Any) -> Any:
    """Times keep their offset, which a spreadsheet's dates cannot."""
    if isinstance(value, datetime):
        return value.isoformat()
    return to_json(value).decode() if isinstance(value, dict) else value


def _workbook(record: Record, result: Result) -> bytes:
    import xlsxwriter  # Slow to import, and seldom needed.

    summary = [["field", "value"], *([name, getattr(result, name)] for name in _TOTALS)]
    summary += [["lower_bound", result.certificate.lower_bound], *([name, getattr(record, name)] for name in _HEAD)]
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        sheets: dict[str, Iterable[list[Any]]] = {
            "Summary": [row for row in summary if row[1] not in (None, {})],
            "Schedule": _schedule_rows(result),
        }
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, 15, 36 if name == "Summary" else 18)
            for row_number, row in enumerate(rows):
                for column, value in enumerate(map(_as_text, row)):
                    write = sheet.write_string if isinstance(value, str) else sheet.write_number
                    write(row_number, column, value, None if row_number else bold)
    return file.getvalue()
