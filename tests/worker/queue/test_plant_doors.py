"""A plant's events by the stream and by Celery, with real workers."""

import json
from datetime import UTC, datetime

import pytest

from api_schemas.history import HistoryFilter
from tests.support.messages import celery_client
from tests.support.plants import Stored, event, order
from tests.support.servers import wait_until
from worker.service import history
from worker.service.plants import heads, keeping

pytestmark = pytest.mark.usefixtures("compiled_search")


def trail(plant, count):
    wait_until(lambda: heads.head_of(plant.store, plant.name).version > count, f"{count} events")
    return plant.ask("events").items[:-1][::-1]


def test_the_stream_takes_an_event_or_an_array_and_keeps_what_is_no_event(service):
    plant = Stored(service.database)
    entries = [json.dumps(order("A", ("SAW", 2))), b"\xff{", json.dumps([{"type": "started", "job": "A-10"}, 7])]
    for text in entries:
        service.redis.xadd("duesolve:events", {"plant": plant.name, "event": text})
    found = trail(plant, 4)
    assert [(each.type, each.disposition) for each in found] == [
        ("order", "accepted"),
        (None, "rejected"),
        ("started", "accepted"),
        (None, "rejected"),
    ]
    assert {(each.door, each.actor.partition(":")[0]) for each in found} == {("stream", "worker")}
    wait_until(lambda: plant.plant().current_plan, "a plan")
    assert service.redis.xlen("duesolve:events") == 0


def test_a_celery_sender_gets_its_receipts(service):
    plant = Stored(service.database)
    sent = [order("A", ("SAW", 2)), {"type": "finished", "job": "A-10", "at": datetime(2027, 3, 1, 9, tzinfo=UTC)}, {}]
    with celery_client(service.valkey.url) as celery:
        receipts = celery.send_task("duesolve.report", [plant.name, sent], queue="duesolve").get(timeout=60)
        delayed = celery.send_task("duesolve.report", [plant.name, []], queue="duesolve", countdown=5).get(timeout=60)
    assert [item["disposition"] for item in receipts["items"]] == ["accepted", "accepted", "rejected"]
    assert (plant.states(), trail(plant, 3)[0].door) == ({"A": "shipped"}, "celery")
    assert (delayed["status"], delayed["errors"][0]["code"]) == ("rejected", "malformed_message")


def test_what_no_plant_can_take_is_kept_as_a_rejected_request(service):
    store, since = Stored(service.database).store, datetime.now(UTC)
    service.redis.xadd("duesolve:events", {"plant": "no-such-plant", "event": json.dumps(event("tick"))})
    service.redis.xadd("duesolve:events", {"event": "{}"})

    def codes():
        found = history.everything(store, HistoryFilter(status=["rejected"], since=[since]))
        return sorted(each.errors[0].code for each in found)

    wait_until(lambda: len(codes()) == 2)
    assert codes() == ["malformed_message", "not_found"]


def test_a_worker_takes_snapshots_by_itself(service):
    plant = Stored(service.database)
    plant.send(*[{"type": "tick", "at": "2027-03-01T06:00Z"}] * (keeping.SNAPSHOT_EVERY + keeping.LEFT_OUT + 1))
    wait_until(lambda: heads.head_of(plant.store, plant.name).snapshot, "a snapshot")


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_an_event_without_an_id_counts_once_if_its_reader_dies_after_the_commit(idle_service):
    plant = Stored(idle_service.database)
    idle_service.arm("die-before-acknowledging")
    idle_service.redis.xadd("duesolve:events", {"plant": plant.name, "event": '{"type": "tick"}'})
    idle_service.start_worker(concurrency=1)
    idle_service.sprung("die-before-acknowledging")
    wait_until(lambda: idle_service.redis.xlen("duesolve:events") == 0, "the entry to be taken over")
    assert len(trail(plant, 1)) == 1
