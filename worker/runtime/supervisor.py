"""Keep the service's processes running, and leave none behind."""

import gc
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NoReturn, Self

from worker.runtime import logs

log = logging.getLogger(__name__)

# Within the 30 seconds that Compose is told to allow.
STOP_SECONDS = 25
RESTART_PAUSE_SECONDS = 1
# Gives the children the name under which they are one worker.
NAME_VARIABLE = "DUESOLVE_SUPERVISOR"


@dataclass(frozen=True, kw_only=True)
class Role:
    """A process to keep running: `main(name, *arguments)`, which `python -m MODULE NAME ARGUMENTS...` also calls."""

    main: Callable[..., None]
    name: str
    arguments: Sequence[str] = ()
    is_wanted: Callable[[], bool] | None = None  # If given, the process is started on demand, and may end by itself.


class _Child:
    """A process that reads a pipe from us, and stops when it closes: at our exit, or at our death."""

    def __init__(self, role: Role, environment: dict[str, str], log_file: IO[str] | None, forks: bool) -> None:
        self.started = time.monotonic()
        self._exit_status: int | None = None
        self._spawned = None
        read_end, self._write_end = os.pipe()
        if forks:
            gc.freeze()  # The collector would otherwise write to, and so copy, the pages that are shared.
            self._pid = os.fork()
            if self._pid == 0:
                _run_forked(role, environment, read_end)
        else:
            self._spawned = subprocess.Popen(
                [sys.executable, "-m", role.main.__module__, role.name, *role.arguments],
                stdin=read_end,
                stdout=subprocess.DEVNULL,
                stderr=log_file,
                env=os.environ | environment,
            )
            self._pid = self._spawned.pid
        os.close(read_end)

    def exit_status(self) -> int | None:
        """None while it runs."""
        if self._spawned:
            return self._spawned.poll()
        if self._exit_status is None:
            pid, wait_status = os.waitpid(self._pid, os.WNOHANG)
            if pid:
                self._exit_status = os.waitstatus_to_exitcode(wait_status)
        return self._exit_status

    def tell_to_stop(self) -> None:
        os.close(self._write_end)

    def wait(self, deadline: float) -> None:
        while self.exit_status() is None and time.monotonic() < deadline:
            time.sleep(0.01)

    def kill(self) -> None:
        if self.exit_status() is None:
            os.kill(self._pid, signal.SIGKILL)
            self.wait(time.monotonic() + STOP_SECONDS)


class Supervisor:
    """Runs its roles for as long as the `with` block does.

    A forked child shares the modules that are loaded, which saves a third of the memory and half the time to start.
    Only a process with no threads and no open database may fork, and it is safe on Linux alone.
    """

    def __init__(
        self,
        roles: Sequence[Role],
        redis_url: str,
        log_file: IO[str] | None = None,
        may_fork: bool = False,
    ) -> None:
        self._roles = roles
        self._log_file = log_file
        self._forks = may_fork and sys.platform == "linux"
        self._environment = {
            "PYTHONSAFEPATH": "1",  # so that a stray worker.py or db.py in the current folder is not imported
            "DUESOLVE_REDIS_URL": redis_url,
            NAME_VARIABLE: logs.worker_name(),
        }
        self._children: dict[str, _Child] = {}

    def __enter__(self) -> Self:
        self.keep_running()
        return self

    def keep_running(self) -> None:
        """Start each role that has no process and should have one. Call this often."""
        for role in self._roles:
            self._forget_if_exited(role)
            if role.name not in self._children and (role.is_wanted is None or role.is_wanted()):
                self._children[role.name] = _Child(role, self._environment, self._log_file, self._forks)

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + STOP_SECONDS
        for child in self._children.values():
            child.tell_to_stop()
        try:
            for child in self._children.values():
                child.wait(deadline)
        finally:  # A second Ctrl-C ends the wait.
            for child in self._children.values():
                child.kill()

    def _forget_if_exited(self, role: Role) -> None:
        child = self._children.get(role.name)
        if child is None or child.exit_status() is None or time.monotonic() < child.started + RESTART_PAUSE_SECONDS:
            return
        if role.is_wanted is None or child.exit_status():
            log.error("restarting a process", extra=logs.fields(role=role.name, exit_status=child.exit_status()))
        del self._children[role.name]
        child.tell_to_stop()  # Processes of its own may still be reading.


def _run_forked(role: Role, environment: dict[str, str], read_end: int) -> NoReturn:
    """Become what a spawned child would be. It never returns into the supervisor's code."""
    exit_status = 1
    try:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL)
        os.dup2(read_end, 0)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        for descriptor in [int(path.name) for path in Path("/proc/self/fd").iterdir()]:
            if descriptor > 2:  # These are the supervisor's locks, and its pipes to the other children.
                with suppress(OSError):
                    os.close(descriptor)
        os.environ.update(environment)
        with suppress(OSError):
            Path("/proc/self/comm").write_text(f"duesolve-{role.name}")
        role.main(role.name, *role.arguments)
        exit_status = 0
    except SystemExit as exc:
        exit_status = exc.code if isinstance(exc.code, int) else int(bool(exc.code))
    finally:
        os._exit(exit_status)
