import pytest
from pytest import approx

from tests.support.requests import paper, solved, week

USUAL = [{"id": f"A{number}", "nominal_time": 4 + number % 5, "nominal_resource": 2} for number in range(47)]
HOPELESS = {"max_resource": 2, "jobs": [{"id": "A", "workload": 8, "deadline": 1}, {"workload": 4, "deadline": 6}]}


def warnings(request):
    return [(warning.code, warning.job_id) for warning in solved(request).result.warnings]


def test_a_budget_that_was_meant_as_five_people_is_called_out_first_with_the_remedy():
    crew, far = solved({"jobs": USUAL, "resource_budget": 5}).result.warnings
    assert (crew.code, far.code, far.job_id) == ("budget_like_crew_size", "far_from_nominal", "A0")
    assert "set max_resource to 5" in crew.message
    assert "47 jobs get" in far.message


def test_the_same_mistake_in_whole_units_gets_the_same_advice():
    [error] = solved({"jobs": USUAL, "resource_budget": 5, "whole_units": True}).errors
    assert "set max_resource to 5" in error.message


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (paper(), []),
        (week(), []),
        ({"jobs": USUAL, "resource_budget": 94}, []),
        ({"jobs": USUAL, "resource_budget": 235, "max_resource": 5}, []),
        ({"jobs": [3] * 10, "resource_budget": 5}, [("budget_like_crew_size", None)]),
        ({"jobs": [3] * 10, "resource_budget": 5, "min_resource": 0.25}, []),
        ({"jobs": USUAL, "resource_budget": 2000}, [("far_from_nominal", "A4")]),
        ({"jobs": USUAL, "resource_budget": 2000, "max_resource": 50}, []),
        ({"jobs": USUAL[:1], "deadline": 100}, [("far_from_nominal", "A0")]),
        ({"jobs": USUAL[:1], "deadline": 100, "min_resource": 0.1}, []),
        (week(start_at="2027-01-19T06:00", resource_budget=36), [("overdue_at_start", "4721 Flange set")]),
        (week(start_at="2027-01-18T13:30", resource_budget=36), []),
        (HOPELESS | {"resource_budget": 3.5, "min_resource": 1}, [("unreachable_deadline", "A")]),
        (HOPELESS | {"cost_limit": 3}, [("unreachable_deadline", "A")]),
        (week(resource_budget=15), []),
    ],
)
def test_a_warning_comes_only_when_the_request_may_be_a_mistake(request_, expected):
    assert warnings(request_) == expected


def test_the_plan_as_listed_stands_beside_ours():
    jobs = [{"nominal_time": 6, "nominal_resource": 2, "deadline": 10}, {"nominal_time": 4, "deadline": 4}]
    result = solved({"jobs": jobs}).result
    assert result.as_listed.model_dump() == approx({"max_cost": 6, "total_resource": 3, "makespan": 10, "late_jobs": 1})
    assert (result.max_cost, result.late_jobs) == (0, 0)


def test_with_rates_the_plan_as_listed_gets_its_own_best_due_date():
    result = solved(paper(jobs=[{"nominal_time": 1}, {"nominal_time": 5}], resource_budget=2)).result
    assert (result.as_listed.max_cost, result.as_listed.late_jobs) == (approx(2 * 5 + 4), 1)
    assert result.max_cost < result.as_listed.max_cost


def test_a_job_without_a_usual_resource_leaves_nothing_to_compare_with():
    assert solved(paper(jobs=[{"nominal_time": 1}, 5])).result.as_listed is None
