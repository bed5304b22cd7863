"""Seeded random shops against the checker, small ones against enumeration, and the reference cases."""

import pytest
from pytest import approx

from api_schemas import OwnPlan, parse_request
from tests.support.requests import reference_cases, solved
from tests.support.shop_oracle import Placed, PlainShop
from tests.worker.solver.shop.support import valid_shops
from worker import library

pytestmark = pytest.mark.usefixtures("compiled_search")

RANKINGS = {
    "P1": ("max_cost", "total_cost", "total_resource"),
    "P2": ("total_resource", "max_cost", "total_cost"),
    "total_lateness": ("total_cost", "max_cost", "total_resource"),
    "late_orders": ("late_weight", "total_cost", "max_cost", "total_resource"),
    "balanced": ("balanced_cost", "total_resource"),
}


def ranking(record):
    return RANKINGS[record.result.goal or record.problem]


def ranked_figures(record):
    return [getattr(record.result, name) for name in ranking(record)]


@pytest.mark.parametrize("case", reference_cases(["shops", "rules"]))
def test_a_reference_case_gets_its_proven_optimum(case):
    record = solved(case["request"])
    if case["optimum"] is None:
        assert record.status == "infeasible"
    else:
        assert ranked_figures(record) == approx([case["optimum"][name] for name in ranking(record)])


@pytest.mark.parametrize("request_", valid_shops(range(120), most_jobs=4))
def test_a_tiny_shop_gets_the_best_of_all_plans_and_a_bound_below_it(request_):
    best = PlainShop(request_).best_figures()
    record = solved(request_)
    if best is None:
        assert record.status in ("infeasible", "rejected")
    else:
        setup_time = sum(job.setup_time for job in record.result.schedule)
        assert [*ranked_figures(record), setup_time] == approx(best, abs=1e-6)
        assert record.result.certificate.lower_bound <= best[0] + 1e-6


@pytest.mark.parametrize("request_", valid_shops(range(1000, 1150), most_jobs=40))
def test_a_plan_keeps_every_rule_and_comes_back_the_same_when_it_is_evaluated(request_):
    record = solved(request_ | {"time_limit": 0.05})
    if record.result:
        own_plan = OwnPlan.model_validate({"schedule": [job.model_dump() for job in record.result.schedule]})
        evaluation = library.evaluate(parse_request(request_), own_plan, record)
        assert (evaluation.violations, evaluation.cost_saving) == ([], 0)
        ends = {job.id: job.completion for job in record.result.schedule}
        assert {job.id: job.completion for job in evaluation.schedule} == approx(ends)
    else:
        assert record.errors[0].code in ("infeasible", "no_plan_found", "too_many_running")


@pytest.mark.parametrize("request_", valid_shops(range(2000, 2040), most_jobs=25, with_families=False))
def test_no_job_waits_that_could_run_earlier_without_delaying_another(request_):
    request_ = {name: value for name, value in request_.items() if name not in ("cost_limit", "resource_budget")}
    request_["jobs"] = [job | {"running": False, "ahead_of": None} for job in request_["jobs"]]
    rows = solved(request_ | {"time_limit": 0.05}).result.schedule
    plan = [
        Placed(row.id, row.machine, row.station, row.resource, row.start, row.completion, row.setup_time)
        for row in rows
    ]
    plain = PlainShop(request_)
    for placed in [each for each in plan if each.start < each.end or not each.station]:
        job = plain.jobs[placed.id]
        others = [other for other in plan if other != placed]
        for machine, station in plain.places(job):
            there = [other for other in others if station and (other.machine, other.station) == (machine, station)]
            for previous, following in zip([None, *there], [*there, None], strict=True):
                moved = plain.fit(job, machine, station, placed.resource, others, previous)
                end_by = min(placed.end, following.start) if following else placed.end
                if moved and moved.setup <= placed.setup:  # Less time on set-ups counts first.
                    assert moved.start > placed.start - 1e-6 or moved.end > end_by, (placed, moved)
