"""A shop's Gantt chart, with a lane for each station that has work."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from api_schemas import Pause, Result, ShopJob
from api_schemas.order_rows import in_name_order
from worker.presentation import marks, svg
from worker.presentation.kinds.shop import place_name
from worker.presentation.time_axis import TimeAxis
from worker.presentation.wording import format_count, shortened

MAX_LANES = 200

_LANE_HEIGHT = 40
_BAR_TOP = 18
_BAR_HEIGHT = 18
_TOP = 52
# As shares of the width: bars that are thinner than the first are merged, and a letter takes about the second.
# Charts that stand side by side are half as wide.
_THINNEST_BAR = 0.004
_LETTER = 0.009


class _Bar(NamedTuple):
    """One job, or a run of short ones."""

    start: float
    end: float
    is_late: bool
    is_held: bool
    label: str


def in_machine_order(job: ShopJob) -> tuple[list[str], int]:
    """A key that sorts by machine and station."""
    return in_name_order(job.machine), job.station or 0


def draw(result: Result, axis: TimeAxis, beside: Sequence[Result]) -> tuple[list[str], float]:
    """The chart's shapes and its height."""
    jobs = [job for job in result.schedule if isinstance(job, ShopJob)]
    has_deadlines = result.cost_basis == "tardiness"
    late_orders = {job.order or (job.id,) for job in jobs if has_deadlines and job.cost > 0}
    by_station = defaultdict(list)
    for job in jobs:
        if job.station is not None:
            by_station[job.machine, job.station].append(job)
    lanes = sorted(by_station.values(), key=lambda lane: in_machine_order(lane[0]))

    bottom = _TOP + _LANE_HEIGHT * min(len(lanes), MAX_LANES)
    parts = [marks.patterns(), *marks.time_grid(axis, _TOP, bottom, labels_on_top=True)]
    is_shaded = False
    for index, lane in enumerate(lanes[:MAX_LANES]):
        y = _TOP + index * _LANE_HEIGHT
        bars = _bars(lane, late_orders, axis)
        own, *others = (_pauses_of(lane[0].machine, each) for each in (result, *beside))
        pauses = marks.pause_spans(own, others, axis)
        is_shaded |= bool(pauses)
        parts += _lane(lane, bars, pauses, y, letter=_LETTER * (2 if beside else 1))

    entries: list[marks.LegendEntry] = []
    if has_deadlines:
        entries += [(svg.BLUE, "order on time"), (marks.FILLS["late"], "order late")]
    if any(job.before_hold for job in jobs):
        entries.append((svg.FAINT, "order on hold"))
    if is_shaded:
        entries.append((marks.CLOSED, "closed"))
    parts += marks.legend(entries)
    if len(lanes) <= MAX_LANES:
        return parts, bottom + 42
    parts.append(svg.text(f"{len(lanes) - MAX_LANES:,} more stations are not drawn.", 0, bottom + 52))
    return parts, bottom + 60


def _pauses_of(machine: str | None, result: Result) -> list[Pause] | None:
    return (result.machine_pauses or {}).get(machine or "", result.pauses)


def _bars(lane: list[ShopJob], late_orders: set[str | tuple[str]], axis: TimeAxis) -> list[_Bar]:
    bars: list[_Bar] = []
    for job in lane:
        start = axis.place(job.start, job.start_at)
        end = axis.place(job.completion, job.completion_at)
        is_late = (job.order or (job.id,)) in late_orders
        is_held = bool(job.before_hold)
        if bars and end - bars[-1].start < _THINNEST_BAR:
            bars[-1] = _Bar(bars[-1].start, end, bars[-1].is_late or is_late, bars[-1].is_held and is_held, "")
        else:
            bars.append(_Bar(start, end, is_late, is_held, job.order or job.id))
    return bars


def _lane(lane: list[ShopJob], bars: list[_Bar], pauses: list[marks.Span], y: float, letter: float) -> list[str]:
    """One station's lane. Closed time is drawn over the bars, so that a paused job is one bar with a faint part."""
    top = y + _BAR_TOP
    parts = []
    for bar in bars:
        outline = {"stroke": "white", "stroke_width": 1} if bar.end - bar.start > 2 * _THINNEST_BAR else {}
        fill = marks.FILLS["late"] if bar.is_late else svg.FAINT if bar.is_held else svg.BLUE
        parts.append(svg.bar(bar.start, bar.end, top, _BAR_HEIGHT, fill, **outline))
    if pauses:
        path = "".join(f"M{start:.4f} 0H{end:.4f}V1H{start:.4f}z" for start, end in pauses)
        shading = svg.element("path", d=path, fill=marks.CLOSED, opacity=0.85)
        frame = {"viewBox": "0 0 1 1", "preserveAspectRatio": "none", "y": top, "height": _BAR_HEIGHT}
        parts.append(svg.element("svg", shading, width="100%", **frame))
    parts += [_label(bar, top) for bar in bars if bar.label and bar.end - bar.start > letter * (len(bar.label) + 1)]
    parts.append(svg.line(0, y + _LANE_HEIGHT, 1, y + _LANE_HEIGHT, svg.GRID))
    parts.append(svg.text(shortened(place_name(lane[0]), 30), 0, y + 14, dx=5, font_weight="bold"))
    parts.append(svg.text(format_count(len(lane), "job"), 1, y + 14, "end", dx=-5, fill=svg.FAINT))
    return parts


def _label(bar: _Bar, top: float) -> str:
    """A bar's label, in a frame of the bar's size that cuts it off where the chart is narrow."""
    words = svg.text(bar.label, 0, 13, dx=3, font_size=11, fill="white", stroke=svg.INK, stroke_width=2)
    frame = {"x": svg.percent(bar.start), "y": top, "width": svg.percent(bar.end - bar.start), "height": _BAR_HEIGHT}
    return svg.element("svg", words, **frame)
