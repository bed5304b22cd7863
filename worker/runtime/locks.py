"""File locks show who is alive: the kernel drops them when a process ends, however it ends."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from worker.runtime.settings import Settings


def try_lock(file: IO[str]) -> bool:
    """Take a file's exclusive lock if nobody else holds a lock on it."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_locked(path: Path) -> bool:
    """Whether any process holds a lock on this file."""
    with path.open("a") as file:
        return not try_lock(file)


@contextmanager
def service_lock(settings: Settings) -> Iterator[None]:
    """While this is held, `duesolve submit` starts no worker of its own."""
    with (settings.private_home() / "service.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield


def service_is_running(settings: Settings) -> bool:
    """Whether a lasting worker serves this home folder."""
    return is_locked(settings.private_home() / "service.lock")
