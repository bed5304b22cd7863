"""Producers at every door, readers of every kind of result, and the check that nothing was lost."""

import json
import re
import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby

import httpx
import redis
from pytest import approx

from db.errors import DatabaseUnavailable
from tests.support.messages import envelope
from tests.support.plant_load import PlantLoad
from tests.support.receiver import Receiver
from tests.support.requests import PAPER_COST, paper
from tests.support.servers import wait_until
from tests.support.shops import job, shop
from tests.support.store import store_of
from worker.service import webhooks

_TRAIL = re.compile(r"accepted started( requeued started)*( requeued)? solved")
SHOP_PAUSE_SECONDS = 0.5
SHOP_COST = 7


def small_shop(**fields):
    """Three orders over two machines. Its search cannot stop at once, since nothing proves the total cost."""
    times = {"A": (1, 3), "B": (2, 2), "C": (3, 1)}
    jobs = [
        job(f"{order}-{machine}", machine, time, order=order)
        for order, both in times.items()
        for machine, time in zip(("SAW", "MILL"), both, strict=True)
    ]
    return shop(*jobs, **fields)


class Load:
    """A producer sends again only what the door did not acknowledge, or what was flushed from Redis."""

    def __init__(self, service, bursts, pause_seconds):
        self.service, self.name, self._bursts = service, uuid.uuid4().hex[:8], bursts
        self.sent, self.announced, self._position = Counter(), set(), "0"
        self._stop, self._done, self._reading = threading.Event(), threading.Event(), threading.Lock()
        self._threads = ThreadPoolExecutor(8)
        self._in_feed, self._cursor = Counter(), ""
        self._pause_seconds = pause_seconds
        self.archives = []

    def __enter__(self):
        self._http = self.service.client()
        self._receiver = Receiver()
        webhooks.add(store_of(self.service.database), self.name, self._receiver.url)
        self.plant = PlantLoad(self.service, self._http, self._pause_seconds, self._stop, self._done)
        self._feed_reader = self._threads.submit(self._read_feed)
        doors = {
            "stream": self._by_stream,
            "anonymous": self._by_stream,
            "celery": self._by_celery,
            "http": self._by_http,
            "shop": self._by_stream,
        }
        self._producers = [self._threads.submit(self._produce, door, send) for door, send in doors.items()]
        self._producers.append(self._threads.submit(self.plant.produce))
        self._listener = self._threads.submit(self._listen)
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._done.set()
        self._threads.shutdown()
        self._http.close()
        self._receiver.close()
        with suppress(DatabaseUnavailable):
            webhooks.remove(store_of(self.service.database), self.name)

    def wait_for_progress(self, more=30):
        target = len(self.announced) + more
        wait_until(lambda: len(self.announced) >= target, "results to flow")

    def flush_redis(self):
        """Empty Redis, reading in the same instant what that destroys."""
        with self._reading, self.service.redis.pipeline() as together:
            together.xrange("duesolve:results", f"({self._position}").xrange("duesolve:requests")
            together.xrange("duesolve:events").lrange("duesolve", 0, -1)
            results, entries, events, messages, _ = together.flushall().execute()
            self._note(results)
            self._position = "0"
        for _, fields in entries:
            # Without an id it may have been stored already, and cannot safely be sent again.
            if b"anonymous" not in fields.get(b"request", b""):
                self.service.redis.xadd("duesolve:requests", fields)
        self.sent["flushed"] += sum(b"anonymous" in fields.get(b"request", b"") for _, fields in entries)
        for _, fields in events:
            self.service.redis.xadd("duesolve:events", fields)
        for message in messages:
            self.service.redis.lpush("duesolve", message)

    def assert_nothing_lost(self):
        self._stop.set()
        for producer in self._producers:
            producer.result()
        wait_until(self._is_drained, "the backlog to drain", seconds=120)
        self.plant.assert_nothing_lost()
        for archive in self.archives:
            self.service.run("restore", archive, timeout=900)
        rows = self.service.query(
            "SELECT r.request_id, r.source, o.status, o.max_cost, e.event, e.at FROM requests r "
            "LEFT JOIN outcomes o ON o.number = r.number LEFT JOIN audit_events e ON e.number = r.number "
            # A resend that came while its request was archived is stored as a conflict.
            "WHERE r.source LIKE :ours AND o.errors NOT LIKE '%archived%' ORDER BY r.number, e.id",
            ours=f"{self.name}-%",
        )
        stored, ids = Counter(), set()
        for (request_id, source, status, cost), events in groupby(rows, key=lambda row: row[:4]):
            names, times = zip(*(event[4:] for event in events if event[4] != "duplicate"), strict=True)
            assert (status, cost) == ("solved", approx(SHOP_COST if source.endswith("shop") else PAPER_COST)), (
                request_id
            )
            assert _TRAIL.fullmatch(" ".join(names)), (request_id, names)
            assert list(times) == sorted(times), request_id
            assert request_id not in ids
            ids.add(request_id)
            stored[source.partition("-")[2]] += 1
        for door in ("stream", "celery", "http", "shop"):
            assert stored[door] == self.sent[door] > 0, door
        # Requests without an id: a flush may destroy some, and an unacknowledged XADD may yet arrive.
        assert -self.sent["flushed"] <= stored["anonymous"] - self.sent["anonymous"] <= self.sent["unacknowledged"]
        wait_until(lambda: ids <= self.announced, "every result event")
        wait_until(lambda: ids <= set(self._in_feed.copy()), "the feed to hold every request")
        assert {self._in_feed[request_id] for request_id in ids} == {1}
        self._wait_for_webhook(ids)
        self._done.set()
        self._listener.result()
        self._feed_reader.result()
        return len(ids)

    def total_sent(self):
        return sum(self.sent[door] for door in self._bursts)

    def _wait_for_webhook(self, ids):
        """It gets one event at a time, so a long run leaves it far behind. Only a standstill is a failure."""
        missing, seen = set(ids), 0
        while missing:
            wait_until(lambda seen=seen: len(self._receiver.taken) > seen, f"{len(missing)} more webhook events")
            arrived = self._receiver.taken[seen:]
            seen += len(arrived)
            missing -= {delivery.request_id for delivery in arrived}

    def _produce(self, door, send):
        make, pause_seconds = (small_shop, SHOP_PAUSE_SECONDS) if door == "shop" else (paper, self._pause_seconds)
        while True:
            numbers = range(self.sent[door], self.sent[door] + self._bursts[door])
            ids = [None if door == "anonymous" else f"{self.name}-{door}-{number}" for number in numbers]
            burst = [make(request_id=request_id, source=f"{self.name}-{door}") for request_id in ids]
            while not self._done.is_set():
                with suppress(redis.RedisError, httpx.HTTPError):
                    send(burst)
                    self.sent[door] += len(burst)
                    break
                if door == "anonymous":
                    self.sent["unacknowledged"] += len(burst)
                    break
                self._done.wait(0.1)
            if self._stop.wait(pause_seconds):
                return

    def _by_stream(self, burst):
        with self.service.redis.pipeline() as together:
            for request in burst:
                together.xadd("duesolve:requests", {"request": json.dumps(request)})
            together.execute()

    def _by_celery(self, burst):
        self.service.redis.lpush("duesolve", *map(envelope, burst))

    def _by_http(self, burst):
        answer = self._http.post("/v1/requests", json=burst[0])
        if answer.status_code != 410:
            answer.raise_for_status()
        self._http.post("/v1/requests/batch", json=burst[1:]).raise_for_status()

    def _listen(self):
        while not self._done.wait(0.05):
            with suppress(redis.RedisError), self._reading:
                self._note(self.service.redis.xrange("duesolve:results", f"({self._position}"))

    def _read_feed(self):
        """As a client does, all through the faults."""
        while not self._done.wait(0.1 + self._pause_seconds):
            with suppress(httpx.HTTPError):
                page = (
                    self._http.get("/v1/results", params={"after": self._cursor, "limit": 500})
                    .raise_for_status()
                    .json()
                )
                self._in_feed.update(summary["request_id"] for summary in page["items"])
                self._cursor = page["next_cursor"]

    def _note(self, entries):
        for entry_id, fields in entries:
            summary = json.loads(fields[b"record"])
            if (summary["source"] or "").startswith(self.name):
                self.announced.add(summary["request_id"])
            self._position = entry_id.decode()

    def _is_drained(self):
        with suppress(redis.RedisError, DatabaseUnavailable):
            in_redis = self.service.redis.llen("duesolve") + sum(
                map(self.service.redis.xlen, ["duesolve:requests", "duesolve:events"])
            )
            return in_redis + self.service.count("pending") + self.service.count("outbox") == 0
        return False
