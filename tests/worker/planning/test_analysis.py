import pytest
from pytest import approx

from api_schemas import CurveRange, InvalidInput, OwnPlan, parse_request
from tests.support.requests import PAPER_COST, paper, week
from worker import library
from worker.planning.comparison import Version, compare


def own(resources, **dates):
    return OwnPlan(schedule=[{"id": name, "resource": amount} for name, amount in resources.items()], **dates)


EVEN = {f"J{n}": 24.2 for n in range(1, 6)}


def test_the_papers_misprinted_due_date_costs_more():
    request = parse_request(paper())
    best = {job.id: job.resource for job in library.solve(request).result.schedule}
    evaluation = library.evaluate(request, own(best, due_date=1.3610))
    assert evaluation.max_cost == approx(3.697, abs=1e-3)
    assert evaluation.cost_saving == approx(3.697 - PAPER_COST, abs=1e-3)
    assert (evaluation.resource_saving, evaluation.violations) == (0, [])


def test_without_a_due_date_the_best_one_for_the_plan_is_taken():
    evaluation = library.evaluate(parse_request(paper()), own(EVEN))
    assert evaluation.due_date == approx((1 + 0.8 * 30) / 24.2)


def test_every_broken_limit_is_listed():
    jobs = [{"workload": 1, "min_resource": 3}, {"workload": 2, "max_resource": 4}]
    request = parse_request(paper(jobs=jobs, whole_units=True, resource_budget=7))
    violations = library.evaluate(request, own({"J1": 2, "J2": 5.5})).violations
    assert [(error.code, error.job_id) for error in violations] == [
        ("over_budget", None),
        ("below_min_resource", "J1"),
        ("above_max_resource", "J2"),
        ("not_whole", "J2"),
    ]


def test_a_plan_for_an_infeasible_request_is_priced_without_an_optimum():
    request = parse_request(paper(jobs=[{"workload": 1, "fixed_time": 9}], cost_limit=1))
    evaluation = library.evaluate(request, own({"J1": 1}))
    assert (evaluation.max_cost, evaluation.optimum) == (20, None)
    assert evaluation.violations[0].code == "over_cost_limit"


@pytest.mark.parametrize(
    ("plan", "codes"),
    [
        (own({"J1": 1, "J2": 1, "J3": 1, "J4": 1, "X": 1}), ["unknown_job", "missing"]),
        (own(EVEN, due_date=1, window_end=2), ["conflicting_fields"]),
        (own(EVEN | {"J1": 1e-320}), ["numeric_range"]),
    ],
)
def test_an_unusable_plan_is_refused(plan, codes):
    with pytest.raises(InvalidInput) as refusal:
        library.evaluate(parse_request(paper()), plan)
    assert [error.code for error in refusal.value.errors] == codes


def test_with_k_of_1_cost_is_inverse_to_budget():
    curve = library.curve(parse_request(paper()), CurveRange(min_budget=100, max_budget=200, points=3))
    assert [point.max_cost for point in curve.points] == approx([PAPER_COST * 121 / u for u in (100, 150, 200)])
    assert curve.next_unit_saves == approx(PAPER_COST / 122)


def test_the_curve_of_a_p2_request_passes_through_its_plan():
    current = library.curve(parse_request(paper(cost_limit=100))).current
    assert (current.resource_budget, current.max_cost) == approx((2.722899, 100))


def test_budgets_below_the_minima_have_no_cost_and_whole_budgets_are_whole():
    points = library.curve(parse_request(paper(whole_units=True, resource_budget=6))).points
    assert [point.resource_budget for point in points] == list(range(3, 13))
    assert [point.max_cost is None for point in points[:3]] == [True, True, False]


def test_an_empty_range_is_refused():
    with pytest.raises(InvalidInput, match="min_budget"):
        library.curve(parse_request(paper()), CurveRange(min_budget=5, max_budget=2))


def test_a_comparison_names_what_changed_in_the_input_and_in_the_plan():
    requests = [parse_request(paper()), parse_request(paper(jobs=[20, 1, 4, 9], resource_budget=100))]
    comparison = compare(*[Version(request, library.solve(request)) for request in requests])
    assert [(c.field, c.before, c.after) for c in comparison.input.fields] == [("resource_budget", 121, 100)]
    assert [(job.id, job.change) for job in comparison.input.jobs] == [("J1", "changed"), ("J5", "removed")]
    moved = next(job for job in comparison.plan.jobs if job.id == "J1").fields[0]
    assert (moved.field, moved.before, moved.after) == ("position", 2, 1)


def test_an_own_plan_is_held_to_each_deadline_and_to_the_requests_limits():
    jobs = [{"workload": 8, "deadline": 2}, {"workload": 8, "deadline": 10}]
    evaluation = library.evaluate(parse_request({"jobs": jobs, "max_resource": 4}), own({"J2": 8, "J1": 2}))
    assert (evaluation.max_cost, evaluation.late_jobs, evaluation.cost_saving, evaluation.resource_saving) == (
        3,
        1,
        3,
        5,
    )
    assert [(error.code, error.job_id) for error in evaluation.violations] == [
        ("over_cost_limit", "J1"),
        ("above_max_resource", "J2"),
    ]


def test_the_optimal_week_evaluates_to_itself_with_its_dates():
    request = parse_request(week())
    result = library.solve(request).result
    evaluation = library.evaluate(request, own({job.id: job.resource for job in result.schedule}))
    assert (evaluation.schedule, evaluation.due_at, evaluation.violations) == (result.schedule, result.due_at, [])
    with pytest.raises(InvalidInput, match="the due date is the makespan"):
        library.evaluate(request, OwnPlan(schedule=[dict(job) for job in result.schedule], due_date=5))


def test_the_curve_of_lateness_falls_to_nothing_at_the_resource_that_is_needed():
    curve = library.curve(parse_request(week()), CurveRange(min_budget=12, max_budget=18, points=7))
    costs = [point.max_cost for point in curve.points]
    assert (costs[0], costs[-2:], curve.next_unit_saves, curve.cost_basis) == (None, [0, 0], 0, "tardiness")
    assert costs[1] > costs[2] > costs[3] > costs[4] > 0


def test_a_comparison_shows_other_shifts_and_the_dates_that_they_move():
    calendar = week()["calendar"] | {"closed": None}
    requests = [parse_request(week(resource_budget=15)), parse_request(week(resource_budget=15, calendar=calendar))]
    comparison = compare(*[Version(request, library.solve(request)) for request in requests])
    [closed] = comparison.input.fields
    assert (closed.field, closed.before, closed.after) == (
        "calendar.closed",
        "2027-01-20T10:00..2027-01-20T12:00",
        None,
    )
    assert {"max_cost", "due_at"} <= {change.field for change in comparison.plan.fields}
