"""However a story's events arrive, the plant is that of all of them in order of their times."""

import dataclasses
import os
import random

import pytest

from tests.support.plants import InMemory, Stored, rule_faults
from tests.support.store import solve_all
from tests.support.stories import SETTINGS, story
from worker.planning.plant import dispatching, retiring
from worker.service.plants import keeping, replaying, verifying, views

pytestmark = pytest.mark.usefixtures("compiled_search", "frequent_snapshots")

STORIES = int(os.environ.get("STORIES", 6))


def as_it_happened(events):
    undone = {each["event"] for each in events if each["type"] == "undo"}
    return InMemory(*(each for each in events if each["id"] not in undone), **SETTINGS)


def whole_state(view, names):
    """With the orders that snapshots have left out, and without the numbers of arrival."""
    state = view.state.copy()
    view.base.recall(state, retiring.Mentions(set(names), set()))
    return without_numbers(state)


def without_numbers(state):
    def cleaned(value):
        if isinstance(value, dict):
            return {key: cleaned(each) for key, each in value.items() if key != "number"}
        return [cleaned(each) for each in value] if isinstance(value, list | tuple) else value

    return cleaned(dataclasses.asdict(state))


def check_forecast(view):
    forecast = view.forecast
    assert rule_faults(forecast) == []
    open_orders = forecast.situation.orders.keys()
    assert forecast.ships.keys() == open_orders - forecast.situation.held_orders
    assert all(view.risk.safe[name] >= ships >= view.now for name, ships in forecast.ships.items())
    to_start = [job_id for job_id in dispatching.next_jobs(forecast).values() if job_id]
    assert len(to_start) == len(set(to_start))
    assert forecast.situation.jobs_on_hold.isdisjoint(to_start)


@pytest.mark.parametrize("seed", range(STORIES))
def test_a_story_that_is_shuffled_and_repeated_gives_the_same_plant_and_only_valid_forecasts(
    database, engine, seed, monkeypatch
):
    monkeypatch.setattr(replaying, "_MARK_EVERY", 2)
    monkeypatch.setattr(replaying, "_MOST_MARKS", 5)
    events, rng = story(f"{engine} {seed}"), random.Random(seed)
    disorder = rng.choice([2, 8, len(events)])
    sent = [
        (place + rng.gauss(0, disorder), each) for place, each in enumerate(events) for _ in range(rng.randint(1, 2))
    ]
    unsent = [each for _, each in sorted(sent, key=lambda pair: pair[0])]
    plant, accepted = Stored(database, **SETTINGS), []
    while unsent:
        count = rng.randint(1, 5)
        receipts = plant.send(*unsent[:count]).items
        unsent = unsent[count:]
        assert {receipt.disposition for receipt in receipts} <= {"accepted", "duplicate"}
        accepted += [receipt.id for receipt in receipts if receipt.disposition == "accepted"]
        if rng.random() < 0.5:
            keeping.take_snapshots(plant.store)
        if rng.random() < 0.15:
            solve_all(database)
            assert plant.plant().search.errors == []
        views.asking(plant.store, plant.name, check_forecast)
        for name in plant.orders():
            plant.ask("order", name=name)

    expected = as_it_happened(events).state
    assert sorted(accepted) == sorted(each["id"] for each in events)
    assert views.asking(plant.store, plant.name, lambda view: whole_state(view, expected.orders)) == without_numbers(
        expected
    )
    assert plant.orders().keys() == {name for name, each in expected.orders.items() if each.jobs}
    assert verifying.verify_page(plant.store, None, plant.name).model_dump() == {
        "checked": 1,
        "items": [],
        "next_cursor": None,
    }
