from itertools import permutations

import pytest
from pytest import approx

from tests.support import oracle
from tests.support.requests import random_request, random_variants, reference_cases, solved

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def objective(request, record):
    if record.status == "infeasible":
        return float("inf")
    return record.result.max_cost if "resource_budget" in request else record.result.total_resource


@pytest.mark.parametrize("case", reference_cases())
def test_reference_case(case):
    record, expected = solved(case["request"]), dict(case["expected"])
    assert record.status == expected.pop("status")
    # Tardiness is a difference of times, and only as exact as they are.
    has_deadlines = record.result and record.result.cost_basis == "tardiness"
    tolerance = 5e-6 * record.result.makespan if has_deadlines and "max_cost" in expected else 1e-12
    assert {name: getattr(record.result, name) for name in expected} == approx(expected, rel=5e-6, abs=tolerance)


@pytest.mark.parametrize("seed", range(20))
def test_the_basic_model_agrees_with_all_orders(seed):
    request = random_request(seed)
    assert objective(request, solved(request)) == approx(oracle.optimum(request), rel=1e-5)


@pytest.mark.parametrize("seed", range(100, 150))
def test_every_fractional_variant_agrees_with_all_orders(seed):
    request = random_request(seed, random_variants(seed) - {"whole"})
    assert objective(request, solved(request)) == approx(oracle.optimum(request), rel=1e-5)


@pytest.mark.parametrize("seed", range(120))
def test_whole_units_agree_with_all_orders_and_allocations(seed):
    request = random_request(seed, random_variants(seed) - {"position"} | {"whole"}, most_jobs=3)
    record, best = solved(request), oracle.optimum(request)
    if record.result and max(job.resource for job in record.result.schedule) > oracle.MOST_UNITS:
        assert objective(request, record) <= best
        return
    assert objective(request, record) == approx(best, rel=2e-7)
    if record.result and "cost_limit" in request:
        plans = [oracle.whole_plans(request, order, oracle.MOST_UNITS) for order in permutations(request["jobs"])]
        cheapest = min(costs[totals == best].min() for totals, costs in plans)
        assert record.result.max_cost <= cheapest * (1 + 2e-7)
