import pytest

from api_schemas import OwnPlan, Record, parse_request
from tests.support.requests import paper
from worker import library

LIMITED = [{"workload": load, "max_resource": 30, "fixed_time": load / 50} for load in (1, 2, 4, 9, 16)]
REQUESTS = {
    "P1": paper(),
    "P2": paper(cost_limit=100),
    "never late": paper(tardiness_cost=1e9),
    "window": paper(window_cost=2.2),
    "limits": paper(jobs=LIMITED),
    "learning": paper(position_exponent=-0.3),
    "whole": paper(whole_units=True),
    "timestamps": paper(start_at="2026-12-21T06:00:00Z", time_unit="hours"),
}


def scale(holder, name, factor):
    holder[name] *= factor


def swap_ids(rows):
    rows[0]["id"], rows[3]["id"] = rows[3]["id"], rows[0]["id"]


ALTERATIONS = {
    "resource": lambda result: scale(result["schedule"][1], "resource", 1.0001),
    "order": lambda result: result["schedule"].reverse(),
    "ids": lambda result: swap_ids(result["schedule"]),
    "missing job": lambda result: result["schedule"].pop(),
    "due date": lambda result: scale(result, "due_date", 0.999),
    "cost": lambda result: scale(result, "max_cost", 0.999),
    "job cost": lambda result: scale(result["schedule"][2], "cost", 1.001),
    "higher bound": lambda result: scale(result["certificate"], "lower_bound", 1.0001),
    "lower bound": lambda result: scale(result["certificate"], "lower_bound", 0.9999),
    "multiplier": lambda result: result["certificate"].update(
        multipliers=[price * 1.2 for price in result["certificate"]["multipliers"]]
    ),
    "no multiplier": lambda result: result["certificate"].update(multipliers=[]),
    "negative multiplier": lambda result: result["certificate"].update(multipliers=[-1.0]),
    "zero resource": lambda result: scale(result["schedule"][1], "resource", 0),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
@pytest.mark.parametrize("name", REQUESTS)
def test_an_altered_plan_is_rejected(name, alteration):
    request = parse_request(REQUESTS[name])
    record = library.solve(request).model_dump()
    assert library.verify(request, Record(**record)).valid
    ALTERATIONS[alteration](record["result"])
    assert not library.verify(request, Record(**record)).valid


@pytest.mark.parametrize("name", ["P1", "P2", "window", "learning", "never late"])
def test_a_feasible_plan_that_is_a_thousandth_worse_is_rejected(name):
    request = parse_request(REQUESTS[name])
    record = library.solve(request).model_dump()
    factor = 1.001 if name == "P2" else 1 / 1.001
    rows = [{"id": row["id"], "resource": row["resource"] * factor} for row in record["result"]["schedule"]]
    worse = library.evaluate(request, OwnPlan(schedule=rows))
    assert worse.violations == []
    record["result"] |= worse.model_dump(include={*record["result"]})
    record["result"]["certificate"]["lower_bound"] *= 1.001
    faults = library.verify(request, Record(**record)).faults
    assert {error.code for error in faults} == {"not_proven"}


@pytest.mark.parametrize(
    "other", [paper(resource_budget=120), paper(whole_units=True), paper(jobs=LIMITED), REQUESTS["timestamps"]]
)
def test_a_plan_for_another_request_is_rejected(other):
    record = library.solve(parse_request(paper()))
    assert not library.verify(parse_request(other), record).valid


def test_a_false_claim_of_infeasibility_is_rejected():
    jobs = [{"workload": 1, "min_resource": 5}]
    record = library.solve(parse_request(paper(jobs=jobs, resource_budget=4)))
    assert not library.verify(parse_request(paper(jobs=jobs, resource_budget=5)), record).valid


@pytest.mark.parametrize("multiplier", [1e13, 1e17, 1e20, 1e300])
def test_a_huge_multiplier_cannot_pass_rounding_off_as_a_bound(multiplier):
    request = parse_request(paper(jobs=[1, 4, 16], whole_units=True, resource_budget=3))
    record = library.solve(request).model_dump()
    worse = library.evaluate(request, OwnPlan(schedule=record["result"]["schedule"], due_date=20.1))
    record["result"] |= worse.model_dump(include={*record["result"]})
    record["result"]["certificate"] = {"lower_bound": worse.max_cost, "multipliers": [multiplier]}
    assert {error.code for error in library.verify(request, Record(**record)).faults} == {"not_proven"}
