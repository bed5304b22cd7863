"""The event loop's way to the service. Nothing that blocks or computes for long may run on the loop itself."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from typing import Annotated, TypeVar, TypeVarTuple

import anyio
from anyio import to_process, to_thread
from fastapi import Depends, Request

from api_schemas.errors import InvalidInput, make_error
from worker.queue import dispatch, health, names
from worker.runtime import logs, outages, redis_client, startup
from worker.runtime.settings import Settings, load_settings
from worker.service import DatabaseUnavailable, Receipt, StoredRequest, keys, monitoring, requests, submission
from worker.service.store import Store, attach_store
from worker.service.validation import Message
from worker.web.group_commit import GroupCommit
from worker.web.long_polling import LongPolls
from worker.web.shared_lookups import SharedLookups

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Larger work would hold the interpreter lock long enough to be felt, so another process does it.
HEAVY_JOBS = 2_000
HEAVY_BYTES = 100_000
# Up to this size, a page takes less time than starting that process does.
FIRST_PAGE_JOBS = 15_000
# A frozen database answers nothing, not even with an error.
TIMEOUT_SECONDS = 8
HEAVY_TIMEOUT_SECONDS = 120
PLANT_TIMEOUT_SECONDS = 60
REDIS_TIMEOUT_SECONDS = 0.8
# While several senders are at work, the workers are woken no more often than this, and so get larger batches.
BUSY_DISPATCH_SECONDS = 0.05


class BacklogFull(InvalidInput):
    """Too many requests are open for another to be accepted."""


class Backend:
    """A server process's connections and background loops, through which every route calls the service."""

    def __init__(self, settings: Settings, keys_required: bool) -> None:
        self.settings = settings
        self.keys_required = keys_required
        self.store = attach_store(settings)
        self.long_polls = LongPolls(lambda numbers: self.run(requests.finished_among, numbers))
        self.keys = SharedLookups[str, keys.ApiKey | None](lambda secret: self.run(keys.find_by_secret, secret))
        self.any_keys = SharedLookups[None, bool](lambda _: self.run(keys.any_exist))
        self._database_figures = SharedLookups[bool, monitoring.DatabaseFigures](
            lambda thorough: self.run(monitoring.figures, thorough)
        )
        self._redis = redis_client.connect(settings.redis_url or "")
        self._group_commit = GroupCommit(self._commit)
        self._is_busy = False
        self._has_had_heavy_work = False
        self._has_new_work = asyncio.Event()
        self._tasks_to_enqueue: set[str] = set()
        self._backlog = 0
        self._backlog_counted_at = 0.0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the background loops for as long as the server does."""
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._group_commit.commit_loop)
            tasks.start_soon(self._dispatch_loop)
            tasks.start_soon(self.long_polls.poll_loop)
            yield
            tasks.cancel_scope.cancel()
        self._redis.close()
        self.store.close()

    async def run(self, call: Callable[[Store, *Arguments], T], *arguments: *Arguments, heavy: bool = False) -> T:
        """Await `call(store, *arguments)`: in a thread, or if it is heavy, in a helper process."""
        return await self._run(call, arguments, HEAVY_TIMEOUT_SECONDS if heavy else TIMEOUT_SECONDS, heavy)

    async def run_on_plant(self, call: Callable[[Store, *Arguments], T], *arguments: *Arguments) -> T:
        """As `run`, for work on a plant's state. This process keeps that, so it is a thread however long it takes."""
        return await self._run(call, arguments, PLANT_TIMEOUT_SECONDS, heavy=False)

    def wake_searchers(self) -> None:
        """Have the workers told that a plant wants a search."""
        self._tasks_to_enqueue.add(names.SEARCH_TASK)
        self._has_new_work.set()

    async def get(self, request_id: str, wait: float = 0) -> StoredRequest:
        """A request without its schedule, once it is final or `wait` seconds are over."""
        request = await self.run(requests.get, request_id, False)
        if wait and request.is_open:
            await self.long_polls.wait_until_final(request.number, wait)
            [request] = (await self.run(requests.by_numbers, [request.number], False)).values()
        return request

    async def is_heavy(self, *request_ids: str) -> bool:
        """Whether work on these requests belongs in a helper process. Raises `NotFound` for an unknown id."""
        stored = [await self.get(request_id) for request_id in request_ids]
        return any(is_large(request) for request in stored)

    async def is_heavy_page(self, request_id: str) -> bool:
        """As `is_heavy`, but the first large page after a start does not wait for a helper process to come up."""
        stored = await self.get(request_id)
        if is_large(stored) and not self._has_had_heavy_work:
            self._has_had_heavy_work = True
            return stored.info.job_count is None or stored.info.job_count > FIRST_PAGE_JOBS
        return is_large(stored)

    async def submit(self, messages: list[Message]) -> list[Receipt]:
        """Commit messages, and have the workers woken. Raises `BacklogFull` instead if they are far behind."""
        await self.check_backlog()
        heavy = sum(len(message.body) for message in messages) > HEAVY_BYTES
        if len(messages) > 1 or heavy:
            return await self._commit(messages, heavy)
        return [await self._group_commit.submit(messages[0])]

    async def database_figures(self, thorough: bool = False) -> monitoring.DatabaseFigures:
        """What the database says, and whether it takes writes. Callers that come at once share one look."""
        figures = await self._database_figures.get(thorough)
        if not figures.write_error:
            outages.note_success("api")
        return figures

    async def redis_figures(self) -> health.RedisFigures | health.Down:
        """What Redis says, if it says so soon."""
        with anyio.move_on_after(REDIS_TIMEOUT_SECONDS):
            return await to_thread.run_sync(health.redis_figures, self._redis, self.settings, abandon_on_cancel=True)
        return health.Down(f"no answer in {REDIS_TIMEOUT_SECONDS} seconds")

    async def _run(
        self, call: Callable[[Store, *Arguments], T], arguments: tuple[*Arguments], seconds: float, heavy: bool
    ) -> T:
        with anyio.move_on_after(seconds):
            if heavy:
                self._has_had_heavy_work = True
                return await to_process.run_sync(_call_in_helper_process, call, arguments, cancellable=True)
            return await to_thread.run_sync(lambda: call(self.store, *arguments), abandon_on_cancel=True)
        raise DatabaseUnavailable(f"database {self.store}: no answer in {seconds} seconds", "unreachable")

    async def _commit(self, messages: list[Message], heavy: bool = False) -> list[Receipt]:
        receipts = await self.run(submission.submit, messages, heavy=heavy)
        outages.note_success("api")
        accepted = sum(receipt.disposition == "accepted" for receipt in receipts)
        if accepted:
            self._backlog += accepted
            self._is_busy = accepted > 1
            self._tasks_to_enqueue |= dispatch.tasks_for(receipts)
            self._has_new_work.set()
        return receipts

    async def _dispatch_loop(self) -> None:
        """Wake the workers after each commit. In this loop, no sender has to wait for a Redis that is down."""
        while True:
            await self._has_new_work.wait()
            self._has_new_work.clear()
            tasks, self._tasks_to_enqueue = self._tasks_to_enqueue, set()
            for task in tasks:
                await to_thread.run_sync(dispatch.enqueue_task, self._redis, task, abandon_on_cancel=True)
            if self._is_busy:
                await asyncio.sleep(BUSY_DISPATCH_SECONDS)

    async def check_backlog(self) -> None:
        """Raise `BacklogFull` if too many requests are open for another."""
        if time.monotonic() > self._backlog_counted_at + 1:
            self._backlog_counted_at = time.monotonic()
            self._backlog = await self.run(monitoring.open_count)
        if self._backlog >= self.settings.max_backlog:
            message = f"the backlog is at its limit of {self.settings.max_backlog:,} requests; send this again later"
            raise BacklogFull([make_error("backlog_full", None, message)])


def is_large(request: StoredRequest) -> bool:
    """Whether work on a request is heavy. A rejected one has no job count, and may be of any size."""
    return request.info.job_count is None or request.info.job_count > HEAVY_JOBS


def _call_in_helper_process(call: Callable[[Store, *Arguments], T], arguments: tuple[*Arguments]) -> T:
    return call(_helper_store(), *arguments)


@cache
def _helper_store() -> Store:
    startup.prepare()
    settings = load_settings()
    logs.configure(settings.log_level)
    return attach_store(settings)


async def backend_of(request: Request) -> Backend:
    """The backend of the application that is serving this request."""
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(backend_of)]
