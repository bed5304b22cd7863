"""Find the Redis list on which a sender's own workers expect a task.

Kombu keeps a list for each priority: the queue's name, a separator and a step. Both are settings of the sender's that
no message states, so they are read from what it has left in Redis. Where that leaves doubt, the list is one that its
workers read under any settings: a coarser priority is better than a task that is never seen.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import redis

from worker.queue import names

_DEFAULT_STEPS = (0, 3, 6, 9)


class Outgoing(NamedTuple):
    """A task's message, as Celery made it."""

    exchange: str  # empty if the routing key is the queue's name
    routing_key: str
    priority: int
    message: str


class _Binding(NamedTuple):
    separator: str
    routing_key: str
    queue: str


def push(client: redis.Redis, outgoing: Outgoing, came_on: str | None) -> None:
    """Put a task on its queue. `came_on` is the list of the request's own message, if that had a priority."""
    bindings = _bindings(client, outgoing.exchange) if outgoing.exchange else []
    queues = {binding.queue for binding in bindings if binding.routing_key == outgoing.routing_key}
    for queue in sorted(queues or {outgoing.routing_key}):
        client.lpush(_list_for(client, queue, outgoing.priority, came_on), outgoing.message)


def _list_for(client: redis.Redis, queue: str, priority: int, came_on: str | None) -> str:
    if not priority:
        return queue
    step = max(step for step in _DEFAULT_STEPS if step <= priority)
    if came_on:
        separator: str | None = came_on.removeprefix(names.PUBLIC_QUEUE)[:-1]
        if int(came_on[-1]) not in _DEFAULT_STEPS:  # Then the sender has a list for each of the ten.
            step = priority
    else:
        # A worker binds the queue that it reads, and a sender binds ours.
        separator = _only_separator(client, queue) or _only_separator(client, names.PUBLIC_QUEUE)
    return f"{queue}{separator}{step}" if separator and step else queue


def _only_separator(client: redis.Redis, queue: str) -> str | None:
    separators = {binding.separator for binding in _bindings(client, queue)}
    return separators.pop() if len(separators) == 1 else None


def _bindings(client: Any, exchange: str) -> list[_Binding]:
    """Kombu stores each as the routing key, a pattern and the queue, joined by the separator."""
    found = []
    with suppress(redis.exceptions.NoPermissionError):
        for member in client.smembers(f"_kombu.binding.{exchange}"):
            for separator in names.PRIORITY_SEPARATORS:
                parts = member.decode(errors="replace").split(separator)
                if len(parts) == 3:
                    found.append(_Binding(separator, routing_key=parts[0], queue=parts[2]))
                    break
    return found
