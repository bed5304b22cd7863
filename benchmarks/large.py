"""One request of 100,000 jobs: its time, its memory, and what it does to small requests."""

import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import orjson

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import basic_requests
from tests.support.service import Service


def large_request() -> dict:
    jobs = [{"id": f"order-{number}", "workload": round(random.uniform(1, 20), 2)} for number in range(100_000)]
    return basic_requests(1)[0] | {"jobs": jobs}


def alone(service: Service) -> tuple[float, float]:
    """Seconds, and the sum of each process's growth at its peak, in MB."""
    request, processes = large_request(), rig.members(service)
    before = peaks = [rig.resident_megabytes([process]) for process in processes]
    with ThreadPoolExecutor(1) as thread:
        trip = thread.submit(rig.round_trip_ms, service, rig.by_stream(service), request)
        while not trip.done():
            peaks = [max(peak, rig.resident_megabytes([one])) for peak, one in zip(peaks, processes, strict=True)]
            time.sleep(0.005)
    return trip.result() / 1e3, sum(peaks) - sum(before)


def slowest_small_ms(service: Service, door: str) -> float:
    """The slowest of the small requests that are sent, one after another, while a large one is handled."""
    request, stream, times = large_request(), rig.by_stream(service), []
    body = orjson.dumps(request)
    with ThreadPoolExecutor(1) as thread, service.client() as http:
        if door == "stream":
            large = thread.submit(rig.round_trip_ms, service, stream, request)
        else:
            large = thread.submit(lambda: http.post("/v1/requests?wait=60", content=body).raise_for_status())
        send = stream if door == "stream" else lambda small: http.post("/v1/requests", json=small[0])
        while not large.done():
            times.append(rig.round_trip_ms(service, send, basic_requests(1)[0]))
            time.sleep(0.01)
    large.result()
    return max(times)


def measure(engine: str) -> list[str]:
    with rig.engine_named(engine) as new_service:
        service = new_service()
        service.start_worker(2)
        rig.send_and_wait(service, rig.by_stream(service), basic_requests(100))
        runs = [alone(service) for _ in range(3)]
        service.start_api()
        slowest = [statistics.median(slowest_small_ms(service, door) for _ in range(3)) for door in ("stream", "http")]
    seconds = statistics.median(run[0] for run in runs)
    return [engine, f"{seconds:.2f}", f"{runs[0][1]:.0f}", *(f"{ms:,.0f}" for ms in slowest)]


if __name__ == "__main__":
    header = ["Database", "Seconds", "Extra MB", "Slowest small by stream, ms", "Slowest small by HTTP, ms"]
    print_table(header, map(measure, engines()))
