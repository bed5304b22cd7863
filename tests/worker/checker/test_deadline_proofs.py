import random

import pytest

from api_schemas import OwnPlan, Record, parse_request
from tests.support.requests import random_deadline_request, week
from worker import library


def fields_at_fault(request, record):
    return {(error.code, error.field) for error in library.verify(request, Record(**record)).faults}


def with_own_plan(request, record, rows):
    """The record of another plan, with all its figures right, and the optimum's certificate."""
    own = library.evaluate(request, OwnPlan(schedule=rows))
    result = record["result"] | own.model_dump(include={*record["result"]})
    return record | {"result": result}, own


def forged_certificates(rng, certificate, count, claim):
    yield certificate
    yield certificate | {"lower_bound": claim}
    for _ in range(25):
        ends = sorted(rng.sample(range(1, count + 1), rng.randint(0, count)))
        spread = rng.choice([1, 1, 20, 300])
        prices = sorted(10 ** rng.uniform(-spread, spread) for _ in ends)
        yield {"lower_bound": claim, "multipliers": prices, "stage_ends": ends}


@pytest.mark.parametrize("seed", range(80))
def test_no_certificate_proves_a_worse_plan(seed):
    rng = random.Random(seed)
    fields = random_deadline_request(seed, most_jobs=6, whole_units=seed % 2 == 0)
    fields.pop("cost_limit", None)
    # Room to make it worse: one more unit for a job, or a budget that is left partly unused.
    fields["jobs"][0] |= {"min_resource": 1, "max_resource": 9}
    is_p1 = seed % 4 < 2
    if is_p1:
        fields["resource_budget"] = sum(job.get("min_resource", 1) for job in fields["jobs"]) + 1
        for job in fields["jobs"]:
            job["deadline"] = -1
    else:
        fields |= {"resource_budget": None, "cost_limit": 1000}
    request = parse_request(fields)
    record = library.solve(request).model_dump()
    rows = [{"id": row["id"], "resource": row["resource"]} for row in record["result"]["schedule"]]
    if is_p1:
        minima = {job["id"]: job.get("min_resource") or fields["whole_units"] or 0 for job in request.jobs}
        row = max(rows, key=lambda row: row["resource"] - minima[row["id"]])
        row["resource"] -= 1 if request.whole_units else 0.01
    else:
        next(row for row in rows if row["id"] == "J1")["resource"] += 1
    worse, own = with_own_plan(request, record, rows)
    assert own.violations == []

    claim = own.max_cost * (1 - 1e-10) if is_p1 else own.total_resource
    for certificate in forged_certificates(rng, record["result"]["certificate"], len(rows), claim):
        worse["result"]["certificate"] = certificate
        assert {code for code, _ in fields_at_fault(request, worse)} == {"not_proven"}


def test_a_plan_that_is_on_time_but_wastes_resource_is_rejected():
    request = parse_request({"jobs": [{"workload": 8, "deadline": 2}], "resource_budget": 9})
    wasteful, _ = with_own_plan(request, library.solve(request).model_dump(), [{"id": "J1", "resource": 5}])
    assert fields_at_fault(request, wasteful) == {("not_proven", "total_resource")}


def test_another_order_cannot_borrow_an_early_deadline_for_its_proof():
    jobs = [{"workload": 4, "deadline": 10}, {"workload": 4, "deadline": 2}]
    request = parse_request({"jobs": jobs})
    rows = [{"id": "J1", "resource": 4}, {"id": "J2", "resource": 4}]
    reversed_plan, own = with_own_plan(request, library.solve(request).model_dump(), rows)
    reversed_plan["result"]["certificate"] = {"lower_bound": 8, "multipliers": [0.25], "stage_ends": [2]}
    assert own.violations == []
    assert ("not_proven", "total_resource") in fields_at_fault(request, reversed_plan)


def test_a_job_with_a_far_deadline_does_not_excuse_another_that_is_late():
    request = parse_request({"jobs": [{"workload": 4, "deadline": 2}, {"workload": 4, "deadline": 1e12}]})
    record = library.solve(request).model_dump()
    rows = [{"id": "J1", "resource": 1.9}, {"id": "J2", "resource": 1e-11}]
    assert ("limit_broken", "schedule[0].tardiness") in fields_at_fault(
        request, with_own_plan(request, record, rows)[0]
    )


def first_row(result):
    return result["schedule"][0]


ALTERATIONS = {
    "deadline": lambda result: first_row(result).update(deadline=9.0),
    "no deadline": lambda result: first_row(result).update(deadline=None),
    "deadline_at": lambda result: first_row(result).update(deadline_at="2027-01-18T15:00+01:00"),
    "deadline_at within the pause": lambda result: result["schedule"][1].update(deadline_at="2027-01-18T23:00+01:00"),
    "completion_at": lambda result: first_row(result).update(completion_at="2027-01-18T10:16+01:00"),
    "start_at in closed time": lambda result: first_row(result).update(start_at="2027-01-18T05:00+01:00"),
    "due_at": lambda result: result.update(due_at="2027-01-22T11:00+01:00"),
    "due date": lambda result: result.update(due_date=1.0),
    "late jobs": lambda result: result.update(late_jobs=1),
    "as listed": lambda result: result["as_listed"].update(max_cost=50.0),
    "late as listed": lambda result: result["as_listed"].update(late_jobs=6),
    "pause": lambda result: result["pauses"][0].update(to="2027-01-19T07:00+01:00"),
    "cost basis": lambda result: result.update(cost_basis="makespan"),
    "no stages": lambda result: result["certificate"].update(stage_ends=None),
    "stage past the end": lambda result: result["certificate"].update(stage_ends=[99], multipliers=[1.0]),
    "falling prices": lambda result: result["certificate"].update(stage_ends=[1, 9], multipliers=[9.0, 1.0]),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_an_altered_week_is_rejected(alteration):
    request = parse_request(week())
    record = library.solve(request).model_dump()
    assert fields_at_fault(request, record) == set()
    ALTERATIONS[alteration](record["result"])
    assert fields_at_fault(request, record) != set()


def test_a_false_account_of_a_missed_deadline_is_rejected():
    jobs = [{"workload": 8, "deadline": 3}, {"workload": 8, "deadline": 5}]
    request = parse_request({"jobs": jobs, "max_resource": 2})
    record = library.solve(request).model_dump()
    [error] = record["errors"]
    assert fields_at_fault(request, record | {"errors": [error | {"job_id": "J2"}]}) == {("wrong_figure", "job_id")}
    too_much = record | {"errors": [error | {"feasible_limit": 4}]}
    assert fields_at_fault(request, too_much) == {("wrong_figure", "feasible_limit")}
    assert fields_at_fault(parse_request({"jobs": jobs, "max_resource": 4}), record) == {("not_proven", "status")}
