"""The chart of least cost against budget."""

from itertools import pairwise

from api_schemas import Curve
from worker.presentation import figures, svg

_TOP = 40
_BOTTOM = 230


def curve_chart(curve: Curve) -> str:
    """The curve, with this plan marked. Empty if too few budgets have a plan for there to be a curve."""
    current = curve.current
    cost_name = figures.cost_name(curve.cost_basis)
    costs = {point.resource_budget: point.max_cost for point in [*curve.points, current] if point.max_cost is not None}
    if len(costs) < 2 or current.max_cost is None:
        return ""
    low, high = min(costs), max(costs)
    ceiling = costs[low] * 1.1 or 1.0
    if current.max_cost > 0 and costs[high] > 0:
        # With a large k the smallest budgets cost so much that they would flatten the rest.
        ceiling = min(ceiling, current.max_cost * 5)

    def x_of(share: float) -> float:
        return 0.06 + 0.92 * share

    def y_of(share: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * share

    def place(budget: float, cost: float) -> tuple[float, float]:
        return x_of((budget - low) / (high - low)), y_of(cost / ceiling)

    parts = [
        svg.text(cost_name.lower(), 0, 14, fill=svg.FAINT),
        svg.text("resource budget", 0.5, _BOTTOM + 36, "middle", fill=svg.FAINT),
    ]
    for share, label in svg.ticks(0, ceiling):
        parts.append(svg.line(0, y_of(share), 1, y_of(share), svg.GRID))
        parts.append(svg.text(label, 0, y_of(share) - 4, fill=svg.FAINT))
    for share, label in svg.ticks(low, high):
        parts.append(svg.line(x_of(share), _BOTTOM, x_of(share), _BOTTOM + 4, svg.FAINT))
        parts.append(svg.text(label, x_of(share), _BOTTOM + 18, svg.anchor_at(x_of(share)), fill=svg.FAINT))
    points = [place(budget, cost) for budget, cost in sorted(costs.items()) if cost <= ceiling]
    for start, end in pairwise(points):
        parts.append(svg.line(*start, *end, svg.BLUE, stroke_width=2.5, stroke_linecap="round"))

    x, y = place(current.resource_budget, current.max_cost)
    dot = {"r": 6, "fill": svg.ORANGE, "stroke": "white", "stroke_width": 2}
    parts.append(svg.element("circle", cx=svg.percent(x), cy=f"{y:.1f}", **dot))
    parts.append(svg.text("this plan", x, y - 12, "end" if x > 0.8 else "start", font_weight="bold"))
    return svg.chart(parts, _BOTTOM + 44, f"{cost_name} against the resource budget, with this plan marked")
