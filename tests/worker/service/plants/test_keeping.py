"""Snapshots, the history behind them, verifying, and a plant's file."""

import gzip
from contextlib import closing

import pytest
from sqlalchemy import text

from api_schemas import InvalidInput
from db.plants import heads, snapshots
from db.schema import open_database
from tests.support.plants import Stored, event, order, short, worked
from tests.support.store import store_of, verify_all
from worker.service.plants import files, keeping, verifying, views

pytestmark = pytest.mark.usefixtures("frequent_snapshots")


@pytest.fixture
def plant(plant):
    """O1 to O5 have shipped, one a day from Monday on, and O6 is open. All were due on Wednesday."""
    for day in range(1, 7):
        part = {"details": {"Part": "Flange 100%" if day % 2 else "Shaft"}}
        plant.send(order(f"O{day}", ("SAW", 1, part), due="03", when=f"0{day} 06:00"), event("junk"))
        if day < 6:
            plant.send(*worked(f"O{day}-10", "SAW", f"0{day} 06:00", f"0{day} 08:00"))
        keeping.take_snapshots(plant.store)
    return plant


def test_orders_that_have_ended_leave_the_state_and_are_still_answered_for(plant):
    assert list(views.state_of(plant.store, plant.name).orders) == ["O6"]
    first = plant.ask("orders", limit=4)
    rest = plant.ask("orders", cursor=first.next_cursor)
    assert ([each.name for each in first.items + rest.items], rest.next_cursor) == (
        [f"O{n}" for n in range(1, 7)],
        None,
    )
    assert list(plant.orders(state="shipped", search="shaft")) == ["O2", "O4"]
    assert (list(plant.orders(search="0% o3-")), list(plant.orders(search="o_"))) == (["O3"], [])
    [step] = plant.ask("order", name="O2").route
    assert (short(step.started_at), short(step.finished_at), step.listed_time, step.actual_time) == (
        "02 06:00",
        "02 08:00",
        1,
        2,
    )
    assert [(each.shipped, each.on_time) for each in plant.ask("delivery").items] == [(5, 3)]
    assert [(each.listed_hours, each.actual_hours) for each in plant.ask("machines").items] == [(5, 10)]


def test_an_event_about_such_an_order_still_finds_it(plant):
    plant.send(event("finished", "08 06:00", job="O1-10"), order("O2", ("SAW", 7), when="08 06:00"))
    plant.send(order("NEW", ("MILL", 1, {"after": ["O3-10"]}), when="08 06:00"))
    found = plant.plant()
    assert (found.unmatched, [each.order for each in found.conflicts], plant.ships()["NEW"]) == ([], ["O2"], "08 07:00")


def test_a_snapshot_is_not_stored_if_a_late_event_has_come_while_it_was_made(plant, monkeypatch):
    plant.send(*(event("tick", "09 06:00") for _ in range(3)))
    add = snapshots.add
    late = event("finished", "08 06:00", job="O6-10")
    monkeypatch.setattr(snapshots, "add", lambda *arguments: plant.send(late) and add(*arguments))
    assert (keeping.take_snapshots(plant.store), plant.states()["O6"]) == (0, "shipped")


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ("UPDATE plant_events SET actor = 'someone else' WHERE number = 4", "events"),
        ("DELETE FROM plant_events WHERE number = 3", "events"),
        ("UPDATE plant_snapshots SET state = (SELECT state FROM plant_snapshots WHERE snapshot = 1)", "snapshot"),
        ("DELETE FROM plant_snapshots WHERE snapshot = (SELECT snapshot FROM plants)", "snapshot"),
        ("UPDATE plant_orders SET record = (SELECT record FROM plant_orders WHERE name = 'O1')", "orders"),
        ("DELETE FROM plant_jobs WHERE job_id = 'O2-10'", "orders"),
        ("UPDATE plants SET settings = replace(settings, '0.9', '0.5')", "settings"),
    ],
)
def test_verify_finds_what_was_altered(plant, engine, change, field, monkeypatch):
    monkeypatch.setattr(verifying, "_EVENTS_A_STEP", 5)
    assert verify_all(plant.database) == (1, [])
    triggers = ["append_only ON plant_events"] if engine == "postgres" else ["no_update", "no_delete"]
    with plant.database.write() as connection:
        for trigger in triggers:
            connection.execute(text(f"DROP TRIGGER plant_events_{trigger}"))
        connection.execute(text(change))
    [failure] = verify_all(plant.database)[1]
    assert (failure.request_id, failure.faults[0].field) == (f"(plant {plant.name})", field)


def test_a_plant_is_written_to_a_file_and_read_into_another_store_and_later_brought_up_to_date(plant, tmp_path):
    count = files.write(plant.store, plant.name, tmp_path / "first.gz")
    plant.send(event("undo", "09 06:00", event=plant.ask("events", type="finished").items[-1].id))
    files.write(plant.store, plant.name, tmp_path / "second.gz")
    with closing(open_database(f"sqlite:///{tmp_path}/other.db")) as other:
        Stored(other, "first")
        assert files.read(store_of(other), tmp_path / "first.gz") == (plant.name, count)
        keeping.take_snapshots(store_of(other))
        assert [files.read(store_of(other), tmp_path / "second.gz")[1] for _ in range(2)] == [1, 0]
        copy = Stored(other, plant.name)
        for route in ("events", "orders", "delivery", "machines"):
            assert copy.ask(route).model_dump()["items"] == plant.ask(route).model_dump()["items"]
        assert (copy.plant().search.state, verify_all(other)) == ("wanted", (2, []))
        with pytest.raises(InvalidInput, match="has other events"):
            files.read(store_of(other), tmp_path / "first.gz", "first")


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "damage",
    [
        lambda packed: packed[:-30],
        lambda packed: gzip.decompress(packed),
        lambda packed: gzip.compress(gzip.decompress(packed).replace(b"Shaft", b"Shift")),
        lambda packed: gzip.compress(b"\n".join(gzip.decompress(packed).splitlines()[:-1])),
        lambda packed: gzip.compress(b"[]\n"),
        lambda packed: b"",
    ],
)
def test_a_damaged_file_stores_nothing(plant, tmp_path, damage):
    path = tmp_path / "plant.gz"
    files.write(plant.store, plant.name, path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InvalidInput, match=r"damaged|not a plant's file"):
        files.read(plant.store, path, "copy")
    assert heads.find(plant.database, "copy") is None
