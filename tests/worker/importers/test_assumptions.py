import json
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from api_schemas import InvalidInput, Limits, parse_request
from tests.support.requests import solved
from tests.support.sheets import requests_from
from worker.importers.jobs.requests import changed_copy, could_use_more_people, settings_like
from worker.planning.content import encode_content

START = {"start_at": "2027-01-11T00:00+01:00"}


def plan(text, fields=START, **choices):
    [request] = requests_from(text, fields, **choices)
    result = solved(request).result
    return request, result, {job.id: job.resource for job in result.schedule}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("Job,Hours,Crew\nA,30,2\nB,5,3", {}),
        ("Job,Hours,Crew,Due\nA,30,2,2027-01-11\nB,5,3,2027-01-29", START),
        ("Job,Hours,Crew,Due\nA,30,2,2027-01-02\nB,5,3,2027-01-29", START),
        ("Job,Hours,Crew,Machine\nA,30,2,SAW\nB,5,3,MILL", {}),
        ("Job,Man hours,Crew\nA,60,2\nB,15,3", {}),
    ],
    ids=["no deadlines", "too tight", "overdue", "shop", "person-hours"],
)
def test_with_no_limit_each_job_keeps_its_own_time_and_crew(text, fields):
    request, result, crews = plan(text, fields)
    assert crews == {"A": 2, "B": 3}
    assert {job.id: job.processing_time for job in result.schedule} == approx({"A": 30, "B": 5})
    assert could_use_more_people(request)


def test_a_maximum_allows_as_many_whole_people_as_the_deadlines_need():
    request, result, crews = plan(
        "Job,Hours,Crew,Due\nA,30,2,2027-01-11\nB,5,3,2027-01-29", START | {"max_resource": 9}
    )
    assert (crews, result.late_jobs) == ({"A": 3, "B": 3}, 0)
    assert not could_use_more_people(request)


def test_a_jobs_own_maximum_allows_more_to_that_job_alone():
    _, _, crews = plan("Job,Hours,Crew,Max resource\nA,30,2,4\nB,5,3,", {})
    assert crews == {"A": 4, "B": 3}


def test_where_on_time_is_impossible_the_lateness_is_least():
    _, result, crews = plan("Job,Hours,Crew,Due\nA,12,2,2027-01-09\nB,5,1,2027-01-29", START | {"max_resource": 3})
    assert crews == {"A": 3, "B": 1}
    assert result.max_cost == approx(24 + 8)


def test_p2_meets_the_deadlines_whatever_it_takes():
    _, result, crews = plan("Job,Hours,Due\nA,240,2027-01-11", START | {"problem": "P2"})
    assert crews == {"A": 10}
    assert [warning.code for warning in result.warnings] == ["far_from_nominal"]


def test_a_job_without_a_deadline_asks_for_no_extra_resource():
    _, result, crews = plan("Job,Hours,Crew,Due\nA,50,1,\nB,20,1,2027-01-11\nC,5,1,2027-03-01")
    assert (crews, result.late_jobs) == ({"A": 1, "B": 1, "C": 1}, 0)


def test_with_learning_the_jobs_share_their_usual_total():
    request, _, _ = plan("Job,Hours,Crew\nA,16,1\nB,1,3", {"position_exponent": -0.1})
    assert request["resource_budget"] == 4


def test_the_machine_starts_now_unless_told():
    before = datetime.now(UTC)
    [request] = requests_from("Job,Hours,Due\nA,1,2060-01-11")
    assert before <= datetime.fromisoformat(request["start_at"]) <= datetime.now(UTC) + timedelta(minutes=15)


def test_what_the_user_gives_is_not_assumed():
    fields = START | {"cost_limit": 0, "whole_units": False}
    request, _, crews = plan("Job,Hours,Crew,Due\nA,12,3,2027-01-11", fields)
    assert crews == {"A": approx(1.5)}
    assert "assumed" not in request["job_list"]


def test_each_machine_gets_its_own_label_and_id():
    text = "Job,WC,Hours,Crew\nA,SAW,1,2\nB,Mill 1,1,1\nC,SAW,1,1"
    requests = requests_from(text, {"request_id": "w3", "labels": {"week": "3"}}, split_by="WC")
    assert [(each["request_id"], each["labels"]) for each in requests] == [
        ("w3-SAW", {"week": "3", "machine": "SAW"}),
        ("w3.2", {"week": "3", "machine": "Mill 1"}),
    ]


def test_the_next_file_gets_what_was_told_and_not_what_was_assumed():
    choices = {"split_by": "WC", "where": ["Job!=Z"], "columns": {"nominal_time": ["T"]}}
    fields = {"request_id": "w3", "k": 0.5, "time_unit": "minutes", "labels": {"plant": "2"}}
    [request] = requests_from("Job,WC,T,Crew\nA,SAW,1,2", fields, **choices)
    settings = settings_like(request)
    assert settings.fields == {"k": 0.5, "time_unit": "minutes", "labels": {"plant": "2"}}
    assert settings.recipe.model_dump(exclude_defaults=True) == choices
    with pytest.raises(InvalidInput, match="is not a request"):
        settings_like(solved(request).model_dump(mode="json"))


def test_how_the_jobs_were_read_is_no_part_of_the_content():
    [request] = requests_from("Job,Workload\nA,1\nB,0", {"resource_budget": 5})
    as_released = {name: value for name, value in request.items() if name != "job_list"}
    assert request["job_list"]["file"] == "jobs.csv"
    assert encode_content(parse_request(request)) == encode_content(parse_request(as_released))


def test_a_start_without_an_offset_keeps_its_seconds():
    request, _, _ = plan("Job,Hours\nA,1", {"start_at": "2027-01-11T06:00:30"})
    assert request["start_at"].startswith("2027-01-11T06:00:30")


def test_a_replay_assumes_anew_unless_it_brings_a_limit():
    usual, result, _ = plan("Job,Hours,Crew,Due\nA,72,1,2027-01-11")
    assert (result.late_jobs, result.total_resource) == (1, 1)

    def replayed(request, **changes):
        return json.loads(changed_copy(request, changes, Limits()))

    result = solved(replayed(usual, max_resource=4)).result
    assert (result.late_jobs, result.total_resource) == (0, 3)
    own_budget = replayed(usual, U=2)
    assert solved(own_budget).result.total_resource == approx(2)
    assert replayed(own_budget, max_resource=4)["resource_budget"] == 2
    assert solved(replayed(usual, Q=0)).result.total_resource == approx(3)
    assert replayed(usual, k="wrong")["k"] == "wrong"
