import random

import orjson
import pytest

from api_schemas import parse_request
from api_schemas.limits import NO_LIMITS
from benchmarks.deadline_requests import make_jobs
from benchmarks.workloads import mixed_requests
from tests.support.requests import paper, random_deadline_request, random_request, random_variants
from worker import library
from worker.planning.content import encode_content
from worker.service.solving import solve_contents, solve_without_storing
from worker.solver.single import stacking

WORKLOAD = mixed_requests(80)


def with_limit(request, limit):
    field = "resource_budget" if "resource_budget" in request else "cost_limit"
    return request | {field: limit}


def with_extreme_job(request, workload):
    first, *others = request["jobs"]
    return request | {"jobs": [first | {"workload": workload}, *others]}


def with_copied_jobs(request, copies):
    """Long enough for NumPy to sum it in blocks, and full of ties."""
    jobs = [job | {"id": f"{job['id']}-{copy}"} for copy in range(copies) for job in request["jobs"]]
    return with_limit(request, 55 * copies if "resource_budget" in request else 400 * copies) | {"jobs": jobs}


def assorted_requests():
    requests = list(WORKLOAD)
    # An extreme plan on a calendar would lay out a century, which takes a while.
    undated = [request for request in WORKLOAD[:16] if "calendar" not in request]
    undated += [{"jobs": make_jobs(20, seed), "resource_budget": 44} for seed in range(2)]
    undated += [{"jobs": make_jobs(20, seed), "cost_limit": 1} for seed in range(2)]
    requests += undated
    for request in undated:
        requests += [with_limit(request, limit) for limit in (1e-3, 1e4, 1e18)]
        requests += [with_extreme_job(request, workload) for workload in (1e-300, 1e9, 1e300)]
        requests += [request | {"k": k} for k in (0.5, 2, 200)]
        requests.append(with_extreme_job(request, 1e300) | {"k": 2})
        requests += [request | {"whole_units": True}, with_copied_jobs(request, 7)]
    requests += [random_request(seed, random_variants(seed % 12), most_jobs=2) | {"k": 0.7} for seed in range(150)]
    requests += [random_deadline_request(seed, most_jobs=3, whole_units=seed % 3 == 0) for seed in range(100)]
    requests += [paper(whole_units=True, cost_limit=limit) for limit in (1e-15, 1e-12, 3, 30)]
    return requests


@pytest.fixture(scope="module")
def outcomes_alone():
    contents = [encode_content(parse_request(request)) for request in assorted_requests()]
    return {content: solve_contents([content])[0] for content in contents}


def test_the_assorted_requests_have_every_kind_of_outcome(outcomes_alone):
    assert {outcome.status for outcome in outcomes_alone.values()} == {"solved", "infeasible", "rejected"}


@pytest.mark.parametrize("batch_size", [7, 60, 1_000])
def test_what_is_stored_does_not_depend_on_the_batch(outcomes_alone, batch_size):
    contents = list(outcomes_alone)
    random.Random(batch_size).shuffle(contents)
    for start in range(0, len(contents), batch_size):
        batch = contents[start : start + batch_size]
        assert solve_contents(batch) == [outcomes_alone[content] for content in batch]


def test_like_requests_that_outgrow_one_stack_are_split(outcomes_alone, monkeypatch):
    monkeypatch.setattr(stacking, "MAX_STACKED_JOBS", 100)
    assert solve_contents(list(outcomes_alone)) == list(outcomes_alone.values())


def test_the_checker_confirms_each_plan_of_a_mixed_batch():
    batches = solve_without_storing([orjson.dumps(request) for request in WORKLOAD], NO_LIMITS, lambda _: False)
    records = [record for batch in batches for record in batch]
    for request, record in zip(WORKLOAD, records, strict=True):
        assert record.status == "solved"
        assert library.verify(parse_request(request), record.parse()).faults == []
