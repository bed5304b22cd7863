"""The fault tests, mixed at length: on each database, 100 seeded faults amid 100,000 requests, some of them shops.
All the while a live plant gets events by every door.

SEED in the environment chooses the order of the faults and the lengths of the outages. FAULTS and REQUESTS make a
run of another size.
"""

import os
import random
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, closing

from benchmarks.report import engines, print_table
from tests.support.faults import FAULTS, LEASE_SECONDS, Scene
from tests.support.load import Load
from tests.support.servers import PgBouncer, Postgres, Valkey, wait_until
from tests.support.service import Service
from worker.solver.shop import compiling

FAULT_COUNT = int(os.environ.get("FAULTS", "100"))
REQUEST_COUNT = int(os.environ.get("REQUESTS", "100000"))
BURSTS = {"stream": 15, "anonymous": 3, "celery": 6, "http": 6, "shop": 2}
# The producers' pause spreads the requests over the faults, which take about three seconds each.
PAUSE_SECONDS = 3 * FAULT_COUNT * sum(BURSTS.values()) / REQUEST_COUNT


def print_evidence(service: Service) -> None:
    """After a failure, before the log and the servers are gone."""
    lines = [line for line in service.log.read_text().splitlines() if '"level": "info"' not in line]
    print(*lines[-60:], sep="\n", file=sys.stderr)
    print(service.count("pending"), "open, and", service.redis.xlen("duesolve:requests"), "waiting", file=sys.stderr)


def run(engine: str) -> list[str]:
    rng, started = random.Random(os.environ.get("SEED", "1")), time.monotonic()
    faults = [FAULTS[number % len(FAULTS)] for number in range(FAULT_COUNT)]
    rng.shuffle(faults)
    with ExitStack() as held:
        folder = held.enter_context(tempfile.TemporaryDirectory())
        postgres = held.enter_context(closing(Postgres())) if engine != "SQLite" else None
        valkey = held.enter_context(closing(Valkey("--appendfsync", "always")))
        url = postgres.new_database() if postgres else f"sqlite:///{folder}/chaos.db"
        if engine == "PgBouncer":
            program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
            url = held.enter_context(closing(PgBouncer(postgres, program))).url_for(url)
        service = held.enter_context(closing(Service(folder, valkey, url, traps=True, lease_seconds=LEASE_SECONDS)))
        scene = Scene(service, postgres, rng=rng).start()
        scene.load = load = held.enter_context(Load(service, BURSTS, PAUSE_SECONDS))
        held.push(lambda failure, *_: failure and print_evidence(service))
        for fault in faults:
            load.wait_for_progress()
            scene.outage_seconds = rng.uniform(0.2, LEASE_SECONDS + 0.5)
            fault(scene)
        wait_until(lambda: load.total_sent() >= REQUEST_COUNT, "the last requests to be sent", 600)
        solved = load.assert_nothing_lost()
        retried = service.count("audit_events WHERE event = 'requeued'")
    return [
        engine,
        str(len(faults)),
        f"{solved:,}",
        f"{load.sent['shop']:,}",
        f"{load.plant.event_count:,}",
        f"{retried:,}",
        f"{time.monotonic() - started:.0f}",
    ]


if __name__ == "__main__":
    compiling.compile_all(lambda: None)
    counts = ["Accepted, solved once and published", "Of them shops", "Plant events, each counted once", "Requeued"]
    header = ["Database", "Faults", *counts, "Seconds"]
    print_table(header, map(run, engines("Postgres", "PgBouncer", "SQLite")))
