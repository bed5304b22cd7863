"""Timing, and results as Markdown tables that are ready for docs/performance.md."""

import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print("\n|", " | ".join(header), "|")
    print("|" + "---|" * len(header), flush=True)
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def engines() -> list[str]:
    """Both databases, or the one named on the command line."""
    return [name for name in ("Postgres", "SQLite") if name.lower() in map(str.lower, sys.argv[1:] or [name])]


def seconds(call: Callable[[], object], budget: float = 0.15) -> float:
    """The median time of as many calls as fit the budget."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
