"""The few SVG shapes that the charts need.

Horizontal places are shares of the width and vertical ones pixels, so that a chart fits any width while its
text keeps its size. Styles are attributes, which a strict content security policy allows.
"""

import math
from html import escape

from worker.presentation.wording import format_number, visible

INK = "#1c2733"
FAINT = "#55616e"
GRID = "#d3d9e0"
BLUE = "#2166ac"
ORANGE = "#b8480a"
GREEN = "#2b7a4b"

# A white outline keeps text readable over lines and shading.
_TEXT_STYLE = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke", "fill": INK}


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """An element with escaped attributes. `content` is markup; use `text` for anything else."""
    markup = f"<{tag}"
    for name, value in attributes.items():
        markup += f' {name.replace("_", "-")}="{escape(visible(str(value)))}"'
    return f"{markup}>{content}</{tag}>"


def percent(share: float) -> str:
    """A horizontal place or length."""
    return f"{100 * share:.3f}%"


def text(words: str, x: float, y: float, anchor: str = "start", **attributes: object) -> str:
    """Escaped text."""
    return element("text", escape(visible(words)), x=percent(x), y=y, text_anchor=anchor, **(_TEXT_STYLE | attributes))


def line(x1: float, y1: float, x2: float, y2: float, colour: str, **attributes: object) -> str:
    """A straight line."""
    return element("line", x1=percent(x1), y1=f"{y1:.1f}", x2=percent(x2), y2=f"{y2:.1f}", stroke=colour, **attributes)


def bar(left: float, right: float, y: float, height: float, fill: str, **attributes: object) -> str:
    """A rectangle that is wide enough to be seen, however brief its job."""
    width = max(right - left, 0.002)
    x = min(left, 1 - width)
    return element("rect", x=percent(x), y=y, width=percent(width), height=height, fill=fill, **attributes)


def anchor_at(x: float, margin: float = 0.05) -> str:
    """The text anchor that keeps a label at `x` inside the chart."""
    if x < margin:
        return "start"
    if x > 1 - margin:
        return "end"
    return "middle"


def ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Up to five round values in a range: each one's share of the way along it, and its label."""
    span = high - low
    if not 1e-300 < span < 1e300:
        return [(0, format_number(low, 3)), (1, format_number(high, 3))]
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) < 5)
    values = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [((value - low) / span, format_number(value, 6)) for value in values]


def chart(parts: list[str], height: float, description: str, width: int | str = "100%") -> str:
    """A whole picture, with a description for those who cannot see it."""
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
