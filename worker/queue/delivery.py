"""One attempt to deliver an outbox entry's events, in which each destination succeeds or fails alone.

A destination is a result stream, Celery's result backend, or a linked task's queue. What one refuses is noted, and goes
back into the outbox under its name. Nothing that was delivered is sent again with it.
"""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import redis

from api_schemas.errors import storable
from worker.queue import redis_server
from worker.runtime import logs, redis_client
from worker.service import Refusal, ResultEvent, StoredRequest

log = logging.getLogger(__name__)

# What one command writes. Budgets make room for a command at a time, so this must be a small part of one.
PIECE_BYTES = 128 * 1024
# A server that does not answer costs seconds each time. For this long, its events go straight to the outbox.
BYPASS_SECONDS = 60

# One record may exceed its budget, but must leave the producers half of Redis.
_LARGEST_RECORD_IN_BUDGETS = 4

# Adds the one command to a pipeline that writes these payloads, given the budget.
Write = Callable[[Any, int, Sequence["Payload"]], None]


class Payload(NamedTuple):
    """An event, and what its destination is to be given."""

    event: ResultEvent
    data: bytes


class _Piece(NamedTuple):
    destination: str
    payloads: list[Payload]

    @property
    def events(self) -> list[ResultEvent]:
        return [payload.event for payload in self.payloads]


class _Silence(NamedTuple):
    until: float
    cause: str


# Of servers other than the broker, without which nothing is solved anyway.
_silences: WeakKeyDictionary[redis.Redis, _Silence] = WeakKeyDictionary()


class Delivery:
    """One attempt, which collects what is refused in `refusals`.

    A server that lately gave no answer is skipped, so that new results do not wait for its timeout. A retry tries it.
    """

    def __init__(self, broker: redis.Redis, is_retry: bool = False) -> None:
        self.broker = broker
        self.refusals: list[Refusal] = []
        self.broker_error: redis.RedisError | None = None  # if it could not be reached
        self._causes = {} if is_retry else _recent_silences()

    def render(
        self, destination: str, events: Sequence[ResultEvent], to_bytes: Callable[[StoredRequest], bytes]
    ) -> list[Payload]:
        """The events' payloads. One that a bug of ours keeps from being made is refused alone."""
        payloads = []
        for event in events:
            try:
                payloads.append(Payload(event, to_bytes(event.request)))
            except Exception:
                request_id = event.request.info.request_id
                log.exception("could not make a result event", extra=logs.fields(request_ids=[request_id]))
                self._refuse(destination, [event], f"the record of {request_id} cannot be read; see the workers' logs")
        return payloads

    def write_all(
        self, server: redis.Redis, payloads: Mapping[str, Sequence[Payload]], write: Write
    ) -> set[str | None]:
        """Write each destination's payloads in one round trip. Returns the addresses of the refused events."""
        earlier_refusals = len(self.refusals)
        pieces = [_Piece(name, piece) for name, listed in payloads.items() for piece in _cut_into_pieces(listed)]
        pieces = [piece for piece in pieces if not self.defers(server, piece.destination, piece.events)]
        for piece, answer in zip(pieces, _execute(server, pieces, write), strict=True):
            if isinstance(answer, redis.exceptions.NoPermissionError) and piece.payloads[0].event.reply_to:
                _log_forbidden(piece.destination)
            elif isinstance(answer, redis.RedisError):
                self.note_error(server, piece.destination, piece.events, answer)
        return {event.reply_to for refusal in self.refusals[earlier_refusals:] for event in refusal.events}

    def defers(self, server: redis.Redis, destination: str, events: list[ResultEvent]) -> bool:
        """Whether a server has just failed to answer. If so, these events are refused without a try."""
        cause = self._causes.get(server)
        if cause:
            self._refuse(destination, events, cause)
        return bool(cause)

    def note_error(
        self, server: redis.Redis, destination: str, events: list[ResultEvent], error: redis.RedisError
    ) -> None:
        """Refuse these events. If the server itself has failed, try it no further."""
        cause = _describe(error)
        self._refuse(destination, events, cause)
        if isinstance(error, redis.ConnectionError | redis.TimeoutError) or redis_client.is_from_former_primary(error):
            self._causes[server] = cause
            if server is self.broker:
                self.broker_error = error
            else:
                _silences[server] = _Silence(time.monotonic() + BYPASS_SECONDS, cause)

    def _refuse(self, destination: str, events: list[ResultEvent], cause: str) -> None:
        error = storable(logs.without_passwords(cause), 300)
        self.refusals.append(Refusal(destination=storable(destination, 200), error=error, events=events))


def _execute(server: redis.Redis, pieces: list[_Piece], write: Write) -> list[object]:
    """Each piece's answer or error."""
    if not pieces:
        return []
    try:
        budget = redis_server.budget_bytes(server)
        pipeline: Any = server.pipeline(transaction=False)
        fitting = [len(piece.payloads[0].data) <= _LARGEST_RECORD_IN_BUDGETS * budget for piece in pieces]
        for piece, fits in zip(pieces, fitting, strict=True):
            if fits:
                write(pipeline, budget, piece.payloads)
        answers = pipeline.execute(raise_on_error=False)
    except redis.RedisError as exc:
        return [exc] * len(pieces)
    if any(map(redis_client.is_from_former_primary, answers)):
        server.connection_pool.disconnect(inuse_connections=False)  # A pipeline's answers do not bring that about.
    too_large = redis.OutOfMemoryError("a record would take over half of it")
    remaining = iter(answers)
    return [next(remaining) if fits else too_large for fits in fitting]


def _cut_into_pieces(payloads: Sequence[Payload]) -> Iterator[list[Payload]]:
    piece: list[Payload] = []
    size = 0
    for payload in payloads:
        size += len(payload.data)
        if piece and size > PIECE_BYTES:
            yield piece
            piece, size = [], len(payload.data)
        piece.append(payload)
    if piece:
        yield piece


def _recent_silences() -> dict[redis.Redis, str]:
    now = time.monotonic()
    return {server: silence.cause for server, silence in _silences.copy().items() if now < silence.until}


def _describe(error: redis.RedisError) -> str:
    if "WRONGTYPE" in str(error):
        return "its key in Redis holds another type; delete or rename that key"
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis has no room for them; raise its maxmemory"
    return str(error).rstrip(".")


@lru_cache(maxsize=100)
def _log_forbidden(destination: str) -> None:
    """Log, once, that a destination's results are dropped for lack of a right. `status` warns of it."""
    log.error("this Redis user may not write to %s, so its results are dropped", destination)
