"""Where the CPU goes on a request's way through a worker: each step is called in turn, on a real store and Redis."""

import time
from collections.abc import Callable
from itertools import pairwise

import orjson

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import basic_requests, mixed_requests
from db.queue.accept import accept
from tests.support.service import Service
from tests.support.store import claim, store_of
from worker.queue import results
from worker.runtime import startup
from worker.service import work
from worker.service.validation import Message, validate_message

BATCH_SIZE = 500
ROUNDS = 10
STEPS = ["Validate", "Store", "Claim", "Solve", "Finish", "Publish"]


def one_round(service: Service, requests: list[dict]) -> list[float]:
    """The microseconds that this process spends on each step, for one request."""
    store = store_of(service.database)
    messages = [Message(body=orjson.dumps(request), door="stream", actor="") for request in requests]
    times = [time.process_time()]
    submissions = [validate_message(message, store.limits) for message in messages]
    times.append(time.process_time())
    accept(store.database, submissions, lambda *_: False)
    times.append(time.process_time())
    contents = claim(store.database).contents
    times.append(time.process_time())
    outcomes, _ = work.solve(contents)
    times.append(time.process_time())
    entry = work.finish(store, outcomes, "")
    times.append(time.process_time())
    results.publish(store, service.redis, entry)
    times.append(time.process_time())
    assert [outcome.status for outcome in outcomes.values()] == ["solved"] * len(requests)
    return [(end - start) / len(requests) * 1e6 for start, end in pairwise(times)]


def measure(engine: str, workload: Callable[[int], list[dict]]) -> list[str]:
    """The least of several rounds, since other processes only ever add to a time."""
    with rig.engine_named(engine) as new_service:
        service = new_service()
        rounds = [one_round(service, workload(BATCH_SIZE)) for _ in range(ROUNDS)]
    least = [min(step) for step in zip(*rounds, strict=True)]
    return [engine, workload.__name__.removesuffix("_requests"), *(f"{each:.0f}" for each in [*least, sum(least)])]


if __name__ == "__main__":
    startup.prepare()
    rows = (measure(engine, workload) for engine in engines() for workload in (mixed_requests, basic_requests))
    print_table(["Database", "Workload", *STEPS, "All, µs"], rows)
