"""The few SVG shapes that the charts need.

Horizontal places are percentages and vertical ones pixels, so that a chart fits any width while its
text keeps its size. Styles are attributes, which a strict content security policy allows.
"""

import math
from html import escape

from worker.presentation.wording import format_number, visible

INK, FAINT, GRID = "#1c2733", "#55616e", "#d9dee4"


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """`content` is markup; use `text` for anything else."""
    spelled = "".join(
        f' {name.replace("_", "-")}="{escape(visible(str(value)))}"' for name, value in attributes.items()
    )
    return f"<{tag}{spelled}>{content}</{tag}>"


def percent(share: float) -> str:
    return f"{100 * share:.3f}%"


def text(words: str, x: float, y: float, anchor: str = "start", **attributes: object) -> str:
    halo = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke", "fill": INK}
    return element("text", escape(visible(words)), x=percent(x), y=y, text_anchor=anchor, **(halo | attributes))


def line(x1: float, y1: float, x2: float, y2: float, colour: str, **attributes: object) -> str:
    return element("line", x1=percent(x1), y1=f"{y1:.1f}", x2=percent(x2), y2=f"{y2:.1f}", stroke=colour, **attributes)


def bar(left: float, right: float, y: float, height: float, fill: str, **attributes: object) -> str:
    width = max(right - left, 0.002)  # Even the briefest job shows.
    return element(
        "rect", x=percent(min(left, 1 - width)), y=y, width=percent(width), height=height, fill=fill, **attributes
    )


def anchor_at(x: float, margin: float = 0.05) -> str:
    """Keep a label at `x` inside the chart."""
    return "start" if x < margin else "end" if x > 1 - margin else "middle"


def ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Up to five round values in a range: each one's share of the way along it, and its label."""
    span = high - low
    if not 1e-300 < span < 1e300:
        return [(0, format_number(low, 3)), (1, format_number(high, 3))]
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) < 5)
    values = (step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [((value - low) / span, format_number(value, 6)) for value in values]


def chart(parts: list[str], height: float, description: str, width: object = "100%") -> str:
    return element(
        "svg",
        "".join(parts),
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        role="img",
        aria_label=description,
        font_family="system-ui, sans-serif",
        font_size=13,
    )
