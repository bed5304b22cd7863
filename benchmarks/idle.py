"""The memory of an idle `duesolve up --workers 1`, with its embedded servers."""

import tempfile
from contextlib import closing

from benchmarks.report import print_table
from benchmarks.workloads import mixed_requests
from tests.support.servers import family
from tests.support.service import Commands


def measure() -> list[list[str]]:
    """PSS shares each page out among the processes that use it, so the figures add up."""
    with tempfile.TemporaryDirectory() as folder, closing(Commands(folder)) as commands:
        service = commands.start_api("up", "--workers", 1)
        with commands.client() as http:
            for request in mixed_requests(4):
                http.post("/v1/requests?wait=60", json=request).raise_for_status()
        megabytes = [(process.name(), process.memory_full_info().pss / 1e6) for process in family(service.pid)]
    megabytes.append(("All", sum(size for _, size in megabytes)))
    return [[name, f"{size:.0f}"] for name, size in megabytes]


if __name__ == "__main__":
    print_table(["Process", "PSS, MB"], measure())
