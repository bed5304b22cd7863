"""Throughput and idle latency, beside textbook Celery and Dramatiq."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import basic_requests, mixed_requests
from tests.support.service import Service

ROUNDS = 5


class System(NamedTuple):
    service: Service
    send: rig.Send
    workload: Callable[[int], list[dict]]
    backlog: int


def ratio(rates: list[float], baseline: list[float]) -> str:
    """The median and range of the rounds' own ratios, as a machine's speed drifts between rounds."""
    least, median, most = np.percentile(np.divide(rates, baseline), [0, 50, 100])
    return f"{median:.1f} ({least:.1f}–{most:.1f})"


def measure(engine: str) -> None:
    with rig.engine_named(engine) as new_service:
        textbook, dramatiq, ours = (new_service() for _ in range(3))
        ours.start_worker(2)
        systems = {
            "textbook Celery": System(textbook, rig.start_textbook(textbook), basic_requests, 1_500),
            "Dramatiq, one transaction": System(dramatiq, rig.start_dramatiq(dramatiq), basic_requests, 4_000),
            "duesolve, mixed": System(ours, rig.by_stream(ours), mixed_requests, 20_000),
            "duesolve, basic": System(ours, rig.by_stream(ours), basic_requests, 30_000),
            "duesolve, basic by `send_task`": System(ours, rig.by_celery(ours), basic_requests, 10_000),
        }
        for system in systems.values():
            rig.send_and_wait(system.service, system.send, system.workload(200))

        waits = defaultdict(list)
        for _ in range(1_000):
            for name in ("textbook Celery", "duesolve, basic", "duesolve, basic by `send_task`"):
                waits[name].append(rig.round_trip_ms(systems[name].service, systems[name].send, basic_requests(1)[0]))
                time.sleep(0.005)
        print_table(
            [f"{engine}, idle", "Median, ms", "p99, ms"],
            ([name, *(f"{ms:.1f}" for ms in np.percentile(times, [50, 99]))] for name, times in waits.items()),
        )

        rates = defaultdict(list)
        for _ in range(ROUNDS):
            for name, (service, send, workload, count) in systems.items():
                rates[name].append(
                    rig.drain_rate(service, send, workload(count), from_first_result=service is not ours)
                )
        by_textbook, by_dramatiq, *_ = rates.values()
        print_table(
            [engine, "Requests/s", "× textbook", "× Dramatiq"],
            (
                [name, f"{statistics.median(found):,.0f}", ratio(found, by_textbook), ratio(found, by_dramatiq)]
                for name, found in rates.items()
            ),
        )


if __name__ == "__main__":
    for name in engines():
        measure(name)
