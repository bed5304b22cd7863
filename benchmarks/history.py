"""A store of 1,000,000 mixed requests beside one of 100,000: pages, export, size, and the worker's memory."""

import statistics
import time
from pathlib import Path

import httpx

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import PARTS, mixed_requests
from db.history import pages as history
from db.history import reads
from tests.support.servers import wait_until
from tests.support.service import Service

SIZES = (100_000, 1_000_000)
STEP = 20_000
QUESTIONS = {
    "the feed": ("/v1/results", {"limit": 50}),
    "the latest plan for each line": ("/v1/latest", {"label": "line"}),
    "a common part over time": ("/v1/jobs", {"job_id": PARTS[7]}),
    "one order over time": ("/v1/jobs", {"job_id": "rare-part"}),
    "why an order was refused": ("/v1/requests", {"job_id": "refused-order", "status": "rejected"}),
    "resource and cost by week and line": ("/v1/usage", {"period": "week", "label": "line"}),
}


def fill(service: Service, count: int) -> dict[int, float]:
    """Fill through a real worker, and return its memory in MB as the count grows."""
    worker, send, memory = service.start_worker(2), rig.by_stream(service), {}
    for sent in range(STEP, count + 1, STEP):
        requests = mixed_requests(STEP)
        for index, request in enumerate(requests):
            request["jobs"][1]["id"] = PARTS[index // 7 % 10]
        for request in requests[::500]:
            request["k"] = 0
        requests[0]["jobs"][0]["id"] = "refused-order"
        for request in requests[1::1000]:
            request["jobs"][0]["id"], request["labels"]["rush"] = "rare-part", "yes"
        send(requests)
        wait_until(lambda sent=sent: rig.published(service) >= sent - STEP * (sent < count), seconds=600)
        memory[sent] = sum(member.memory_full_info().pss for member in rig.members(service)) / 1e6
    worker.terminate()
    worker.wait()
    return memory


def queries(service: Service, size: int) -> dict[str, dict]:
    """Each filter twice: from the newest request, and from a cursor nine tenths of the way back."""
    old, middle = (reads.by_numbers(service.database, [n])[n] for n in (size // 10, size // 2))
    cost_at = "SELECT max_cost FROM outcomes WHERE max_cost >= 300 ORDER BY max_cost LIMIT 1 OFFSET :place"
    [(narrow,)], [(too_wide,)] = (service.query(cost_at, place=place) for place in (200, history.FEW_MATCHES + 100))
    filters = {
        "none": {},
        "status, common": {"status": "solved"},
        "status, 1 in 500": {"status": "rejected"},
        "status, no match": {"status": "queued"},
        "problem": {"problem": "P2"},
        "source": {"source": "mes-1"},
        "label, 1 in 10": {"label": "line:3"},
        "label, 1 in 1,000": {"label": "rush:yes"},
        "job id, 1 in 10": {"job_id": PARTS[7]},
        "job id, 1 in 1,000": {"job_id": "rare-part"},
        "job id, once": {"job_id": f"order-{old.info.request_id[1:]}-5"},
        "time range": {"since": "2020-01-01", "until": middle.submitted_at.isoformat()},
        "cost range, wide": {"min_cost": 100},
        "cost range, narrow": {"min_cost": 300, "max_cost": narrow},
        "cost range, just too wide to sort": {"min_cost": 300, "max_cost": too_wide},
        "cost range, no match": {"min_cost": 1e9},
        "either of two statuses": {"status": ["rejected", "solved"]},
        "real plans": {"what_if": False},
        "a job id, 1 in 10, and a status, 1 in 500": {"job_id": PARTS[7], "status": "rejected"},
        "a common label and a rare one": {"label": ["line:1", "rush:yes"], "status": "solved"},
    }
    deep = {"cursor": history.encode_cursor(history.Position(old.submitted_at, size // 10))}
    return {
        f"{name}{depth}": query | more for name, query in filters.items() for depth, more in [("", {}), ("+", deep)]
    }


def page_ms(http: httpx.Client, query: dict, path: str = "/v1/requests") -> float:
    start = time.perf_counter()
    http.get(path, params=query).raise_for_status()
    return (time.perf_counter() - start) * 1e3


def print_pages(engine: str, services: list[Service]) -> None:
    asked = [queries(service, size) for service, size in zip(services, SIZES, strict=True)]
    with services[0].client() as small, services[1].client() as large:

        def both(name: str) -> list[float]:
            rounds = [(page_ms(small, asked[0][name]), page_ms(large, asked[1][name])) for _ in range(15)]
            return [statistics.median(times) for times in zip(*rounds, strict=True)]

        def row(name: str) -> list[str]:
            return [name, *(f"{large:.1f} ms, {large / small:.2f}×" for small, large in map(both, [name, f"{name}+"]))]

        print_table(
            [f"{engine}, filter", "First page", "Deep page"], (row(name) for name in asked[0] if name[-1] != "+")
        )


def print_questions(engine: str, services: list[Service]) -> None:
    with services[0].client() as small, services[1].client() as large:

        def row(name: str) -> list[str]:
            path, query = QUESTIONS[name]
            rounds = [(page_ms(small, query, path), page_ms(large, query, path)) for _ in range(15)]
            small_ms, large_ms = (statistics.median(times) for times in zip(*rounds, strict=True))
            return [name, f"{large_ms:.1f} ms, {large_ms / small_ms:.2f}×"]

        print_table([f"{engine}, question", "First page"], map(row, QUESTIONS))


def stored_bytes(service: Service, engine: str) -> int:
    if engine == "Postgres":
        return service.query("SELECT pg_database_size(current_database())")[0][0]
    return Path(service.database.url.database).stat().st_size


def measure(engine: str) -> None:
    with rig.engine_named(engine) as new_service:
        services = [new_service() for _ in SIZES]
        memory = [fill(service, size) for service, size in zip(services, SIZES, strict=True)][1]
        for service in services:
            service.start_api()
        print_pages(engine, services)
        print_questions(engine, services)
        figures = {f"Worker MB after {count:,}": memory[count] for count in (100_000, 500_000, 1_000_000)}
        figures |= {
            f"Export MB at {size:,}": rig.run_measured(one, "export", "--format", "csv").peak_megabytes
            for one, size in zip(services, SIZES, strict=True)
        }
        figures["Bytes stored per request"] = stored_bytes(services[1], engine) / SIZES[1]
        print_table([engine, ""], ([name, f"{value:,.0f}"] for name, value in figures.items()))


if __name__ == "__main__":
    for name in engines():
        measure(name)
