import json

import pytest
from pydantic import ValidationError

from api_schemas import InvalidInput, Limits, Request, parse_request
from api_schemas.limits import MAX_ERRORS
from tests.support.requests import paper, week
from worker.planning.content import content_of


def errors_of(request, *limits):
    with pytest.raises(InvalidInput) as refusal:
        parse_request(request if isinstance(request, bytes) else json.dumps(request), *limits)
    for error in refusal.value.errors:
        assert "\\u0000" not in error.model_dump_json()
    return refusal.value.errors


def job(**fields):
    return paper(jobs=[{"id": "A", "workload": 1} | fields])


def calendar(**parts):
    return week(calendar={"time_zone": "Europe/Berlin"} | parts)


@pytest.mark.parametrize(
    ("request_", "code", "field"),
    [
        (paper(due_date_cost=None), "missing", "due_date_cost"),
        (paper(cost_limit=0), "out_of_range", "cost_limit"),
        ({"jobs": [1]}, "missing", "resource_budget"),
        ({"jobs": [1], "resource_budget": 1, "window_cost": 1}, "conflicting_fields", "window_cost"),
        (paper(deadline=5), "conflicting_fields", "deadline"),
        (job(deadline=5), "conflicting_fields", "deadline"),
        ({"jobs": [1], "deadline": 5, "problem": "P1"}, "missing", "resource_budget"),
        ({"jobs": [1], "deadline": 5, "cost_limit": -1}, "out_of_range", "cost_limit"),
        ({"jobs": [{"workload": 1, "deadline": 0}, 2]}, "missing", "jobs[1].deadline"),
        ({"jobs": [1], "deadline": "2027-01-18"}, "missing", "start_at"),
        *[(week(deadline=odd), "wrong_type", "deadline") for odd in ("5", True, "2027-02-30", "18.01.2027", [5])],
        (week(deadline=float("inf")), "not_finite", "deadline"),
        (week(deadline="9999-12-31"), "past_horizon", "deadline"),
        (week(deadline="2027-03-28T02:30"), "invalid_local_time", "deadline"),
        (week(start_at="2027-03-28T02:30"), "invalid_local_time", "start_at"),
        (week(start_at="2027-10-31T02:30"), "invalid_local_time", "start_at"),
        (week(start_at="0001-01-01T00:00", jobs=[1], deadline=1), "out_of_range", "start_at"),
        (week(time_unit="days"), "conflicting_fields", "time_unit"),
        (week(time_unit=None), "missing", "time_unit"),
        (week(min_resource=5, jobs=[1], deadline=1), "empty_range", "min_resource"),
        (job(max_resource=1) | {"min_resource": 2}, "empty_range", "jobs[0].max_resource"),
        (job(min_resource=3) | {"max_resource": 2}, "empty_range", "jobs[0].min_resource"),
        (paper(max_resource=2, position_exponent=1), "unsupported_combination", "position_exponent"),
        (
            {"jobs": [1, {"workload": 1, "deadline": 3}], "deadline": 5, "position_exponent": 1},
            "unsupported_combination",
            "position_exponent",
        ),
        (calendar(time_zone="Berlin"), "unknown_time_zone", "calendar.time_zone"),
        (calendar(time_zone="../zones"), "unknown_time_zone", "calendar.time_zone"),
        (week(calendar={}), "missing", "calendar.time_zone"),
        (week(calendar="weekdays"), "wrong_type", "calendar"),
        (calendar(shifts=[]), "no_working_time", "calendar"),
        (calendar(shifts=[{"days": [], "from": "06:00", "to": "14:00"}]), "no_working_time", "calendar"),
        (calendar(shifts=[{"from": "06:00", "to": "25:00"}]), "invalid_value", "calendar.shifts[0].to"),
        (
            calendar(shifts=[{"days": ["mo"], "from": "6:00", "to": "7:00"}]),
            "invalid_choice",
            "calendar.shifts[0].days[0]",
        ),
        (calendar(shifts=[{}] * 31), "too_long", "calendar.shifts"),
        (calendar(holidays=[]), "unknown_field", "calendar.holidays"),
        (calendar(closed=["2027-01-19T10:00"]), "wrong_type", "calendar.closed[0]"),
        (calendar(closed=[{"from": "2027-01-19"}]), "missing", "calendar.closed[0].to"),
        (calendar(closed=[{"from": "2027-01-19", "to": "2027-01-18"}]), "empty_range", "calendar.closed[0].to"),
        (
            calendar(closed=[{"from": "2027-03-28T02:00", "to": "2027-03-29"}]),
            "invalid_local_time",
            "calendar.closed[0].from",
        ),
        (paper(k=True), "wrong_type", "k"),
        (paper(k="1"), "wrong_type", "k"),
        (paper(k=float("nan")), "not_finite", "k"),
        (paper(k=10**400), "wrong_type", "k"),
        (paper(resource_budget=float("inf")), "not_finite", "resource_budget"),
        (paper(resource_budget=None), "missing", "resource_budget"),
        (paper() | {"cost_limit": 3}, "conflicting_fields", "cost_limit"),
        (paper(problem="P2"), "conflicting_fields", "problem"),
        (paper(problem="P3"), "invalid_choice", "problem"),
        (paper(alpha=1), "unknown_field", "alpha"),
        (paper(colour="red"), "unknown_field", "colour"),
        (paper(whole_units=1), "wrong_type", "whole_units"),
        (paper(request_id="-x"), "invalid_id", "request_id"),
        (paper(request_id="x\n"), "invalid_id", "request_id"),
        (paper(reply_to="a b"), "invalid_id", "reply_to"),
        (paper(source="a\0b"), "invalid_text", "source"),
        (paper(labels={"a": "\ud800"}), "invalid_text", "labels.a"),
        (paper(labels={"a": 3}), "wrong_type", "labels.a"),
        (paper(start_at="2026-12-21T06:00", time_unit="hours"), "wrong_type", "start_at"),
        (paper(start_at="1700000000", time_unit="hours"), "wrong_type", "start_at"),
        (paper(start_at="2026-12-21T06:00Z"), "missing", "time_unit"),
        (paper(jobs=[]), "missing", "jobs"),
        (paper(jobs={"A": 1}), "wrong_type", "jobs"),
        (paper(jobs=[1, True]), "wrong_type", "jobs[1].workload"),
        (paper(jobs=[1, None]), "missing", "jobs[1].workload"),
        (paper(jobs=[1, {"id": "J1", "workload": 2}]), "duplicate_job_id", "jobs[1].id"),
        (paper(position_exponent=-0.2, whole_units=True), "unsupported_combination", "position_exponent"),
        (job(max_resource=2) | {"position_exponent": 1}, "unsupported_combination", "position_exponent"),
        (job(id="\0"), "invalid_text", "jobs[0].id"),
        (job(id="\udc00"), "invalid_text", "jobs[0].id"),
        (job(id=True), "wrong_type", "jobs[0].id"),
        (job(id=10**30), "wrong_type", "jobs[0].id"),
        (job(id="x" * 501), "too_long", "jobs[0].id"),
        (job(workload=0), "out_of_range", "jobs[0].workload"),
        (job(nominal_time=2), "conflicting_fields", "jobs[0].nominal_time"),
        (job(nominal_resource=2), "conflicting_fields", "jobs[0].nominal_resource"),
        (job(min_resource=3, max_resource=2), "empty_range", "jobs[0].min_resource"),
        (job(min_resource=1.2, max_resource=1.8) | {"whole_units": True}, "empty_range", "jobs[0].max_resource"),
        (paper(**dict.fromkeys(map(str, range(300)), 1)), "too_long", None),
        (job(**dict.fromkeys(map(str, range(300)), 1)), "too_long", "jobs[0]"),
        (paper(labels=dict.fromkeys(map(str, range(300)), 1)), "too_long", "labels"),
        ([1], "wrong_type", None),
        (b"{", "invalid_json", None),
        (b"\xff\x00\xfe", "invalid_json", None),
        pytest.param(b"[" * 100_000, "invalid_json", None, id="deep"),
    ],
)
def test_each_error_names_its_field(request_, code, field):
    assert [(error.code, error.field) for error in errors_of(request_)] == [(code, field)]


def test_odd_field_names_can_be_reported():
    assert errors_of(paper(**{"\ud800\0": 1}))


def test_all_errors_come_at_once_with_value_and_job():
    request = paper(k=-1, resource_budget=None, jobs=[{"id": "A", "workload": -2}, {"id": "A", "workload": 1}])
    assert [(error.field, error.value, error.job_id) for error in errors_of(request)] == [
        ("k", -1, None),
        ("jobs[0].workload", -2, "A"),
        ("resource_budget", None, None),
        ("jobs[1].id", "A", "A"),
    ]


def test_the_list_of_errors_is_capped():
    errors = errors_of(paper(jobs=[0] * 5000))
    assert (len(errors), errors[-1].code) == (MAX_ERRORS + 1, "too_many_errors")


def test_messages_name_the_remedy():
    assert "no optimum exists" in errors_of(paper(due_date_cost=0))[0].message
    assert "did you mean workload?" in errors_of(job(worklaod=1))[0].message
    assert "give all of them, or none" in errors_of(paper(earliness_cost=None))[0].message
    assert "did you mean Europe/Berlin?" in errors_of(calendar(time_zone="berlin"))[0].message


def test_size_limits_are_enforced():
    assert errors_of(paper(), Limits(jobs=4))[0].code == "too_many_jobs"
    assert errors_of(paper(), Limits(request_bytes=10))[0].code == "too_large"


def test_the_model_itself_enforces_the_rules():
    with pytest.raises(ValidationError, match="not both"):
        Request(**paper(), cost_limit=1)


def test_ids_are_filled_in_and_numbers_become_text():
    request = parse_request(paper(jobs=[3, {"workload": 1}, {"id": 7.0, "workload": 1}]))
    assert [job["id"] for job in request.jobs] == ["J1", "J2", "7"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_marked_and_wide_encodings_read_like_utf8(encoding):
    request = job(id="任务")
    assert parse_request(json.dumps(request, ensure_ascii=False).encode(encoding)) == parse_request(request)


def test_spelling_makes_no_difference_to_content():
    defaults = {"fixed_time": 0, "min_resource": 0, "max_resource": None}
    respelled = {
        "jobs": [{"id": f"J{n}", "workload": load} | defaults for n, load in enumerate([1.0, 1, 4, 9, 16], 1)],
        "U": 121.0,
        "alpha": 1,
        "beta": 4,
        "gamma": 2,
        "delta": None,
        "k": 1.0,
        "problem": "P1",
        "whole_units": False,
        "position_exponent": -0.0,
        "labels": {},
        "reply_to": "x",
        "source": None,
    }
    assert content_of(parse_request(respelled)) == content_of(parse_request(paper()))


@pytest.mark.parametrize("change", [{"k": 2}, {"jobs": [1, 1, 4, 16, 9]}, {"source": "x"}, {"labels": {"a": "b"}}])
def test_meaning_makes_a_difference_to_content(change):
    assert content_of(parse_request(paper(**change))) != content_of(parse_request(paper()))


def test_the_new_defaults_make_no_difference_to_content():
    assert content_of(parse_request(paper(k=None, min_resource=0))) == content_of(parse_request(paper()))
    assert content_of(parse_request(week(cost_limit=0))) == content_of(parse_request(week()))


def test_a_request_comes_back_from_its_own_json():
    request = parse_request(week(deadline=7))
    assert parse_request(request.model_dump_json()) == parse_request(request.model_dump()) == request
