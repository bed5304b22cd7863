import pytest

from api_schemas.record import PlanFigures
from tests.support.requests import solved, week
from worker.presentation import figures, plan_text

IN_HOURS = PlanFigures(max_cost=0, total_resource=1, due_date=1, makespan=1, time_unit="hours")


def overdue(machine):
    jobs = [{"id": machine, "nominal_time": 3, "max_resource": 1, "deadline": "2027-01-15"}]
    return solved(week(jobs=jobs, max_resource=None, problem="P1"))


@pytest.mark.parametrize(
    ("hours", "text"),
    [(0, "none"), (0.005, "18 s"), (0.9999, "1 h"), (9.5, "9 h 30 min"), (23.999, "1 d"), (54.2, "2 d 6 h")],
)
def test_clock_time_is_given_in_its_two_greatest_units(hours, text):
    assert figures.format_span(hours, IN_HOURS) == text


def test_one_machines_lateness_over_a_weekend_is_called_working_time():
    result = overdue("A").result
    assert figures.timing_text(result.schedule[0], result) == "late by 3 working hours"
    assert plan_text.text_of(result).outcome() == "1 job late, by up to 3 working hours"


def test_a_figure_that_is_worse_than_the_lists_is_called_so():
    result = solved(week()).result
    verdicts = {row.label: row.verdict for row in plan_text.text_of(result).beside_list(result.as_listed)}
    assert (verdicts["Late jobs"], verdicts["Total resource"]) == ("better", "worse")


def test_one_warning_stands_for_its_repeats():
    [remarks] = plan_text.warnings_of([(machine, overdue(machine)) for machine in ("SAW", "MILL", "OVEN")])
    assert (remarks[0].machine, plan_text.repeats_text(remarks)) == ("SAW", "Likewise for MILL and OVEN")
