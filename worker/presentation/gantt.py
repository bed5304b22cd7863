"""One machine's Gantt chart, with a row for each job; and the chart of resources whose rows match it.

Colour is never the only signal: each bar has a pattern and words too.
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from api_schemas import Result, ScheduledJob
from api_schemas.types import RequestKind
from worker.presentation import marks, svg
from worker.presentation.figures import format_clock, format_duration, timing, timing_text
from worker.presentation.marks import CLOSED, FILLS, LegendEntry, Span
from worker.presentation.plan_text import text_of
from worker.presentation.time_axis import TimeAxis
from worker.presentation.wording import format_number, shortened

MAX_SINGLE_ROWS = 60
GROUPED_ROWS = 20

_ROW_HEIGHT = 36
_TOP = 52

Group = list[ScheduledJob]


class _Style(NamedTuple):
    """What a chart shows for one kind of plan."""

    legend: list[LegendEntry]
    fill: Callable[[ScheduledJob], str]
    remark: Callable[[ScheduledJob, Result], str]
    marks_the_due_date: bool = False


def _fill_by_timing(job: ScheduledJob) -> str:
    return FILLS[timing(job)]


_STYLES: dict[RequestKind, _Style] = {
    "rates": _Style(
        legend=[(fill, state) for state, fill in FILLS.items()],
        fill=_fill_by_timing,
        remark=lambda job, _: timing(job),
        marks_the_due_date=True,
    ),
    "makespan": _Style(legend=[], fill=lambda _: svg.BLUE, remark=lambda *_: ""),
    "deadlines": _Style(
        legend=[(FILLS["on time"], "on time"), (FILLS["late"], "late"), (None, "┃ deadline")],
        fill=_fill_by_timing,
        remark=timing_text,
    ),
}


def resources(result: Result) -> str:
    """The resource of each job, or the mean of each group of jobs."""
    groups = _groups(result)
    means = [sum(job.resource for job in group) / len(group) for group in groups]
    parts = []
    for index, (group, mean) in enumerate(zip(groups, means, strict=True)):
        y = index * _ROW_HEIGHT
        amount = format_number(mean, 4)
        parts.append(_bar((0, mean / max(means)), y, svg.FAINT))
        parts += _row_labels(group, y, amount if len(group) == 1 else f"mean {amount}")
    return svg.chart(parts, _ROW_HEIGHT * len(groups) + 1, "Bar chart of the resource of each job")


def draw(result: Result, axis: TimeAxis, beside: Sequence[Result]) -> tuple[list[str], float]:
    """The chart's shapes and its height."""
    groups = _groups(result)
    marks_the_due_date = _STYLES[result.kind].marks_the_due_date
    bottom = _TOP + _ROW_HEIGHT * len(groups)
    pauses = marks.pause_spans(result.pauses, [other.pauses for other in beside], axis)
    parts = [marks.patterns(), *_legend(result, has_pauses=bool(pauses))]
    parts += [svg.bar(*pause, _TOP, bottom - _TOP, CLOSED) for pause in pauses]
    parts += marks.time_grid(axis, _TOP, bottom, labels_on_top=axis.is_dated and not marks_the_due_date)
    if marks_the_due_date:
        parts += _due_date_marks(result, axis, bottom)
    for index, group in enumerate(groups):
        parts += _gantt_row(result, group, _TOP + index * _ROW_HEIGHT, axis, pauses)
    return parts, bottom + 42


def _gantt_row(result: Result, group: Group, y: float, axis: TimeAxis, pauses: list[Span]) -> list[str]:
    first, last = group[0], group[-1]
    worst = max(group, key=lambda job: job.cost)
    start = axis.place(first.start, first.start_at)
    end = axis.place(last.completion, last.completion_at)
    style = _STYLES[result.kind]
    parts = []
    worked = _outside(pauses, (start, end))
    if len(worked) > 1:
        parts.append(svg.line(start, y + 26, end, y + 26, svg.FAINT, stroke_dasharray="2 2"))
    parts += [_bar(span, y, style.fill(worst)) for span in worked]
    if len(group) == 1 and first.deadline is not None:
        parts.append(_deadline_mark(axis.place(first.deadline, first.deadline_at), y))

    remark = style.remark(worst, result)
    if text_of(result).sets_the_cost(worst):
        remark = f"◆ {remark}"
    return parts + _row_labels(group, y, remark)


def _bar(span: Span, y: float, fill: str) -> str:
    return svg.bar(*span, y + 19, 14, fill)


def _row_labels(group: Group, y: float, remark: str) -> list[str]:
    length = 26 if group[0].id.isascii() else 15  # Chinese characters are twice as wide.
    name = shortened(group[0].id, length)
    if len(group) > 1:
        name = f"{len(group):,} jobs from {shortened(group[0].id, length // 2)}"
    return [
        svg.line(0, y + _ROW_HEIGHT, 1, y + _ROW_HEIGHT, svg.GRID),
        svg.text(name, 0, y + 15, dx=5),
        svg.text(remark, 1, y + 15, "end", dx=-5),
    ]


def _deadline_mark(x: float, y: float) -> str:
    """A deadline that is off the axis is an arrow at its edge."""
    if x > 1:
        return svg.text("→", 1, y + 31, "end", font_weight="bold")
    if x < 0:
        return svg.text("←", 0, y + 31, font_weight="bold")
    x = min(max(x, 0.003), 0.997)
    return svg.line(x, y + 17, x, y + 35, svg.INK, stroke_width=3)


def _due_date_marks(result: Result, axis: TimeAxis, bottom: float) -> list[str]:
    left = right = axis.place(result.due_date, result.due_at)
    label = f"due {format_duration(result.due_date, result, 4)}"
    marks = []
    if result.window_end is not None and result.window_end > result.due_date:
        right = axis.place(result.window_end, result.window_end_at)
        label += f" to {format_duration(result.window_end, result, 4)}"
        marks.append(svg.bar(left, right, _TOP, bottom - _TOP, svg.GREEN, opacity=0.1))
    elif axis.is_dated and result.due_at:
        label = f"due {format_clock(result.due_at, is_end=True)}"
    for edge in sorted({left, right}):
        x = min(max(edge, 0.002), 0.998)
        marks.append(svg.line(x, _TOP - 2, x, bottom, svg.INK, stroke_width=2, stroke_dasharray="5 3"))
    middle = (left + right) / 2
    marks.append(svg.text(label, middle, _TOP - 7, svg.anchor_at(middle, margin=0.3), font_weight="bold"))
    return marks


def _groups(result: Result) -> list[Group]:
    """A row for each job; or, if they are many, for runs of them."""
    jobs: Group = list(result.schedule)
    if len(jobs) <= MAX_SINGLE_ROWS:
        return [[job] for job in jobs]
    runs = [jobs]
    if _STYLES[result.kind].marks_the_due_date:  # The first and the last job set the cost.
        runs = [jobs[:1], *(list(run) for _, run in groupby(jobs[1:-1], key=timing)), jobs[-1:]]
    size = math.ceil(len(jobs) / GROUPED_ROWS)
    groups = []
    for run in runs:
        groups += [run[start : start + size] for start in range(0, len(run), size)]
    return groups


def _outside(pauses: list[Span], span: Span) -> list[Span]:
    """The parts of a span in which the machine runs."""
    start, end = span
    parts = []
    for pause_start, pause_end in pauses:
        if start < pause_start and pause_end < end:
            parts.append((start, pause_start))
            start = pause_end
    return [*parts, (start, end)]


def _legend(result: Result, has_pauses: bool) -> list[str]:
    entries = list(_STYLES[result.kind].legend)
    if has_pauses:
        entries.append((CLOSED, "closed"))
    if any(map(text_of(result).sets_the_cost, result.schedule)):
        entries.append((None, "◆ worst"))
    return marks.legend(entries)
