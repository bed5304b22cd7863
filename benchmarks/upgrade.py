"""Upgrade 1,000,000 requests that version 1.0.0 stored. A first attempt is killed halfway.

That version is taken from the git history, and runs on the dependencies that are installed.
"""

import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from sqlalchemy import text

from benchmarks import rig
from benchmarks.report import engines, print_table
from benchmarks.workloads import basic_requests
from db.connecting.database import Database
from db.schema import CURRENT
from tests.support.requests import ROOT
from tests.support.servers import Postgres, Valkey, kill_family, wait_until
from tests.support.service import Commands

RELEASE = "432c42a"
REQUEST_COUNT = 1_000_000
STEP = 20_000


def fill_with_the_release(folder: Path, database_url: str) -> None:
    source = folder / "release"
    source.mkdir()
    subprocess.run(
        ["tar", "-xC", source], input=subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT), check=True
    )
    with closing(Valkey()) as valkey, closing(Commands(folder, redis_url=valkey.url, database_url=database_url)) as old:
        old.env["PYTHONPATH"] = str(source)
        old.redis = valkey.client
        worker = old.start_worker(2)
        for sent in range(STEP, REQUEST_COUNT + 1, STEP):
            requests = basic_requests(STEP)
            for request in requests[::500]:
                request["k"] = 0
            rig.by_stream(old)(requests)
            wait_until(lambda sent=sent: rig.published(old) >= sent - STEP, seconds=600)
        wait_until(lambda: rig.published(old) >= REQUEST_COUNT, seconds=600)
        worker.terminate()
        worker.wait()


def contents(database: Database) -> list:
    """The schema's version, and sums that would change if a request, a result or an event were lost."""
    queries = [
        "SELECT version_num FROM alembic_version",
        "SELECT count(*), sum(length(body)) FROM requests",
        "SELECT count(*), sum(length(result)), sum(length(schedule)) FROM outcomes",
        "SELECT count(*), sum(length(details)) FROM audit_events",
    ]
    with database.plain_connection() as connection:
        return [tuple(connection.execute(text(query)).one()) for query in queries]


def measure(engine: str) -> list[str]:
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        url = f"sqlite:///{folder}/old.db"
        if engine == "Postgres":
            url = held.enter_context(closing(Postgres())).new_database()
        fill_with_the_release(folder, url)
        database = held.enter_context(closing(Database(url)))
        before = contents(database)
        assert before[0] == ("0001",)

        new = held.enter_context(closing(Commands(folder, database_url=url)))
        first_attempt = new.start("migrate")
        wait_until(lambda: new.logged(f"Upgraded {REQUEST_COUNT // 2:,} of"), seconds=1_800)
        kill_family(first_attempt)
        assert contents(database) == before

        run = rig.run_measured(new, "migrate")
        assert contents(database) == [(CURRENT,), *before[1:]]
        with database.read() as connection:
            assert connection.scalar(text("SELECT position FROM feed_head")) == REQUEST_COUNT
    return [engine, f"{run.seconds:.0f}", f"{run.peak_megabytes:.0f}"]


if __name__ == "__main__":
    print_table(["Database", "Seconds", "Peak MB"], map(measure, engines()))
