from xml.etree import ElementTree

import pytest
from pytest import approx

from tests.support.requests import solved, week
from worker.presentation import charts


def chart_of(request):
    return ElementTree.fromstring(charts.gantt_chart(solved(request).result))


def shares(chart, tag, attribute, **wanted):
    shapes = [shape for shape in chart.findall(f"{{*}}{tag}") if wanted.items() <= shape.attrib.items()]
    return [float(shape.get(attribute)[:-1]) / 100 for shape in shapes if shape.get(attribute).endswith("%")]


def test_a_week_has_a_date_axis_shaded_pauses_and_a_mark_for_each_deadline():
    chart = chart_of(week())
    assert {"Tue 19", "Fri 22", "local time, from Mon 18 Jan 2027", "closed"} <= set(chart.itertext())
    hours = 5 * 24 - 6  # from Monday 06:00 to the end of Friday
    closed_from = [share * hours for share in shares(chart, "rect", "x", fill="#e3e7ec")]
    assert closed_from == approx([16, 40, 52, 64, 88, 104], abs=0.01)
    deadlines = [share * hours for share in shares(chart, "line", "x1", **{"stroke-width": "3"})]
    assert deadlines == approx([8, 18, 32, 42, 66, 80, 90, 114, 114], abs=0.5)


def test_a_bar_is_broken_where_its_job_pauses():
    bars = shares(chart_of(week()), "rect", "width", fill="url(#on-time)")
    assert sum(bars) * (5 * 24 - 6) == approx(solved(week()).result.makespan, abs=0.3)


@pytest.mark.parametrize("hours", [1e-4, 0.1, 3, 30, 300, 3e3, 3e4, 3e5, 6e7])
def test_the_axis_has_a_few_labels_whatever_its_span(hours):
    chart = chart_of({"jobs": [hours], "resource_budget": 1, "start_at": "2027-01-18T06:20Z", "time_unit": "hours"})
    grid_lines = shares(chart, "line", "x1", stroke="#d3d9e0", y1="52.0")
    assert 2 <= len(grid_lines) <= 7
    assert all(0 <= share <= 1 for share in grid_lines)


def test_thousands_of_deadlines_make_a_small_chart():
    jobs = [{"workload": 1 + number % 2, "deadline": 1.5 * number} for number in range(3000)]
    result = solved({"jobs": jobs, "resource_budget": 3000, "min_resource": 1}).result
    assert len(charts.gantt_chart(result)) < 20_000
