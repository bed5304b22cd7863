"""Charts of a plan. Colour is never the only signal: each bar has a pattern and words too."""

import math
from itertools import groupby, pairwise
from typing import Any

from api_schemas import Curve, Result, ScheduledJob
from worker.presentation import svg
from worker.presentation.wording import format_number, sets_the_cost, shortened, timing

MOST_ROWS = 24
ROW = 40
BLUE, ORANGE, GREEN = "#2166ac", "#b8480a", "#2b7a4b"
FILLS = {"early": BLUE, "on time": "url(#on-time)", "late": "url(#late)"}

Group = list[ScheduledJob]


def gantt(result: Result, horizon: float | None = None) -> str:
    """When each job runs, against the due date. Charts with the same horizon have the same scale."""
    return svg.chart(*_gantt(result, horizon or result.makespan))


def gantt_file(result: Result, name: str) -> str:
    """The Gantt chart as a file of its own, with a title and a margin."""
    parts, height, description = _gantt(result, result.makespan)
    title = (
        f"{shortened(name, 50)}: cost {format_number(result.max_cost)}, resource {format_number(result.total_resource)}"
    )
    framed = [
        svg.bar(0, 1, 0, height + 44, "white"),
        svg.text(title, 0, 26, dx=20, font_weight="bold"),
        svg.element("svg", "".join(parts), x=20, y=34, width=860),
    ]
    return svg.chart(framed, height + 44, description, width=900)


def _gantt(result: Result, horizon: float) -> tuple[list[str], float, str]:
    groups, top = _groups(result), 52
    bottom = top + ROW * len(groups)
    parts = [_patterns(), *_legend(8), svg.text("time from the start", 0.5, bottom + 34, "middle", fill=svg.FAINT)]
    for share, label in svg.ticks(0, horizon):
        parts.append(svg.line(share, top, share, bottom + 4, svg.GRID))
        parts.append(svg.text(label, share, bottom + 17, svg.anchor_at(share), fill=svg.FAINT))
    parts += _due_marks(result, horizon, top, bottom)
    for place, group in enumerate(groups):
        state, span = timing(group[0]), (group[0].start / horizon, group[-1].completion / horizon)
        worst = "◆ " if any(sets_the_cost(job, result) for job in (group[0], group[-1])) else ""
        parts += _row(top + place * ROW, group, span, FILLS[state], worst + state)
    return (
        parts,
        bottom + 42,
        f"Gantt chart of {len(result.schedule):,} jobs that end at {format_number(result.makespan)}",
    )


def resources(result: Result) -> str:
    """The resource of each job, or the mean of each group of jobs."""
    groups = _groups(result)
    means = [sum(job.resource for job in group) / len(group) for group in groups]
    parts = []
    for place, (group, mean) in enumerate(zip(groups, means, strict=True)):
        amount = ("mean " if len(group) > 1 else "") + format_number(mean, 4)
        parts += _row(place * ROW, group, (0, mean / max(means)), svg.FAINT, amount)
    return svg.chart(parts, ROW * len(groups) + 1, "Bar chart of the resource of each job")


def _row(y: float, group: Group, span: tuple[float, float], fill: str, remark: str) -> list[str]:
    return [
        svg.line(0, y + ROW, 1, y + ROW, svg.GRID),
        svg.bar(*span, y + 21, 14, fill),
        svg.text(_name(group), 0, y + 16, dx=5),
        svg.text(remark, 1, y + 16, "end", dx=-5),
    ]


def cost_curve(curve: Curve) -> str:
    points = sorted({(p.resource_budget, p.max_cost) for p in [*curve.points, curve.current] if p.max_cost})
    if len(points) < 2 or not curve.current.max_cost:
        return ""
    low, high, top, bottom = points[0][0], points[-1][0], 40, 230
    # With a large k the smallest budgets cost so much that they would flatten the rest.
    ceiling = min(points[0][1] * 1.1, curve.current.max_cost * 5)

    def place(budget: float, cost: float) -> tuple[float, float]:
        return 0.06 + 0.92 * (budget - low) / (high - low), bottom - (bottom - top) * cost / ceiling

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
        x = 0.06 + 0.92 * share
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


def _due_marks(result: Result, horizon: float, top: float, bottom: float) -> list[str]:
    opens, closes = result.due_date, result.window_end or result.due_date
    left, right = opens / horizon, closes / horizon
    label = f"due {format_number(opens, 4)}" + (f" to {format_number(closes, 4)}" if closes > opens else "")
    middle = (left + right) / 2
    marks = [svg.bar(left, right, top, bottom - top, GREEN, opacity=0.1)] if closes > opens else []
    edges = [min(max(x, 0.002), 0.998) for x in sorted({left, right})]
    marks += [svg.line(x, top - 2, x, bottom, svg.INK, stroke_width=2, stroke_dasharray="5 3") for x in edges]
    return [*marks, svg.text(label, middle, top - 7, svg.anchor_at(middle, margin=0.15), font_weight="bold")]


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
