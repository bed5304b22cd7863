"""Run a command in a process that is forked with the libraries already imported, which saves a second each time.

The tests of the README, of the Compose file and of the wheel start the installed program itself, as the benchmarks do.
"""

import multiprocessing
import os
import socketserver
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.context import ForkServerProcess
from pathlib import Path

import psutil

# Nothing of `worker.cli`, which looks at its terminal when it is imported.
multiprocessing.set_forkserver_preload(
    [
        __name__,
        "alembic.command",
        "celery.apps.worker",
        "fastapi",
        "httpx",
        "numba.np.arraymath",
        "numba.np.arrayobj",
        "psycopg",
        "rich.console",
        "typer",
        "uvicorn",
        "worker.importers.jobs.requests",
        "worker.library",
        "worker.queue.health",
        "worker.service.archives",
    ]
)

_CALLER = """#!/bin/bash
exec 3<>/dev/tcp/127.0.0.1/{port}
echo $$ >&3
read -r status <&3
exit "$status"
"""


class ForkedCommand(ForkServerProcess):
    """`duesolve` in a session of its own, with the methods of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, env, cwd, stdin=os.devnull, stdout=os.devnull, stderr=os.devnull):
        super().__init__(target=_be_the_command, args=(arguments, env, cwd, [stdin, stdout, stderr]))
        self.start()

    def poll(self):
        return self.exitcode

    def wait(self):
        self.join()
        return self.exitcode

    def send_signal(self, number):
        if self.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def run_command(arguments, env, cwd, stdin, timeout):
    """As `subprocess.run` with captured text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        streams[0].write_text(stdin)
        process = ForkedCommand(arguments, env, cwd, *streams)
        process.join(timeout)
        status = process.exitcode
        process.kill()
        process.join()
        if status is None:
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, status, streams[1].read_text(), streams[2].read_text())


@contextmanager
def forking_program():
    """A folder for the PATH of a shell script, with a `duesolve` that has its command forked here and waits for it."""
    with tempfile.TemporaryDirectory() as folder, socketserver.TCPServer(("127.0.0.1", 0), _ForkForCaller) as server:
        program = Path(folder, "duesolve")
        program.write_text(_CALLER.format(port=server.server_address[1]))
        program.chmod(0o755)
        threading.Thread(target=server.serve_forever).start()
        try:
            yield folder
        finally:
            server.shutdown()


class _ForkForCaller(socketserver.StreamRequestHandler):
    """Reads a process id, runs the command with that process's arguments and streams, and answers with the status."""

    def handle(self):
        caller = psutil.Process(int(self.rfile.readline()))
        _, _, *arguments = caller.cmdline()
        stdout, stderr = f"/proc/{caller.pid}/fd/1", f"/proc/{caller.pid}/fd/2"
        command = ForkedCommand(arguments, caller.environ(), caller.cwd(), stdout=stdout, stderr=stderr)
        self.wfile.write(f"{command.wait()}\n".encode())


def _be_the_command(arguments, env, cwd, streams):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND), descriptor)
    sys.stdin = os.fdopen(0)
    sys.argv = sys.orig_argv = ["duesolve", *arguments]
    sys.dont_write_bytecode = False
    if "TEST_TRAPS" in env:
        import_module("tests.support.traps.sitecustomize")

    from worker.cli.entry import main

    main()
