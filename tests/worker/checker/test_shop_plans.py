"""The checker finds each broken rule and each false claim in a plan that was right."""

import pytest
from pytest import approx

from api_schemas import parse_request
from tests.support.requests import solved
from tests.support.shops import daily, example_plant, job, shop
from worker import library

pytestmark = pytest.mark.usefixtures("compiled_search")

A = job("A", "M", 2)
B = job("B", "N", 3)
DIE = {"needs": {"die": 1}}
REDS = A | {"family": "red"}, A | {"id": "C", "family": "red"}
# Shops whose best plans are above their bounds, by the kind of their bottlenecks.
WITH_A_GAP = {
    "route": shop(job("A", "M", 4, deadline=4), job("B", "M", 1, earliest_start=1, deadline=0.5)),
    "machines": shop(*[job(name, "M", 3) for name in "ABC"], machines={"M": {"count": 2}}),
}


def faults(request, record):
    return [f"{error.code} {error}" for error in library.verify(parse_request(request), record).faults]


@pytest.mark.parametrize(
    ("planned_for", "held_against", "words"),
    [
        (shop(A, B), shop(A, B | {"after": ["A"]}), "is before 'A' is done"),
        (shop(A, B | {"after": ["A"]}), shop(A | {"wait": 1}, B | {"after": ["A"]}), "is before 'A' is done"),
        (shop(A, B), shop(A, B | {"earliest_start": 1}), "is before the job may start"),
        (shop(A, B), shop(A, B, crew=1), "more than the crew"),
        (shop(A, B), shop(A | DIE, B | DIE), "makes jobs hold 2 of 'die'"),
        (shop(A, B), shop(A | DIE, B | DIE, pools={"die": {"people": True}}), "makes jobs hold 2 of 'die'"),
        (shop(A, B | {"earliest_start": 1}), shop(A, B | {"ahead_of": "A"}), "is before that of 'B'"),
        (shop(A), shop(A, machines={"M": {"efficiency": 2}}), "processing_time (job A): its machine, resource and"),
        (shop(*REDS), shop(*REDS, changeovers=[{"from": "red", "to": "red", "time": 1}]), "setup_time (job C)"),
        (shop(A), shop(A, goal="late_orders"), "late_weight: the schedule gives 1"),
        (shop(A, B), shop(A, B | {"machine": "M"}), "is not a machine that the job may use"),
        (shop(A, A | {"id": "C"}, machines={"M": {"count": 2}}), shop(A, A | {"id": "C"}), "is not a station"),
        (shop(A, A | {"id": "C"}), shop(A, A | {"id": "C", "pinned": True}), "is before that of 'C', which is pinned"),
        (shop(A, A | {"id": "C"}), shop(A, A | {"id": "C", "running": True}), "although it is running"),
        (shop(A | {"max_resource": 2}), shop(A), "is not an amount that the job may have"),
        (shop(A | {"max_resource": 2}), shop(A | {"max_resource": 2}, resource_budget=1), "over the resource budget"),
        (shop(A, cost_limit=2), shop(A, cost_limit=1.99), "is over the cost limit"),
        (shop(A), shop(A | {"fixed_time": 1}), "setup_time (job A): its machine, resource and place give 1"),
        (shop(A, **daily(4, 14)), shop(A, **daily(6, 14)), "is while its machine is closed"),
        (shop(A, **daily(4, 14)), shop(A, **daily(4, 5)), "is not when its machine has worked for 2"),
        (shop(A, **daily(4, 5)), shop(A, **daily(4, 14)), "is not when its machine has worked for 2"),
        (shop(A), shop(A | {"details": {"Part": "Flange"}}), "details (job A): is not the job's"),
    ],
)
def test_a_plan_for_an_easier_request_breaks_the_rule_that_was_added(planned_for, held_against, words):
    record = solved(planned_for)
    assert any(words in fault for fault in faults(held_against, record)), faults(held_against, record)
    assert library.verify(parse_request(held_against), record).keeps_rules is False


def test_two_jobs_on_one_station_at_once_are_found():
    request = shop(A, A | {"id": "C"}, machines={"M": {"count": 2}})
    record = solved(request)
    record.result.schedule[1].station = 1
    assert any("is while 'A' is on the same station" in fault for fault in faults(request, record))


@pytest.fixture(scope="module")
def plant_record(compiled_search):
    return solved(example_plant())


def test_no_figure_of_any_row_or_of_the_whole_can_be_changed_unnoticed(plant_record):
    request = example_plant()
    result = plant_record.result
    for place, holder in enumerate([result, result.certificate, *result.schedule]):
        for name, value in holder:
            if type(value) in (int, float):
                record = plant_record.model_copy(deep=True)
                changed = [record.result, record.result.certificate, *record.result.schedule][place]
                setattr(changed, name, value + (2 if name == "station" else 1))
                assert faults(request, record), (place, name)


@pytest.mark.parametrize("request_", WITH_A_GAP.values(), ids=WITH_A_GAP)
def test_a_bound_that_is_raised_to_the_plan_is_not_proven_although_the_plan_keeps_the_rules(request_):
    record = solved(request_)
    certificate = record.result.certificate
    assert not certificate.optimal
    certificate.lower_bound, certificate.optimal, certificate.gap = record.result.max_cost, True, 0.0
    verification = library.verify(parse_request(request_), record)
    assert (verification.valid, verification.keeps_rules, verification.optimal) == (False, True, False)
    assert [error.field for error in verification.faults] == ["certificate.lower_bound"]


def test_a_crews_bound_does_not_hold_for_a_larger_crew():
    record = solved(shop(A, B, crew=1))
    assert [fault.split()[1] for fault in faults(shop(A, B, crew=2), record)] == ["certificate.lower_bound:"]


def slower_elsewhere(factor):
    """On M and N together, six such jobs take 8 hours if N takes twice as long, and 6 if it is as fast."""
    other = [{"machine": "N", "time_factor": factor}]
    return shop(*[job(name, "M", 2, alternatives=other) for name in "ABCDEF"])


def test_weights_prove_what_slower_alternatives_cost_and_only_that():
    record = solved(slower_elsewhere(2))
    certificate = record.result.certificate
    bottleneck = certificate.bottleneck
    assert (bottleneck.kind, bottleneck.machines) == ("weighted", ["M", "N"])
    assert (certificate.lower_bound, bottleneck.weights) == (approx(8, abs=0.02), approx([1, 0.5], abs=0.01))
    assert any("lower_bound" in fault for fault in faults(slower_elsewhere(1), record))
    for weights in ([1, 1], [1, -1], [1], None):
        bottleneck.weights = weights
        assert [fault.split()[1] for fault in faults(slower_elsewhere(2), record)] == ["certificate.lower_bound:"]


def test_a_crew_works_only_as_far_as_the_open_machines_can_use_it():
    """Until 06:00 only the one person on M can work. Then 7 hours of work are left for two."""
    jobs = [job(f"{machine}{number}", machine, 1) for machine in "MNP" for number in range(3)]
    always = {"shifts": [{"from": "00:00", "to": "24:00"}]}
    certificate = solved(shop(*jobs, crew=2, machines={"M": always}, **daily(6, 14))).result.certificate
    assert (certificate.bottleneck.kind, certificate.lower_bound) == ("crew", 5.5)


def test_a_plan_cannot_call_itself_optimal_above_its_bound():
    record = solved(WITH_A_GAP["route"])
    record.result.certificate.optimal = True
    assert [fault.split()[1] for fault in faults(WITH_A_GAP["route"], record)] == ["certificate.optimal:"]


def test_a_refusal_is_not_proven_for_a_limit_that_can_be_met():
    record = solved(shop(A, A | {"id": "C"}, cost_limit=3.9))
    assert "nothing shows that the request has no plan" in faults(shop(A, A | {"id": "C"}, cost_limit=4), record)[0]


@pytest.mark.parametrize("goal", ["total_lateness", "late_orders"])
def test_a_bound_on_a_sum_needs_each_of_its_queues(goal):
    request = shop(*(job(f"{name}{n}", name, 2, deadline=2) for name in "MN" for n in range(3)), goal=goal)
    record = solved(request)
    certificate = record.result.certificate
    assert certificate.optimal
    certificate.further_bottlenecks = [certificate.bottleneck]
    assert [fault.split()[:2] for fault in faults(request, record)] == [["not_proven", "certificate.lower_bound:"]]


def test_a_bound_that_rests_on_a_pool_or_on_set_ups_fails_without_them():
    with_pool = shop(A | DIE, B | DIE)
    assert "is not proven" in faults(with_pool | {"pools": {"die": {"count": 2}}}, solved(with_pool))[0]
    with_setups = shop(*(each | {"fixed_time": 3} for each in REDS))
    cheaper = with_setups | {"changeovers": [{"from": "blue", "to": "red", "time": 1}]}
    cheaper["jobs"] = [*cheaper["jobs"], B | {"family": "blue"}]
    record = solved(cheaper | {"changeovers": None})
    assert record.result.certificate.lower_bound == 7
    assert [fault.split()[0] for fault in faults(cheaper, record)] == ["not_proven"]
