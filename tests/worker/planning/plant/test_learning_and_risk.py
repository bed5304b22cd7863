"""What is learned from the floor, and the safe dates and chances that follow."""

import math
import random
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

import pytest
from pytest import approx

from tests.support.plants import InMemory, at, event, order, worked
from worker.planning.plant.learning import learned_pace
from worker.planning.plant.risk import Risk

pytestmark = pytest.mark.usefixtures("compiled_search")

ALWAYS_OPEN = {"calendar": {"time_zone": "UTC"}, "learn": True}
START = datetime(2027, 3, 1, 6, tzinfo=UTC)


def after_jobs(hours, **settings):
    """A plant whose MILL has done jobs that were listed at one hour, and took these."""
    plant, time = InMemory(**ALWAYS_OPEN | settings), START
    for number, taken in enumerate(hours):
        begun = {"at": time.isoformat()}
        time += timedelta(hours=taken)
        plant.tell(order(f"O{number}", ("MILL", 1)) | begun, event("started", job=f"O{number}-10") | begun)
        plant.tell(event("finished", job=f"O{number}-10") | {"at": time.isoformat()})
    return plant


def pace_after(hours, **settings):
    return learned_pace(after_jobs(hours, **settings).state, "MILL")


def scattered(count, mean, scatter, seed=0):
    rng = random.Random(seed)
    return [mean * rng.lognormvariate(-(scatter**2) / 2, scatter) for _ in range(count)]


def test_learning_starts_at_the_stated_efficiency():
    assert pace_after([], machines={"MILL": {"efficiency": 0.8}})[:2] == (0.8, 0.3)


@pytest.mark.parametrize("scatter", [0.15, 0.5])
def test_pace_and_scatter_are_learned(scatter):
    paces = [pace_after(scattered(60, 1.4, scatter, seed)) for seed in range(8)]
    assert sum(pace.efficiency for pace in paces) / 8 == approx(1 / 1.4, rel=0.08)
    assert sum(pace.scatter for pace in paces) / 8 == approx(scatter, abs=0.06)


def test_it_is_in_working_hours_without_down_time():
    plant = InMemory(order("A", ("MILL", 4)), event("started", "01 11:00", job="A-10"))
    plant.tell(event("machine_down", "02 07:00", machine="MILL", until=at("02 09:00")))
    plant.tell(event("finished", "02 11:00", job="A-10"))
    assert (plant.state.machines["MILL"].listed_time, plant.state.machines["MILL"].actual_time) == (4, 6)


@pytest.mark.parametrize("misbooked", [[9], [0.02, 0.02, 0]])
def test_a_forgotten_clock_out_or_a_start_booked_with_its_finish_does_not_spoil_it(misbooked):
    usual = scattered(20, 1, 0.2)
    assert pace_after([*usual, *misbooked]) == pace_after(usual)
    assert pace_after(misbooked).efficiency == 1


def test_finishes_that_are_booked_together_at_the_shifts_end_teach_nothing():
    plant = InMemory(*(order(name, ("MILL", 3)) for name in "AB"), learn=True)
    plant.tell(event("started", job="A-10"), event("started", "01 09:00", job="B-10"))
    plant.tell(event("finished", "01 12:30", job="A-10"), event("finished", "01 12:30", job="B-10"))
    assert learned_pace(plant.state, "MILL").jobs == 0


def test_it_follows_a_machine_that_changes():
    assert pace_after([*scattered(100, 1, 0.2), *scattered(45, 1.6, 0.2)]).efficiency == approx(1 / 1.6, rel=0.12)


@pytest.mark.parametrize("learn", [True, False])
def test_forecasts_use_it_unless_the_plant_says_not_to(learn):
    plant = after_jobs([1.5] * 20, learn=learn)
    now = datetime.fromtimestamp(plant.now / 1e6, UTC).isoformat()
    forecast = plant.tell(order("NEW", ("MILL", 10)) | {"at": now}).forecast()
    expected = 10 / learned_pace(plant.state, "MILL").efficiency if learn else 10
    assert (forecast.ships["NEW"] - plant.now) / 3.6e9 == approx(expected, abs=0.001)


@pytest.mark.parametrize("confidence", [0.8, 0.9, 0.99])
def test_one_jobs_safe_date_and_chance_are_those_of_its_lognormal_time(confidence):
    plant = InMemory(order("A", ("SAW", 100)), **ALWAYS_OPEN)
    risk = Risk(plant.forecast(), confidence)
    log_time = NormalDist(math.log(100) - 0.3**2 / 2, 0.3)
    assert (risk.safe["A"] - plant.now) / 3.6e9 == approx(math.exp(log_time.inv_cdf(confidence)), rel=0.01)
    assert risk.chance("A", plant.now + 110 * 3_600_000_000) == approx(log_time.cdf(math.log(110)), abs=0.01)
    assert "assumed to scatter by 30%" in risk.notes()[0]


def test_no_date_is_given_as_certain_and_what_is_held_or_has_no_deadline_has_no_chance():
    plant = InMemory(order("A", ("SAW", 1)), order("HELD", ("SAW", 1)), event("held", order="HELD"))
    plant.tell(order("DONE", ("MILL", 1)), *worked("DONE-10", "MILL", "01 06:00", "01 07:00"))
    risk, far = Risk(plant.forecast(), 0.9), plant.now * 2
    assert [risk.chance("A", far), risk.chance("A", plant.now), risk.chance("A", None)] == [0.99, 0, None]
    assert (risk.chance("HELD", far), list(risk.safe)) == (None, ["A"])
