"""Archiving and restoring 5,000 and 50,000 mixed requests: time, memory and bytes."""

from collections.abc import Iterator

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import mixed_requests
from tests.support.servers import wait_until

SIZES = (5_000, 50_000)


def measure(engine: str) -> Iterator[list[str]]:
    with rig.engine_named(engine) as new_service:
        for size in SIZES:
            service = new_service()
            service.start_worker(2)
            rig.send_and_wait(service, rig.by_stream(service), mixed_requests(size))
            wait_until(lambda service=service: service.count("outbox") == 0)
            file = service.folder / "all.jsonl.gz"
            archiving = rig.run_measured(service, "archive", "--before", "2999-01-01", "--output", file)
            assert service.count("requests") == 0
            restoring = rig.run_measured(service, "restore", file)
            assert service.count("requests") == size
            figures = [f"{size / run.seconds:,.0f}, {run.peak_megabytes:.0f}" for run in (archiving, restoring)]
            yield [engine, f"{size:,}", *figures, f"{file.stat().st_size / size:,.0f}"]


if __name__ == "__main__":
    header = ["Database", "Requests", "Archive: a second, MB", "Restore: a second, MB", "Bytes a request in the file"]
    print_table(header, (row for engine in engines() for row in measure(engine)))
