"""Throughput and idle latency, beside textbook Celery and Dramatiq."""

import statistics
import time
from collections import defaultdict

import numpy as np

from benchmarks import rig
from benchmarks.report import engines, print_table

ROUNDS = 5


def ratio(rates: list[float], baseline: list[float]) -> str:
    """The median and range of the rounds' own ratios, as a machine's speed drifts between rounds."""
    least, median, most = np.percentile(np.divide(rates, baseline), [0, 50, 100])
    return f"{median:.1f} ({least:.1f}–{most:.1f})"


def measure(engine: str) -> None:
    with rig.engine_named(engine) as new_service:
        textbook, dramatiq, ours, pair, unique = (new_service() for _ in range(5))
        for service, processes in [(ours, 2), (unique, 2), (pair, 1), (pair, 1)]:
            service.start_worker(processes)
        systems = {
            "textbook Celery": (textbook, rig.start_textbook(textbook), 1_500),
            "Dramatiq, one transaction": (dramatiq, rig.start_dramatiq(dramatiq), 4_000),
            "duesolve, stream": (ours, rig.by_stream(ours), 40_000),
            "duesolve, `send_task`": (ours, rig.by_celery(ours), 10_000),
            "duesolve, two workers of one process": (pair, rig.by_stream(pair), 40_000),
            "duesolve, every job id new": (unique, rig.by_stream(unique), 20_000),
        }
        for service, send, _ in systems.values():
            rig.send_and_wait(service, send, rig.make_requests(200))

        waits = defaultdict(list)
        for _ in range(1_000):
            for name in ("textbook Celery", "duesolve, stream", "duesolve, `send_task`"):
                waits[name].append(rig.round_trip_ms(*systems[name][:2], rig.make_requests(1)[0]))
                time.sleep(0.005)
        print_table(
            [f"{engine}, idle", "Median, ms", "p99, ms"],
            ([name, *(f"{ms:.1f}" for ms in np.percentile(times, [50, 99]))] for name, times in waits.items()),
        )

        rates = defaultdict(list)
        for _ in range(ROUNDS):
            for name, (service, send, count) in systems.items():
                requests = rig.make_requests(count, unique_job_ids=service is unique)
                rates[name].append(rig.drain_rate(service, send, requests, service in (textbook, dramatiq)))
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
