"""The event loop's way to the store. Nothing that blocks or computes for long may run on the loop itself."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from typing import Annotated, Any, TypeVar

import anyio
from anyio import to_process, to_thread
from fastapi import Depends, Request

from api_schemas.errors import InvalidInput, error
from api_schemas.fields import OPEN_STATUSES
from api_schemas.outcome import State
from api_schemas.submission import Arrival
from db import tallies
from db.accept import Receipt
from db.database import Database, DatabaseUnavailable
from worker import logs, startup
from worker.queue import broker, doorbell
from worker.service import stored
from worker.service.submitting import submit
from worker.settings import Settings, load_settings
from worker.web.waiting import Waiting

Answer = TypeVar("Answer")

# Larger work would hold the interpreter lock long enough to be felt, so another process does it.
HEAVY_JOBS = 2_000
HEAVY_BYTES = 100_000
# A frozen database answers nothing, not even with an error.
DEADLINE_SECONDS = 8
HEAVY_DEADLINE_SECONDS = 120
GROUP_SIZE = 200


class BacklogFull(InvalidInput):
    pass


class Backend:
    def __init__(self, settings: Settings, keys_required: bool) -> None:
        self.settings, self.keys_required = settings, keys_required
        self.database, self.redis = Database(settings.database()), broker.connect(settings.redis_url or "")
        self.waiting = Waiting(self.run)
        self._singles: asyncio.Queue[tuple[Arrival, asyncio.Future[Receipt]]] = asyncio.Queue()
        self._new_work = asyncio.Event()
        self._backlog, self._backlog_counted = 0, 0.0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with anyio.create_task_group() as tasks:
            for loop in (self._store_singles, self._ring, self.waiting.watch):
                tasks.start_soon(loop)
            yield
            tasks.cancel_scope.cancel()
        self.redis.close()
        self.database.close()

    async def run(self, call: Callable[..., Answer], *arguments: Any, heavy: bool = False) -> Answer:
        """Await `call(database, *arguments)`."""
        seconds = HEAVY_DEADLINE_SECONDS if heavy else DEADLINE_SECONDS
        with anyio.move_on_after(seconds):
            if heavy:
                return await to_process.run_sync(_in_helper_process, call, arguments, cancellable=True)
            return await to_thread.run_sync(call, self.database, *arguments, abandon_on_cancel=True)
        raise DatabaseUnavailable(f"database {self.database}: no answer in {seconds} seconds")

    async def settled(self, request_id: str, wait: float = 0) -> State:
        """A request's state without its schedule, once it is final or the wait is over."""
        number = await self.run(stored.number_of, request_id)
        state = await self.run(stored.state_at, number, False)
        if wait and state.outcome.status in OPEN_STATUSES:
            await self.waiting.until_final(number, wait)
            return await self.run(stored.state_at, number, False)
        return state

    async def submit(self, arrivals: list[Arrival]) -> list[Receipt]:
        await self._refuse_if_backlog_is_full()
        heavy = sum(len(arrival.body) for arrival in arrivals) > HEAVY_BYTES
        if len(arrivals) == 1 and not heavy:
            receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
            self._singles.put_nowait((arrivals[0], receipt))
            return [await receipt]
        return await self._store(arrivals, heavy)

    async def _store(self, arrivals: list[Arrival], heavy: bool = False) -> list[Receipt]:
        receipts = await self.run(submit, arrivals, self.settings.limits, heavy=heavy)
        if accepted := sum(receipt.verdict == "accepted" for receipt in receipts):
            self._backlog += accepted
            self._new_work.set()
        return receipts

    async def _store_singles(self) -> None:
        """Requests that come in during one commit share the next."""
        while True:
            group = [await self._singles.get()]
            group += [self._singles.get_nowait() for _ in range(min(self._singles.qsize(), GROUP_SIZE))]
            answers: list[Any]
            try:
                answers = await self._store([arrival for arrival, _ in group])
            except Exception as fault:
                answers = [fault] * len(group)
            for (_, future), answer in zip(group, answers, strict=True):
                if future.cancelled():
                    continue
                if isinstance(answer, Exception):
                    future.set_exception(answer)
                else:
                    future.set_result(answer)

    async def _ring(self) -> None:
        """Apart from the requests, so that they do not wait for a Redis that is down."""
        while True:
            await self._new_work.wait()
            self._new_work.clear()
            await to_thread.run_sync(doorbell.ring, self.redis, abandon_on_cancel=True)

    async def _refuse_if_backlog_is_full(self) -> None:
        if time.monotonic() > self._backlog_counted + 1:
            self._backlog_counted = time.monotonic()
            self._backlog = await self.run(tallies.open_count)
        if self._backlog >= self.settings.max_backlog:
            message = f"the backlog is at its limit of {self.settings.max_backlog:,} requests; send this again later"
            raise BacklogFull([error("backlog_full", None, message)])


def is_heavy(*states: State) -> bool:
    """A rejected request has no job count, and may be of any size."""
    return any((state.head.job_count or HEAVY_JOBS + 1) > HEAVY_JOBS for state in states)


def _in_helper_process(call: Callable[..., Answer], arguments: tuple[Any, ...]) -> Answer:
    return call(_helper_database(), *arguments)


@cache
def _helper_database() -> Database:
    startup.prepare()
    settings = load_settings()
    logs.configure(settings.log_level)
    return Database(settings.database())


async def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(backend_of)]
