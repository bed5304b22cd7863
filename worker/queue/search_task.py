"""The Celery task that searches one shop. It has a queue and processes of its own, so no batch waits behind it."""

import logging
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache

from celery import shared_task

from api_schemas import Progress
from api_schemas.record import COMPILING
from worker.queue import dispatch, names
from worker.queue.claimant import Claimant, killed_after, retry_through_outage, sigterm_deferred
from worker.runtime import outages
from worker.runtime.logs import worker_name
from worker.service import DatabaseUnavailable, follow_ups, work
from worker.service.plants import searching

log = logging.getLogger(__name__)

# By this the Celery worker tells its processes that it is stopping. SIGTERM would end them, which it logs as a loss.
HAND_BACK = signal.SIGUSR2
# The lease is renewed at least this often, which is also how soon a cancel is noticed.
_RENEWAL_SECONDS = 0.5
# A search reports many times a second, and compiling every few. One that is silent for this long has stalled.
_LONGEST_SILENCE = timedelta(seconds=120)

_is_stopping = threading.Event()


@shared_task(name=names.SEARCH_TASK)  # type: ignore[untyped-decorator]
def search_next_shop() -> None:
    """Take the oldest queued shop to its final status, or hand it back. Does nothing if there is none.

    First, if a plant has asked for a search, its request is made. So that is as new as it can be.
    """
    claimant = _claimant_of_this_process()
    token = uuid.uuid4().hex
    with sigterm_deferred() as sigterms, suppress(DatabaseUnavailable):
        if _is_stopping.is_set():
            return
        more_plants_wait = searching.open_next(claimant.store, worker_name())
        claim = claimant.claim(token, search=True)
        if more_plants_wait or (claim and claim.more_queued):
            dispatch.enqueue_task(claimant.redis, names.SEARCH_TASK)
        for number, content in claim.contents.items() if claim else ():
            _Search(claimant, number, token, sigterms).run(content)


def listen_for_hand_back() -> None:
    """Have HAND_BACK make this process give up its search. Call it when a searching process starts."""
    signal.signal(HAND_BACK, lambda *_: _is_stopping.set())


class _Search:
    """One shop's search. A thread renews its lease, which so holds while the search is compiled or loaded too."""

    def __init__(self, claimant: Claimant, number: int, token: str, sigterms: list[int]) -> None:
        self._claimant = claimant
        self._number = number
        self._token = token
        self._sigterms = sigterms
        self._progress = Progress(stage="preparing")
        self._is_ours = True
        self._is_over = threading.Event()

    def run(self, content: bytes) -> None:
        with self._lease_kept():
            try:
                with killed_after(_LONGEST_SILENCE):
                    outcomes, bugs = work.search(self._claimant.store, self._number, content, self._watch)
            except work.SearchGivenUp:
                self._claimant.release(self._token, "stopped")  # This does nothing once it is no longer ours.
                log.info("handed a search back" if self._is_ours else "stopped a search that is no longer wanted")
            else:
                # First, so that a search which is done again after a crash does not lose its quote.
                outcomes[self._number], receipts = retry_through_outage(
                    lambda: follow_ups.conclude_quote(self._claimant.store, self._number, outcomes[self._number])
                )
                self._claimant.finish(outcomes, bugs)
                for task in dispatch.tasks_for(receipts):
                    dispatch.enqueue_task(self._claimant.redis, task)
                self._follow_up_plant()

    def _follow_up_plant(self) -> None:
        """What a plant was told during its search shares the next one, which need not wait for the sweeper."""
        if searching.is_any_wanted(self._claimant.store):
            dispatch.enqueue_task(self._claimant.redis, names.SEARCH_TASK)
        searching.note_dates(self._claimant.store, self._number)

    def _watch(self, progress: Progress) -> bool:
        if progress.stage == "compiling" and self._progress.stage != "compiling":
            log.warning(COMPILING)
        self._progress = progress
        signal.setitimer(signal.ITIMER_REAL, _LONGEST_SILENCE.total_seconds())
        if self._sigterms or _is_stopping.is_set() or not self._is_ours:
            raise work.SearchGivenUp
        return False

    @contextmanager
    def _lease_kept(self) -> Iterator[None]:
        keeper = threading.Thread(target=self._keep_lease, daemon=True)
        keeper.start()
        try:
            yield
        finally:
            self._is_over.set()
            keeper.join()
            outages.note_success("lease")

    def _keep_lease(self) -> None:
        lease = self._claimant.lease
        while self._is_ours and not self._is_over.wait(min(_RENEWAL_SECONDS, lease.total_seconds() / 5)):
            try:
                self._is_ours = work.renew(self._claimant.store, self._number, self._token, lease, self._progress)
            except DatabaseUnavailable as exc:  # The search goes on. Sweepers wait for us after an outage.
                outages.note_failure("lease", "the database", exc)
            else:
                outages.note_success("lease")


# Made on first use, which is after the fork.
_claimant_of_this_process = cache(Claimant)
