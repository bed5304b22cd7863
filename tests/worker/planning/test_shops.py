"""Each rule of a shop, by an example. `solved` also has the checker confirm every answer."""

import pytest
from pytest import approx

from api_schemas import InvalidInput, OwnPlan, parse_request
from tests.support.requests import solved
from tests.support.shops import daily, endless_shop, example_plant, job, shop
from worker import library

pytestmark = pytest.mark.usefixtures("compiled_search")


def rows(request):
    return {row.id: row for row in solved(request).result.schedule}


def spans(request):
    return {name: (row.start, row.completion) for name, row in rows(request).items()}


def test_an_orders_jobs_run_as_listed_and_its_deadline_counts_from_the_end_of_a_wait():
    request = shop(job("A", "SAW", 2, order="1", wait=3), job("B", "OVEN", 4, order="1", wait=1, deadline=8))
    result = solved(request).result
    assert [(row.start, row.completion, row.tardiness) for row in result.schedule] == [(0, 2, 0), (5, 9, 2)]
    assert result.schedule[1].waited_for.model_dump() == {"cause": "route", "job_id": "A"}
    assert (result.max_cost, result.total_cost, result.makespan, result.due_date) == (2, 2, 9, 9)


def test_after_replaces_the_job_before():
    jobs = job("A", "M", 5, order="1"), job("B", "N", 2, order="1", after=[]), job("C", "N", 1, after=["A", "B"])
    assert spans(shop(*jobs)) == {"A": (0, 5), "B": (0, 2), "C": (5, 6)}


def test_a_running_job_waits_for_nothing_but_its_follower_also_waits_for_its_predecessor():
    first, running = job("A", "M", 5, order="1"), job("B", "N", 1, order="1", running=True, earliest_start=9)
    assert spans(shop(first, running, job("C", "N", 1, order="1"))) == {"A": (0, 5), "B": (0, 1), "C": (5, 6)}


def test_pinned_jobs_go_first_as_listed_however_urgent_the_others():
    jobs = job("A", "M", 1, deadline=0), job("B", "M", 3, pinned=True), job("C", "M", 2, pinned=True, deadline=0)
    assert list(rows(shop(*jobs))) == ["B", "C", "A"]


def test_a_family_saves_its_set_up_also_at_the_start_and_past_a_job_with_no_time():
    red = {"family": "red", "fixed_time": 5, "order": "1"}
    jobs = job("A", "M", 1, **red), job("Z", "M", 0, family="blue", order="1"), job("B", "M", 1, **red)
    planned = rows(shop(*jobs, machines={"M": {"count": 2, "set_up_for": ["blue", "red"]}}))
    assert [(row.station, row.setup_time) for row in planned.values()] == [(2, 0), (None, 0), (2, 0)]


def test_an_alternatives_factor_multiplies_the_time_but_not_the_set_up():
    flexible = job("B", "M", 2, fixed_time=1, alternatives=[{"machine": "N", "time_factor": 1.5}])
    row = rows(shop(job("A", "M", 9), flexible))["B"]
    assert (row.machine, row.processing_time) == ("N", 4)


def test_a_job_pauses_with_its_machine_and_holds_nobody_meanwhile():
    nights = {"NIGHT": {"shifts": [{"from": "14:00", "to": "22:00"}]}}
    planned = rows(shop(job("A", "DAY", 10), job("B", "NIGHT", 8), crew=1, machines=nights, **daily(6, 14)))
    assert [(row.start, row.completion, row.processing_time) for row in planned.values()] == [(2, 28, 10), (10, 18, 8)]
    assert planned["A"].completion_at.isoformat() == "2027-03-02T08:00:00+00:00"


def test_a_machines_overtime_beats_the_plants_holiday_and_its_own_closed_hours_beat_that():
    own = {"open": ["2027-03-01"], "closed": [{"from": "2027-03-01T05:00", "to": "2027-03-01T20:00"}]}
    request = shop(job("A", "M", 3), job("B", "N", 3), machines={"M": own}, **daily(6, 14, closed=["2027-03-01"]))
    assert spans(request) == {"A": (0, 18), "B": (26, 29)}


def test_a_date_means_its_start_for_an_earliest_start_and_its_end_for_a_deadline():
    dated = job("A", "M", 1, earliest_start="2027-03-03", deadline="2027-03-02")
    row = rows(shop(dated, start_at="2027-03-01T00:00+01:00", time_unit="hours"))["A"]
    assert (row.start, row.deadline, row.tardiness, row.waited_for.cause) == (48, 48, 1, "earliest_start")


def test_a_job_with_no_time_needs_no_open_hour_and_no_crew():
    request = shop(job("A", "M", 0, nominal_resource=9, wait=1), crew=1, **daily(6, 14))
    assert spans(request) == {"A": (0, 0)}


def test_work_that_just_fills_a_shift_ends_with_it():
    jobs = [job(f"J{number}", "M", 8 / 7, order="1") for number in range(7)]
    assert solved(shop(*jobs, **daily(6, 14))).result.makespan == approx(10)


def test_calendars_are_laid_out_as_far_as_the_plan_needs():
    closed = {"M": {"closed": [{"from": "2027-03-01", "to": "2030-02-28"}]}}
    result = solved(shop(job("A", "M", 1), machines=closed, **daily(6, 14))).result
    assert result.due_at.isoformat() == "2030-03-01T07:00:00+00:00"


@pytest.mark.parametrize(
    ("fields", "for_all", "resource", "time"),
    [
        ({"nominal_resource": 2}, {}, 2, 6),
        ({"nominal_resource": 2}, {"resource_budget": 50}, 2, 6),
        ({"nominal_resource": 2}, {"max_resource": 3}, 3, 4),
        ({"nominal_resource": 2, "max_resource": 1}, {}, 1, 12),
        ({"min_resource": 3}, {}, 3, 2),
        ({"nominal_resource": 1.5}, {}, 2, 6),
        ({"nominal_resource": 2, "max_resource": 6}, {"crew": 4}, 4, 3),
        ({"nominal_resource": 2, "max_resource": 6, "deadline": 4}, {}, 3, 4),
    ],
)
def test_a_shop_neither_cuts_a_crew_nor_invents_one(fields, for_all, resource, time):
    row = rows(shop(job("A", "M", 6, **fields), **for_all))["A"]
    assert (row.resource, row.processing_time) == (resource, time)


def test_among_equal_plans_the_lists_order_and_machines_stand():
    anywhere = {"alternatives": [{"machine": "N", "time_factor": 1}], "deadline": 100}
    jobs = job("C", "M", 3, **anywhere), job("A", "M", 1, deadline=50), job("B", "M", 2, deadline=9), job("X", "N", 9)
    assert [(row.id, row.machine) for row in rows(shop(*jobs)).values()] == [
        ("C", "M"),
        ("X", "N"),
        ("A", "M"),
        ("B", "M"),
    ]


def test_jobs_that_name_no_machine_share_one():
    record = solved({"shop": True, "jobs": [2, 3]}).model_dump(mode="json")
    assert [(row["machine"], row["station"], row["order"]) for row in record["result"]["schedule"]] == [
        (None, 1, None)
    ] * 2
    assert (record["result"]["max_cost"], record["result"]["total_cost"]) == (5, 7)


@pytest.mark.parametrize(
    ("request_", "bound", "bottleneck"),
    [
        (shop(job("A", "M", 4, deadline=1)), 3, {"kind": "route", "job_id": "A", "to": 4}),
        (shop(job("A", "M", 4), job("B", "M", 4), job("C", "N", 5)), 8, {"kind": "machines", "machines": ["M"]}),
        (shop(job("A", "M", 4), job("B", "N", 4), crew=1), 8, {"kind": "crew", "work": 8}),
        (
            shop(*[job(name, "M", 3, alternatives=[{"machine": "N"}]) for name in "ABCD"]),
            6,
            {"kind": "machines", "machines": ["M", "N"], "work": 12},
        ),
    ],
)
def test_the_bound_names_its_bottleneck(request_, bound, bottleneck):
    certificate = solved(request_).result.certificate
    assert (certificate.lower_bound, certificate.optimal, certificate.gap) == (bound, True, 0)
    assert certificate.bottleneck.model_dump(include=set(bottleneck)) == bottleneck


# The bound is 4.5, as if a job could be split between the two stations. The optimum is 6.
THREE_ON_TWO = shop(*[job(name, "M", 3) for name in "ABC"], machines={"M": {"count": 2}})


def test_a_plan_above_its_bound_is_valid_and_not_optimal():
    record = solved(THREE_ON_TWO)
    verification = library.verify(parse_request(THREE_ON_TWO), record)
    assert (record.result.max_cost, record.result.certificate.lower_bound) == (6, 4.5)
    assert (verification.keeps_rules, verification.optimal, verification.gap) == (True, False, 0.25)


@pytest.mark.parametrize(("limit", "code"), [(4, "infeasible"), (5, "no_plan_found")])
def test_p2_without_a_plan_says_whether_that_is_proven_and_which_limit_would_do(limit, code):
    [error] = solved(THREE_ON_TWO | {"cost_limit": limit}).errors
    assert (error.code, error.feasible_limit) == (code, 6)


def test_the_limit_that_is_proposed_gives_a_plan_also_where_the_search_is_short():
    [error] = solved(endless_shop(time_limit=0.1, cost_limit=1)).errors
    assert solved(endless_shop(time_limit=0.1, cost_limit=error.feasible_limit)).status == "solved"


def test_a_budget_below_the_minima_is_infeasible():
    [error] = solved(shop(job("A", "M", 1, nominal_resource=2), job("B", "M", 1), resource_budget=2)).errors
    assert (error.code, error.feasible_limit) == ("infeasible", 3)


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        (shop(job("A", "M", 1, running=True), job("B", "N", 1, running=True), crew=1), "too_many_running", "'A', 'B'"),
        (shop(job("A", "M", 1), machines={"M": {"shifts": []}}, **daily(6, 14)), "no_working_time", "named by 'A'"),
        (
            shop(job("A", "M", 30), machines={"M": {"shifts": [], "open": ["2027-03-02"]}}, **daily(6, 14)),
            "past_horizon",
            "open for long enough",
        ),
        (shop(job("A", "M", 1, deadline=1e9), **daily(6, 14)), "past_horizon", "100 years"),
        (shop(job("A", "M", 1e300, lateness_weight=1e300)), "numeric_range", "other units"),
    ],
)
def test_what_only_the_hours_show_is_rejected_too(request_, code, words):
    record = solved(request_)
    assert (record.status, record.errors[0].code) == ("rejected", code)
    assert words in record.errors[0].message


def test_running_jobs_may_share_people_if_their_machines_open_one_after_the_other():
    late = {"N": {"shifts": [{"from": "14:00", "to": "22:00"}]}}
    jobs = job("A", "M", 3, running=True), job("B", "N", 3, running=True)
    assert spans(shop(*jobs, crew=1, machines=late, **daily(6, 14))) == {"A": (2, 5), "B": (10, 13)}


def test_an_unused_machine_and_a_fractional_crew_get_warnings():
    request = shop(job("A", "OVEN", 1, nominal_resource=0.25), job("B", "SAW", 1), machines={"Oven": {"count": 2}})
    unused, fractional = solved(request).result.warnings
    assert (unused.code, fractional.code, fractional.job_id) == ("unused_machine", "fractional_crew", "A")
    assert "nearest name that a job uses is 'OVEN'" in unused.message


def test_details_come_back_with_the_plan_of_any_request():
    jobs = [{"id": "A", "workload": 1, "details": {"Part": "Flange"}}, {"id": "B", "workload": 9}]
    for limit in ({"resource_budget": 2}, {"shop": True}):
        details = {name: row.details for name, row in rows({"jobs": jobs} | limit).items()}
        assert details == {"A": {"Part": "Flange"}, "B": None}


def evaluated(request, *assignments):
    schedule = [dict(zip(("id", "resource", "machine"), each, strict=False)) for each in assignments]
    return library.evaluate(parse_request(request), OwnPlan(schedule=schedule))


TWO_ORDERS = shop(
    job("A1", "M", 2, order="A"),
    job("A2", "N", 2, order="A", deadline=4),
    job("B1", "N", 3, order="B"),
    job("B2", "M", 3, order="B", alternatives=[{"machine": "N"}]),
)


def test_an_own_plan_may_be_listed_machine_by_machine_and_is_compared_with_no_secret_search():
    evaluation = evaluated(TWO_ORDERS, ("B1", 1), ("A2", 2), ("A1", 1), ("B2", 1))
    assert {row.id: row.completion for row in evaluation.schedule} == {"B1": 3, "A1": 2, "A2": 4, "B2": 6}
    assert [(error.code, error.job_id) for error in evaluation.violations] == [("above_max_resource", "A2")]
    assert (evaluation.optimum, evaluation.best_found, evaluation.cost_saving) == (None, None, None)


@pytest.mark.parametrize(
    ("assignments", "words"),
    [
        ([("B2", 1), ("A1", 1), ("A2", 1), ("B1", 1)], "each wait for the next"),
        ([("A1", 1, "N"), ("A2", 1), ("B1", 1), ("B2", 1)], "must be one of 'M'"),
        ([("A1", 1.5), ("A2", 1), ("B1", 1), ("B2", 1)], "must be whole"),
    ],
)
def test_an_own_plan_that_cannot_be_run_is_refused(assignments, words):
    with pytest.raises(InvalidInput, match=words):
        evaluated(TWO_ORDERS, *assignments)


def test_a_plan_that_is_not_proven_is_not_given_as_the_optimum():
    own_plan = OwnPlan(schedule=[{"id": name, "resource": 1, "station": 1} for name in "ABC"])
    evaluation = library.evaluate(parse_request(THREE_ON_TWO), own_plan, solved(THREE_ON_TWO))
    assert (evaluation.optimum, evaluation.best_found.max_cost, evaluation.cost_saving) == (None, 6, 3)


def test_the_curve_says_that_it_is_for_one_machine():
    with pytest.raises(InvalidInput, match="the curve is for one machine"):
        library.curve(parse_request(example_plant()))
