"""The request for a plant's search."""

import pytest

from api_schemas import parse_request
from tests.support.plants import InMemory, event, order
from worker.planning.plant.searching import CHANGE_COSTS, MARGIN, search_request

pytestmark = pytest.mark.usefixtures("compiled_search")


def request_of(plant):
    request = search_request(plant.forecast())
    parse_request(request)
    return request, {job["id"]: job for job in request["jobs"]}


def test_a_job_aims_before_its_deadline_which_stays_as_it_is():
    plant = InMemory(order("A", ("SAW", 1), ("MILL", 1), due="05"), order("OVERDUE", ("SAW", 1), due="01"))
    _, jobs = request_of(plant.tell(event("tick", "02 00:00")))
    assert (jobs["A-20"]["deadline"], jobs["A-20"]["target"]) == (
        "2027-03-05",
        pytest.approx((1 - MARGIN) * 96, abs=0.02),
    )
    assert [job_id for job_id, job in jobs.items() if "target" in job] == ["A-20"]


def test_a_change_costs_most_at_the_head_of_a_list_and_nothing_for_a_job_that_no_plan_has_had():
    names = "ABCDEFG"
    plant = InMemory(*(order(name, ("SAW", 1)) for name in [*names, "NEW"]), event("started", job="A-10"))
    request, _ = request_of(plant.follow(*(f"{name}-10" for name in names)))
    costs = [choice.get("change_cost") for choice in request["start_from"]["schedule"]]
    assert costs == [None, *CHANGE_COSTS, *[CHANGE_COSTS[-1]] * (6 - len(CHANGE_COSTS)), None]


def test_under_another_goal_there_are_neither_targets_nor_costs():
    request, jobs = request_of(InMemory(order("A", ("SAW", 1)), goal="total_lateness").follow("A-10"))
    assert ("target" in jobs["A-10"], "change_cost" in request["start_from"]["schedule"][0]) == (False, False)


def test_the_plan_shows_an_order_with_a_step_on_hold_as_held():
    _, jobs = request_of(InMemory(order("A", ("SAW", 1), ("MILL", 1)), event("held", job="A-20")))
    assert {job_id: job.get("before_hold") for job_id, job in jobs.items()} == {"A-10": True}
