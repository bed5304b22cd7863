import random

import pytest
from pytest import approx

from tests.support.requests import paper, random_request, random_variants, solved


def limited(*limits, **changes):
    jobs = [{"workload": 2 + n, "min_resource": low, "max_resource": high} for n, (low, high) in enumerate(limits)]
    return paper(jobs=jobs, **changes)


def resources(record):
    return {job.id: job.resource for job in record.result.schedule}


def test_a_budget_above_all_maxima_is_left_partly_unused():
    record = solved(limited((None, 2), (1, 3), resource_budget=100))
    assert resources(record) == {"J1": 2, "J2": 3}
    assert record.result.total_resource == 5


def test_minima_that_meet_the_cost_limit_are_used_with_the_cheapest_first_job():
    record = solved(limited((1, None), (6, 9), cost_limit=1000))
    assert list(resources(record).items()) == [("J1", 1), ("J2", 6)]


def test_equal_limits_fix_a_jobs_resource():
    assert resources(solved(limited((2, 2), (None, None), resource_budget=9))) == approx({"J1": 2, "J2": 7})


def test_minima_fit_a_budget_that_they_pass_by_rounding_alone():
    record = solved(limited((0.1, None), (0.2, None), resource_budget=0.3))
    assert resources(record) == approx({"J1": 0.1, "J2": 0.2})
    assert record.result.total_resource == 0.3


@pytest.mark.parametrize(
    ("request_", "feasible_limit", "wording"),
    [
        (limited((2, None), (3, None), resource_budget=4), 5, "at least"),
        (limited((2, None), (None, None), resource_budget=2), 2, "more than"),
        (limited((1.5, 4), (None, 4), resource_budget=2.9, whole_units=True), 3, "at least"),
        (limited((None, 1), (None, 1), cost_limit=1), 2 * 3 + 2.4 * 2, "at least"),
        (limited((None, 1), (None, None), cost_limit=4), 4, "more than"),
        (paper(jobs=[{"workload": 1, "fixed_time": 5}], cost_limit=10), 10, "more than"),
    ],
)
def test_an_impossible_request_says_which_limit_would_do(request_, feasible_limit, wording):
    record = solved(request_)
    [error] = record.errors
    assert (record.status, error.feasible_limit) == ("infeasible", approx(feasible_limit))
    assert wording in error.message
    enough = error.feasible_limit * (1 if wording == "at least" else 1.000001)
    assert solved(request_ | {error.field: enough}).status == "solved"


@pytest.mark.parametrize("seed", range(300))
def test_the_reported_limit_is_enough_and_nothing_less_is(seed):
    request = random_request(seed, random_variants(seed) - {"position"} | {"limits", "fixed"}, most_jobs=6)
    field = "resource_budget" if "resource_budget" in request else "cost_limit"
    errors = solved(request | {field: 1e-3}).errors
    if not errors:
        assert not any("min_resource" in job for job in request["jobs"]) or field == "cost_limit"
        return
    limit = errors[0].feasible_limit
    assert solved(request | {field: limit * (1 - 1e-9)}).status == "infeasible"
    assert solved(request | {field: limit * (1 if "at least" in errors[0].message else 1 + 1e-7)}).status == "solved"


def test_a_whole_plan_meets_a_cost_limit_that_it_passes_by_rounding_alone():
    request = paper(jobs=[7, 3, 5], whole_units=True, resource_budget=6)
    cost = solved(request).result.max_cost
    record = solved(request | {"resource_budget": None, "cost_limit": cost * (1 - 2e-16)})
    assert record.result.total_resource == 6
    assert record.result.max_cost <= cost * (1 - 2e-16)


def test_identical_jobs_share_the_odd_units():
    record = solved(paper(jobs=[5] * 4, whole_units=True, resource_budget=10.9, due_date_cost=9))
    assert sorted(resources(record).values()) == [2, 2, 3, 3]


def test_a_huge_whole_budget_is_solved():
    record = solved(paper(whole_units=True, resource_budget=1e18))
    assert record.result.total_resource == approx(1e18)


def test_a_nominal_time_stands_for_a_workload():
    by_time = solved(paper(k=2, jobs=[{"nominal_time": 9, "nominal_resource": 2}, {"nominal_time": 4}, 5]))
    assert resources(by_time) == approx(resources(solved(paper(k=2, jobs=[6, 2, 5]))))


def test_a_nominal_time_whose_workload_would_overflow_is_solved():
    record = solved(paper(k=0.01, resource_budget=1, jobs=[{"nominal_time": 1e5}]))
    assert record.result.makespan == approx(1e5)


@pytest.mark.parametrize("problem", ["resource_budget", "cost_limit"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("spread", [0, 1e-9, 1e-4, 1])
def test_many_tied_and_near_tied_jobs_take_few_rounds(spread, whole, problem):
    rng = random.Random(7)
    jobs = [
        {"workload": 5 + spread * rng.random(), "fixed_time": 1 + spread * rng.random(), "max_resource": 4}
        for _ in range(3000)
    ]
    limit = 7777 if problem == "resource_budget" else 22222
    record = solved(paper(jobs=jobs, whole_units=whole, **{problem: limit}))
    assert len(record.result.certificate.multipliers) <= 25


def test_timestamps_follow_from_the_start():
    start = "2026-12-21T06:00:00+01:00"
    result = solved(paper(jobs=[6], resource_budget=4, window_cost=3, start_at=start, time_unit="hours")).result
    [job] = result.schedule
    assert job.start_at.isoformat() == start
    assert {result.due_at.isoformat(), result.window_end_at.isoformat(), job.completion_at.isoformat()} == {
        "2026-12-21T07:30:00+01:00"
    }


def test_a_plan_past_the_calendar_is_refused():
    record = solved(paper(jobs=[1e12], start_at="2026-12-21T06:00:00Z", time_unit="days"))
    assert (record.status, record.errors[0].field) == ("rejected", "time_unit")


def test_the_suggested_limit_works_even_where_the_least_one_cannot_be_proved():
    request = paper(k=3, cost_limit=1, jobs=[{"workload": 5000, "max_resource": 2}, {"workload": 2, "max_resource": 4}])
    assert solved(request | {"cost_limit": solved(request).errors[0].feasible_limit}).status == "solved"
