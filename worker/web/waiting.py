"""Clients that wait for a result. Each holds only an event; one query serves them all."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from db import reads

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 0.005
LONGEST_PAUSE_SECONDS = 0.2


class Waiting:
    """It asks the database, not Redis, so a result is seen as soon as it is stored, come what may."""

    def __init__(self, run: Callable[..., Awaitable[Any]]) -> None:
        self._run = run
        self._clients: dict[int, set[asyncio.Event]] = defaultdict(set)
        self._newcomer = asyncio.Event()
        self._closed = False

    async def until_final(self, number: int, seconds: float) -> None:
        done = asyncio.Event()
        self._clients[number].add(done)
        self._newcomer.set()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), 0 if self._closed else seconds)
        finally:
            self._clients[number].discard(done)
            if not self._clients[number]:
                del self._clients[number]

    def close(self) -> None:
        """Answer everyone now, so that the server can stop."""
        self._closed = True
        self._wake(list(self._clients))

    async def watch(self) -> None:
        pause = FIRST_PAUSE_SECONDS
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._newcomer.wait(), pause if self._clients else None)
                self._newcomer.clear()
                pause = FIRST_PAUSE_SECONDS
                await asyncio.sleep(pause)
            try:
                self._wake(await self._run(reads.finished_among, list(self._clients)))
            except Exception as fault:  # Were this loop to end, the server's other loops would end with it.
                log.debug("could not look for results: %s", fault)
            pause = min(pause * 1.5, LONGEST_PAUSE_SECONDS)

    def _wake(self, numbers: list[int]) -> None:
        for number in numbers:
            for done in self._clients.get(number, ()):
                done.set()
