"""The warnings for a real plan that undoes what came since, or that takes in a what-if."""

import pytest

from tests.support.requests import paper
from tests.support.shops import job, shop
from tests.support.store import cancel
from tests.worker.service.planner import Planner, warnings

pytestmark = pytest.mark.usefixtures("compiled_search")
on_sqlite = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


@pytest.fixture
def planner(database):
    planner = Planner(database)
    planner.submit("monday", shop(job("A", "SAW", 40)))
    planner.step("what-if", "monday", "idea", crew=2)
    return planner


def test_going_on_from_a_plan_that_was_carried_on_works_and_names_the_newest_plan(planner):
    assert warnings(planner.step("replan", "monday", "tuesday", at=1)) == {}
    planner.decide("tuesday", "wednesday", crew=3)
    assert "'wednesday'" in warnings(planner.step("adopt", "idea", "late"))["newer_plan"]
    assert "'late'" in warnings(planner.step("replan", "monday", "again", at=2))["newer_plan"]
    assert warnings(planner.step("replan", "wednesday", "thursday", at=1)) == {}


@on_sqlite
def test_a_step_that_is_sent_again_is_a_duplicate_although_it_would_now_get_a_warning(planner):
    planner.step("replan", "monday", "tuesday", at=1)
    planner.step("replan", "tuesday", "wednesday", at=1)
    assert planner.send("replan", "monday", "tuesday", at=1) == "duplicate"


@on_sqlite
def test_adopting_a_what_if_on_an_adopted_one_undoes_nothing_but_adopting_its_rival_does(planner):
    planner.step("what-if", "idea", "more", crew=3)
    planner.step("what-if", "monday", "rival", crew=4)
    planner.step("adopt", "idea", "first")
    assert warnings(planner.step("adopt", "more", "second")) == {}
    assert "'second'" in warnings(planner.step("adopt", "rival", "third"))["newer_plan"]


@on_sqlite
def test_a_plan_that_is_still_being_searched_counts_and_a_cancelled_one_does_not(planner):
    planner.send("replan", "monday", "dropped", at=1)
    cancel(planner.database, "dropped")
    planner.send("replan", "monday", "open", at=1)
    assert "'open'" in warnings(planner.step("adopt", "idea", "late"))["newer_plan"]
    assert warnings(planner.record("open")) == {}


@on_sqlite
def test_replanning_a_what_if_says_that_it_becomes_real(planner):
    later = planner.step("replan", "idea", "tuesday", at=1)
    assert list(warnings(later)) == ["what_if_replanned"]
    assert "replan 'monday' instead" in warnings(later)["what_if_replanned"]
    assert warnings(planner.step("replan", "tuesday", "wednesday", at=1)) == {}


@on_sqlite
def test_an_exact_plan_gets_the_warning_too(planner):
    planner.submit("exact", paper())
    for name, budget in [("small", 100), ("large", 200)]:
        planner.replay("exact", name, resource_budget=budget)
    planner.step("adopt", "small", "first")
    assert "'first'" in warnings(planner.step("adopt", "large", "second"))["newer_plan"]
