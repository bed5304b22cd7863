"""Follow-ups under goals, changeovers, pools and efficiencies."""

import pytest
from pytest import approx

from api_schemas import InvalidInput
from tests.support.shops import daily, job, shop
from tests.worker.service.planner import Planner, ends, rows

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

SLOW = {"M1": {"efficiency": 0.5}}


@pytest.fixture
def planner(database):
    return Planner(database)


@pytest.mark.parametrize("earliest_start", [0, 5], ids=["running", "not begun"])
def test_a_remaining_time_is_real_time_however_efficient_the_machine(planner, earliest_start):
    planner.submit("monday", shop(job("A", "M1", 10, earliest_start=earliest_start), machines=SLOW))
    assert rows(planner.step("replan", "monday", "first", at=1, remaining={"A": 3}))["A"].processing_time == 3
    assert rows(planner.step("replan", "first", "second", at=0))["A"].processing_time == 3


@pytest.mark.parametrize("to", ["white", "red"])
def test_a_changeover_that_is_under_way_is_neither_dropped_nor_begun_again(planner, to):
    machines = {"M1": SLOW["M1"] | {"set_up_for": "red"}}
    changeovers = [{"from": "red", "to": to, "time": 2}]
    planner.submit("0", shop(job("A", "M1", 1, family=to), machines=machines, changeovers=changeovers))
    for number, (at, setup, end) in enumerate([(1, 3, 5), (1, 2, 4), (3, 0, 1)]):
        [row] = planner.step("replan", str(number), str(number + 1), at=at).result.schedule
        assert (row.setup_time, row.completion) == (setup, end)


def test_the_changeover_from_a_finished_job_is_still_to_do(planner):
    jobs = [job("A", "M1", 1, family="red", deadline=1), job("B", "M1", 1, family="white", earliest_start=9)]
    planner.submit("monday", shop(*jobs, changeovers=[{"from": "red", "to": "white", "time": 2}]))
    assert rows(planner.step("replan", "monday", "later", at=5))["B"].setup_time == 2


def test_a_job_that_was_frozen_on_an_alternative_has_each_machines_own_set_up_afterwards(planner):
    listed = job("A", "M1", 4, fixed_time=3, alternatives=[{"machine": "M2", "fixed_time": 1}], earliest_start=2)
    planner.submit("monday", shop(listed, **daily(6, 14)))
    frozen = rows(planner.step("replan", "monday", "frozen", at=1, freeze=8))["A"]
    moved = rows(planner.step("what-if", "frozen", "down", down=[{"machine": "M2", "period": "2027-03-01"}]))["A"]
    assert [(row.machine, row.setup_time) for row in (frozen, moved)] == [("M2", 1), ("M1", 3)]


def test_a_job_whose_mould_is_still_in_one_that_overruns_has_not_started(planner):
    jobs = [job("A", "M1", 2, deadline=2), job("B", "M2", 4, deadline=6)]
    planner.submit("monday", shop(*(each | {"needs": {"mould": 1}} for each in jobs)))
    assert ends(planner.step("replan", "monday", "later", at=3, remaining={"A": 1})) == {"A": 1, "B": 5}


def test_a_mould_stays_in_a_job_that_pauses_overnight(planner):
    jobs = [job("A", "M1", 10, deadline=0, running=True), job("B", "M2", 1, earliest_start=3)]
    machines = {"M2": {"shifts": [{"from": "00:00", "to": "24:00"}]}}
    request = shop(*(each | {"needs": {"mould": 1}} for each in jobs), machines=machines, **daily(6, 14))
    assert ends(planner.submit("monday", request)) == {"A": 28, "B": 29}
    assert ends(planner.step("replan", "monday", "night", at=15)) == {"A": 13, "B": 14}


@pytest.mark.parametrize("goal", ["total_lateness", "late_orders"])
def test_a_budget_and_a_cost_limit_both_go_on_to_every_follow_up(planner, goal):
    jobs = [job("A", "M1", 2, deadline=2), job("B", "M1", 8, deadline=3, max_resource=8)]
    planner.submit("monday", shop(*jobs, goal=goal, resource_budget=5, cost_limit=6))
    planner.step("replan", "monday", "later", at=0.1, done=["A"])
    planner.decide("later", "rushed", due={"B": 2})
    planner.step("replan", "rushed", "exported", request={"jobs": jobs[1:]})
    asked = planner.request("exported")
    assert (asked["goal"], asked["resource_budget"], asked["cost_limit"]) == (goal, 4, 6)

    planner.replay("exported", "wider", resource_budget=20)
    planner.step("quote", "wider", "offer", jobs=[job("N", "M1", 1)])
    asked = planner.request("offer")
    assert (asked["goal"], asked["resource_budget"], asked["cost_limit"]) == (goal, 20, 6)


def test_a_quoted_job_waits_for_its_mould_and_has_its_changeover(planner):
    first = job("A", "M1", 4, deadline=4, needs={"mould": 1})
    changeovers = [{"from": "red", "to": "white", "time": 2}]
    planner.submit("monday", shop(first, changeovers=changeovers, machines={"M2": {"set_up_for": "red"}}))
    new = job("N", "M2", 1, family="white", needs={"mould": 1})
    assert rows(planner.step("quote", "monday", "offer", jobs=[new]))["N"].deadline == approx(7)
    with pytest.raises(InvalidInput, match=r"jobs\[0\]\.needs"):
        planner.send("quote", "monday", "second", jobs=[new | {"needs": {"mould": 2}}])


def test_a_new_goal_in_an_export_starts_a_search(planner):
    jobs = [job("long", "M1", 10, deadline=0), job("short", "M1", 1, deadline=1)]
    assert ends(planner.submit("monday", shop(*jobs)))["long"] == 10
    assert ends(planner.step("replan", "monday", "later", request={"jobs": jobs, "goal": "late_orders"}))["short"] == 1


def test_another_mould_and_another_goal_can_be_tried_and_hold_for_a_new_export(planner):
    jobs = [job(name, name, 4, needs={"Mould": 1}, family="red") for name in "AB"]
    changeovers = [{"from": "red", "to": "red", "time": 1}]
    planner.submit("monday", shop(*jobs, changeovers=changeovers, problem="P2", cost_limit=9))
    assert ends(planner.decide("monday", "agreed", pools={"mould": 2}, goal="total_lateness")) == {"A": 4, "B": 4}
    assert ends(planner.step("replan", "agreed", "tuesday", request={"jobs": jobs})) == {"A": 4, "B": 4}
    asked = planner.request("tuesday")
    assert (asked["goal"], asked["changeovers"]) == ("total_lateness", changeovers)
    with pytest.raises(InvalidInput, match="is no pool of this plan; did you mean 'Mould'"):
        planner.send("what-if", "monday", "typo", pools={"Mold": 2})


def test_a_pool_may_shrink_below_what_a_finished_job_needed(planner):
    jobs = [
        job("A", "M1", 1, needs={"welders": 3}, wait=9, order="O"),
        job("B", "M1", 1, needs={"welders": 1}, order="O"),
    ]
    planner.submit("monday", shop(*jobs, pools={"welders": {"count": 3, "people": True}}))
    planner.step("replan", "monday", "later", at=2)
    assert ends(planner.decide("later", "fewer", pools={"welders": 1})) == {"B": 9}
    assert planner.request("fewer")["pools"] == {"welders": {"count": 1, "people": True}}


@pytest.mark.parametrize("goal", ["worst_lateness", "total_lateness", "late_orders"])
def test_a_quote_seeks_the_earliest_ends_under_any_goal(planner, goal):
    planner.submit("monday", shop(job("A", "M1", 4, deadline=99), goal=goal))
    new = [job("long", "M1", 50), *(job(f"short {number}", "M1", 1) for number in range(5))]
    offer = planner.step("quote", "monday", "offer", jobs=new)
    assert sorted(ends(offer).values()) == [1, 2, 3, 4, 5, 55, 59]
    assert planner.request("offer")["goal"] == goal


def test_a_quotes_search_does_not_warn_of_a_high_total_since_its_costs_are_no_lateness(planner):
    planner.submit("monday", shop(job("A", "M3", 4, deadline=99)))
    new = [job("L1", "M1", 50, order="L"), job("L2", "M2", 50, order="L"), *(job(f"S{n}", "M1", 1) for n in range(5))]
    offer = planner.step("quote", "monday", "offer", jobs=new)
    assert (offer.result.warnings, planner.record("offer.search").result.warnings) == ([], [])
