"""Servers, requests and systems under measurement, built on the tests' harness."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

import dramatiq
import orjson
import psutil
import redis
from celery import Celery
from dramatiq.brokers.redis import RedisBroker

from tests.support.faults import frozen
from tests.support.requests import ROOT
from tests.support.servers import Postgres, Valkey, family, wait_until
from tests.support.service import Commands, Service

Send = Callable[[list[dict]], None]


@contextmanager
def engine_named(engine: str) -> Iterator[Callable[[], Service]]:
    """Yield a maker of services, each with a Redis and a database of its own."""
    with ExitStack() as held:
        postgres = held.enter_context(closing(Postgres())) if engine == "Postgres" else None

        def new_service() -> Service:
            folder = held.enter_context(tempfile.TemporaryDirectory())
            url = postgres.new_database() if postgres else f"sqlite:///{folder}/bench.db"
            return held.enter_context(closing(Service(folder, held.enter_context(closing(Valkey())), url)))

        yield new_service


def by_stream(service: Service) -> Send:
    def send(requests: list[dict]) -> None:
        with service.redis.pipeline(transaction=False) as pipeline:
            for request in requests:
                pipeline.xadd("duesolve:requests", {"request": orjson.dumps(request)})
            pipeline.execute()

    return send


def by_celery(service: Service, task: str = "duesolve.solve", queue: str = "duesolve") -> Send:
    app = Celery(broker=service.valkey.url, set_as_current=False)

    def send(requests: list[dict]) -> None:
        for request in requests:
            app.send_task(task, [request], queue=queue)

    return send


def start_textbook(service: Service) -> Send:
    _start(service, "celery -A benchmarks.baselines:celery worker -c 2 --without-gossip --without-mingle")
    return by_celery(service, "textbook", "celery")


def start_dramatiq(service: Service) -> Send:
    # The fastest of 1, 2 and 8 threads on each database.
    threads = 1 if service.database.url.drivername == "sqlite" else 2
    _start(service, f"dramatiq benchmarks.baselines --processes 2 --threads {threads}")
    broker = RedisBroker(url=service.valkey.url)

    def send(requests: list[dict]) -> None:
        for request in requests:
            broker.enqueue(dramatiq.Message("default", "one_transaction", (request,), {}, {}))

    return send


def _start(service: Service, module_and_arguments: str) -> None:
    # Dramatiq fetches two messages for each thread by default, and sleeps when it holds that many.
    env = service.env | {"OPENBLAS_NUM_THREADS": "1", "dramatiq_queue_prefetch": "500"}
    with service.log.open("a") as log:
        command = [sys.executable, "-m", *module_and_arguments.split()]
        service.processes.append(subprocess.Popen(command, env=env, cwd=ROOT, stdout=log, stderr=log))


def members(service: Service) -> list[psutil.Process]:
    return [member for process in service.processes for member in family(process.pid)]


def resident_megabytes(processes: list[psutil.Process]) -> float:
    return sum(process.memory_info().rss for process in processes) / 1e6


class Measured(NamedTuple):
    seconds: float
    peak_megabytes: float


def run_measured(commands: Commands, *arguments: object) -> Measured:
    """Run a command, and look at its memory ten times a second."""
    start = time.perf_counter()
    process = commands.start(*arguments)
    peak = 0.0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, resident_megabytes([psutil.Process(process.pid)]))
        time.sleep(0.1)
    assert process.returncode == 0, commands.log.read_text()[-2_000:]
    return Measured(time.perf_counter() - start, peak)


def published(service: Service) -> int:
    with suppress(redis.ResponseError):
        return service.redis.xinfo_stream("duesolve:results")["entries-added"]
    return 0


def send_and_wait(service: Service, send: Send, requests: list[dict]) -> None:
    target = published(service) + len(requests)
    send(requests)
    wait_until(lambda: published(service) >= target, "the results", 600)


def drain_rate(service: Service, send: Send, requests: list[dict], from_first_result: bool = False) -> float:
    """Requests a second, from a backlog that was laid down while the workers were stopped."""
    before, solved = published(service), service.count("outcomes WHERE status = 'solved'")
    with frozen(members(service)):
        send(requests)
    if from_first_result:
        wait_until(lambda: published(service) > before)
    start, done_at_start = time.perf_counter(), published(service) if from_first_result else before
    wait_until(lambda: published(service) >= before + len(requests), "the backlog to drain", 600)
    rate = (before + len(requests) - done_at_start) / (time.perf_counter() - start)
    assert service.count("outcomes WHERE status = 'solved'") == solved + len(requests)
    return rate


def round_trip_ms(service: Service, send: Send, request: dict) -> float:
    """From sending a request until its summary is read from the result stream."""
    position, wanted = service.redis.xinfo_stream("duesolve:results")["last-generated-id"], request["request_id"]
    start = time.perf_counter()
    send([request])
    while True:
        [(_, entries)] = service.redis.xread({"duesolve:results": position}, block=15_000)
        if any(orjson.loads(fields[b"record"])["request_id"] == wanted for _, fields in entries):
            return (time.perf_counter() - start) * 1e3
        position = entries[-1][0]
