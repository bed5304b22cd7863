"""How a shop's first plan grows with its size, how soon a small shop is answered, and what compiling takes."""

import multiprocessing
import os
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import orjson

from api_schemas import Limits
from benchmarks.plants import plant
from benchmarks.report import print_table
from tests.support.service import Commands
from worker.service.solving import solve_without_storing

SIZES = (1_000, 5_000, 10_000, 50_000)
ROUNDS = 5
# Too short for anything but the first plans, the bound and filling gaps, which every request gets.
NO_SEARCH = 1e-6


def seconds_to_record(request: dict) -> float:
    body = orjson.dumps(request)
    start = time.perf_counter()
    [[record]] = solve_without_storing([body], Limits(), lambda _: False)
    assert record.status == "solved"
    return time.perf_counter() - start


def first_plan(operations: int) -> tuple[float, float]:
    """The median seconds, once the machine code is loaded, and the process's peak megabytes."""
    seconds_to_record(plant(20))
    request = plant(operations, machine_count=100) | {"time_limit": NO_SEARCH}
    seconds = statistics.median(seconds_to_record(request) for _ in range(ROUNDS))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def compiling() -> float:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        return seconds_to_record(plant(20))


def in_new_process(call: Callable, *arguments: object):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(call, *arguments).result()


def small_shops() -> list[list[str]]:
    """Twenty shops of 20 jobs at the default time limit, after one that starts the search's process."""
    shops = [plant(20, seed) for seed in range(21)]
    by_http = []
    by_command = []
    with tempfile.TemporaryDirectory() as folder, closing(Commands(folder)) as commands:
        commands.start_api("up", "--workers", 1)
        with commands.client() as http:
            for shop in shops:
                start = time.perf_counter()
                assert http.post("/v1/requests?wait=60", json=shop).json()["status"] == "solved"
                by_http.append(time.perf_counter() - start)
        for shop in shops[1:]:
            file = commands.file("shop.json", shop)
            start = time.perf_counter()
            assert commands.start("solve", file).wait() == 0
            by_command.append(time.perf_counter() - start)
    ways = {
        "`worker.library`": [seconds_to_record(shop) for shop in shops][1:],
        "HTTP, through the queue": by_http[1:],
        "HTTP, the first after a pause": by_http[:1],
        "`duesolve solve`, with its start": by_command,
    }
    return [[way, f"{statistics.median(times):.2f}", f"{max(times):.2f}"] for way, times in ways.items()]


if __name__ == "__main__":
    measured = {size: in_new_process(first_plan, size) for size in SIZES}
    rows = []
    for size, (seconds, megabytes) in measured.items():
        growth = f"{seconds / measured[size // 10][0]:.1f}" if size // 10 in measured else ""
        rows.append([f"{size:,}", f"{seconds:.2f}", growth, f"{megabytes:.0f}"])
    print_table(["Operations", "Seconds", "× a tenth as many", "Peak MB"], rows)
    print_table(["20 jobs, by", "Median seconds", "Slowest"], small_shops())
    print_table(["Compiling, seconds"], [[f"{in_new_process(compiling):.0f}"]])
