"""The client that works on the database and Redis themselves."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice

import redis

from api_schemas import AuditEvent
from api_schemas.history import HistoryFilter
from api_schemas.outcome import Document
from api_schemas.submission import Arrival
from db import history, reads
from db.accept import Receipt
from db.database import Database
from worker.cli import terminal
from worker.cli.connecting import actor, opened_database
from worker.cli.faults import UNREACHABLE, Exit
from worker.local.service import redis_for, service_is_running
from worker.local.supervisor import Supervisor, worker_roles
from worker.logs import without_passwords
from worker.queue import broker, doorbell, health
from worker.service import stored
from worker.service.submitting import submit
from worker.settings import load_settings

BATCH = 200
PATIENCE_SECONDS = 5


@contextmanager
def connect_directly() -> Iterator["DirectClient"]:
    with opened_database() as database, ExitStack() as held:
        yield DirectClient(database, held)


class DirectClient:
    def __init__(self, database: Database, held: ExitStack) -> None:
        self.database, self._held, self._settings = database, held, load_settings()
        self._own_worker: Supervisor | None = None

    def submit(self, bodies: list[bytes], timeout: float | None) -> Iterator[Document]:
        return self.send([Arrival(body, "cli", actor()) for body in bodies], timeout)

    def send(self, arrivals: list[Arrival], timeout: float | None) -> Iterator[Document]:
        client = self._reach_redis()
        receipts: list[Receipt] = []
        with terminal.progress("Submitting") as progress:
            for start in range(0, len(arrivals), BATCH):
                receipts += submit(self.database, arrivals[start : start + BATCH], self._settings.limits)
                doorbell.ring(client)
                progress.update(f"Submitted {len(receipts):,} of {len(arrivals):,}")
        if timeout is None and not self._settings.redis_url and not service_is_running(self._settings):
            terminal.note("No service is running. Accepted requests are kept, and `duesolve up` will solve them.")
        for start in range(0, len(receipts), BATCH):
            numbers = [receipt.number for receipt in receipts[start : start + BATCH]]
            if timeout is not None:
                self._wait(numbers, timeout, client, f"Solving {start + 1:,} of {len(receipts):,}")
            states = reads.states(self.database, numbers, with_schedule=True)
            yield from (states[number].record() for number in numbers)

    def record(self, request_id: str) -> Document:
        return stored.state_of(self.database, request_id).record()

    def original(self, request_id: str) -> bytes:
        return stored.original(self.database, request_id)

    def audit(self, request_id: str) -> list[AuditEvent]:
        return stored.trail(self.database, request_id)

    def history(self, wanted: HistoryFilter, limit: int) -> Iterator[Document]:
        return (state.summary() for state in islice(history.everything(self.database, wanted), limit))

    def _reach_redis(self) -> redis.Redis:
        self._redis = self._held.enter_context(redis_for(self._settings))
        client: redis.Redis = self._held.enter_context(broker.connect(self._redis.url))
        try:
            client.ping()
        except redis.RedisError as fault:
            message = f"Redis: {fault}; check that it runs, and DUESOLVE_REDIS_URL. Nothing was submitted"
            raise Exit(UNREACHABLE, without_passwords(message)) from None
        return client

    def _wait(self, numbers: list[int], timeout: float, client: redis.Redis, words: str) -> None:
        waiting, last_news, warned = set(numbers), time.monotonic(), False
        with terminal.progress(words):
            while True:
                if finished := reads.finished_among(self.database, list(waiting)):
                    waiting, last_news = waiting - finished, time.monotonic()
                if not waiting:
                    return
                silence = time.monotonic() - last_news
                if silence > timeout:
                    request_id = stored.state_at(self.database, min(waiting), False).head.request_id
                    message = f"no result in {timeout:g} seconds. All that was accepted is kept"
                    raise Exit(UNREACHABLE, f"{message}; see `duesolve show {request_id}` and `duesolve status`")
                if silence > PATIENCE_SECONDS and not warned:
                    warned = True
                    _warn_if_no_worker(client)
                self._keep_a_worker_running()
                time.sleep(min(0.01 + silence / 20, 0.5))

    def _keep_a_worker_running(self) -> None:
        """With no service configured or running, be the service until this command ends."""
        self._redis.keep_running()
        if self._own_worker:
            self._own_worker.restart_the_dead()
        elif not self._settings.redis_url and not service_is_running(self._settings):
            log_file = self._held.enter_context((self._settings.home / "worker.log").open("w"))
            self._own_worker = self._held.enter_context(Supervisor(worker_roles(1), self._redis.url, log_file))


def _warn_if_no_worker(client: redis.Redis) -> None:
    try:
        if not health.look(client).workers:
            terminal.note("Accepted, but no worker is running yet; start one with `duesolve worker`.")
    except redis.RedisError:
        terminal.note("Accepted, but Redis has gone away; the work goes on when it is back.")
