"""What the Gantt charts of one machine and of a shop have in common: fills, the legend, the grid and closed time."""

from collections.abc import Iterable

from api_schemas import Pause
from worker.presentation import svg
from worker.presentation.time_axis import TimeAxis

CLOSED = "#e3e7ec"
FILLS = {"early": svg.BLUE, "on time": "url(#on-time)", "late": "url(#late)"}
# More would be too thin to see.
MAX_SHADED_PAUSES = 120

Span = tuple[float, float]  # from and to, as shares of the width
LegendEntry = tuple[str | None, str]  # a swatch and words, or words that start with their own sign


def time_grid(axis: TimeAxis, top: float, bottom: float, labels_on_top: bool) -> list[str]:
    """A line and a label for each round time, and the axis's caption."""
    parts = []
    for x, label in axis.ticks():
        parts.append(svg.line(x, top, x, bottom + 4, svg.GRID))
        parts.append(svg.text(label, x, bottom + 17, svg.anchor_at(x), fill=svg.FAINT))
        if labels_on_top:
            parts.append(svg.text(label, x, top - 6, svg.anchor_at(x), fill=svg.FAINT))
    parts.append(svg.text(axis.caption(), 0.5, bottom + 34, "middle", fill=svg.FAINT))
    return parts


def pause_spans(pauses: list[Pause] | None, of_other_plans: Iterable[list[Pause] | None], axis: TimeAxis) -> list[Span]:
    """Where closed time is shaded.

    A plan lists pauses only until it ends. A longer plan with the same ones so far has those that follow.
    """
    for theirs in of_other_plans:
        if pauses and theirs and theirs[: len(pauses) - 1] == pauses[:-1] and theirs[-1].to > pauses[-1].to:
            pauses = theirs
    if not axis.is_dated or not pauses or len(pauses) > MAX_SHADED_PAUSES:
        return []
    return [(axis.place_timestamp(pause.from_), axis.place_timestamp(pause.to)) for pause in pauses]


def legend(entries: list[LegendEntry]) -> list[str]:
    """One line, at the top."""
    parts = []
    x = 0
    for fill, words in entries:
        if fill:
            parts.append(svg.element("rect", x=x, y=8, width=13, height=12, fill=fill))
            x += 16
        parts.append(svg.text(words, 0, 19, dx=x, font_size=12))
        x += round(6.4 * len(words)) + 8
    return parts


def patterns() -> str:
    """The definitions of the patterned fills."""
    tile = {"width": 6, "height": 6, "patternUnits": "userSpaceOnUse"}
    stripes = svg.element("rect", width=6, height=6, fill=svg.ORANGE)
    stripes += svg.element("rect", width=2, height=6, fill="#fbd9bf")
    dots = svg.element("rect", width=6, height=6, fill=svg.GREEN)
    dots += svg.element("circle", cx=3, cy=3, r=1.3, fill="white")
    late = svg.element("pattern", stripes, id="late", patternTransform="rotate(45)", **tile)
    on_time = svg.element("pattern", dots, id="on-time", **tile)
    return svg.element("defs", late + on_time)
