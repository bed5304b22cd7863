"""What becomes of the events that a plant is sent, and how its trail is kept."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from api_schemas import InvalidInput
from db.errors import DatabaseUnavailable
from tests.support.plants import SENDER, SETTINGS, Stored, at, event, order, short, worked
from worker.planning.plant import conflicts
from worker.service.errors import NotAllowed, NotFound
from worker.service.plants import keeping, lifecycle, overview


def outcomes(receipts):
    return [(item.disposition, *(error.code for error in item.errors)) for item in receipts.items]


def test_an_event_counts_once_and_an_invalid_one_holds_up_no_other(plant):
    first = order("A", ("SAW", 2))
    wrong = event("progress", job="A-10", remaining="soon")
    receipts = plant.send(
        first, wrong, first, first | {"order": "A", "again": True}, wrong | {"remaining": 1}, "junk\0"
    )
    assert outcomes(receipts) == [
        ("accepted",),
        ("rejected", "wrong_type"),
        ("duplicate",),
        ("conflict", "conflict"),
        ("accepted",),
        ("rejected", "wrong_type"),
    ]
    assert (outcomes(plant.send(dict(reversed(first.items())))), plant.ships()) == ([("duplicate",)], {"A": "01 07:00"})
    [entry] = plant.ask("events", disposition="rejected", subject="A-10").items
    assert (entry.door, entry.actor, entry.errors[0].field) == ("cli", "user:test", "remaining")
    assert '"soon"' in entry.event


def test_senders_that_race_with_the_same_events_get_each_accepted_once(plant):
    events = [event("tick") for _ in range(20)]
    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(plant.send, events * 4))
    accepted = [item.id for answer in answers for item in answer.items if item.disposition == "accepted"]
    assert sorted(accepted) == sorted(each["id"] for each in events)
    assert [entry.number for entry in plant.ask("events").items] == list(range(21, 0, -1))


@pytest.mark.parametrize("change", ["UPDATE plant_events SET actor = 'x'", "DELETE FROM plant_events"])
def test_the_trail_is_append_only(plant, change):
    with pytest.raises((DBAPIError, DatabaseUnavailable), match="append-only"), plant.database.write() as connection:
        connection.execute(text(change))


def test_by_the_wall_clock_a_time_a_little_ahead_is_now_and_one_far_ahead_is_refused(database):
    plant, before = Stored(database, clock="wall"), datetime.now(UTC).replace(microsecond=0)
    ticks = [{"type": "tick", "at": (before + timedelta(minutes=minutes)).isoformat()} for minutes in (3, 61)]
    assert outcomes(plant.send(*ticks)) == [("accepted",), ("rejected", "out_of_range")]
    assert before <= plant.ask("events", disposition="accepted").items[0].at <= datetime.now(UTC)


def test_by_the_events_clock_now_is_the_latest_time_and_a_mistyped_year_does_not_move_it(plant):
    plant.send(event("tick", "03 08:00"), event("tick", "02 08:00"), {"type": "tick", "at": "2072-03-03T09:00Z"})
    plant.send({"type": "machine_down", "machine": "SAW"})
    assert short(plant.plant().now) == short(plant.ask("events").items[0].at) == "03 08:00"


@pytest.mark.usefixtures("frequent_snapshots")
def test_an_undo_takes_back_a_finish_that_a_snapshot_had_put_away(plant):
    started, finished = worked("A-10", "SAW", "01 06:00", "01 07:00")
    plant.send(order("A", ("SAW", 4)), started, finished)
    assert (keeping.take_snapshots(plant.store), plant.states()) == (1, {"A": "shipped"})
    plant.send(event("undo", "01 08:00", event=finished["id"]))
    assert (plant.ships(), plant.ask("delivery").items) == ({"A": "01 10:00"}, [])
    assert [entry.undone for entry in plant.ask("events", subject="A-10").items] == [True, False]


def test_only_a_decision_or_a_report_can_be_undone_and_an_undo_waits_for_its_event(plant):
    first, hold = order("A", ("SAW", 1)), event("held", order="A")
    receipts = plant.send(first, event("undo", event=first["id"]), event("undo", event=hold["id"]))
    assert outcomes(receipts) == [("accepted",), ("rejected", "invalid_choice"), ("accepted",)]
    assert [each["event"] for each in plant.plant().unmatched] == [hold["id"]]
    plant.send(hold)
    assert (plant.plant().unmatched, plant.states()) == ([], {"A": "open"})


def test_new_settings_hold_from_then_on_and_the_same_ones_are_no_event(plant):
    plant.send(order("A", ("SAW", 10)), event("started", job="A-10"), event("tick", "01 10:00"))
    assert lifecycle.put(plant.store, plant.name, SETTINGS, SENDER).items == []
    lifecycle.put(plant.store, plant.name, SETTINGS | {"calendar": {"time_zone": "UTC"}}, SENDER)
    assert (plant.ships(), short(plant.ask("events", type="settings").items[0].at)) == ({"A": "01 16:00"}, "01 10:00")


def test_a_sender_who_may_only_report_can_send_and_undo_reports_and_nothing_else(plant):
    floor = SENDER._replace(only_reports=True)
    rush, started = event("rush", order="A"), event("started", job="A-10")
    plant.send(order("A", ("SAW", 1)), rush)
    plant.send(started, sender=floor)
    plant.send(
        event("undo", event=started["id"]), event("machine_down", machine="SAW", until=at("02 06:00")), sender=floor
    )
    version = plant.plant().version
    undos = [event("undo", event=name) for name in (rush["id"], "yet to come")]
    for forbidden in [event("held", order="A"), order("B", ("SAW", 1)), started | {"from_export": True}, *undos]:
        with pytest.raises(NotAllowed):
            plant.send(event("finished", job="A-10"), forbidden, sender=floor)
    assert plant.plant().version == version


def test_an_order_past_the_plants_limits_is_refused_and_the_others_are_not(plant, monkeypatch):
    monkeypatch.setattr(conflicts, "MAX_SHOP_JOBS", 3)
    two_steps = [("SAW", 1), ("MILL", 1)]
    receipts = plant.send(order("A", *two_steps), order("B", *two_steps), order("C", ("SAW", 1)))
    assert outcomes(receipts) == [("accepted",), ("rejected", "too_many_jobs"), ("accepted",)]
    assert outcomes(plant.send(order("A", *two_steps, due="09"))) == [("accepted",)]


def test_a_store_has_room_for_only_so_many_plants(plant, monkeypatch):
    monkeypatch.setattr(lifecycle, "MAX_PLANTS", 1)
    with pytest.raises(InvalidInput, match="at most 1 plants"):
        Stored(plant.database, "second")
    with pytest.raises(NotFound):
        overview.plant(plant.store, "second")
