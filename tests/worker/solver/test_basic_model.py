import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from api_schemas import parse_request
from tests.support.requests import paper, random_request, random_variants, solved
from worker.planning.content import encode_content
from worker.service.solving import solve_contents
from worker.solver import single as solver
from worker.solver.single import closed_form

LATE_IS_CHEAP = {"tardiness_cost": 2, "due_date_cost": 3}


@pytest.mark.parametrize(
    ("changes", "resources", "cost", "due_date"),
    [
        (LATE_IS_CHEAP, [44, 11, 11, 22, 33], 2, 0),
        ({}, [41.4806, 11.3599, 11.3599, 22.7198, 34.0798], 2.250329, 0.878684),
        (LATE_IS_CHEAP | {"cost_limit": 100}, [0.88, 0.22, 0.22, 0.44, 0.66], 100, 0),
        ({"cost_limit": 100}, [0.933449, 0.255636, 0.255636, 0.511271, 0.766907], 100, 39.046909),
    ],
)
def test_the_papers_examples_with_corrected_due_dates(changes, resources, cost, due_date):
    result = solved(paper(**changes)).result
    assert [job.id for job in result.schedule] == ["J5", "J1", "J2", "J3", "J4"]
    assert [job.resource for job in result.schedule] == approx(resources, rel=5e-6)
    assert (result.max_cost, result.due_date) == approx((cost, due_date), rel=1e-6)


def powers_of_ten(least, most):
    return st.floats(least, most).map(lambda exponent: 10**exponent)


basic_requests = st.fixed_dictionaries(
    {
        "earliness_cost": st.sampled_from([0, 1e9]) | powers_of_ten(-2, 2),
        "tardiness_cost": st.just(1e9) | powers_of_ten(-2, 2),
        "due_date_cost": powers_of_ten(-2, 2),
        "k": powers_of_ten(-2, 2),
        "resource_budget": powers_of_ten(-9, 9),
        "jobs": st.lists(powers_of_ten(-9, 9), min_size=1, max_size=8),
    }
)


def log_optimum(request):
    """The closed form, in logarithms."""
    early, late, date, k = (request[name] for name in ("earliness_cost", "tardiness_cost", "due_date_cost", "k"))
    first, rest = (late, late) if date > late else (date, late * (early + date) / (early + late))
    loads = sorted(request["jobs"], reverse=True)
    weights = [first] + [rest] * (len(loads) - 1)
    total = sum(weight ** (1 / (k + 1)) * load ** (k / (k + 1)) for weight, load in zip(weights, loads, strict=True))
    return (k + 1) * math.log(total) - k * math.log(request["resource_budget"])


@given(basic_requests)
def test_extreme_figures_give_the_optimum_or_a_clear_refusal(request):
    record = solved(request)
    if record.status == "solved":
        assert math.log(record.result.max_cost) == approx(log_optimum(request), abs=1e-6)
        assert all(job.resource > 0 for job in record.result.schedule)
    else:
        assert (record.status, record.errors[0].code) == ("rejected", "numeric_range")
        both_sides_dear = min(request["earliness_cost"], request["tardiness_cost"]) == 1e9
        assert both_sides_dear or abs(log_optimum(request)) > math.log(1e280)


@given(basic_requests.filter(lambda request: abs(log_optimum(request)) < 500 and request["earliness_cost"] < 1e9))
def test_p2_at_the_cost_of_p1_needs_its_budget(request):
    cost = solved(request).result.max_cost
    inverse = solved(request | {"resource_budget": None, "cost_limit": cost}).result
    assert inverse.total_resource == approx(request["resource_budget"], rel=1e-6)
    assert inverse.max_cost <= cost


@pytest.mark.parametrize("seed", range(40))
def test_input_order_does_not_change_the_optimum(seed):
    request = random_request(seed, random_variants(seed), most_jobs=12)
    forwards, backwards = solved(request), solved(request | {"jobs": request["jobs"][::-1]})
    assert forwards.status == backwards.status
    if forwards.result:
        assert forwards.result.certificate.lower_bound == approx(backwards.result.certificate.lower_bound, rel=1e-6)


def test_one_job_is_due_when_it_completes():
    result = solved(paper(jobs=[6], resource_budget=3)).result
    assert (result.due_date, result.makespan, result.max_cost) == approx((2, 2, 4))


def test_equal_workloads_keep_their_order():
    assert [job.id for job in solved(paper(jobs=[2, 5, 5, 2])).result.schedule] == ["J2", "J1", "J3", "J4"]


def test_equal_due_date_and_tardiness_costs_share_by_workload_alone():
    result = solved(paper(tardiness_cost=2, due_date_cost=2)).result
    assert [job.resource for job in result.schedule] == approx([44, 11, 11, 22, 33])
    assert result.max_cost == approx(2)


def test_with_free_earliness_no_job_is_late():
    result = solved(paper(earliness_cost=0)).result
    assert result.due_date == result.makespan


def test_never_late_costs_no_more_than_its_limit():
    result = solved(paper(tardiness_cost=1e9, cost_limit=19.2)).result
    assert max(job.cost for job in result.schedule) <= 19.2 * (1 + 1e-12)


@pytest.mark.parametrize("changes", [{"k": 50, "resource_budget": 1e-9}, {"k": 0.01, "cost_limit": 1e-9}])
def test_an_answer_past_float64_is_refused_with_a_remedy(changes):
    record = solved(paper(**changes))
    assert record.status == "rejected"
    assert "other units" in record.errors[0].message


def test_an_answer_is_found_although_its_powers_overflow():
    result = solved(paper(k=50, jobs=[1e9, 2e9], resource_budget=3e9)).result
    assert 1 < result.max_cost < 10


def test_a_plan_away_from_its_bound_is_never_returned(monkeypatch):
    share_out = closed_form.share_out

    def skewed(*arguments):
        resource, total, cost = share_out(*arguments)
        return resource + np.array([1, -1, 0, 0, 0]), total, cost

    monkeypatch.setattr(closed_form, "share_out", skewed)
    with pytest.raises(solver.OutOfRange):
        solver.solve(
            solver.Instance(
                workload=np.array([1.0, 1, 4, 9, 16]), k=1, rates=solver.Rates(1, 4, 2), limit=121, is_p1=True
            )
        )


def test_a_batch_gives_each_request_the_answer_it_gets_alone():
    requests = [random_request(seed, {"window"} if seed % 3 else (), most_jobs=3) for seed in range(300)]
    requests += [paper(k=k, jobs=list(range(1, 200)), resource_budget=b) for k in (0.7, 50) for b in (1e-9, 9e3, 2e4)]
    requests += [random_request(seed, random_variants(seed)) for seed in range(30)]
    contents = [encode_content(parse_request(request)) for request in requests]
    assert solve_contents(contents) == [solve_contents([content])[0] for content in contents]
