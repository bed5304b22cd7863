"""P1 goes on after the least worst lateness, so that one overdue job does not make the others late."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from api_schemas import InvalidInput, parse_request
from tests.support import oracle
from tests.support.requests import paper, random_deadline_request, solved

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

OVERDUE_FIRST = [{"workload": 4, "deadline": -3}, {"workload": 8, "deadline": 7}]


@pytest.mark.parametrize(
    ("budget", "second_job"),
    [(100, (1.6, 0)), (3.6, (1.6, 0)), (3, (1, 3)), (2.8, (0.8, 5))],
    ids=["ample", "just enough", "less", "no more than the worst lateness needs"],
)
def test_the_job_behind_an_overdue_one_is_as_little_late_as_the_budget_allows(budget, second_job):
    result = solved({"jobs": OVERDUE_FIRST, "max_resource": 2, "resource_budget": budget}).result
    assert [(job.resource, job.tardiness) for job in result.schedule] == [approx((2, 5)), approx(second_job)]
    assert result.certificate.lower_bound == approx(5)


def test_p1_without_a_budget_is_bound_by_the_maxima_alone():
    record = solved({"jobs": OVERDUE_FIRST, "max_resource": 2, "problem": "P1"})
    assert (record.problem, [job.resource for job in record.result.schedule]) == ("P1", approx([2, 1.6]))


@pytest.mark.parametrize("rates", [{}, paper(resource_budget=None)], ids=["makespan", "rates"])
@pytest.mark.parametrize(("whole_units", "most"), [(False, 2.5), (True, 2)])
def test_without_deadlines_p1_without_a_budget_gives_every_job_its_maximum(rates, whole_units, most):
    request = rates | {"jobs": [3, 5, 7], "max_resource": 2.5, "whole_units": whole_units, "problem": "P1"}
    assert [job.resource for job in solved(request).result.schedule] == approx([most] * 3)


def test_p1_without_a_budget_needs_a_maximum_for_every_job():
    with pytest.raises(InvalidInput, match="P1 needs resource_budget, or a max_resource for every job"):
        parse_request({"jobs": [{"workload": 4, "max_resource": 2}, 3], "problem": "P1"})


def overdue_request(seed, most_jobs, whole_units):
    """Its jobs are in order of deadline, all have limits, and some are late even at their maxima."""
    request = random_deadline_request(seed, most_jobs, whole_units)
    request.pop("cost_limit", None)
    jobs = [{"min_resource": 1, "max_resource": 3} | job | {"deadline": job["deadline"] - 5} for job in request["jobs"]]
    share = seed % 5 / 4
    budget = sum(share * job["max_resource"] + (1 - share) * job["min_resource"] for job in jobs)
    return request | {"jobs": sorted(jobs, key=lambda job: job["deadline"]), "resource_budget": budget}


def tardiness(request, resources):
    workload, fixed_time, deadline = np.array(
        [(job["workload"], job["fixed_time"], job["deadline"]) for job in request["jobs"]]
    ).T
    completion = np.cumsum(fixed_time + (workload / resources) ** request["k"], axis=-1)
    return (completion - deadline).clip(min=0)


def allowance(request, resources):
    """The least Q for which these resources keep every job within the larger of Q and its tardiness at the maxima."""
    late = tardiness(request, resources)
    unavoidable = tardiness(request, [job["max_resource"] for job in request["jobs"]])
    return np.where(late > unavoidable + 1e-9, late, 0).max(axis=-1)


@pytest.mark.parametrize("seed", range(150))
def test_whole_units_agree_with_every_allocation(seed):
    request = overdue_request(seed, most_jobs=5, whole_units=True)
    every = np.array(list(product(*(range(job["min_resource"], job["max_resource"] + 1) for job in request["jobs"]))))
    affordable = every[every.sum(axis=1) <= request["resource_budget"]]
    least_allowance = allowance(request, affordable).min()

    result = solved(request).result
    assert allowance(request, [job.resource for job in result.schedule]) == approx(least_allowance)
    if least_allowance < result.max_cost - 1e-9:
        as_good = affordable[allowance(request, affordable) <= least_allowance + 1e-9]
        assert result.total_resource == as_good.sum(axis=1).min()


@pytest.mark.parametrize("seed", range(40))
def test_any_amounts_agree_with_cvxpy(seed):
    request = overdue_request(seed, most_jobs=8, whole_units=False)
    jobs = request["jobs"]
    unavoidable = tardiness(request, [job["max_resource"] for job in jobs])

    def least_resource(allowed):
        moved = [
            job | {"deadline": job["deadline"] + max(late, allowed) + 1e-7}
            for job, late in zip(jobs, unavoidable, strict=True)
        ]
        return oracle.deadline_optimum({"k": request["k"], "jobs": moved}, orders=[moved])

    result = solved(request).result
    allowed = allowance(request, [job.resource for job in result.schedule])
    assert result.total_resource == approx(least_resource(allowed), rel=1e-4)
    assert allowed == 0 or result.total_resource == approx(request["resource_budget"])
