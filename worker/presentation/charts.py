"""A plan's Gantt chart, for a page or as a file."""

from collections.abc import Sequence

from api_schemas import Record, Result
from worker.presentation import gantt, lanes, plan_text, svg
from worker.presentation.figures import format_duration
from worker.presentation.time_axis import TimeAxis
from worker.presentation.wording import format_number, shortened


def gantt_chart(result: Result, beside: Sequence[Result] = ()) -> str:
    """When each job runs. The plans `beside` it share its axis."""
    parts, height = _draw(result, beside)
    return svg.chart(parts, height, _description(result))


def gantt_file(record: Record, result: Result) -> str:
    """The chart as a file of its own, with a title and a margin."""
    parts, height = _draw(result, beside=())
    outcome = plan_text.text_of(result).outcome()
    titles = [f"{shortened(record.request_id, 50)}: {outcome}; resource {format_number(result.total_resource)}"]
    standing = plan_text.standing(record)
    if standing:
        titles.append(standing[0].upper() + standing[1:])
    top = 16 + 18 * len(titles)
    framed = [
        svg.bar(0, 1, 0, top + height + 10, "white"),
        *(svg.text(title, 0, 26 + 18 * line, dx=20, font_weight="bold") for line, title in enumerate(titles)),
        svg.element("svg", "".join(parts), x=20, y=top, width=860),
    ]
    return svg.chart(framed, top + height + 10, _description(result), width=900)


def _draw(result: Result, beside: Sequence[Result]) -> tuple[list[str], float]:
    chart = lanes if result.kind == "shop" else gantt
    drawn: tuple[list[str], float] = chart.draw(result, TimeAxis([result, *beside]), beside)
    return drawn


def _description(result: Result) -> str:
    return f"Gantt chart of {len(result.schedule):,} jobs that take {format_duration(result.makespan, result)}"
