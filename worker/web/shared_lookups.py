"""Callers that ask the database the same thing at once share one query."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from contextlib import suppress
from typing import Generic, TypeVar

Question = TypeVar("Question", bound=Hashable)
Answer = TypeVar("Answer")


class SharedLookups(Generic[Question, Answer]):
    """Runs one query at a time for each question. All who ask while it runs share the next one.

    This is no cache. Each answer comes from a query that began after its caller asked, so a revoked key fails at once.
    """

    def __init__(self, look_up: Callable[[Question], Awaitable[Answer]]) -> None:
        self._look_up = look_up
        self._running: dict[Question, asyncio.Task[Answer]] = {}
        self._next: dict[Question, asyncio.Task[Answer]] = {}

    async def get(self, question: Question) -> Answer:
        """The answer, or the query's exception."""
        if question not in self._next:
            self._next[question] = asyncio.create_task(self._run_in_turn(question))
        return await asyncio.shield(self._next[question])

    async def _run_in_turn(self, question: Question) -> Answer:
        if question in self._running:
            with suppress(Exception):  # Its own callers get that.
                await self._running[question]
        self._running[question] = self._next.pop(question)
        try:
            return await self._look_up(question)
        finally:
            del self._running[question]
