"""Charts of a plan. Colour is never the only signal: each bar has a pattern and words too."""

import math
from itertools import groupby, pairwise
from typing import Any

from api_schemas import Curve, Result, ScheduledJob
from worker.files import svg
from worker.files.wording import figure, sets_the_cost, shortened, timing

MOST_ROWS = 24
ROW = 38
BLUE, ORANGE, GREEN = "#2166ac", "#b8480a", "#2b7a4b"
FILLS = {"early": BLUE, "on time": "url(#on-time)", "late": "url(#late)"}

Group = list[ScheduledJob]


def gantt(result: Result, standalone_title: str | None = None) -> str:
    """When each job runs, against the due date. A title makes it a file of its own."""
    groups, top = _groups(result), 78 if standalone_title else 52
    bottom = top + ROW * len(groups) + 6
    parts = [_patterns(), *_legend(top - 44)]
    for share, label in svg.ticks(0, result.makespan):
        parts += [
            svg.line(share, top, share, bottom, svg.GRID),
            svg.text(label, share, bottom + 16, svg.anchor_at(share), fill=svg.FAINT),
        ]
    parts += _due_marks(result, top, bottom)
    for place, group in enumerate(groups):
        y, state = top + place * ROW, timing(group[0])
        worst = "◆ " if any(sets_the_cost(job, result) for job in (group[0], group[-1])) else ""
        left, right = group[0].start / result.makespan, group[-1].completion / result.makespan
        parts += [
            svg.bar(left, right, y + 21, 14, FILLS[state]),
            svg.text(_name(group), 0, y + 16),
            svg.text(worst + state, 1, y + 16, "end"),
        ]
    parts.append(svg.text("time from the start", 0.5, bottom + 34, "middle", fill=svg.FAINT))
    description = f"Gantt chart of {len(result.schedule):,} jobs that end at {figure(result.makespan)}"
    if standalone_title is None:
        return svg.chart(parts, bottom + 42, description)
    totals = f"cost {figure(result.max_cost)}, resource {figure(result.total_resource)}"
    title = f"{shortened(standalone_title, 50)}: {totals}"
    inner = svg.element("svg", "".join([svg.text(title, 0, 20, font_weight="bold"), *parts]), x=20, y=8, width=860)
    return svg.chart([svg.bar(0, 1, 0, bottom + 58, "white"), inner], bottom + 58, description, width=900)


def resources(result: Result) -> str:
    """The resource of each job, or the mean of each group of jobs."""
    groups = _groups(result)
    means = [sum(job.resource for job in group) / len(group) for group in groups]
    parts = []
    for place, (group, mean) in enumerate(zip(groups, means, strict=True)):
        amount = figure(mean, 4) + (" on average" if len(group) > 1 else "")
        y = place * ROW
        parts += [
            svg.bar(0, mean / max(means), y + 21, 14, svg.FAINT),
            svg.text(_name(group), 0, y + 16),
            svg.text(amount, 1, y + 16, "end"),
        ]
    return svg.chart(parts, ROW * len(groups) + 4, "Bar chart of the resource of each job")


def cost_curve(curve: Curve) -> str:
    points = sorted({(p.resource_budget, p.max_cost) for p in [*curve.points, curve.current] if p.max_cost})
    if len(points) < 2 or not curve.current.max_cost:
        return ""
    low, high, top, bottom = points[0][0], points[-1][0], 40, 230
    # With a large k the smallest budgets cost so much that they would flatten the rest.
    ceiling = min(points[0][1] * 1.05, curve.current.max_cost * 5)

    def place(budget: float, cost: float) -> tuple[float, float]:
        return 0.02 + 0.96 * (budget - low) / (high - low), bottom - (bottom - top) * cost / ceiling

    shown = [place(*point) for point in points if point[1] <= ceiling]
    parts = [
        svg.text("least cost", 0, 14, fill=svg.FAINT),
        svg.text("resource budget", 0.5, bottom + 36, "middle", fill=svg.FAINT),
    ]
    heights = [(bottom - (bottom - top) * share, label) for share, label in svg.ticks(0, ceiling)]
    parts += [svg.line(0, y, 1, y, svg.GRID) for y, _ in heights]
    parts += [svg.line(*start, *end, BLUE, stroke_width=2.5, stroke_linecap="round") for start, end in pairwise(shown)]
    parts += [svg.text(label, 0, y - 4, fill=svg.FAINT) for y, label in heights]
    for share, label in svg.ticks(low, high):
        x = 0.02 + 0.96 * share
        parts += [
            svg.line(x, bottom, x, bottom + 4, svg.FAINT),
            svg.text(label, x, bottom + 18, svg.anchor_at(x), fill=svg.FAINT),
        ]
    x, y = place(curve.current.resource_budget, curve.current.max_cost)
    parts += [
        svg.element("circle", cx=svg.percent(x), cy=f"{y:.1f}", r=6, fill=ORANGE, stroke="white", stroke_width=2),
        svg.text("this plan", x, y - 12, "end" if x > 0.8 else "start", font_weight="bold"),
    ]
    return svg.chart(parts, bottom + 44, "The least cost against the resource budget, with this plan marked")


def _groups(result: Result) -> list[Group]:
    """A row for each job; or, if they are many, for the first, the last, and runs of like jobs between."""
    jobs = result.schedule
    if len(jobs) <= MOST_ROWS:
        return [[job] for job in jobs]
    size = math.ceil(len(jobs) / (MOST_ROWS - 4))
    runs = [list(run) for _, run in groupby(jobs[1:-1], key=timing)]
    return [jobs[:1], *(run[start : start + size] for run in runs for start in range(0, len(run), size)), jobs[-1:]]


def _name(group: Group) -> str:
    length = 26 if group[0].id.isascii() else 15  # Chinese characters are twice as wide.
    if len(group) == 1:
        return shortened(group[0].id, length)
    return f"{len(group):,} jobs from {shortened(group[0].id, length // 2)}"


def _due_marks(result: Result, top: float, bottom: float) -> list[str]:
    opens, closes = result.due_date, result.window_end or result.due_date
    left, right = opens / result.makespan, closes / result.makespan
    label = f"due {figure(opens, 4)}" + (f" to {figure(closes, 4)}" if closes > opens else "")
    middle = (left + right) / 2
    marks = [svg.bar(left, right, top, bottom - top, GREEN, opacity=0.1)] if closes > opens else []
    edges = [min(max(x, 0.002), 0.998) for x in sorted({left, right})]
    marks += [svg.line(x, top - 2, x, bottom, svg.INK, stroke_width=2, stroke_dasharray="5 3") for x in edges]
    return [*marks, svg.text(label, middle, top - 7, svg.anchor_at(middle), font_weight="bold")]


def _legend(y: float) -> list[str]:
    parts = []
    for x, state in zip((0, 62, 142), FILLS, strict=True):
        parts += [
            svg.element("rect", x=x, y=y, width=16, height=12, fill=FILLS[state]),
            svg.text(state, 0, y + 11, dx=x + 20),
        ]
    return [*parts, svg.text("◆ sets the cost", 0, y + 11, dx=198)]


def _patterns() -> str:
    tile: dict[str, Any] = {"width": 6, "height": 6, "patternUnits": "userSpaceOnUse"}
    stripes = svg.element("rect", width=6, height=6, fill=ORANGE) + svg.element(
        "rect", width=2, height=6, fill="#fbd9bf"
    )
    dots = svg.element("rect", width=6, height=6, fill=GREEN) + svg.element("circle", cx=3, cy=3, r=1.3, fill="white")
    late = svg.element("pattern", stripes, id="late", patternTransform="rotate(45)", **tile)
    return svg.element("defs", late + svg.element("pattern", dots, id="on-time", **tile))
