"""Run a command in a process that is forked with the libraries already imported, which saves a second each time.

The tests of the manual and of the wheel start the installed program itself.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORK_SERVER = multiprocessing.get_context("forkserver")
# Nothing of `worker.cli`, which looks at its terminal when it is imported.
_FORK_SERVER.set_forkserver_preload(
    [
        __name__,
        "alembic.command",
        "httpx",
        "psycopg",
        "rich.console",
        "typer",
        "worker.importers.jobs.requests",
        "worker.library",
        "worker.queue.health",
        "worker.service.archives",
    ]
)


def run_command(arguments, env, cwd, stdin, timeout):
    """As `subprocess.run` with captured text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        streams[0].write_text(stdin)
        process = _FORK_SERVER.Process(target=_be_the_command, args=(arguments, env, cwd, streams))
        process.start()
        process.join(timeout)
        status = process.exitcode
        process.kill()
        process.join()
        if status is None:
            raise subprocess.TimeoutExpired(arguments, timeout)
        return subprocess.CompletedProcess(arguments, status, streams[1].read_text(), streams[2].read_text())


def _be_the_command(arguments, env, cwd, streams):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), descriptor)
    sys.stdin = os.fdopen(0)
    sys.argv = ["duesolve", *arguments]
    sys.dont_write_bytecode = False

    from worker.cli.entry import main

    main()
