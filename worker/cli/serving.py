"""Commands that run the service."""

import os
import socket
import time
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from api_schemas.errors import invalid
from worker import logs
from worker.cli import terminal
from worker.cli.connecting import opened_database
from worker.local.supervisor import Supervisor, worker_roles
from worker.loopback import is_loopback
from worker.settings import Settings, load_settings

Host = Annotated[str, typer.Option(help="The address to listen on. Beyond loopback, API keys must exist.")]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")]
Processes = Annotated[int, typer.Option(min=1, max=256, metavar="N", help="How many processes solve.")]

# At least two, so that one large request does not hold up the small ones.
DEFAULT_PROCESSES = min(max(os.cpu_count() or 2, 2), 4)


def up(host: Host = "127.0.0.1", port: Port = 8000, workers: Processes = DEFAULT_PROCESSES) -> None:
    """Run the whole service in the foreground, with embedded servers where no URL is set."""
    _run(workers, (host, port))


def worker(concurrency: Processes = DEFAULT_PROCESSES) -> None:
    """Run a Celery worker with its intake and sweeper. Any number may run."""
    _run(concurrency, None)


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run the HTTP API and the pages alone."""
    _run(0, (host, port))


def migrate() -> None:
    """Bring the database's schema up to date. The other commands do so too."""
    from db.schema import CURRENT

    with opened_database() as database:
        terminal.say(f"{database} is at schema version {CURRENT}.")


def _run(processes: int, address: tuple[str, int] | None) -> None:
    from db import keys
    from worker.local.service import announced_as_service, redis_for

    settings = load_settings()
    logs.configure(settings.log_level)
    with opened_database() as database:
        has_keys = keys.any_exist(database)
    roles = worker_roles(processes) if processes else []
    if address:
        _check_address(*address, has_keys)
        roles.append(["api", *map(str, address)])
    with suppress(KeyboardInterrupt), ExitStack() as held:
        redis = held.enter_context(redis_for(settings))
        if processes and not settings.redis_url:
            held.enter_context(announced_as_service(settings))
        supervisor = held.enter_context(Supervisor(roles, redis.url))
        _greet(settings, str(database), address)
        while True:
            time.sleep(0.2)
            redis.keep_running()
            supervisor.restart_the_dead()


def _check_address(host: str, port: int, has_keys: bool) -> None:
    if not is_loopback(host) and not has_keys:
        message = "without API keys only loopback is served; first run `duesolve keys create NAME --write`"
        raise invalid("no_keys", "--host", message, host)
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, UnicodeError) as fault:
        cause = str(getattr(fault, "strerror", "not a host name")).partition(" (")[0]
        raise invalid(
            "invalid_value", None, f"cannot listen on {host}:{port}: {cause}; change --host or --port"
        ) from None


def _greet(settings: Settings, database: str, address: tuple[str, int] | None) -> None:
    from worker.local.valkey import url_file

    if address:
        host = f"[{address[0]}]" if ":" in address[0] else address[0]
        terminal.say(f"Pages and API  http://{host}:{address[1]}", "bold")
    terminal.say(f"Database       {database}")
    embedded = f"embedded; its URL is in {url_file(settings.home)}"
    terminal.say(f"Redis          {logs.without_passwords(settings.redis_url) if settings.redis_url else embedded}")
    terminal.say("Press Ctrl-C to stop.")
