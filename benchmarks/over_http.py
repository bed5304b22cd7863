"""Requests a second through the HTTP door, from the first POST to the last result event."""

import os
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection

import orjson
import psutil

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import basic_requests
from tests.support.servers import family, wait_until
from tests.support.service import Service

PROCESSES = {"API": "duesolve-api", "Pool": "duesolve-pool", "Postgres": "postgres", "Client": "client"}


def rate(service: Service, key: str, count: int, batch: int, connections: int) -> float:
    requests, target = basic_requests(count), rig.published(service) + count
    path = "/v1/requests" if batch == 1 else "/v1/requests/batch"
    bodies = [orjson.dumps(requests[n] if batch == 1 else requests[n : n + batch]) for n in range(0, count, batch)]

    def post(share: list[bytes]) -> None:
        with closing(HTTPConnection("127.0.0.1", service.port)) as connection:
            for body in share:
                connection.request("POST", path, body, {"Authorization": f"Bearer {key}"})
                response = connection.getresponse()
                answer = response.read()
                assert response.status in (200, 202), answer

    start = time.perf_counter()
    with ThreadPoolExecutor(connections) as threads:
        list(threads.map(post, [bodies[n::connections] for n in range(connections)]))
    wait_until(lambda: rig.published(service) >= target)
    return count / (time.perf_counter() - start)


def cpu_seconds() -> Counter[str]:
    """The CPU used so far by this process, which is the client, and by each kind of process that it has started."""
    used: Counter[str] = Counter()
    for process in family(os.getpid()):
        with suppress(psutil.NoSuchProcess):
            name = "client" if process.pid == os.getpid() else process.name()
            used[name] += sum(process.cpu_times()[:2])
    return used


def cpu_of_a_single_post(service: Service, key: str, count: int = 4_000) -> list[str]:
    before = cpu_seconds()
    rate(service, key, count, 1, 16)
    used = cpu_seconds() - before
    return [f"{used[name] / count * 1e6:,.0f}" for name in PROCESSES.values()]


def measure(engine: str) -> list[str]:
    with rig.engine_named(engine) as new_service:
        service = new_service()
        key = service.new_key("bench", "--write")
        service.start_api("up", "--workers", 2)
        rate(service, key, 2_000, 500, 2)
        rounds = [(rate(service, key, 2_000, 1, 16), rate(service, key, 15_000, 500, 2)) for _ in range(3)]
        cpu = cpu_of_a_single_post(service, key)
    single, batched = map(statistics.median, zip(*rounds, strict=True))
    return [engine, f"{single:,.0f}", f"{batched:,.0f}", f"{batched / single:.1f}", *cpu]


if __name__ == "__main__":
    header = ["Database", "Single, requests/s", "Batches of 500, requests/s", "Ratio"]
    print_table([*header, *(f"{name}, µs" for name in PROCESSES)], map(measure, engines()))
