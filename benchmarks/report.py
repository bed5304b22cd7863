"""Results are printed as Markdown tables, ready for docs/performance.md."""

import sys
from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print("\n|", " | ".join(header), "|")
    print("|" + "---|" * len(header), flush=True)
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def engines() -> list[str]:
    """Both databases, or the one named on the command line."""
    return [name for name in ("Postgres", "SQLite") if name.lower() in map(str.lower, sys.argv[1:] or [name])]
