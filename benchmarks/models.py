"""The CPU that a request of each model takes to validate and to solve, in a batch and alone."""

import time
from collections.abc import Callable

import orjson

from api_schemas import Limits
from benchmarks.report import print_table
from benchmarks.workloads import KINDS, mixed_requests, requests_of
from worker.runtime import startup
from worker.service.solving import solve_contents
from worker.service.validation import Message, validate_message

BATCH_SIZE = 500
LONE_REQUESTS = 100
ROUNDS = 5


def cpu_microseconds(call: Callable[[], object], request_count: int) -> float:
    """The CPU time that a call takes for each of its requests."""
    start = time.process_time()
    call()
    return (time.process_time() - start) / request_count * 1e6


def one_round(requests: list[dict]) -> tuple[float, float, float]:
    """The microseconds a request to validate, to solve in one batch, and to solve one by one."""
    limits = Limits()
    messages = [Message(body=orjson.dumps(request), door="stream", actor="") for request in requests]
    contents: list[bytes] = []
    statuses: set[str] = set()

    def validate() -> None:
        contents.extend(validate_message(message, limits).content for message in messages)

    def solve_together() -> None:
        statuses.update(outcome.status for outcome in solve_contents(contents))

    def solve_alone() -> None:
        for content in contents[:LONE_REQUESTS]:
            solve_contents([content])

    times = (
        cpu_microseconds(validate, len(requests)),
        cpu_microseconds(solve_together, len(requests)),
        cpu_microseconds(solve_alone, LONE_REQUESTS),
    )
    if statuses != {"solved"}:
        raise SystemExit(f"not every request was solved: {statuses}")
    return times


def measure(name: str, make_requests: Callable[[int], list[dict]]) -> list[str]:
    """The least of several rounds, since other processes only ever add to a time. Each round has new requests."""
    rounds = [one_round(make_requests(BATCH_SIZE)) for _ in range(ROUNDS)]
    validate, together, alone = map(min, zip(*rounds, strict=True))
    return [name, *(f"{each:,.0f}" for each in (validate, together, validate + together, alone))]


def main() -> None:
    startup.prepare()  # The collector then runs as seldom as in a worker.
    rows = [measure(kind, lambda count, kind=kind: requests_of(kind, count)) for kind in KINDS]
    rows.append(measure("all four, mixed", mixed_requests))
    print_table(["Model", "Validate, µs", f"Solve in a batch of {BATCH_SIZE}, µs", "Both, µs", "Solve alone, µs"], rows)


if __name__ == "__main__":
    main()
