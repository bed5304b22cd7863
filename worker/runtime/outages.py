"""What this process is waiting for. An outage is logged when it starts and when it ends, whatever notices it."""

import logging
import threading
import time
from typing import Literal, NamedTuple

from worker.runtime import logs

log = logging.getLogger(__name__)

Server = Literal["the database", "Redis", "the workers of another database to stop"]


class _Wait(NamedTuple):
    server: Server
    cause: str


_lock = threading.Lock()
_waits: dict[str, _Wait] = {}  # by the part that waits
_started: dict[Server, float] = {}


def note_failure(part: str, server: Server, cause: Exception) -> None:
    """A part of this process, such as intake, could not do its work."""
    with _lock:
        _waits[part] = _Wait(server, logs.without_passwords(str(cause)))
        if server not in _started:
            _started[server] = time.monotonic()
            log.warning("waiting for %s: %s", server, cause, extra=logs.fields(part=part))


def note_success(part: str) -> None:
    """That part has done its work. An outage ends when no part waits for its server."""
    if part not in _waits:
        return
    with _lock:
        _waits.pop(part, None)
        for server in set(_started) - {wait.server for wait in _waits.values()}:
            seconds = round(time.monotonic() - _started.pop(server), 1)
            log.warning("no longer waiting for %s", server, extra=logs.fields(seconds=seconds))


def cause_for(*parts: str) -> str | None:
    """Why the first of these parts that is waiting does so."""
    waits = _waits.copy()
    return next((waits[part].cause for part in parts if part in waits), None)
