"""What reports from the floor do to the forecast. The right answers were worked out on paper."""

import pytest

from tests.support.plants import InMemory, at, event, order, worked

pytestmark = pytest.mark.usefixtures("compiled_search")

TWO_STEPS = order("A", ("SAW", 2), ("MILL", 3))


def test_nothing_has_happened_until_it_is_reported():
    assert InMemory(TWO_STEPS, event("tick", "02 06:00")).ships() == {"A": "02 11:00"}


def test_a_job_that_runs_over_is_still_running_and_takes_a_tenth_more():
    plant = InMemory(TWO_STEPS, event("started", job="A-10"), event("tick", "01 07:30"))
    assert plant.ships() == {"A": "01 11:00"}
    plant.tell(event("tick", "01 09:00"))
    assert (plant.ships(), plant.next_jobs()) == ({"A": "01 12:12"}, {})


def test_the_time_left_counts_in_working_hours_from_its_report():
    plant = InMemory(TWO_STEPS, event("progress", "01 13:00", job="A-10", remaining=2.5), event("tick", "02 06:30"))
    assert plant.ships() == {"A": "02 10:30"}


def test_a_finish_finishes_the_steps_before_it_even_in_another_order():
    part = order("P", ("SAW", 1, {"wait": 100}), ("DRILL", 1))
    plant = InMemory(part, order("A", ("WELD", 1, {"after": ["P-20"]}), ("PAINT", 2)))
    plant.tell(event("finished", "01 07:00", job="A-10"))
    assert (plant.ships(), plant.state.orders["P"].end.how) == ({"A": "01 09:00"}, "shipped")


def test_a_start_finishes_nothing():
    plant = InMemory(order("A", ("SAW", 4), ("MILL", 1), ("PAINT", 1)), event("started", job="A-20"))
    assert (plant.ships(), plant.next_jobs()) == ({"A": "01 11:00"}, {"SAW": "A-10"})


def test_only_an_undo_reverses_a_finish():
    plant = InMemory(TWO_STEPS, *worked("A-10", "SAW", "01 06:00", "01 07:00"))
    plant.tell(event("started", "01 07:00", job="A-10"), event("progress", "01 07:00", job="A-10", remaining=5))
    assert plant.ships() == {"A": "01 10:00"}


def test_a_wait_counts_from_the_real_finish_and_an_order_is_open_until_its_last_is_over():
    plant = InMemory(order("H", ("SAW", 2, {"wait": 48}), ("GRIND", 1, {"wait": 24})))
    plant.tell(*worked("H-10", "SAW", "01 06:00", "01 10:00"))
    assert (plant.ships(), plant.next_jobs()) == ({"H": "04 11:00"}, {})
    plant.tell(*worked("H-20", "GRIND", "02 06:00", "02 07:00"))
    assert plant.ships() == {"H": "03 07:00"}
    assert plant.tell(event("tick", "03 07:00")).ships() == {}


def test_an_outside_step_runs_in_clock_time_and_its_finish_says_that_the_parts_are_back():
    plant = InMemory(order("H", ("PLATER", 0, {"wait": 72}), ("PACK", 1)), event("started", "01 10:00", job="H-10"))
    assert plant.tell(event("tick", "02 22:00")).ships() == {"H": "04 11:00"}
    assert plant.tell(event("finished", "03 08:00", job="H-10")).ships() == {"H": "03 09:00"}


def test_a_stopped_job_takes_its_rest_to_another_machine_with_a_new_set_up():
    step = ("M1", 4, {"fixed_time": 1, "alternatives": [{"machine": "M2", "time_factor": 2}]})
    plant = InMemory(order("A", step), event("started", job="A-10"), event("stopped", "01 09:00", job="A-10"))
    assert plant.ships() == {"A": "01 12:00"}
    assert plant.tell(event("started", "01 09:00", job="A-10", machine="M2")).ships() == {"A": "01 14:00"}


def test_a_job_that_is_stopped_during_its_set_up_has_its_whole_run_left():
    plant = InMemory(order("A", ("M1", 2, {"fixed_time": 2})), event("started", job="A-10"))
    assert plant.tell(event("stopped", "01 07:00", job="A-10")).ships() == {"A": "01 11:00"}


def test_a_station_stays_set_up_for_its_last_job():
    red = {"family": "red", "fixed_time": 2}
    plant = InMemory(order("A", ("PAINT", 1, red)), order("B", ("PAINT", 1, red)))
    plant.tell(*worked("A-10", "PAINT", "01 06:00", "01 09:00"))
    assert plant.ships() == {"B": "01 10:00"}
    assert plant.tell(event("started", "01 09:00", job="B-10")).ships() == {"B": "01 10:00"}


def test_down_time_adds_up_and_is_no_progress():
    plant = InMemory(order("A", ("SAW", 3)), event("started", job="A-10"))
    plant.tell(event("machine_down", "01 07:00", machine="SAW", until=at("01 11:00")))
    plant.tell(event("machine_down", "01 08:00", machine="SAW", until=at("01 09:00")))
    assert plant.ships() == {"A": "01 13:00"}
    assert plant.tell(event("machine_up", "01 10:00", machine="SAW")).ships() == {"A": "01 12:00"}


@pytest.mark.parametrize(
    ("when", "ships"), [("02 10:00", "03 11:00"), ("05 10:00", "08 11:00"), ("02 20:00", "04 07:00")]
)
def test_a_breakdown_without_an_end_lasts_one_more_working_day_and_the_forecast_says_so(when, ships):
    plant = InMemory(order("A", ("SAW", 1)), event("machine_down", machine="SAW"), event("tick", when))
    assert (plant.ships(), plant.next_jobs()) == ({"A": ships}, {})
    assert "One more working day is assumed" in plant.forecast().notes()[0]


def test_overtime_adds_up_and_counts_as_progress():
    evening = event("overtime", **{"from": at("01 14:00"), "to": at("01 16:00")})
    own = event("overtime", machine="SAW", **{"from": at("01 15:00"), "to": at("01 18:00")})
    plant = InMemory(order("A", ("SAW", 13)), evening, own, event("started", job="A-10"))
    assert plant.ships() == plant.tell(event("tick", "02 06:00")).ships() == {"A": "02 07:00"}


def test_the_floor_is_believed_and_what_cannot_be_is_named():
    plant = InMemory(order("A", ("SAW", 2)), order("B", ("SAW", 1)), order("C", ("SAW", 1)))
    plant.tell(event("started", job="A-10"), event("started", "01 07:00", job="B-10"))
    plant.tell(event("started", "01 07:00", job="C-10", machine="MILL"))
    assert plant.conflicts() == [("two_on_one_station", None), ("unlisted_machine", "C")]
    assert plant.ships() == {"A": "01 08:00", "B": "01 09:00", "C": "01 08:00"}
    plant.tell(event("finished", "01 07:30", job="A-10"), event("finished", "01 07:30", job="C-10"))
    assert plant.conflicts() == []


def test_more_running_jobs_than_the_crew_can_work_still_leave_a_plan():
    plant = InMemory(order("A", ("SAW", 2)), order("B", ("MILL", 1)), crew=1)
    plant.tell(event("started", job="A-10"), event("started", "01 07:00", job="B-10"))
    assert (plant.ships(), plant.conflicts()) == ({"A": "01 08:00", "B": "01 09:00"}, [("over_capacity", "B")])


def test_a_report_before_its_order_waits_and_then_counts_from_its_own_time():
    plant = InMemory(event("started", job="A-10", machine="SAW"))
    assert list(plant.state.unmatched) == ["job A-10"]
    plant.tell(TWO_STEPS | {"at": at("01 07:00")})
    assert (plant.ships(), plant.state.unmatched) == ({"A": "01 11:00"}, {})
