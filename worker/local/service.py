"""Which Redis a command uses, and whether a lasting worker serves this home folder."""

import fcntl
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

from worker.local.locks import is_locked
from worker.local.valkey import EmbeddedValkey
from worker.queue import broker
from worker.settings import Settings


class ConfiguredRedis(NamedTuple):
    url: str

    def keep_running(self) -> None:
        """That is up to whoever runs it."""


def redis_for(settings: Settings) -> AbstractContextManager[ConfiguredRedis | EmbeddedValkey]:
    if not settings.redis_url:
        return EmbeddedValkey(settings.private_home())
    broker.address(settings.redis_url)
    return nullcontext(ConfiguredRedis(settings.redis_url))


@contextmanager
def announced_as_service(settings: Settings) -> Iterator[None]:
    """While this is held, `duesolve submit` starts no worker of its own."""
    with (settings.private_home() / "service.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield


def service_is_running(settings: Settings) -> bool:
    return is_locked(settings.private_home() / "service.lock")
