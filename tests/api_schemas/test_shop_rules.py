import pytest

from api_schemas import InvalidInput, Limits, parse_request
from tests.support.shops import daily, job, shop
from worker.planning.content import encode_content, same_content

RATES = {"earliness_cost": 1, "tardiness_cost": 4, "due_date_cost": 2}
PLAIN = {"id": "A", "nominal_time": 2}


def refusal(request, limits=None):
    with pytest.raises(InvalidInput) as refused:
        parse_request(request, limits or Limits())
    return refused.value.errors


@pytest.mark.parametrize(
    "field",
    [
        {"machine": "SAW"},
        {"alternatives": [{"machine": "SAW"}]},
        {"order": 7},
        {"after": []},
        {"earliest_start": 1},
        {"wait": 1},
        {"running": True},
        {"pinned": True},
        {"family": "red"},
        {"lateness_weight": 2},
    ],
)
def test_any_of_a_shops_job_fields_makes_a_shop(field):
    request = parse_request({"jobs": [PLAIN | field]})
    assert (request.kind, request.problem, request.cost_limit) == ("shop", "P1", None)


def test_spelled_out_defaults_details_and_a_time_limit_make_no_shop():
    defaults = {"machine": None, "alternatives": [], "wait": 0, "running": False, "pinned": False, "lateness_weight": 1}
    fields = {"resource_budget": 1, "shop": False, "machines": {}, "crew": None, "time_limit": 3}
    assert parse_request(fields | {"jobs": [PLAIN | defaults | {"details": {"Part": "Flange"}}]}).kind == "makespan"


def test_a_shop_is_the_same_however_it_is_spelled_and_whatever_its_details():
    short = shop(job("A", 7, 2, alternatives=[{"machine": "B"}]), machines={"B": {"count": 2, "set_up_for": "red"}})
    long = shop(
        job("A", "7", 2.0, alternatives=[{"machine": "B", "time_factor": 1}], wait=0, details={"Part": "Flange"}),
        machines={"B": {"count": 2.0, "set_up_for": ["red", "red"], "unattended": False, "closed": [], "shifts": None}},
        shop=True,
        whole_units=True,
    )
    first, second, other = (encode_content(parse_request(each)) for each in (short, long, short | {"crew": 1}))
    assert same_content(first, second)
    assert not same_content(first, other)


@pytest.mark.parametrize(
    ("request_", "code", "field", "words"),
    [
        (shop(job("A", "M", 1, after=["B"]), job("B", "M", 1, after=["A"])), "circle", "jobs[0].after", "'A', 'B'"),
        (shop(job("A", "M", 1, after=["A"])), "circle", "jobs[0].after", "'A' waits for itself"),
        (shop(job("A", "M", 1, order="1", after=["B"]), job("B", "N", 1, order="1")), "circle", "jobs[0].after", "'B'"),
        (shop(job("A", "M", 1), job("B", "M", 1, after=["A"], pinned=True)), "circle", "jobs[1].pinned", "'A', 'B'"),
        (shop(job("A-10", "M", 1), job("B", "M", 1, after=["A-1"])), "unknown_job", "jobs[1].after", "mean 'A-10'"),
        (
            shop(job("A", "M", 1, running=True), job("B", "M", 1, running=True)),
            "too_many_running",
            "jobs[1].running",
            "'A', 'B' are all running on machine 'M'",
        ),
        (shop(job("A", "M", 1, nominal_resource=3), crew=2), "over_crew", "jobs[0]", "needs at least 3 people"),
        (shop(job("A", "M", 1), **RATES), "conflicting_fields", "earliness_cost", "this job's `machine`"),
        (shop(PLAIN, crew=2, position_exponent=-0.1), "conflicting_fields", "position_exponent", "its `crew`"),
        (shop(job("A", "M", 1, earliest_start="2027-03-01")), "missing", "start_at", "an earliest start is a date"),
        (shop(job("A", "M", 1), machines={"M": {"closed": ["2027-03-01"]}}), "missing", "calendar", "hours of 'M'"),
        (shop(job("A", "M", 1), machines={"M": {"cuont": 2}}), "unknown_field", "machines.M.cuont", "mean count"),
        (shop(job("A", "M", 1), machines={"M": {"count": 0}}), "out_of_range", "machines.M.count", "1 or more"),
        (shop(job("A", "M", 1), machines={"M": {"set_up_for": ["a", "b"]}}), "too_long", "machines.M.set_up_for", "1"),
        (shop(job("A", "M", 1), crew=2.5), "wrong_type", "crew", "whole number"),
        (shop(job("A", "M", 1, max_resource=0.5)), "empty_range", "jobs[0].max_resource", "whole number"),
        (shop(job("A", "M", 1, max_resource=1e7)), "out_of_range", "jobs[0]", "at most 1,000,000"),
        (shop(job("A", "M", -1)), "out_of_range", "jobs[0].nominal_time", "in a shop it may be 0"),
        ({"jobs": [0], "resource_budget": 1}, "out_of_range", "jobs[0].workload", "greater than 0"),
        (shop(job("A", "M", 1), time_limit=601), "out_of_range", "time_limit", "limit of 600 seconds"),
        (
            shop(job("A", "M", 1, alternatives=[{"machine": "M", "time_factor": 2}])),
            "conflicting_fields",
            "jobs[0].alternatives",
            "two different times",
        ),
        (
            shop(job("A", "M", 1, alternatives=[{"machine": "N", "factor": 2}])),
            "unknown_field",
            "jobs[0].alternatives[0].factor",
            "mean time_factor",
        ),
        (
            shop(
                job("A", "M", 1), machines={"M": {"open": [{"from": "2027-03-02", "to": "2027-03-01"}]}}, **daily(6, 14)
            ),
            "empty_range",
            "machines.M.open[0].to",
            "after from",
        ),
        (shop(job("A", "M", 1, details=dict.fromkeys(map(str, range(31)), ""))), "too_long", "jobs[0].details", "30"),
        (shop(*[job(number, number, 1) for number in range(1_001)]), "too_many_machines", "jobs", "1,000 machines"),
        (shop(PLAIN, machines={f"M{n}": {} for n in range(1_001)}), "too_many_machines", "machines", "1,000 machines"),
        (shop(*[1] * 50_001, crew=3), "too_many_jobs", "jobs", "50,000 jobs for a shop"),
    ],
)
def test_bad_input_names_the_jobs_and_the_remedy(request_, code, field, words):
    error = refusal(request_)[0]
    assert (error.code, error.field) == (code, field)
    assert words in error.message


def test_a_job_may_wait_for_a_pinned_one_or_leave_its_machine_to_be_waited_for():
    elsewhere = job("A", "M", 1, alternatives=[{"machine": "N"}])
    assert parse_request(
        shop(elsewhere, job("B", "M", 1, after=["A"], pinned=True), job("C", "M", 1, after=["B"]))
    ).shop


def test_a_long_circle_is_named_by_its_first_jobs():
    [error] = refusal(shop(*[job(f"J{number}", "M", 1, after=[f"J{(number + 1) % 5_000}"]) for number in range(5_000)]))
    assert error.message.startswith("'J0', 'J1', 'J2', 'J3', 'J4', 'J5', 'J6', 'J7' and 4,992 more each wait")


def test_a_lower_limit_on_time_refuses_only_those_who_ask_for_more():
    assert parse_request(shop(job("A", "M", 1), time_limit=None), Limits(time_limit=5)).shop
    assert refusal(shop(job("A", "M", 1), time_limit=6), Limits(time_limit=5))[0].field == "time_limit"
