"""A duesolve installation under test: its commands and processes, driven from outside."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
from sqlalchemy import text

from db.schema import open_database
from tests.support.forking import ForkedCommand, run_command
from tests.support.servers import family, free_port, kill_family, wait_until

DUESOLVE = str(Path(sys.executable).with_name("duesolve"))


class Commands:
    """With no URLs among the settings, the commands use the embedded servers."""

    program = DUESOLVE
    may_fork = False  # If true, a command is forked with its libraries loaded, and the program is not started.

    def __init__(self, folder, **settings):
        self.folder, self.processes, self.log = Path(folder), [], Path(folder, "service.log")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("DUESOLVE_")}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)  # Hundreds of processes would each compile the source.
        self.env |= {
            f"DUESOLVE_{name.upper()}": str(value) for name, value in {"home": self.folder / "home", **settings}.items()
        }

    @property
    def _forks(self):
        """A fork can stand in for our own installation only."""
        return self.may_fork and self.program == DUESOLVE

    def run(self, *arguments, status=0, stdin=None, timeout=120):
        arguments = [str(argument) for argument in arguments]
        if self._forks:
            done = run_command(arguments, self.env, self.folder, stdin or "", timeout)
        else:
            done = subprocess.run(
                [self.program, *arguments],
                env=self.env,
                cwd=self.folder,
                input=stdin or "",
                capture_output=True,
                text=True,
                timeout=timeout,
            )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def json(self, *arguments, **options):
        return [json.loads(line) for line in self.run(*arguments, "--json", **options).stdout.splitlines()]

    def file(self, name, *requests):
        (self.folder / name).write_text("".join(json.dumps(request) + "\n" for request in requests))
        return name

    def start(self, *arguments):
        arguments = [str(argument) for argument in arguments]
        if self._forks:
            process = ForkedCommand(arguments, self.env, self.folder, stderr=self.log)
        else:
            with self.log.open("a") as log:
                process = subprocess.Popen(
                    [self.program, *arguments],
                    env=self.env,
                    cwd=self.folder,
                    stdout=subprocess.DEVNULL,
                    stderr=log,
                    start_new_session=True,
                )
        self.processes.append(process)
        return process

    def start_worker(self, concurrency=2):
        before = self.logged("ready to solve")
        process = self.start("worker", "--concurrency", concurrency)
        wait_until(lambda: self.logged("ready to solve") > before, "a worker to start")
        return process

    def start_api(self, *command, port=None):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.api = self.start(*(command or ["api"]), "--port", self.port)
        wait_until(self.api_answers, "the API to start")
        return self.api

    def api_answers(self):
        with suppress(httpx.HTTPError):
            return httpx.get(f"{self.url}/healthz", verify=False).is_success
        return False

    def client(self, key=None):
        return httpx.Client(base_url=self.url, headers={"Authorization": f"Bearer {key}"} if key else {}, timeout=60)

    def new_key(self, name, *options):
        return self.run("keys", "create", name, *options).stdout.strip()

    def logged(self, words):
        return self.log.read_text().count(words) if self.log.exists() else 0

    def close(self):
        for process in self.processes:
            kill_family(process)


class Service(Commands):
    def __init__(self, folder, valkey, database_url, traps=False, **settings):
        super().__init__(folder, redis_url=valkey.url, database_url=database_url, **settings)
        self.valkey, self.redis, self.database = valkey, valkey.client, open_database(database_url)
        if traps:
            self.env |= {"PYTHONPATH": str(Path(__file__).with_name("traps")), "TEST_TRAPS": str(self.folder)}

    def query(self, sql, **parameters):
        with self.database.read() as connection:
            return [tuple(row) for row in connection.execute(text(sql), parameters)]

    def count(self, table):
        return self.query(f"SELECT count(*) FROM {table}")[0][0]

    def arm(self, trap):
        (self.folder / f"{trap}.sprung").unlink(missing_ok=True)
        (self.folder / trap).touch()

    def sprung(self, trap):
        """Wait for a trap, and return the id of the process that sprang it."""
        wait_until((self.folder / f"{trap}.sprung").exists, trap)
        return int((self.folder / f"{trap}.sprung").read_text())

    def close(self):
        super().close()
        self.database.close()


def child_in_role(process, role):
    with suppress(psutil.NoSuchProcess):
        return next(
            (
                child
                for child in family(process.pid)[1:]
                if child.name() == f"duesolve-{role}" and child.ppid() == process.pid
            ),
            None,
        )
    return None
