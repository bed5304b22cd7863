"""Output for people. All text passes through `visible`, so none of it can steer the terminal."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.status import Status
from rich.table import Table
from rich.text import Text

from api_schemas import Evaluation, Record, ResultSummary, ScheduledJob
from api_schemas.outcome import to_json
from worker.files.wording import counted, figure, moment, shortened, timing, visible

ROWS_AT_EACH_END = 20

_out = Console(highlight=False, soft_wrap=True)
_err = Console(highlight=False, soft_wrap=True, stderr=True)


def say(text: str = "", style: str = "") -> None:
    _out.print(_text(text, style))


def note(text: str) -> None:
    _err.print(_text(text))


def complain(*lines: str) -> None:
    for line in lines:
        _err.print(Text("error: ", "bold red") + _text(line))


def print_json(document: Any) -> None:
    line = document.model_dump_json().encode() if isinstance(document, BaseModel) else to_json(document)
    sys.stdout.buffer.write(line + b"\n")
    sys.stdout.buffer.flush()


@contextmanager
def progress(words: str) -> Iterator[Status]:
    """A spinner on standard error. It shows only on a terminal, and nothing else may print meanwhile."""
    with _err.status(words) as status:
        yield status


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Iterable[int] = ()) -> None:
    table, left = (
        Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True),
        set(text_columns),
    )
    for place, name in enumerate(header):
        table.add_column(name, justify="left" if place in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    # A table that is too wide runs over, since a cut figure or id would mislead.
    wide = _out.options.update(width=10_000)
    Console(highlight=False, width=Measurement.get(_out, wide, table).maximum).print(table)


def print_record(record: Record) -> None:
    size = f" ({record.problem}, {counted(record.job_count or 0, 'job')})" if record.problem else ""
    say(f"{record.request_id}: {record.status}{size}", "bold green" if record.result else "bold")
    for fault in record.errors:
        say(f"  {fault}")
    if result := record.result:
        print_totals(result)
        objective = "costs less" if record.problem == "P1" else "uses less resource"
        say(f"  Proof           no plan {objective} than {figure(result.certificate.lower_bound)}")
        print_schedule(result.schedule)
    say()


def print_totals(plan: ResultSummary | Evaluation) -> None:
    stamps = [moment(at) for name in ("due_at", "window_end_at") if (at := getattr(plan, name, None))]
    dates = " to ".join(figure(date) for date in (plan.due_date, plan.window_end) if date is not None)
    name = "Due date  " if plan.window_end is None else "Due window"
    say(f"  {name}      {dates}" + (f"  ({' to '.join(stamps)})" if stamps else ""), "bold")
    say(f"  Max cost        {figure(plan.max_cost)}", "bold")
    say(f"  Total resource  {figure(plan.total_resource)}", "bold")
    say(f"  Makespan        {figure(plan.makespan)}")


def print_schedule(jobs: list[ScheduledJob]) -> None:
    def row(place: int) -> list[str]:
        job = jobs[place]
        figures = (
            figure(value, 6) for value in (job.resource, job.start, job.processing_time, job.completion, job.cost)
        )
        return [
            f"{place + 1:,}",
            shortened(job.id, 40),
            *figures,
            timing(job),
            *([moment(job.completion_at)] if dated else []),
        ]

    dated, hidden = jobs[0].completion_at is not None, len(jobs) - 2 * ROWS_AT_EACH_END
    if hidden > 10:
        rows = [*map(row, range(ROWS_AT_EACH_END)), ["…"], *map(row, range(len(jobs) - ROWS_AT_EACH_END, len(jobs)))]
    else:
        rows = list(map(row, range(len(jobs))))
    say()
    header = ["#", "Job", "Resource", "Start", "Time", "Completion", "Cost", "Timing", *(["Completion at"] * dated)]
    print_table(header, rows, text_columns=[1, 7, 8])
    if hidden > 10:
        say(f"{hidden:,} jobs are not shown; --json or --output plan.xlsx gives them all.")


def _text(text: str, style: str = "") -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(visible(text).encode(encoding, "backslashreplace").decode(encoding), style)
