"""From a plan to the next: replanning, what-ifs and quotes."""

import os
import random
from contextlib import suppress

import pytest
from pytest import approx

from api_schemas import InvalidInput, Quote, Replanning, WhatIf, parse_request
from api_schemas.order_rows import orders_of
from tests.support.requests import paper
from tests.support.shops import daily, example_plant, job, random_shop, shop
from worker import library
from worker.planning.follow_ups import new_lists, quoting, replanning, what_ifs
from worker.planning.follow_ups.carrying import CarriedPlan

pytestmark = pytest.mark.usefixtures("compiled_search")

SEEDS = range(int(os.environ.get("TEST_SEEDS", 40)))


def plan(request):
    """Every plan here is checked against the rules too."""
    parsed = parse_request(request)
    record = library.solve(parsed)
    assert record.status == "solved", record.errors
    assert library.verify(parsed, record).faults == []
    return record.result


def by_id(rows):
    return {row["id"] if isinstance(row, dict) else row.id: row for row in rows}


def replanned(request, **news):
    later = replanning.replanned(CarriedPlan(request, plan(request)), Replanning(**news))
    return later, plan(later)


def tried(request, **change):
    return plan(what_ifs.changed(CarriedPlan(request, plan(request)), WhatIf.model_validate(change)))


def quoted(request, result, *jobs):
    searched = quoting.search_request(CarriedPlan(request, result), Quote(jobs=list(jobs)), "quote")
    what_if = quoting.what_if_request(CarriedPlan(request, result), searched, plan(searched))
    return what_if, plan(what_if)


def random_plans():
    for seed in SEEDS:
        request = random_shop(seed, most_jobs=12) | {"time_limit": 0.02}
        with suppress(InvalidInput):
            result = library.solve(parse_request(request)).result
            if result:
                yield random.Random(seed), request, result


def test_with_no_news_the_rest_of_any_plan_keeps_its_times():
    checked = 0
    for rng, request, result in random_plans():
        at = rng.choice([rng.uniform(0, result.makespan), rng.choice(result.schedule).start])
        if at >= result.makespan:
            continue
        later = replanning.replanned(CarriedPlan(request, result), Replanning(at=at, freeze=rng.choice([0, 0, 5])))
        rows = by_id(plan(later).schedule)
        for row in result.schedule:
            if row.completion > at + 1e-6:
                assert rows[row.id].completion + at == approx(row.completion, abs=1e-5)
                assert row.deadline is None or rows[row.id].cost == approx(row.cost, abs=1e-5)
            elif row.id in rows:
                assert rows[row.id].wait + at == approx(row.completion + row.wait)
        checked += 1
    assert checked > len(SEEDS) / 2


def test_any_news_gives_a_valid_plan_that_loses_no_work():
    for rng, request, result in random_plans():
        late, done = rng.sample(result.schedule, 2)
        request.pop("cost_limit", None)
        news = Replanning(at=rng.uniform(0, result.makespan), remaining={late.id: 3}, done=[done.id], freeze=2)
        later = replanning.replanned(CarriedPlan(request, result), news)
        later.pop("resource_budget", None)
        rows = by_id(plan(later).schedule)
        assert rows[late.id].processing_time - rows[late.id].setup_time == approx(3)
        assert done.id not in rows or rows[done.id].processing_time == 0


def test_no_quote_makes_an_order_end_after_both_its_deadline_and_its_present_end():
    for rng, request, result in random_plans():
        request.pop("resource_budget", None)
        steps = [job(f"N{step}", rng.choice(result.schedule).machine, 2, order="New") for step in range(2)]
        _, new_result = quoted(request, result, *steps)
        after = {order.name: order for order in orders_of(new_result)}
        for order in orders_of(result):
            rows = [row for row in result.schedule if (row.order or row.id) == order.name]
            assert after[order.name].ships <= max([order.ships, *(row.deadline or 0 for row in rows)]) + 1e-6
            assert result.cost_basis == "makespan" or after[order.name].cost <= order.cost + 1e-6
        assert (after["New"].deadline, after["New"].lateness) == (approx(after["New"].ships), 0)


def test_a_job_under_way_runs_on_with_what_is_left_of_its_set_up_and_time():
    request = shop(
        job("A", "SAW", 1, family="x", fixed_time=1, order="1", wait=10),
        job("B", "MILL", 4, order="1", deadline=40),
        job("C", "M1", 8, fixed_time=4, alternatives=[{"machine": "M2", "time_factor": 0.5}], deadline=1),
        job("D", "OVEN", 1, wait=30, deadline=20),
        **daily(6, 14),
    )
    later, _ = replanned(request, at="2027-03-01T09:00")
    jobs = by_id(later["jobs"])
    assert later["start_at"] == "2027-03-01T09:00:00+00:00"
    assert "A" not in jobs
    assert (jobs["B"]["earliest_start"], jobs["B"]["deadline"]) == (9, 35)
    assert [jobs["C"][name] for name in ("running", "machine", "fixed_time", "nominal_time")] == [True, "M2", 1, 4]
    assert (jobs["D"]["nominal_time"], jobs["D"]["wait"]) == (0, 28)
    assert later["machines"] == {"SAW": {"set_up_for": ["x"]}}


def test_what_was_to_follow_a_job_that_overruns_has_not_started():
    request = shop(job("A", "SAW", 2, order="1"), job("B", "MILL", 1, order="1"), job("C", "SAW", 5, deadline=99))
    request["jobs"][1]["deadline"] = 3
    _, result = replanned(request, at=4, remaining={"A": 1.5})
    assert {row.id: (row.start, row.processing_time) for row in result.schedule} == {
        "A": (0, 1.5),
        "B": (1.5, 1),
        "C": (1.5, 5),
    }


def test_a_job_that_is_done_early_takes_its_predecessors_along():
    request = shop(*(job(name, name, 4, order="1") for name in "ABC"))
    later, _ = replanned(request, at=1, done=["B"])
    assert [each["id"] for each in later["jobs"]] == ["C"]


def test_freezing_pins_what_was_to_start_soon():
    request = shop(*(job(name, "SAW", 2, deadline=deadline) for name, deadline in zip("CBA", (6, 4, 2), strict=True)))
    later, _ = replanned(request, at=1, freeze=2)
    assert [(each["id"], each.get("running"), each.get("pinned")) for each in later["jobs"]] == [
        ("A", True, None),
        ("B", None, True),
        ("C", None, None),
    ]


def test_an_exact_plan_goes_on_as_a_shop_in_clock_time():
    jobs = [{"id": "A", "workload": 24, "deadline": 6}, {"id": "B", "workload": 6, "deadline": 12}]
    request = {"jobs": jobs, "whole_units": True, **daily(6, 14)}
    before = by_id(plan(request).schedule)
    _, result = replanned(request, at="2027-03-01T08:00")
    assert result.kind == "shop"
    for row in result.schedule:
        earlier = before[row.id]
        assert (row.resource, row.completion_at, row.deadline_at) == (
            earlier.resource,
            earlier.completion_at,
            earlier.deadline_at,
        )


@pytest.mark.parametrize(
    ("request_", "news", "message"),
    [
        (paper(), {"at": 1}, "has cost rates"),
        ({"jobs": [1, 2], "resource_budget": 3}, {"at": 1}, "a resource that is not whole"),
        (example_plant(), {"at": "2020-01-01"}, "before the plan's start"),
        (example_plant(), {"at": "2030-01-01"}, "all was to be done by then"),
        (example_plant(), {"at": 1, "done": ["Z"]}, "done: is no job of this plan"),
        (shop(job("A", "SAW", 2)), {"at": "2027-03-01"}, "has no start_at"),
    ],
)
def test_what_cannot_be_replanned_is_refused_with_the_reason(request_, news, message):
    with pytest.raises(InvalidInput, match=message):
        replanned(request_, **news)


def test_a_quote_uses_the_slack_of_other_orders_and_no_more():
    request = shop(job("A", "SAW", 4, deadline=4), job("B", "SAW", 4, deadline=20), job("C", "MILL", 9))
    what_if, result = quoted(request, plan(request), job("N1", "saw", 2, order="N"), job("N2", "MILL", 1, order="N"))
    assert {row.id: row.completion for row in result.schedule} == {"A": 4, "N1": 6, "B": 10, "C": 9, "N2": 10}
    assert [each.get("deadline") for each in what_if["jobs"]] == [4, 20, None, 10, 10]


def test_a_quote_refuses_a_name_that_is_taken_and_notes_a_machine_that_is_new():
    request = shop(job("A", "SAW", 4))
    with pytest.raises(InvalidInput, match="is in the plan already"):
        quoted(request, plan(request), job("A", "SAW", 1))
    what_if, _ = quoted(request, plan(request), job("N", "SAWW", 1))
    assert "No other job uses the machine 'SAWW'" in what_if["job_list"]["notes"][0]


@pytest.mark.parametrize("after", [5, "A"])
def test_a_quoted_job_whose_predecessors_are_no_list_is_refused(after):
    request = shop(job("A", "SAW", 4))
    with pytest.raises(InvalidInput, match=r"\.after"):
        quoted(request, plan(request), job("N", "SAW", 1, after=after))


@pytest.mark.parametrize(
    ("change", "ends"),
    [
        ({"stations": {"saw": 2}}, {"A": 10, "B": 10}),
        ({"overtime": [{"period": {"from": "2027-03-01T14:00", "to": "2027-03-01T22:00"}}]}, {"A": 10, "B": 18}),
        ({"down": [{"machine": "SAW", "period": "2027-03-01"}]}, {"A": 34, "B": 58}),
        ({"people": [{"max_resource": 2}]}, {"A": 6, "B": 10}),
        ({"rush": ["B"]}, {"A": 34, "B": 10}),
        ({"due": {"A": "2027-03-09"}}, {"A": 34, "B": 10}),
    ],
    ids=lambda value: next(iter(value)),
)
def test_each_what_if_changes_what_it_names(change, ends):
    request = shop(job("A", "SAW", 8, deadline=5), job("B", "SAW", 8, deadline=10), **daily(6, 14))
    assert {row.id: row.completion for row in tried(request, **change).schedule} == ends


def test_a_what_if_allows_no_more_people_than_it_names():
    request = shop(job("A", "SAW", 3, nominal_resource=4, max_resource=2))
    [row] = tried(request, people=[{"max_resource": 3}]).schedule
    assert (row.resource, row.completion) == (3, approx(4))


def test_a_plant_that_is_down_works_no_machines_overtime():
    request = shop(job("A", "SAW", 2), machines={"SAW": {"open": ["2027-03-01"]}}, **daily(6, 14))
    [row] = tried(request, down=[{"period": "2027-03-01"}]).schedule
    assert row.start_at.isoformat() == "2027-03-02T06:00:00+00:00"


def test_a_first_deadline_does_not_turn_a_limit_on_the_makespan_into_allowed_lateness():
    request = shop(job("A", "SAW", 8, max_resource=4), cost_limit=4)
    assert tried(request, due={"A": 4}).late_orders == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stations": {"SAWW": 3}}, "did you mean 'SAW'"),
        ({"overtime": [{"period": "2027-03-02"}]}, "overtime: falls wholly in time that is closed"),
        ({"overtime": [{"machine": "SAW", "period": "2027-03-03"}]}, "overtime: falls wholly in time that is closed"),
        ({"machines": {"SAW": 2}, "stations": {"SAW": 2}}, "machines.SAW: "),
        ({"machines": {"SAW": {"closed": 2}}, "down": [{"period": "2027-03-01"}]}, "machines.SAW.closed: "),
    ],
)
def test_a_what_if_that_cannot_be_tried_is_refused_with_the_reason(change, message):
    request = shop(
        job("A", "SAW", 2), machines={"SAW": {"closed": ["2027-03-03"]}}, **daily(6, 14, closed=["2027-03-02"])
    )
    with pytest.raises(InvalidInput, match=message):
        tried(request, **change)


def test_a_machine_can_work_overtime_on_the_plants_holiday():
    request = shop(job("A", "SAW", 2), **daily(6, 14, closed=["2027-03-01"]))
    assert tried(request, overtime=[{"machine": "SAW", "period": "2027-03-01"}]).makespan == 2


def test_an_unchanged_plant_keeps_its_plan_however_it_is_listed_and_a_new_date_starts_a_search():
    request = shop(*(job(name, "SAW", 2, deadline=20) for name in "ABC"))
    result = plan(request)

    def next_plan(jobs):
        listed = request | {"jobs": jobs}
        return plan(listed | {"start_from": new_lists.start_for(parse_request(listed), parse_request(request), result)})

    unchanged = next_plan(request["jobs"][::-1])
    assert (unchanged.schedule, unchanged.stopped_by) == (result.schedule, "kept")
    urgent = next_plan([*request["jobs"][:2], job("C", "SAW", 2, deadline=2)])
    assert urgent.schedule[0].id == "C"


def test_a_plan_that_a_down_time_does_not_touch_is_kept():
    request = example_plant()
    before = plan(request)
    changed = what_ifs.changed(CarriedPlan(request, before), WhatIf(down=[{"machine": "SAW", "period": "2027-06-01"}]))
    assert (plan(changed).stopped_by, plan(changed).schedule) == ("kept", before.schedule)
