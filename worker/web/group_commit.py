"""Single requests that come in together share one commit."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from worker.service import Receipt
from worker.service.validation import Message

MOST_IN_A_GROUP = 200
# Senders that were answered together tend to come back together, so a commit waits this long for as many again.
GATHERING_SECONDS = 0.005


class _Waiting(NamedTuple):
    message: Message
    receipt: asyncio.Future[Receipt]


class GroupCommit:
    """Commits concurrent senders' messages together. A sender that is alone is committed at once."""

    def __init__(self, commit: Callable[[list[Message]], Awaitable[list[Receipt]]]) -> None:
        self._commit = commit
        self._waiting: list[_Waiting] = []
        self._expected = 1
        self._has_any = asyncio.Event()
        self._has_expected = asyncio.Event()

    async def submit(self, message: Message) -> Receipt:
        """The message's receipt, once its group is committed."""
        waiting = _Waiting(message, asyncio.get_running_loop().create_future())
        self._waiting.append(waiting)
        self._has_any.set()
        if len(self._waiting) >= self._expected:
            self._has_expected.set()
        return await waiting.receipt

    async def commit_loop(self) -> None:
        """Commit one group after another, for ever."""
        while True:
            await self._has_any.wait()
            await self._gather()
            group = self._waiting[:MOST_IN_A_GROUP]
            del self._waiting[:MOST_IN_A_GROUP]
            await self._commit_group(group)
            self._expected = min(len(group) + len(self._waiting), MOST_IN_A_GROUP)
            if not self._waiting:
                self._has_any.clear()

    async def _gather(self) -> None:
        if len(self._waiting) < self._expected:
            self._has_expected.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_expected.wait(), GATHERING_SECONDS)

    async def _commit_group(self, group: list[_Waiting]) -> None:
        try:
            receipts = await self._commit([waiting.message for waiting in group])
        except Exception as exc:
            for waiting in group:
                if not waiting.receipt.cancelled():
                    waiting.receipt.set_exception(exc)
        else:
            for waiting, receipt in zip(group, receipts, strict=True):
                if not waiting.receipt.cancelled():
                    waiting.receipt.set_result(receipt)
