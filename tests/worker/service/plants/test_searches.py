"""A plant's searches and its current plan."""

from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text

from api_schemas.history import HistoryFilter, LatestQuery, UsageQuery
from db.queue import work as queue
from tests.support.plants import SENDER, Stored, at, event, order, short
from tests.support.store import cancel, claim_search, finish_search, read_feed, solve_all, status, verify_all
from worker.queue import health
from worker.runtime.settings import Settings
from worker.service import archives, history, monitoring, work
from worker.service.plants import lifecycle, overview, searching

SLOW, URGENT = order("SLOW", ("SAW", 6), due="04"), order("URGENT", ("SAW", 6), due="05")
DUE_TODAY = event("due", order="URGENT", deadline="2027-03-01")


def searches(plant):
    return [each.request_id for each in history.everything(plant.store, HistoryFilter(label=[f"plant:{plant.name}"]))]


def problems(plant):
    found = health.problems(monitoring.figures(plant.store, False), health.Down("not asked"), Settings())
    return [problem.text for problem in found if problem.code == "plant_search"]


@pytest.mark.parametrize(
    ("sent", "asks"),
    [
        (event("started", "01 06:30", job="SLOW-10"), False),
        (order("NEW", ("SAW", 1), when="01 06:59"), False),
        (event("tick", "01 07:00"), True),
        (event("no such type", "02 06:00"), False),
        (order("NEW", ("SAW", 1), promised=True), True),
        (event("machine_down", machine="SAW"), True),
        (event("stopped", job="SLOW-10"), True),
        (event("held", order="SLOW"), True),
        (DUE_TODAY, True),
    ],
)
@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_some_events_ask_for_a_search_and_any_does_once_it_is_time(plant, sent, asks):
    plant.tell(SLOW)
    assert plant.send(sent).searching == asks


def test_what_comes_during_a_search_is_in_the_forecast_at_once_and_shares_the_next(plant):
    plant.send(SLOW, URGENT)
    claimed = claim_search(plant.database)
    plant.send(event("started", job="SLOW-10"), event("rush", order="URGENT"))
    plant.send(event("finished", "01 07:00", job="SLOW-10"), DUE_TODAY)
    assert (claim_search(plant.database), plant.plant().search.state) == (None, "running")
    finish_search(plant.database, claimed)
    assert (plant.plant().current_plan.version, plant.ships()) == (3, {"URGENT": "01 13:00"})
    solve_all(plant.database)
    assert (plant.plant().current_plan.version, plant.plant().search.state, len(searches(plant))) == (7, "idle", 2)


def test_a_slower_search_never_replaces_a_newer_plan(plant):
    plant.send(SLOW, URGENT)
    searching.open_next(plant.store, "worker:test")
    slower = work.claim(plant.store, "slower", "worker:test", timedelta(seconds=-1), search=True)
    queue.requeue_overdue(plant.database, "worker:test")
    plant.tell(DUE_TODAY)
    newer = plant.plant().current_plan
    finish_search(plant.database, slower)
    assert (plant.plant().current_plan, plant.lists()) == (newer, {"SAW": ["URGENT-10", "SLOW-10"]})


def test_each_plan_is_a_request_that_verifies_and_is_in_the_feed_but_not_in_usage(plant):
    plant.tell(SLOW, URGENT).tell(DUE_TODAY)
    current = plant.plant().current_plan.request_id
    assert read_feed(plant.database)[0] == searches(plant)[::-1]
    assert [each.request_id for each in history.latest(plant.store, LatestQuery(label="plant")).items] == [current]
    assert (history.usage(plant.store, UsageQuery()).items, verify_all(plant.database)) == ([], (3, []))
    moves = plant.ask("order", name="URGENT").moves
    assert [(short(move.deadline_at), short(move.ships_at)) for move in moves] == [
        ("06 00:00", "02 10:00"),
        ("02 00:00", "01 12:00"),
    ]


def test_if_searches_fail_the_forecast_answers_and_the_plant_and_status_say_so(database, compiled_search):
    plant = Stored(database, cost_limit=0).tell(order("LATE", ("SAW", 20), due="01"))
    assert (plant.ships(), plant.plant().search.errors[0].code) == ({"LATE": "03 10:00"}, "infeasible")
    assert "The last search found no plan" in plant.ask("next").notes[0]
    assert plant.plant().search.failed_request_id in problems(plant)[0]
    plant.tell(event("due", order="LATE", deadline="2027-03-09"))
    assert (problems(plant), plant.plant().notes) == ([], [])


def test_a_bug_in_making_one_plants_request_fails_its_search_and_holds_up_no_other(plant, monkeypatch):
    plant.send(SLOW)
    with monkeypatch.context() as patched:
        patched.setattr(searching, "submission_for", None)
        searching.open_next(plant.store, "worker:test")
    assert (plant.plant().search.errors[0].code, searching.is_any_wanted(plant.store)) == ("internal_error", False)


def test_if_searches_lag_the_plant_and_status_say_so(plant, monkeypatch):
    plant.send(SLOW)
    assert problems(plant) == []
    monkeypatch.setattr(overview, "_LAG_SECONDS", -1)
    assert "has awaited a search" in problems(plant)[0]
    assert "rests on no plan" in plant.ask("orders").notes[0]


def test_a_cancelled_search_is_no_failure_and_the_next_is_made(plant):
    plant.send(SLOW, URGENT)
    searching.open_next(plant.store, "worker:test")
    cancel(plant.database, plant.plant().search.request_id)
    assert (plant.plant().search.state, problems(plant)) == ("idle", [])
    assert plant.tell(DUE_TODAY).plant().current_plan


def test_a_closed_plant_searches_no_more_and_goes_on_answering(plant):
    plant.tell(SLOW).send(event("machine_down", machine="SAW", until=at("02 06:00")))
    searching.open_next(plant.store, "worker:test")
    open_search = plant.plant().search.request_id
    lifecycle.set_closed(plant.store, plant.name, True, SENDER)
    assert not plant.send(URGENT, DUE_TODAY).searching
    solve_all(plant.database)
    assert (status(plant.database, open_search), len(searches(plant))) == ("cancelled", 2)
    assert plant.ships() == {"SLOW": "02 12:00", "URGENT": "03 10:00"}
    lifecycle.set_closed(plant.store, plant.name, False, SENDER)
    assert plant.tell().ships()["URGENT"] == "02 12:00"


def test_an_archive_never_takes_the_current_plan(plant, tmp_path):
    plant.tell(SLOW, URGENT).tell(DUE_TODAY)
    with plant.database.write() as connection:
        connection.execute(text("DELETE FROM outbox"))
    archives.archive(plant.store, datetime.now(UTC), tmp_path / "old.jsonl.gz", "user:test", lambda *_: None)
    assert searches(plant) == [plant.plant().current_plan.request_id]
    assert plant.lists() == {"SAW": ["URGENT-10", "SLOW-10"]}
