"""Keep the service's processes running, and leave none behind."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Self

from worker.runtime import logs

log = logging.getLogger(__name__)

# Within the 30 seconds that Compose is told to allow.
STOP_SECONDS = 25
RESTART_PAUSE_SECONDS = 1
# Gives the children the name under which they are one worker.
NAME_VARIABLE = "DUESOLVE_SUPERVISOR"


@dataclass(frozen=True, kw_only=True)
class Role:
    """A process to keep running: `python -m MODULE NAME ARGUMENTS...`."""

    module: str
    name: str
    arguments: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class _Child:
    role: Role
    process: subprocess.Popen[bytes]
    started: float


class Supervisor:
    """Each child reads a pipe from us, and stops when it closes: at our exit, or at our death."""

    def __init__(self, roles: Sequence[Role], redis_url: str, log_file: IO[str] | None = None) -> None:
        self._roles = roles
        self._log_file = log_file
        # The safe path keeps a stray worker.py or db.py in the current folder from being imported.
        self._environment = {**os.environ, "PYTHONSAFEPATH": "1", "DUESOLVE_REDIS_URL": redis_url}
        self._environment[NAME_VARIABLE] = logs.worker_name()
        self._children: list[_Child] = []

    def __enter__(self) -> Self:
        self._children = [self._start(role) for role in self._roles]
        return self

    def restart_exited(self) -> None:
        """Start again each child that has exited. Call this often."""
        for index, child in enumerate(self._children):
            if child.process.poll() is not None and time.monotonic() > child.started + RESTART_PAUSE_SECONDS:
                fields = logs.fields(role=child.role.name, exit_status=child.process.returncode)
                log.error("restarting a process", extra=fields)
                child.process.communicate()
                self._children[index] = self._start(child.role)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        processes = [child.process for child in self._children]
        for process in processes:
            assert process.stdin
            process.stdin.close()
        try:
            for process in processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
        finally:  # A second Ctrl-C ends the wait.
            for process in processes:
                process.kill()
                process.wait()

    def _start(self, role: Role) -> _Child:
        process = subprocess.Popen(
            [sys.executable, "-m", role.module, role.name, *role.arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log_file,
            env=self._environment,
        )
        return _Child(role=role, process=process, started=time.monotonic())
