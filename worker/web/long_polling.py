"""Clients that wait for a result. Each holds only an event; one query serves them all."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 0.005
LONGEST_PAUSE_SECONDS = 0.2


class LongPolls:
    """Wakes the clients whose requests have finished. It polls the database, and so works while Redis is down."""

    def __init__(self, finished_among: Callable[[list[int]], Awaitable[set[int]]]) -> None:
        self._finished_among = finished_among
        self._waiters: dict[int, set[asyncio.Event]] = defaultdict(set)
        self._has_new_waiter = asyncio.Event()
        self._is_closed = False

    async def wait_until_final(self, number: int, seconds: float) -> None:
        """Return when the request with this number has finished, or the time is up, or the server stops."""
        if self._is_closed:
            return
        finished = asyncio.Event()
        self._waiters[number].add(finished)
        self._has_new_waiter.set()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(finished.wait(), seconds)
        finally:
            self._waiters[number].discard(finished)
            if not self._waiters[number]:
                del self._waiters[number]

    @property
    def is_closed(self) -> bool:
        """Whether the server is stopping, so that nobody should wait."""
        return self._is_closed

    def close(self) -> None:
        """Answer everyone now, so that the server can stop."""
        self._is_closed = True
        self._wake(self._waiters)

    async def poll_loop(self) -> None:
        """Look for finished requests while anyone waits: soon after a new waiter comes, and then less often."""
        pause = FIRST_PAUSE_SECONDS
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_new_waiter.wait(), pause if self._waiters else None)
                self._has_new_waiter.clear()
                pause = FIRST_PAUSE_SECONDS
                await asyncio.sleep(pause)
            try:
                self._wake(await self._finished_among(list(self._waiters)))
            except Exception as exc:  # Were this loop to end, the server's other loops would end with it.
                log.debug("could not look for results: %s", exc)
            pause = min(pause * 1.5, LONGEST_PAUSE_SECONDS)

    def _wake(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            for finished in self._waiters.get(number, ()):
                finished.set()
