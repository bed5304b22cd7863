"""What free stations are told to start."""

import pytest

from tests.support.plants import InMemory, event, order
from worker.planning.plant import dispatching

pytestmark = pytest.mark.usefixtures("compiled_search")


def test_a_machine_whose_listed_job_has_not_come_takes_the_first_that_is_there():
    plant = InMemory(order("A", ("SAW", 4), ("MILL", 1)), order("B", ("MILL", 1))).follow("A-10", "A-20", "B-10")
    assert plant.next_jobs() == {"SAW": "A-10", "MILL": "B-10"}


def test_it_waits_all_the_same_for_a_job_that_the_planner_has_put_first():
    plant = InMemory(order("A", ("SAW", 4), ("MILL", 1)), order("B", ("MILL", 1)))
    assert plant.tell(event("put_before", job="A-20", before="B-10")).next_jobs() == {"SAW": "A-10"}


@pytest.mark.parametrize(("time_factor", "taken"), [(1, {"M2": "B-10"}), (2, {})])
def test_an_idle_twin_takes_a_job_only_for_a_real_gain(time_factor, taken):
    twin = {"alternatives": [{"machine": "M2", "time_factor": time_factor}]}
    plant = InMemory(order("A", ("M1", 2)), order("B", ("M1", 1, twin))).follow("A-10", "B-10", A="M1", B="M1")
    assert plant.next_jobs() == {"M1": "A-10"} | taken


@pytest.mark.parametrize(
    ("limit", "job"), [({"crew": 2}, {}), ({"pools": {"jig": {"count": 2}}}, {"needs": {"jig": 1}})]
)
def test_all_can_start_together_beside_what_is_running(limit, job):
    plant = InMemory(*(order(name, (f"M{name}", 1, job)) for name in "ABC"), event("started", job="C-10"), **limit)
    assert plant.next_jobs() == {"MA": "A-10"}


def test_only_free_stations_are_listed_and_a_closed_one_starts_nothing():
    plant = InMemory(*(order(name, ("SAW", 9)) for name in "ABCD"), machines={"SAW": {"count": 3}, "MILL": {}})
    plant.tell(event("started", job="D-10", station=2), event("machine_down", machine="MILL"))
    assert dispatching.next_jobs(plant.forecast()) == {("SAW", 1): "A-10", ("SAW", 3): "B-10"}
    assert dispatching.next_jobs(plant.tell(event("tick", "01 14:00")).forecast()) == {
        ("SAW", 1): None,
        ("SAW", 3): None,
    }
