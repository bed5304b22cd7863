"""What holds from one plan to the next, and what does not."""

import json

import pytest
from pytest import approx

from api_schemas import InvalidInput
from tests.support.shops import START, daily, job, shop
from tests.worker.service.planner import Planner, ends, rows, warnings
from worker.presentation.change_text import gone_word
from worker.service import submission
from worker.service.validation import Message

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

ALWAYS_OPEN = {"start_at": START, "time_unit": "hours", "calendar": {"time_zone": "UTC"}}
ON_M2_TOO = [{"machine": "M2", "time_factor": 2}]
M1_DOWN = [{"machine": "M1", "period": {"from": "2027-03-01T06:00", "to": "2027-03-05T06:00"}}]


@pytest.fixture
def planner(database):
    return Planner(database)


def hour(number):
    """A timestamp on the first day, so many hours after the start."""
    return f"2027-03-01T{4 + number:02}:00"


def export(at, *jobs, **fields):
    return {"at": hour(at), "request": {"jobs": list(jobs), **fields}}


def outside(job_id, wait, **fields):
    return job(job_id, "SUPPLIER", 0, wait=wait, **fields)


@pytest.mark.parametrize("news", [{"freeze": 8}, {"remaining": {"B": 1}}], ids=["freeze", "remaining"])
def test_a_job_keeps_its_machines_and_its_range_of_resource_two_replans_later(planner, news):
    late_start = job("B", "M1", 4, alternatives=ON_M2_TOO, max_resource=2, earliest_start=4, deadline=0)
    planner.submit("monday", shop(late_start, **ALWAYS_OPEN))
    planner.step("replan", "monday", "first", at=1, **news)
    planner.step("replan", "first", "second", at=1)
    assert rows(planner.step("what-if", "second", "down", down=M1_DOWN))["B"].machine == "M2"
    assert rows(planner.replay("second", "alone", crew=1))["B"].resource == 1


def test_a_freeze_binds_its_own_plan_and_no_other(planner):
    planner.submit("monday", shop(job("A", "M1", 2, deadline=3), job("B", "M1", 2, deadline=4), job("C", "M1", 2)))
    planner.step("replan", "monday", "frozen", at=0, freeze=3)
    assert [each.get("pinned") for each in planner.jobs("frozen").values()] == [True, True, None]
    assert ends(planner.step("what-if", "frozen", "sooner", due={"C": 0}))["C"] == 2
    planner.step("replan", "frozen", "later", at=1)
    assert not any(each.get("pinned") for each in planner.jobs("later").values())


def test_a_pin_that_was_listed_outlasts_a_freeze(planner):
    planner.submit("monday", shop(job("A", "M1", 2, pinned=True, earliest_start=5), job("B", "M1", 2)))
    planner.step("replan", "monday", "frozen", at=1, freeze=24)
    planner.step("replan", "frozen", "later", at=1)
    assert [each.get("pinned") for each in planner.jobs("later").values()] == [True, None]


def test_a_freeze_with_a_new_export_keeps_a_new_urgent_job_out_of_its_hours(planner):
    listed = [job("A", "M2", 4, alternatives=[{"machine": "M1", "time_factor": 0.5}], deadline=2), job("B", "M1", 2)]
    planner.submit("monday", shop(*listed, **ALWAYS_OPEN))
    urgent = export(0, job("N", "M1", 1, deadline=-9), *listed)
    assert ends(planner.step("replan", "monday", "frozen", freeze=1, **urgent)) == {"A": 2, "N": 3, "B": 5}
    assert ends(planner.step("replan", "frozen", "free", **urgent))["N"] == 1


@pytest.mark.parametrize("times", [[0.5], [2.5], [0.5, 2, 5]], ids=str)
def test_a_step_behind_a_running_one_still_waits_for_the_wait_before_that(planner, times):
    steps = [job("10", "M1", 2, wait=30), job("20", "M2", 1, running=True), job("30", "M3", 1)]
    assert rows(planner.submit("0", shop(*(step | {"order": "O"} for step in steps))))["30"].start == 32
    for number, at in enumerate(times):
        later = planner.step("replan", str(number), str(number + 1), at=at)
    assert rows(later)["30"].start + sum(times) == 32


@pytest.mark.parametrize("news", [{}, {"done": ["20"]}])
def test_a_running_job_that_has_finished_neither_waits_for_its_open_predecessor_nor_finishes_it(planner, news):
    planner.submit("monday", shop(job("10", "M1", 20, order="O"), job("20", "M2", 1, order="O", running=True, wait=5)))
    assert ends(planner.step("replan", "monday", "later", at=2, **news)) == {"10": 18, "20": 4}


@pytest.mark.parametrize("first", [None, 3], ids=["at once", "after a replan"])
@pytest.mark.parametrize(
    ("news", "start"), [({"remaining": {"20": 5}}, 5), ({"remaining": {"20": 0}}, 0), ({"done": ["20"]}, 0)], ids=str
)
def test_news_of_an_outside_step_is_news_of_its_wait(planner, first, news, start):
    planner.submit(
        "monday", shop(job("10", "M1", 1, order="O"), outside("20", 72, order="O"), job("30", "M1", 1, order="O"))
    )
    if first:
        planner.step("replan", "monday", "first", at=first)
    assert rows(planner.step("replan", "first" if first else "monday", "later", at=10, **news))["30"].start == start


def test_an_outside_step_that_has_not_begun_takes_the_reported_time_after_its_predecessor(planner):
    planner.submit("monday", shop(job("10", "M1", 4, order="O"), outside("20", 72, order="O")))
    planner.step("replan", "monday", "first", at=1, remaining={"20": 5})
    assert ends(planner.step("replan", "first", "second", at=1)) == {"10": 2, "20": 7}


def test_a_job_that_is_reported_done_while_it_cools_goes_on_cooling(planner):
    planner.submit("monday", shop(job("A", "OVEN", 1, wait=30)))
    planner.step("replan", "monday", "first", at=2)
    assert ends(planner.step("replan", "first", "second", at=2, done=["A"])) == {"A": 27}


def test_a_job_whose_people_are_still_on_one_that_overruns_has_all_its_work_to_do(planner):
    planner.submit("monday", shop(job("A", "M1", 2, deadline=2), job("B", "M2", 4, deadline=6), crew=1))
    assert ends(planner.step("replan", "monday", "later", at=3, remaining={"A": 1})) == {"A": 1, "B": 5}


def test_a_job_in_its_last_wait_gives_none_of_its_resource_back_to_the_budget(planner):
    jobs = [job("A", "M1", 3, min_resource=3, wait=50), job("B", "M1", 8, max_resource=8, earliest_start=9)]
    assert rows(planner.submit("monday", shop(*jobs, resource_budget=5)))["B"].resource == 2
    planner.step("replan", "monday", "first", at=2)
    assert rows(planner.step("what-if", "first", "again", due={"B": 0}))["B"].resource == 2


def test_a_running_job_can_still_be_given_more_people(planner):
    planner.submit("monday", shop(job("A", "M1", 10)))
    planner.step("replan", "monday", "later", at=2)
    assert ends(planner.decide("later", "helped", people=[{"max_resource": 2}])) == {"A": 4}
    assert ends(planner.step("replan", "helped", "last", at=1)) == {"A": 3}


@pytest.mark.parametrize("between", [None, {"at": 0.5}, export(0, job("X", "M1", 1))], ids=["", "replan", "on hold"])
def test_an_adopted_rush_date_and_extra_people_hold_for_a_new_export(planner, between):
    listed = [job(name, "M1", 4, deadline="2027-03-09", earliest_start=1) for name in "AB"]
    planner.submit("monday", shop(*listed, **ALWAYS_OPEN))
    planner.decide("monday", "agreed", rush=["B"], due={"B": hour(1)}, people=[{"machine": "M1", "max_resource": 2}])
    if between:
        planner.step("replan", "agreed", "between", **between)
    row = rows(planner.step("replan", "between" if between else "agreed", "tuesday", **export(1, *listed)))["B"]
    assert (row.resource, row.deadline, row.cost) == (2, 0, 10 * row.tardiness)


def test_a_rush_does_not_grow_from_plan_to_plan_but_a_later_one_outweighs_it(planner):
    planner.submit("monday", shop(job("A", "M1", 4), job("B", "M1", 4), job("C", "M1", 4, lateness_weight=2)))
    planner.decide("monday", "first", rush=["A"])
    planner.step("replan", "first", "later", at=1)
    planner.decide("later", "second", rush=["B"])
    assert {name: each["lateness_weight"] for name, each in planner.jobs("second").items()} == {
        "A": 20,
        "B": 200,
        "C": 2,
    }


def test_a_decision_ends_with_its_order(planner):
    planner.submit("monday", shop(job("A", "M1", 1), job("B", "M2", 9), **ALWAYS_OPEN))
    planner.decide("monday", "agreed", rush=["A"])
    planner.step("replan", "agreed", "later", at=2)
    planner.step("replan", "later", "tuesday", **export(3, job("A", "M1", 1)))
    assert "lateness_weight" not in planner.jobs("tuesday")["A"]


@pytest.mark.parametrize(
    "between", [None, {"at": 5}, export(5, job("30", "M1", 1, order="O"))], ids=["", "replan", "export"]
)
@pytest.mark.parametrize(("unit", "per_hour"), [("hours", 1), ("minutes", 60)])
def test_the_rest_of_a_finished_steps_outside_days_holds_for_a_new_export(planner, between, unit, per_hour):
    last = job("30", "M1", 1, order="O")
    planner.submit("monday", shop(job("10", "M1", 2, order="O"), outside("20", 72, order="O"), last, **ALWAYS_OPEN))
    if between:
        planner.step("replan", "monday", "between", **between)
    tuesday = planner.step("replan", "between" if between else "monday", "tuesday", **export(10, last, time_unit=unit))
    assert {row.id: row.start for row in tuesday.result.schedule} == {"30": 64 * per_hour}


@pytest.mark.parametrize(
    ("news", "start"),
    [
        (export(1, job("10", "M1", 1, order="O"), job("30", "M1", 1, order="O")), 1),
        (export(10, job("30", "M1", 1, order="O", running=True), job("40", "M1", 1, order="O")), 0),
        (export(10, job("30", "M1", 1, order="O")) | {"done": ["20"]}, 0),
        (export(10, job("30", "M1", 1, order="O")) | {"remaining": {"20": 7}}, 7),
    ],
    ids=["removed", "the next has begun", "back", "back soon"],
)
def test_an_outside_step_that_left_the_list_may_have_less_of_its_wait_to_go(planner, news, start):
    steps = [job("10", "M1", 2, order="O"), outside("20", 72, order="O"), job("30", "M1", 1, order="O")]
    planner.submit("monday", shop(*steps, **ALWAYS_OPEN))
    assert rows(planner.step("replan", "monday", "tuesday", **news))["30"].start == start


@pytest.mark.parametrize(
    ("news", "message"), [({"done": ["A"]}, "is in the new list"), ({"remaining": {"B": 1}}, "the new list lacks it")]
)
def test_news_that_belongs_in_the_export_is_refused(planner, news, message):
    planner.submit("monday", shop(job("A", "M1", 2), job("B", "M1", 2), **ALWAYS_OPEN))
    with pytest.raises(InvalidInput, match=message):
        planner.send("replan", "monday", "tuesday", **export(1, job("A", "M1", 1)), **news)


def test_an_order_that_an_export_lacks_is_not_called_finished(planner):
    listed = [job("held", "M1", 1), job("B", "M2", 9)]
    planner.submit("monday", shop(*listed, **ALWAYS_OPEN))
    planner.step("replan", "monday", "by-export", **export(2, listed[1]))
    planner.step("replan", "monday", "by-time", at=2)
    assert [gone_word(planner.changes("monday", each)) for each in ("by-export", "by-time")] == [
        "No longer listed",
        "Finished",
    ]


def test_without_a_start_a_replan_with_no_news_shows_no_order_gaining(planner):
    planner.submit("monday", shop(job("A", "M1", 1), job("B", "M1", 9)))
    planner.step("replan", "monday", "later", at=2)
    changes = planner.changes("monday", "later")
    assert (changes.orders_unchanged, changes.jobs_moved, gone_word(changes)) == (1, 0, "Finished")


class TestAnAdoptedQuote:
    OLD = job("A", "M1", 4, deadline=hour(4))
    NEW = (job("N-10", "M1", 2, order="N"), job("N-20", "M2", 1 / 3, order="N"))

    @pytest.fixture
    def promised(self, planner):
        planner.submit("monday", shop(self.OLD, **daily(6, 14)))
        return rows(planner.decide("monday", "agreed", "quote", jobs=self.NEW))["N-20"].deadline_at

    def test_keeps_its_date_when_the_start_moves(self, planner, promised):
        assert rows(planner.replay("agreed", "moved", start_at="2027-03-02T04:00"))["N-20"].deadline_at == promised

    def test_stays_with_a_warning_until_an_export_lists_it(self, planner, promised):
        tuesday = planner.step("replan", "agreed", "tuesday", **export(10, job("B", "M1", 1)))
        assert (rows(tuesday)["N-20"].deadline_at, rows(tuesday)["N-10"].processing_time) == (promised, 2)
        assert "'N'" in warnings(tuesday)["quote_not_listed"]

        entered = job("N-20", "M2", 1, order="N", deadline="2027-12-24")
        wednesday = planner.step("replan", "tuesday", "wednesday", **export(11, entered))
        assert (list(rows(wednesday)), rows(wednesday)["N-20"].deadline_at, warnings(wednesday)) == (
            ["N-20"],
            promised,
            {},
        )
        assert list(rows(planner.step("replan", "wednesday", "thursday", **export(12, self.OLD)))) == ["A"]

    def test_keeps_its_promise_under_the_name_that_an_export_gives_its_jobs(self, planner, promised):
        tuesday = planner.step(
            "replan", "agreed", "tuesday", **export(1, *(each | {"order": "4711"} for each in self.NEW))
        )
        assert {(row.order, row.deadline_at) for row in tuesday.result.schedule} == {("4711", promised)}

    def test_leaves_when_it_is_reported_done(self, planner, promised):
        tuesday = planner.step("replan", "agreed", "tuesday", done=["N-20"], **export(1, self.OLD))
        assert (list(rows(tuesday)), warnings(tuesday)) == (["A"], {})

    def test_keeps_its_times_in_an_export_with_another_unit(self, planner, promised):
        tuesday = planner.step("replan", "agreed", "tuesday", **export(1, self.OLD, time_unit="minutes"))
        assert (rows(tuesday)["N-20"].processing_time, rows(tuesday)["N-20"].deadline_at) == (approx(20), promised)


def test_a_new_date_that_is_a_number_stays_when_the_start_moves(planner):
    planner.submit("monday", shop(job("A", "M1", 4), **ALWAYS_OPEN))
    planner.decide("monday", "agreed", due={"A": 10})
    assert rows(planner.replay("agreed", "moved", start_at=hour(3)))["A"].deadline == 7


def test_an_edit_of_a_follow_ups_request_beats_what_it_carries(planner):
    planner.submit("monday", shop(job("A", "M1", 10), job("B", "M2", 10, earliest_start=5)))
    planner.decide("monday", "agreed", due={"A": 30, "B": 30}, rush=["B"])
    planner.step("replan", "agreed", "later", at=2)
    jobs = planner.jobs("later")
    edited = [jobs["A"] | {"nominal_time": 3}, jobs["B"] | {"deadline": 1}]
    planner.replay("later", "edited", jobs=edited)
    found = rows(planner.step("what-if", "edited", "next", crew=2))
    assert (found["A"].completion, found["A"].deadline) == (3, 28)
    assert (found["B"].deadline, found["B"].cost) == (1, 10 * found["B"].tardiness)


@pytest.mark.parametrize(
    "carried",
    [{"listed": {"A": {"nominal_time": "long"}}}, {"left_out": [{"id": "Z", "after": 5, "order": []}]}],
    ids=str,
)
def test_a_request_that_carries_nonsense_is_planned_but_not_followed_up(planner, carried):
    planner.submit("monday", shop(job("A", "M1", 10), carried=carried))
    with pytest.raises(InvalidInput, match="carried: does not fit"):
        planner.send("replan", "monday", "later", at=1)


def test_a_replanning_that_release_1_2_stored_is_a_duplicate_when_asked_again_and_can_be_carried_on(planner):
    first = job("A", "M1", 8, alternatives=[{"machine": "M2", "time_factor": 0.5}], order="O")
    planner.submit("monday", shop(first, job("B", "M1", 2, order="O", max_resource=2), job("C", "OVEN", 1, wait=9)))
    as_stored = shop(
        {"id": "C", "wait": 8.0, "nominal_time": 0, "min_resource": 1, "max_resource": 1},
        job("A", "M2", 2.0, order="O", nominal_resource=1, min_resource=1, max_resource=1, running=True),
        job("B", "M1", 1.0, order="O", nominal_resource=2, min_resource=2, max_resource=2, pinned=True),
        shop=True,
    )
    rows_then = [("C", "OVEN", 1, 1, 0.0), ("A", "M2", 1, 1, 2.0), ("B", "M1", 1, 2, 3.0)]
    schedule = [
        dict(zip(("id", "machine", "station", "resource", "completion"), row, strict=True)) for row in rows_then
    ]
    body = json.dumps(as_stored | {"start_from": {"schedule": schedule}}).encode()
    submission.submit(
        planner.store, [Message(body=body, door="cli", actor="me", required_id="old", replan_of="monday")]
    )
    planner.work()

    assert planner.send("replan", "monday", "old", at=2, freeze=3) == "duplicate"
    for other_news in [{"at": 2}, {"at": 2.5, "freeze": 3}, {"at": 2, "freeze": 3, "remaining": {"A": 2}}]:
        assert planner.send("replan", "monday", "old", **other_news) == "conflict"
    assert ends(planner.step("replan", "old", "new", at=1)) == {"A": 1, "B": 2, "C": 7}
