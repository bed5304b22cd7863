"""Job-shop instances in the usual public formats, as requests. Their worst cost is the makespan.

The first line of a file is skipped, and each other line is an order. In a `.txt` file it has a machine and a time for
each operation. In a `.fjs` file it has the number of operations, and then for each the number of machines that can do
it, with each of those and its time. An operation with no time, or on a machine below 0, is padding.
"""

import json
from collections.abc import Iterator
from pathlib import Path

Choices = list[tuple[int, int]]


def instances(folder: Path) -> dict[str, tuple[dict, float | None]]:
    """Each file's request, and its best known makespan if the folder's `best-known.json` has one under its name."""
    table = folder / "best-known.json"
    best_known = json.loads(table.read_text()) if table.exists() else {}
    files = sorted(path for path in folder.iterdir() if path.suffix in (".txt", ".fjs"))
    return {path.stem: (request_of(path), best_known.get(path.stem)) for path in files}


def request_of(path: Path) -> dict:
    read = _with_choices if path.suffix == ".fjs" else _without_choices
    jobs = []
    for order, line in enumerate(path.read_text().strip().splitlines()[1:], 1):
        operations = read(map(int, line.split()))
        real = [choices for choices in operations if choices[0][0] >= 0 and choices[0][1] > 0]
        jobs += [_job(f"O{order}", step, choices) for step, choices in enumerate(real, 1)]
    return {"shop": True, "jobs": jobs}


def _without_choices(numbers: Iterator[int]) -> list[Choices]:
    return [[(machine, next(numbers))] for machine in numbers]


def _with_choices(numbers: Iterator[int]) -> list[Choices]:
    return [[(next(numbers), next(numbers)) for _ in range(next(numbers))] for _ in range(next(numbers))]


def _job(order: str, step: int, choices: Choices) -> dict:
    machine, time = choices[0]
    job = {"id": f"{order}-{step}", "order": order, "machine": f"M{machine}", "workload": time}
    if len(choices) > 1:
        job["alternatives"] = [{"machine": f"M{other}", "time_factor": its / time} for other, its in choices[1:]]
    return job
