"""A live plant: how soon it knows of an event, how many it takes, and what a year of them does to it.

Name `speed` or `year` on the command line to run only that, and a database to use only that.
SIZES and DAYS in the environment make a run of another size.
"""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from itertools import count, groupby, islice

import httpx
import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.plants import plant as made_up
from benchmarks.report import print_table, seconds
from benchmarks.rig import engine_named
from tests.support.plants import Stored
from tests.support.servers import wait_until
from tests.support.service import Service, child_in_role
from tests.support.store import solve_all
from worker.service.plants import keeping, views
from worker.solver.shop import compiling

SIZES = [int(size) for size in os.environ.get("SIZES", "3000,30000").split(",")]
DAYS = int(os.environ.get("DAYS", "365"))
EVENTS_A_DAY = 2_000
BATCH = 500
WARM_UP_ROUNDS = 3
START = datetime(2027, 3, 1, 5, tzinfo=UTC)
PATH = "/v1/plants/works"


class Works:
    """A made-up plant whose order book stays the same size: as the oldest order is worked off, a new one comes."""

    def __init__(self, operations: int) -> None:
        request = made_up(operations)
        self.settings = {name: request[name] for name in ("calendar", "crew", "machines")} | {"clock": "events"}
        self._routes = [list(jobs) for _, jobs in groupby(request["jobs"], key=lambda job: job["order"])]
        self._open: deque[list[dict]] = deque()
        self._numbers = count()
        self._event_numbers = count()
        self._now = START
        self._step = timedelta(days=1) / (EVENTS_A_DAY * operations / 3_000)

    def order_book(self) -> list[dict]:
        return [self._new_order() for _ in self._routes]

    def events(self) -> Iterator[dict]:
        while True:
            for job in self._open.popleft():
                yield self._event("started", self._step, job=job["id"], machine=job["machine"])
                yield self._event("finished", self._step, job=job["id"])
            yield self._new_order(self._step)

    def _new_order(self, step: timedelta = timedelta()) -> dict:
        number = next(self._numbers)
        route = self._routes[number % len(self._routes)]
        name = f"W{number:07}"

        def renamed(job_id: str) -> str:
            return f"{name}-{job_id.partition('-')[2]}"

        jobs = []
        for job in route:
            job = {field: value for field, value in job.items() if field not in ("order", "running", "pinned")}
            for field in job.keys() & {"deadline", "earliest_start"}:
                job[field] = str(date.fromisoformat(job[field]) + (self._now.date() - START.date()))
            if "after" in job:
                job["after"] = list(map(renamed, job["after"]))
            jobs.append(job | {"id": renamed(job["id"])})
        jobs[0]["details"] = {"Part": f"Part {number % 997}", "Customer": f"Customer {number % 61}"}
        self._open.append(jobs)
        return self._event("order", step, order=name, jobs=jobs)

    def _event(self, kind: str, step: timedelta, **fields: object) -> dict:
        self._now += step
        return {"id": f"mes-{next(self._event_numbers)}", "type": kind, "at": self._now.isoformat(), **fields}


def post(http: httpx.Client, events: list[dict]) -> int:
    answer = http.post(f"{PATH}/events", json=events).raise_for_status().json()
    assert {item["disposition"] for item in answer["items"]} == {"accepted"}, answer
    return answer["version"]


def searching_plant(service: Service, works: Works) -> httpx.Client:
    """Start the service with a plant that has a plan, and a search under way that outlasts the measurement."""
    service.start_api("up", "--workers", 1)
    http = service.client()
    http.put(PATH, json=works.settings | {"time_limit": 1}).raise_for_status()
    post(http, works.order_book())
    wait_until(lambda: http.get("/v1/plants").json()["items"][0]["current_plan"], "the first plan", 600)
    http.put(PATH, json=works.settings | {"time_limit": 600}).raise_for_status()
    wait_until(lambda: http.get("/v1/plants").json()["items"][0]["search"]["state"] == "running", "a search", 600)
    return http


def latency_and_intake(engine: str, operations: int) -> list[str]:
    """Beside each time is the API process's own CPU time, which other work on the machine disturbs less."""
    works = Works(operations)
    with engine_named(engine) as new_service:
        service = new_service()
        with closing(searching_plant(service, works)) as http:
            api = child_in_role(service.api, "api")
            events = works.events()
            rounds = []
            while len(rounds) < WARM_UP_ROUNDS + (100 if operations <= 3_000 else 20):
                event = next(events)
                begun = clocks(api)
                version = post(http, [event])
                if event["type"] == "finished":
                    assert http.get(f"{PATH}/next").raise_for_status().json()["version"] == version
                    rounds.append((clocks(api) - begun) * 1e3)
            batches = [list(islice(events, BATCH)) for _ in range(20)]
            begun = clocks(api)
            for batch in batches:
                post(http, batch)
            assert http.get(f"{PATH}/delivery").raise_for_status().json()["items"]  # The state has them all.
            rates = BATCH * len(batches) / (clocks(api) - begun)
            assert http.get("/v1/plants").json()["items"][0]["search"]["state"] == "running"
    times, cpu_times = np.transpose(rounds[WARM_UP_ROUNDS:])
    figures = [np.median(times), np.percentile(times, 95), np.percentile(cpu_times, 95), *rates]
    return [engine, f"{operations:,}", *(f"{figure:,.0f}" for figure in figures), f"{os.getloadavg()[0]:.1f}"]


def clocks(process: psutil.Process) -> np.ndarray:
    return np.array([time.perf_counter(), sum(process.cpu_times()[:2])])


def questions(plant: Stored, events: Iterator[dict]) -> dict[str, Callable[[], object]]:
    """Each is asked just after an event, so that it cannot be answered from the last forecast."""
    newest = max(views.state_of(plant.store, plant.name).orders)

    def anew(ask: Callable[[], object]) -> Callable[[], object]:
        return lambda: (plant.send(next(events)), ask())

    def in_a_new_process() -> None:
        views._kept.cache_clear()
        plant.ask("next")

    return {
        "The plant": anew(plant.plant),
        "Next jobs": anew(lambda: plant.ask("next")),
        "Next jobs, read from the store anew": in_a_new_process,
        "Work lists": anew(lambda: plant.ask("work-lists")),
        "Open orders": anew(lambda: plant.ask("orders", state="open")),
        "Shipped orders": anew(lambda: plant.ask("orders", state="shipped")),
        "A search of all orders that finds none": anew(lambda: plant.ask("orders", search="no such")),
        "One open order": anew(lambda: plant.ask("order", name=newest)),
        "One shipped order": anew(lambda: plant.ask("order", name="W0000001")),
        "Machines": anew(lambda: plant.ask("machines")),
        "Deliveries by week": anew(lambda: plant.ask("delivery")),
        "The trail": anew(lambda: plant.ask("events")),
        "One job's events": anew(lambda: plant.ask("events", subject="W0000001-10")),
    }


def stored_bytes(service: Service) -> int:
    with service.database.plain_connection() as connection:
        if service.database.url.drivername == "sqlite":
            return connection.scalar(text("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"))
        return connection.scalar(text("SELECT pg_database_size(current_database())"))


def lived(service: Service, days: int) -> tuple[Stored, Iterator[dict]]:
    works = Works(3_000)
    plant = Stored(service.database, **works.settings, learn=True, time_limit=0.2)
    plant.send(*works.order_book())
    events = works.events()
    for _ in range(days):
        plant.send(*islice(events, EVENTS_A_DAY))
        keeping.take_snapshots(plant.store)
    solve_all(service.database)
    return plant, events


def year(engine: str) -> None:
    """Two stores side by side, each by its best of seven. A day's searches in the older then count for every day."""
    with engine_named(engine) as new_service:
        young_service, old_service = new_service(), new_service()
        young, old = lived(young_service, 1), lived(old_service, DAYS)
        young_questions, old_questions = questions(*young), questions(*old)
        rows = []
        for name in young_questions:
            rounds = [[seconds(asked[name], 1e-9) for asked in (young_questions, old_questions)] for _ in range(7)]
            first, last = map(min, zip(*rounds, strict=True))
            rows.append([name, f"{first * 1e3:.1f}", f"{last * 1e3:.1f}", f"{last / first:.2f}"])
        print_table([f"{engine}: an event, and then", "First day, ms", f"Day {DAYS}, ms", "Ratio"], rows)

        plant, events = old
        of_events, of_searches = stored_bytes(old_service), 0
        for _ in range(24):
            plant.send(*islice(events, EVENTS_A_DAY // 24 + 1))
            before = stored_bytes(old_service)
            solve_all(old_service.database)
            of_searches += stored_bytes(old_service) - before
        sizes = [of_events * 365 / DAYS / 1e6, of_searches / 24 / 1e3, (of_events / DAYS + of_searches) * 365 / 1e6]
        header = ["Database", "A year's events and state, MB", "One search, KB", "A year with hourly searches, MB"]
        print_table(header, [[engine, *(f"{size:,.0f}" for size in sizes)]])


if __name__ == "__main__":
    compiling.compile_all(lambda: None)
    named = {word.lower() for word in sys.argv[1:]}
    engines = [name for name in ("Postgres", "SQLite") if name.lower() in named] or ["Postgres", "SQLite"]
    if "year" not in named:
        header = ["Database", "Open operations", "Event to next jobs, ms: median", "95th percentile", "Of CPU"]
        header += ["Events a second", "A second of CPU"]
        print_table([*header, "Load"], (latency_and_intake(engine, size) for engine in engines for size in SIZES))
    if "speed" not in named:
        for engine in engines:
            year(engine)
