"""Keep the service's processes running, and leave none behind."""

import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO, Self

from worker import logs

log = logging.getLogger(__name__)

# Within the 30 seconds that Compose is told to allow.
STOP_SECONDS = 25
RESTART_PAUSE_SECONDS = 1


def worker_roles(concurrency: int) -> list[list[str]]:
    return [["pool", str(concurrency)], ["intake"]]


class Supervisor:
    """Each child reads a pipe from us, and stops when it closes: at our exit, or at our death."""

    def __init__(self, roles: list[list[str]], redis_url: str, log_file: IO[str] | None = None) -> None:
        self._roles, self._log_file = roles, log_file
        # The safe path keeps a stray worker.py or db.py in the current folder from being imported.
        self._environment = {**os.environ, "PYTHONSAFEPATH": "1", "DUESOLVE_REDIS_URL": redis_url}
        self._children: list[tuple[subprocess.Popen[bytes], float]] = []

    def __enter__(self) -> Self:
        self._children = [self._start(role) for role in self._roles]
        return self

    def restart_the_dead(self) -> None:
        for place, (child, started) in enumerate(self._children):
            if child.poll() is not None and time.monotonic() > started + RESTART_PAUSE_SECONDS:
                role = self._roles[place]
                log.error("restarting a process", extra=logs.fields(role=role[0], exit_status=child.returncode))
                child.communicate()
                self._children[place] = self._start(role)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for child, _started in self._children:
            assert child.stdin
            child.stdin.close()
        try:
            for child, _started in self._children:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0))
        finally:  # A second Ctrl-C ends the wait.
            for child, _started in self._children:
                child.kill()
                child.wait()

    def _start(self, role: list[str]) -> tuple[subprocess.Popen[bytes], float]:
        command = [sys.executable, "-m", "worker.local.child", *role]
        child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=self._log_file, env=self._environment
        )
        return child, time.monotonic()
