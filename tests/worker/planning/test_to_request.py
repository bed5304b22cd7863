"""A request from a shop's model, its floor, its planner's decisions and a time."""

from copy import deepcopy
from datetime import UTC, date, datetime, timedelta

import pytest
from pytest import approx

from api_schemas import MachinePeriod, MorePeople, parse_request
from tests.support.shops import daily, job, shop
from worker.planning.shop.decisions import Decisions, Frozen
from worker.planning.shop.floor import Finished, Floor, Running, Stopped
from worker.planning.shop.model import Model
from worker.planning.shop.to_request import jobs_on_hold, make_request

NOON = datetime(2027, 3, 1, 12, tzinfo=UTC)
PLANT = {"calendar": daily(6, 14)["calendar"], "time_unit": "hours"}
FASTER_ON_M2 = [{"machine": "M2", "time_factor": 0.5}]


def made(*jobs, floor=None, decisions=None, **settings):
    """The request at noon, and its jobs by id. The model must come out of it unchanged."""
    model = Model.of(shop(*jobs, **PLANT | settings))
    before = deepcopy((model.settings, model.jobs))
    request = make_request(model, floor or Floor(), decisions or Decisions(), NOON)
    assert (model.settings, model.jobs) == before
    return request, {each["id"]: each for each in request["jobs"]}


def route(*times, **first):
    return [
        job(f"S{step}", f"M{step}", time, order="O", **first if step == 1 else {}) for step, time in enumerate(times, 1)
    ]


def hours_ago(hours):
    return NOON - timedelta(hours=hours)


def test_a_model_without_a_start_starts_now_and_keeps_the_fields_that_nothing_here_knows():
    floor = Floor(running={"A": Running(machine="M1", remaining=1)})
    request, jobs = made(job("A", "M1", 2, colour="red"), floor=floor, weather="fine")
    assert (request["start_at"], request["weather"], jobs["A"]["colour"]) == (NOON.isoformat(), "fine", "red")


def test_times_that_are_numbers_mean_the_same_from_a_later_start():
    jobs = [job("A", "M1", 2, deadline=20, earliest_start=9), job("B", "M1", 2, earliest_start=3)]
    _, jobs = made(*jobs, start_at="2027-03-01T04:00", decisions=Decisions(due={"B": 10.0}))
    assert [(each["deadline"], each.get("earliest_start")) for each in jobs.values()] == [(12, 1), (2, None)]


@pytest.mark.parametrize(("remaining", "listed_time"), [(3, 3 * 0.8), (None, 8 * 0.5)])
def test_efficiency_divides_a_running_jobs_listed_time_but_not_a_reported_one(remaining, listed_time):
    floor = Floor(running={"A": Running(machine="M2", remaining=remaining)})
    _, jobs = made(job("A", "M1", 8, alternatives=FASTER_ON_M2), floor=floor, machines={"M2": {"efficiency": 0.8}})
    assert (jobs["A"]["machine"], jobs["A"]["running"], jobs["A"]["nominal_time"]) == ("M2", True, approx(listed_time))


def test_a_stopped_job_keeps_its_set_up_its_machines_and_its_range_of_resource():
    listed = job("A", "M1", 8, fixed_time=1, alternatives=FASTER_ON_M2, max_resource=3)
    _, jobs = made(listed, floor=Floor(stopped={"A": Stopped(machine="M2", remaining=1, resource=2)}))
    assert jobs["A"] == listed | {"nominal_time": 2, "nominal_resource": 2, "min_resource": 1}


def test_an_assigned_job_has_the_time_and_the_set_up_of_that_machine_and_no_other():
    listed = job("A", "M1", 8, fixed_time=1, alternatives=[FASTER_ON_M2[0] | {"fixed_time": 2}])
    _, jobs = made(listed, decisions=Decisions(assigned={"A": "M2"}))
    assert jobs["A"] == job("A", "M2", 4, fixed_time=2)


def test_a_finished_jobs_wait_runs_on_as_the_earliest_start_of_the_next():
    _, jobs = made(*route(1, 1, wait=30), floor=Floor(finished={"S1": Finished(at=hours_ago(2))}))
    assert jobs == {"S2": job("S2", "M2", 1, order="O", earliest_start=28)}


@pytest.mark.parametrize(("out_of_turn", "waits"), [(set(), {}), ({"S2"}, {"S1": 28})])
def test_a_job_that_has_begun_ends_the_wait_before_it_unless_it_began_out_of_turn(out_of_turn, waits):
    finished = {"S1": Finished(at=hours_ago(2)), "S2": Finished(at=hours_ago(1))}
    _, jobs = made(*route(1, 1, 1, wait=30), floor=Floor(finished=finished, out_of_turn=out_of_turn))
    assert {job_id: each["wait"] for job_id, each in jobs.items() if job_id != "S3"} == waits


def test_what_waits_for_a_held_job_is_not_planned_unless_it_has_begun():
    listed = [*route(1, 1, 1), job("X", "M1", 1)]
    floor = Floor(held={"S1"}, running={"S2": Running(machine="M2")})
    request, jobs = made(*listed, floor=floor)
    assert list(jobs) == ["S2", "X"]
    assert jobs_on_hold(Model.of(shop(*listed)), floor) == {"S1", "S3"}
    parse_request(request)


def test_held_jobs_may_wait_for_each_other_and_for_jobs_that_do_not_exist():
    listed = [job("A", "M1", 1, after=["B", "?"]), job("B", "M1", 1, after=["A"]), job("X", "M1", 1)]
    assert list(made(*listed, floor=Floor(held={"A"}))[1]) == ["X"]


@pytest.mark.parametrize(("second_machine", "settings"), [("M1", {}), ("M2", {"crew": 1})])
def test_a_running_job_without_a_station_or_people_goes_next(second_machine, settings):
    floor = Floor(running={"B": Running(machine="M1"), "A": Running(machine=second_machine)})
    request, jobs = made(job("A", "M1", 2), job("B", "M1", 2), floor=floor, **settings)
    assert (jobs["B"]["running"], jobs["A"]["pinned"], "running" in jobs["A"]) == (True, True, False)
    parse_request(request)


def test_decisions_overrule_what_is_listed():
    decisions = Decisions(
        promises={"A": NOON, "B": NOON},
        due={"B": date(2027, 3, 5)},
        rush={"A": 10},
        people=[MorePeople(machine="M1", max_resource=3)],
    )
    _, jobs = made(job("A", "M1", 2, deadline="2027-04-01"), job("B", "M2", 2, lateness_weight=2), decisions=decisions)
    assert jobs["A"] == job("A", "M1", 2, deadline=NOON.isoformat(), lateness_weight=20, max_resource=3)
    assert jobs["B"] == job("B", "M2", 2, deadline="2027-03-05", lateness_weight=2)


def test_overtime_down_time_and_families_reach_the_machines():
    floor = Floor(down=[MachinePeriod(period="2027-03-02")], set_up_for={"M2": ["red"]})
    decisions = Decisions(overtime=[MachinePeriod(machine="M1", period="2027-03-06")])
    request, _ = made(job("A", "M1", 2), floor=floor, decisions=decisions)
    assert request["calendar"]["closed"] == ["2027-03-02"]
    assert request["machines"] == {
        "M1": {"open": ["2027-03-06"], "closed": ["2027-03-02"]},
        "M2": {"set_up_for": ["red"]},
    }


def test_frozen_jobs_are_pinned_in_their_order_unless_they_wait_for_a_free_job():
    frozen = {job_id: Frozen(machine="M1") for job_id in ("B", "A", "S2")}
    _, jobs = made(job("A", "M1", 1), job("B", "M1", 1), *route(1, 1), decisions=Decisions(frozen=frozen))
    assert [job_id for job_id, each in jobs.items() if each.get("pinned")] == ["B", "A"]


def test_a_job_that_is_put_before_another_goes_to_its_machine_and_the_later_of_two_contrary_decisions_holds():
    listed = [job("A", "M1", 8, alternatives=FASTER_ON_M2), job("B", "M2", 1, alternatives=[{"machine": "M1"}])]
    _, jobs = made(*listed, decisions=Decisions(put_before={"B": "A", "A": "B"}))
    assert jobs == {"A": job("A", "M2", 4, ahead_of="B"), "B": job("B", "M2", 1)}


def test_no_job_is_ahead_of_one_that_has_begun():
    floor = Floor(finished={"B": Finished(at=NOON)})
    _, jobs = made(job("A", "M1", 1, ahead_of="B"), job("B", "M1", 1), floor=floor)
    assert jobs == {"A": job("A", "M1", 1)}


@pytest.mark.parametrize(
    ("pools", "fits_crew", "running"),
    [({}, False, ["B"]), ({"mould": {"count": 2}}, False, ["A", "B"]), ({}, True, ["A", "B"])],
)
def test_a_running_job_for_which_a_pool_has_nothing_left_goes_next(pools, fits_crew, running):
    floor = Floor(running={"B": Running(machine="M2"), "A": Running(machine="M1")}, fits_crew=fits_crew)
    listed = [job("A", "M1", 2, needs={"mould": 1}), job("B", "M2", 2, needs={"mould": 1})]
    _, jobs = made(*listed, floor=floor, pools=pools)
    assert [job_id for job_id, each in jobs.items() if each.get("running")] == running


@pytest.mark.parametrize(
    ("listed", "decisions"),
    [
        ([job("X", "M1", 1), job("R", "M2", 1, running=True, after=["X"]), job("F", "M1", 1, after=["R"])], {}),
        (
            [
                job("X", "M1", 1),
                job("P", "M2", 1, pinned=True, after=["X"]),
                job("G", "M2", 1),
                job("F", "M1", 1, after=["G"]),
            ],
            {},
        ),
        ([job("X", "M1", 1), job("G", "M1", 1), job("F", "M1", 1, after=["G"])], {"put_before": {"X": "G"}}),
        ([job("X", "M1", 1, ahead_of="F"), job("F", "M1", 1)], {}),
        ([job("F", "M1", 1, alternatives=FASTER_ON_M2)], {"assigned": {"F": "M2"}}),
    ],
    ids=["behind a running job", "behind a pin", "behind a decision", "behind a listed order", "assigned elsewhere"],
)
def test_a_job_is_not_frozen_if_that_would_deadlock_or_overrule_a_decision(listed, decisions):
    frozen = {each["id"]: Frozen(machine=each["machine"]) for each in listed if each["id"] in "GF"}
    _, jobs = made(*listed, decisions=Decisions(frozen=frozen, **decisions))
    assert "pinned" not in jobs["F"]


def test_a_target_goes_with_the_deadline_that_it_was_set_for():
    dated = {"deadline": "2027-03-09", "target": "2027-03-08"}
    decisions = Decisions(due={"A": date(2027, 3, 2)})
    _, jobs = made(job("A", "M1", 1, **dated), job("B", "M1", 1, **dated), decisions=decisions, goal="balanced")
    assert ("target" in jobs["A"], jobs["B"]["target"]) == (False, "2027-03-08")


def test_a_target_that_is_a_number_moves_with_the_start_and_goes_under_another_goal():
    model = Model.of(shop(job("A", "M1", 1, deadline=9, target=7), goal="balanced", balance={"patience": 5}))
    assert model.starting_at(2).jobs[0]["target"] == 5
    other = model.with_goal("late_orders")
    parse_request(other.settings | {"jobs": other.jobs})
