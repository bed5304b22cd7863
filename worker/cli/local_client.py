"""The client that calls the service in this process, on the database and Redis of the settings."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import islice

import redis

from api_schemas import (
    AuditEvent,
    Comparison,
    FeedPage,
    HistoryPage,
    JobPage,
    Load,
    OrderExplanation,
    OrderList,
    Progress,
    ServiceStatus,
    Summary,
    Total,
    UsagePage,
    Verification,
    VerificationPage,
)
from api_schemas.follow_ups import FollowUp
from api_schemas.history import FoundOrders, HistoryFilter, JobQuery, LatestQuery, OrderSearch, TotalsFilter, UsageQuery
from api_schemas.limits import MAX_PAGE_SIZE
from api_schemas.orders import OrderFilter, OrderQuery
from api_schemas.types import RawObject
from worker.cli import search_progress, server_checks, stores, terminal
from worker.cli.child import worker_roles
from worker.cli.exits import UNREACHABLE, Exit, no_search_in
from worker.presentation import exports
from worker.queue import dispatch, health, names
from worker.runtime import redis_client, valkey
from worker.runtime.locks import service_is_running
from worker.runtime.logs import without_passwords
from worker.runtime.settings import Settings, load_settings
from worker.runtime.supervisor import Supervisor
from worker.service import (
    StoredRequest,
    analysis,
    feed,
    history,
    monitoring,
    plans,
    requests,
    submission,
    verification,
)
from worker.service.records import RecordJson, quoted_as, to_record_json
from worker.service.store import Store
from worker.service.validation import Message

BATCH_SIZE = 200
WARN_AFTER_SECONDS = 5


@contextmanager
def local_client() -> Iterator["LocalClient"]:
    """A client whose servers and workers, if it has to start any, stop with the block."""
    with ExitStack() as resources:
        yield LocalClient(resources)


class LocalClient:
    """A `clients.Client`. It opens the database and Redis only when an operation needs them."""

    def __init__(self, resources: ExitStack) -> None:
        self._resources = resources
        self._settings = load_settings()
        self._own_worker: Supervisor | None = None

    def submit(self, bodies: Sequence[bytes], timeout: float | None) -> Iterator[RecordJson]:
        actor = stores.actor()
        return self._submit([Message(body=body, door="cli", actor=actor) for body in bodies], timeout)

    def replay(self, request_id: str, changes: RawObject, timeout: float | None) -> RecordJson:
        message = requests.replay_message(self.store, request_id, changes, "cli", stores.actor())
        [record] = self._submit([message], timeout)
        return record

    def follow_up(
        self, step: FollowUp, request_id: str, body: RawObject, new_id: str | None, timeout: float | None
    ) -> RecordJson:
        from worker.service import follow_ups

        message = follow_ups.message_for(self.store, step, request_id, body, "cli", stores.actor(), new_id)
        [record] = self._submit([message], timeout)
        quote_id = quoted_as(requests.get(self.store, record.request_id)) if record.status == "solved" else None
        if quote_id is None:
            return record
        if timeout is not None:
            with search_progress.shown("Quoting") as line:
                number = requests.number_of(self.store, quote_id)
                self._wait_until_final([number], timeout, self._connect_to_redis(), line)
        return self.record(quote_id)

    def cancel(self, request_id: str) -> RecordJson:
        return requests.cancel(self.store, request_id, stores.actor())

    def record(self, request_id: str) -> RecordJson:
        return requests.record_json(self.store, request_id)

    def original(self, request_id: str) -> bytes:
        return requests.original(self.store, request_id)

    def audit_trail(self, request_id: str) -> list[AuditEvent]:
        return requests.audit_trail(self.store, request_id)

    def verify(self, request_id: str) -> Verification:
        return verification.verify(self.store, request_id)

    def verify_page(self, cursor: str | None) -> VerificationPage:
        return verification.verify_page(self.store, cursor)

    def compare(self, before_id: str, after_id: str) -> Comparison:
        return analysis.compare(self.store, before_id, after_id)

    def orders(self, request_id: str, wanted: OrderFilter) -> OrderList:
        return plans.orders(self.store, request_id, wanted)

    def explain_order(self, request_id: str, query: OrderQuery) -> OrderExplanation:
        return plans.explain_order(self.store, request_id, query)

    def load(self, request_id: str) -> Load:
        return plans.load(self.store, request_id)

    def history(self, filters: HistoryFilter, limit: int) -> Iterator[Summary]:
        return islice(history.everything(self.store, filters), limit)

    def export(self, filters: HistoryFilter, file_format: exports.HistoryFormat) -> Iterator[bytes]:
        return exports.history_file(history.everything(self.store, filters), file_format)

    def totals(self, filters: TotalsFilter) -> list[Total]:
        return history.totals(self.store, filters)

    def feed(self, after: str | None, wait: float) -> FeedPage:
        deadline = time.monotonic() + wait
        page = feed.page(self.store, after, MAX_PAGE_SIZE)
        while not page.items and time.monotonic() < deadline:
            time.sleep(0.1)
            page = feed.page(self.store, page.next_cursor, MAX_PAGE_SIZE)
        return page

    def find_orders(self, query: OrderSearch) -> FoundOrders:
        return history.find_orders(self.store, query)

    def latest(self, query: LatestQuery) -> HistoryPage:
        return history.latest(self.store, query)

    def job_in_plans(self, query: JobQuery) -> JobPage:
        return history.job_in_plans(self.store, query)

    def usage(self, query: UsageQuery) -> UsagePage:
        return history.usage(self.store, query)

    def status(self) -> ServiceStatus:
        return health.service_status(self._database_figures(), self._redis_figures(), self._settings)

    def await_search(self, look: Callable[[], StoredRequest | bool], timeout: float | None) -> None:
        """Wake the workers for a plant's search, and unless `timeout` is None, wait for it.

        `look` gives the search's request while that is open, and otherwise whether the wait is over.
        """
        url = self._settings.redis_url or valkey.running_url(self._settings.home)
        if timeout is None and url is None:
            terminal.note("No service is running. The search is made once `duesolve up` runs.")
            return
        client = self._resources.enter_context(redis_client.connect(self._redis_server.url))
        dispatch.enqueue_task(client, names.SEARCH_TASK)
        if timeout is None:
            return
        deadline = time.monotonic() + timeout
        with search_progress.shown("Planning") as line:
            while (seen := look()) is not True:
                if seen and seen.progress:  # It is under way, and ends at its own time limit.
                    line.update(Progress.model_validate_json(seen.progress))
                    deadline = time.monotonic() + timeout
                if time.monotonic() > deadline:
                    raise no_search_in(timeout)
                self._keep_a_worker_running(client)
                time.sleep(0.05)

    @cached_property
    def store(self) -> Store:
        """The database."""
        return self._resources.enter_context(stores.local_store())

    @cached_property
    def _redis_server(self) -> valkey.ConfiguredRedis | valkey.EmbeddedValkey:
        return self._resources.enter_context(valkey.redis_server(self._settings))

    def _database_figures(self) -> monitoring.DatabaseFigures | health.Down:
        try:
            with stores.local_store() as store:
                return monitoring.figures(store, thorough=True)
        except Exit as exc:
            return health.Down(exc.lines[0])

    def _redis_figures(self) -> health.RedisFigures | health.Down:
        url = self._settings.redis_url or valkey.running_url(self._settings.home)
        if url is None:
            return health.Down("the embedded service is not running; start it with `duesolve up`")
        with redis_client.connect(url) as client:
            return health.redis_figures(client, self._settings)

    def _submit(self, messages: list[Message], timeout: float | None) -> Iterator[RecordJson]:
        store = self.store
        client = self._connect_to_redis()
        numbers: list[int] = []
        with terminal.progress("Submitting") as progress:
            for start in range(0, len(messages), BATCH_SIZE):
                receipts = submission.submit(store, messages[start : start + BATCH_SIZE])
                for task in dispatch.tasks_for(receipts):
                    dispatch.enqueue_task(client, task)
                numbers += [receipt.number for receipt in receipts]
                progress.update(f"Submitted {len(numbers):,} of {len(messages):,}")
        if timeout is None and self._lacks_service():
            terminal.note("No service is running. Accepted requests are kept, and `duesolve up` will solve them.")

        for start in range(0, len(numbers), BATCH_SIZE):
            batch = numbers[start : start + BATCH_SIZE]
            if timeout is not None:
                with search_progress.shown(f"Solving {start + 1:,} of {len(numbers):,}") as line:
                    self._wait_until_final(batch, timeout, client, line)
            stored = requests.by_numbers(store, batch, with_schedule=True)
            for number in batch:
                yield to_record_json(stored[number])

    def _connect_to_redis(self) -> redis.Redis:
        client: redis.Redis = self._resources.enter_context(redis_client.connect(self._redis_server.url))
        try:
            server_checks.check_redis(client, self.store)
        except redis.RedisError as exc:
            message = f"Redis: {exc}; check that it runs, and DUESOLVE_REDIS_URL. Nothing was submitted"
            raise Exit(UNREACHABLE, without_passwords(message)) from None
        return client

    def _wait_until_final(
        self, numbers: list[int], timeout: float, client: redis.Redis, line: search_progress.Line
    ) -> None:
        still_open = set(numbers)
        last_progress = time.monotonic()
        has_warned = False
        while True:
            finished = requests.finished_among(self.store, list(still_open))
            if finished:
                still_open -= finished
                last_progress = time.monotonic()
            if not still_open:
                return
            [oldest] = requests.by_numbers(self.store, [min(still_open)]).values()
            if oldest.progress:  # Its search is under way, and ends at its own time limit.
                line.update(Progress.model_validate_json(oldest.progress))
                last_progress = time.monotonic()
            waited = time.monotonic() - last_progress
            if waited > timeout:
                advice = f"see `duesolve show {oldest.info.request_id}` and `duesolve status`"
                raise Exit(UNREACHABLE, f"no result in {timeout:g} seconds. All that was accepted is kept; {advice}")
            if waited > WARN_AFTER_SECONDS and not has_warned:
                has_warned = True
                _warn_if_no_worker(client, self._settings, has_own_worker=self._own_worker is not None)
            self._keep_a_worker_running(client)
            time.sleep(0.05 if oldest.progress else min(0.01 + waited / 20, 0.5))

    def _lacks_service(self) -> bool:
        return not self._settings.redis_url and not service_is_running(self._settings)

    def _keep_a_worker_running(self, client: redis.Redis) -> None:
        """With no service configured or running, be the service until this command ends."""
        self._redis_server.keep_running()
        if self._own_worker:
            self._own_worker.keep_running()
        elif self._lacks_service():
            log_file = self._resources.enter_context((self._settings.home / "worker.log").open("w"))
            supervisor = Supervisor(
                worker_roles(concurrency=1, searches=1, client=client), self._redis_server.url, log_file
            )
            self._own_worker = self._resources.enter_context(supervisor)


def _warn_if_no_worker(client: redis.Redis, settings: Settings, has_own_worker: bool) -> None:
    figures = health.redis_figures(client, settings)
    if isinstance(figures, health.Down):
        terminal.note("Accepted, but Redis has gone away; the work goes on when it is back.")
    elif figures.working == 0 and has_own_worker:
        terminal.note("Accepted. This command's own worker is still starting.")
    elif figures.working == 0:
        terminal.note("Accepted, but no worker is running yet; start one with `duesolve worker`.")
