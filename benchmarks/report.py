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


def engines(*choices: str) -> list[str]:
    """Every database, or those named on the command line."""
    named = [name.lower() for name in sys.argv[1:]]
    return [name for name in choices or ("Postgres", "SQLite") if not named or name.lower() in named]


def seconds(call: Callable[[], object], budget: float = 0.15) -> float:
    """The median time of as many calls as fit the budget."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
