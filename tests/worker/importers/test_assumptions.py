import json
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from api_schemas import InvalidInput, Limits, parse_request
from tests.support.requests import solved
from tests.support.sheets import requests_from
from worker.importers.jobs.requests import changed_copy, settings_like
from worker.planning.content import encode_content

START = {"start_at": "2027-01-11T00:00+01:00"}


def plan(text, fields=START, **choices):
    [request] = requests_from(text, fields, **choices)
    result = solved(request).result
    return request, result, {job.id: job.resource for job in result.schedule}


def test_deadlines_get_the_least_extra_resource_and_no_job_gets_less_than_usual():
    request, result, crews = plan("Job,Hours,Crew,Due\nA,30,2,2027-01-11\nB,5,3,2027-01-29")
    assert (crews, result.late_jobs) == ({"A": 3, "B": 3}, 0)
    assert "No job gets less than its usual resource." in request["job_list"]["notes"]


def test_a_deadline_that_can_be_met_is_met_whatever_it_takes():
    _, result, crews = plan("Job,Hours,Due\nA,240,2027-01-11")
    assert crews == {"A": approx(10)}
    assert [warning.code for warning in result.warnings] == ["far_from_nominal"]


@pytest.mark.parametrize(("fields", "crew"), [({}, 4), ({"max_resource": 3}, 3)])
def test_where_on_time_is_impossible_the_lateness_is_least(fields, crew):
    _, result, crews = plan("Job,Hours,Crew,Due\nA,12,2,2027-01-09\nB,5,1,2027-01-29", START | fields)
    assert crews == {"A": crew, "B": 1}
    assert result.max_cost == approx(24 + 24 / crew)


def test_a_job_without_a_deadline_asks_for_no_extra_resource():
    _, result, crews = plan("Job,Hours,Crew,Due\nA,50,1,\nB,20,1,2027-01-11\nC,5,1,2027-03-01")
    assert (crews, result.late_jobs) == ({"A": 1, "B": 1, "C": 1}, 0)


def test_without_deadlines_the_usual_total_is_shared_better():
    request, result, crews = plan("Job,Hours,Crew\nA,16,1\nB,1,3", {})
    assert (request["resource_budget"], crews) == (4, {"A": 3, "B": 1})
    assert result.makespan < result.as_listed.makespan


def test_the_machine_starts_now_unless_told():
    before = datetime.now(UTC)
    [request] = requests_from("Job,Hours,Due\nA,1,2060-01-11")
    assert before <= datetime.fromisoformat(request["start_at"]) <= datetime.now(UTC) + timedelta(minutes=15)


def test_what_the_user_gives_is_not_assumed():
    fields = START | {"cost_limit": 0, "whole_units": False}
    request, _, crews = plan("Job,Hours,Crew,Due\nA,12,3,2027-01-11", fields)
    assert crews == {"A": approx(1.5)}
    assert "assumed" not in request["job_list"]


def test_each_machine_gets_its_own_label_id_and_budget():
    text = "Job,WC,Hours,Crew\nA,SAW,1,2\nB,Mill 1,1,1\nC,SAW,1,1"
    requests = requests_from(text, {"request_id": "w3", "labels": {"week": "3"}}, split_by="WC")
    assert [(each["request_id"], each["labels"], each["resource_budget"]) for each in requests] == [
        ("w3-SAW", {"week": "3", "machine": "SAW"}, 3),
        ("w3.2", {"week": "3", "machine": "Mill 1"}, 1),
    ]


def test_the_next_file_gets_what_was_told_and_not_what_was_assumed():
    choices = {"split_by": "WC", "where": ["Job!=Z"], "columns": {"nominal_time": ["T"]}}
    fields = {"request_id": "w3", "k": 0.5, "time_unit": "minutes", "labels": {"plant": "2"}}
    [request] = requests_from("Job,WC,T,Crew\nA,SAW,1,2", fields, **choices)
    settings = settings_like(request)
    assert settings.fields == {"k": 0.5, "time_unit": "minutes", "labels": {"plant": "2"}}
    assert settings.choices.model_dump(exclude_defaults=True) == choices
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
    crew_of_two, result, _ = plan("Job,Hours,Crew,Due\nA,72,1,2027-01-11", START | {"max_resource": 2})
    assert (result.late_jobs, crew_of_two["resource_budget"]) == (1, 2)

    def replayed(request, **changes):
        return json.loads(changed_copy(request, changes, Limits()))

    result = solved(replayed(crew_of_two, max_resource=4)).result
    assert (result.late_jobs, result.total_resource) == (0, 3)
    own_budget = replayed(crew_of_two, U=1)
    assert own_budget["whole_units"]
    assert replayed(own_budget, max_resource=4)["resource_budget"] == 1
    assert replayed(crew_of_two, k="wrong")["k"] == "wrong"
