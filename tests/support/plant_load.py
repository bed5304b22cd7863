"""A live plant's part in the load: its events by every door, and the check that each counted once."""

import json
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import httpx
import redis

from tests.support.messages import envelope
from tests.support.plants import SENDER, Stored
from tests.support.servers import wait_until
from worker.service.plants import lifecycle, verifying

_START = datetime(2027, 3, 1, 6, tzinfo=UTC)
_OPEN_ORDERS = 3
_ROUNDS_A_SEARCH = 5


class PlantLoad:
    """Each round an order comes, and an older one is started and finished. Each of those takes another door, so they
    overtake each other whenever a door is held up. As in `Load`, only what a door did not acknowledge is sent again.
    """

    def __init__(self, service, http, pause_seconds, stop, done):
        self._service, self._http, self._pause_seconds, self._stop, self._done = (
            service,
            http,
            pause_seconds,
            stop,
            done,
        )
        self._plant = Stored(service.database, calendar={"time_zone": "UTC"}, replan_every=_ROUNDS_A_SEARCH)
        self._sent_ids, self._rounds = [], 0

    @property
    def event_count(self):
        return len(self._sent_ids)

    def produce(self):
        doors = [self._by_stream, self._by_celery, self._by_http]
        while True:
            for turn, event in enumerate(self._next_round(), self._rounds):
                self._send(doors[turn % len(doors)], event)
            self._rounds += 1
            if self._stop.wait(self._pause_seconds):
                return

    def assert_nothing_lost(self):
        """Call it once the producer has stopped, and Redis is drained."""
        plant = self._plant
        stored = self._service.query(
            "SELECT event_id, disposition FROM plant_events e JOIN plants p ON p.number = e.plant "
            "WHERE name = :name AND type <> 'settings'",
            name=plant.name,
        )
        assert sorted(stored) == sorted((event_id, "accepted") for event_id in self._sent_ids)
        wait_until(lambda: plant.plant().search.state == "idle", "the plant's last search")
        found = plant.plant()
        assert (found.open_orders, found.conflicts, found.unmatched) == (min(self._rounds, _OPEN_ORDERS), [], [])
        assert (bool(found.current_plan), found.search.errors) == (True, [])
        assert (
            sum(each.shipped for each in plant.ask("delivery", period="month").items)
            == self._rounds - found.open_orders
        )
        page = verifying.verify_page(plant.store, None, plant.name)
        while page.next_cursor and not page.items:
            page = verifying.verify_page(plant.store, page.next_cursor, plant.name)
        assert page.items == []
        lifecycle.set_closed(plant.store, plant.name, True, SENDER)

    def _next_round(self):
        def event(minutes, **fields):
            at = _START + timedelta(hours=self._rounds, minutes=minutes)
            return {"id": uuid.uuid4().hex, "at": at.isoformat(), **fields}

        job = {"id": f"J{self._rounds}", "machine": "SAW", "nominal_time": 0.5}
        yield event(0, type="order", order=f"O{self._rounds}", jobs=[job])
        if self._rounds >= _OPEN_ORDERS:
            yield event(10, type="started", job=f"J{self._rounds - _OPEN_ORDERS}")
            yield event(40, type="finished", job=f"J{self._rounds - _OPEN_ORDERS}")

    def _send(self, door, event):
        while not self._done.is_set():
            with suppress(redis.RedisError, httpx.HTTPError):
                door(event)
                self._sent_ids.append(event["id"])
                return
            self._done.wait(0.1)

    def _by_stream(self, event):
        self._service.redis.xadd("duesolve:events", {"plant": self._plant.name, "event": json.dumps(event)})

    def _by_celery(self, event):
        body = [[self._plant.name, [event]], {}, {}]
        self._service.redis.lpush("duesolve", envelope(None, body, task="duesolve.report"))

    def _by_http(self, event):
        self._http.post(f"/v1/plants/{self._plant.name}/events", json=[event]).raise_for_status()
