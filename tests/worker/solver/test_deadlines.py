import random
from itertools import accumulate

import pytest
from pytest import approx

from tests.support import oracle
from tests.support.requests import random_deadline_request, solved

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def due(*jobs, **fields):
    """Each job is a workload and a deadline, and optionally more fields."""
    return {"jobs": [{"workload": load, "deadline": at, **dict(*more)} for load, at, *more in jobs], **fields}


def resources(record):
    return {job.id: job.resource for job in record.result.schedule}


def assert_agrees(request, best):
    record = solved(request)
    if record.status == "infeasible":
        assert best == float("inf")
    elif "resource_budget" in request:
        assert record.result.max_cost == approx(best, abs=1e-5 * record.result.makespan)
    else:
        assert record.result.total_resource == approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_any_amounts_agree_with_cvxpy_on_all_orders(seed):
    request = random_deadline_request(seed, most_jobs=3)
    assert_agrees(request, oracle.deadline_optimum(request))


@pytest.mark.parametrize("seed", range(100, 130))
def test_many_stages_agree_with_cvxpy(seed):
    request = random_deadline_request(seed, most_jobs=60)
    by_deadline = sorted(request["jobs"], key=lambda job: job["deadline"])
    assert_agrees(request, oracle.deadline_optimum(request, orders=[by_deadline]))


@pytest.mark.parametrize("seed", range(150))
def test_whole_units_agree_with_all_orders_and_allocations(seed):
    request = random_deadline_request(seed, most_jobs=4, whole_units=True)
    assert_agrees(request, oracle.deadline_optimum(request))


@pytest.mark.parametrize("seed", range(20))
def test_one_deadline_for_all_goes_with_learning_and_wear(seed):
    rng = random.Random(seed)
    jobs = [(rng.uniform(1, 9), 9.0, {"fixed_time": rng.random()}) for _ in range(3)]
    limit = rng.choice([{}, {"cost_limit": 2}, {"resource_budget": 3}, {"resource_budget": 30}])
    request = due(*jobs, k=rng.choice([0.5, 1, 2]), position_exponent=rng.choice([-0.4, 0.3]), **limit)
    assert_agrees(request, oracle.deadline_optimum(request))


@pytest.mark.parametrize("seed", range(40))
def test_bracketing_gives_as_few_units_as_handing_out_one_by_one(seed):
    rng = random.Random(seed)
    loads = [rng.choice([60, rng.uniform(20, 900)]) for _ in range(40)]
    jobs = list(zip(loads, accumulate(rng.uniform(1, 1 + place) for place in range(40)), strict=True))
    units = [1] * len(jobs)
    for place, (_, deadline) in enumerate(jobs):
        while sum(loads[job] / units[job] for job in range(place + 1)) > deadline:
            units[max(range(place + 1), key=lambda job: loads[job] / units[job] / (units[job] + 1))] += 1
    assert solved(due(*jobs, whole_units=True)).result.total_resource == sum(units)

    one_short = solved(due(*jobs, whole_units=True, resource_budget=sum(units) - 1)).result
    assert one_short.max_cost > 0
    assert solved(due(*jobs, whole_units=True, cost_limit=one_short.max_cost)).result.total_resource < sum(units)


@pytest.mark.parametrize("seed", range(150))
def test_every_request_gets_an_answer_that_the_checker_confirms(seed):
    request = random_deadline_request(seed, most_jobs=150, whole_units=seed % 2 == 0)
    if "resource_budget" in request and seed % 3 == 0:
        request["resource_budget"] = 10.0 ** (seed % 13 + 2)
    assert solved(request).status in ("solved", "infeasible")


def test_jobs_run_by_deadline_and_as_listed_among_equals():
    result = solved(due((1, 9), (1, 4), (5, 9), (2, 4))).result
    assert [job.id for job in result.schedule] == ["J2", "J4", "J1", "J3"]
    assert [job.deadline for job in result.schedule] == [4, 4, 9, 9]


def test_a_tight_early_deadline_is_a_stage_of_its_own():
    record = solved(due((8, 2), (4, 10), (4, 10)))
    assert resources(record) == approx({"J1": 4, "J2": 1, "J3": 1})
    assert record.result.certificate.stage_ends == [1, 3]
    assert record.result.certificate.multipliers == approx([0.5, 4])
    assert (record.result.max_cost, record.result.late_jobs, record.result.due_date) == (0, 0, approx(10))


@pytest.mark.parametrize("whole_units", [False, True])
def test_a_deadline_that_is_met_exactly_is_met(whole_units):
    limits = {"max_resource": 2, "whole_units": whole_units}
    record = solved(due((0.2, 0.1), (0.4, 0.3), (0.6, 0.6), **limits))
    assert resources(record) == {"J1": 2, "J2": 2, "J3": 2}
    assert [job.tardiness for job in record.result.schedule] == [0, 0, 0]


def test_thousands_of_equal_jobs_meet_deadlines_that_they_fill_exactly():
    record = solved(due(*[(0.3, place / 10) for place in range(1, 20_001)], whole_units=True))
    assert (record.result.total_resource, record.result.late_jobs) == (60_000, 0)


@pytest.mark.parametrize("whole_units", [False, True])
def test_a_budget_that_keeps_all_on_time_is_not_used_up(whole_units):
    result = solved(due((8, 2), (8, 10), resource_budget=100, whole_units=whole_units)).result
    assert (result.max_cost, result.total_resource) == (0, approx(5))


def test_jobs_that_are_fixed_at_their_limits_need_no_price():
    fixed = {"min_resource": 2, "max_resource": 2}
    assert solved(due((2, 1, fixed), (2, 2, fixed))).result.total_resource == 4


def test_the_requests_limits_and_deadline_hold_for_each_job_without_its_own():
    jobs = [{"workload": 1}, {"workload": 1, "min_resource": 0, "deadline": 21}, {"workload": 60, "max_resource": 9}]
    record = solved({"jobs": jobs, "deadline": 11, "min_resource": 1, "max_resource": 2})
    assert resources(record) == approx({"J1": 1, "J3": 6, "J2": 0.1})


def test_without_rates_the_cost_is_the_makespan_and_so_is_the_due_date():
    result = solved({"jobs": [1, 4, 9], "resource_budget": 6}).result
    assert (result.max_cost, result.makespan, result.due_date, result.cost_basis) == approx((6, 6, 6, "makespan"))
    assert solved({"jobs": [1, 4, 9], "cost_limit": 6}).result.total_resource == approx(6)
