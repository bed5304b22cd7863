"""Commands that run the service, and tell how it is."""

import os
import socket
import time
from contextlib import ExitStack, suppress
from typing import Annotated, NamedTuple

import typer

from api_schemas import ServiceStatus
from api_schemas.errors import invalid
from worker.cli import child, clients, terminal
from worker.cli.exits import NOT_SOLVED, UNREACHABLE, Exit
from worker.cli.options import AsJson, Remote
from worker.cli.stores import operators_store
from worker.presentation.wording import label
from worker.runtime import logs
from worker.runtime.locks import service_lock
from worker.runtime.network import is_loopback
from worker.runtime.settings import Settings, load_settings
from worker.runtime.supervisor import Supervisor

Host = Annotated[str, typer.Option(help="The address to listen on. Beyond loopback, API keys must exist.")]
Port = Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port to listen on.")]
Processes = Annotated[int, typer.Option(min=1, max=256, metavar="N", help="How many processes solve.")]
Searches = Annotated[int, typer.Option(min=0, max=256, metavar="N", help="How many shops are searched at once.")]

# At least two, so that one large request does not hold up the small ones.
DEFAULT_PROCESSES = min(max(os.cpu_count() or 2, 2), 4)


class _Address(NamedTuple):
    host: str
    port: int


def up(
    host: Host = "127.0.0.1", port: Port = 8000, workers: Processes = DEFAULT_PROCESSES, searches: Searches = 1
) -> None:
    """Run the whole service in the foreground, with embedded servers where no URL is set."""
    _run(workers, searches, _Address(host, port))


def worker(concurrency: Processes = DEFAULT_PROCESSES, searches: Searches = 1) -> None:
    """Run a Celery worker with its intake and sweeper. Any number may run."""
    _run(concurrency, searches, address=None)


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run the HTTP API and the pages alone."""
    _run(concurrency=0, searches=0, address=_Address(host, port))


def migrate() -> None:
    """Bring the database's schema up to date. The other commands do so too, unless older workers run."""
    from worker.service.store import SCHEMA_VERSION

    with operators_store(takes_over=True) as store:
        terminal.say(f"{store} is at schema version {SCHEMA_VERSION}.")


def status(remote: Remote, as_json: AsJson = False) -> None:
    """Tell what is up and what is stuck. Exits with 1 if work is stuck, and 3 if a server is failing."""
    with clients.connect(remote) as client:
        report = client.status()
    is_up = report.database == "up" and report.redis == "up"
    if as_json:
        terminal.print_json(report)
    else:
        _print_status(report, is_up)
    if not is_up:
        raise Exit(UNREACHABLE)
    if report.problems:
        raise Exit(NOT_SOLVED)


def _print_status(report: ServiceStatus, is_up: bool) -> None:
    for name, value in report.model_dump(exclude={"problems", "warnings", "webhooks"}).items():
        shown = value if isinstance(value, str) else f"{value:,.0f}"
        terminal.say(f"{label(name):<23}{shown}")
    for webhook in report.webhooks or []:
        state = "behind, and paused" if webhook.paused else "behind"
        terminal.say(f"{'Webhook ' + webhook.name + ' ':<23}{webhook.backlog:,} {state}")
    for warning in report.warnings:
        terminal.say(f"Warning: {warning}")
    for problem in report.problems:
        terminal.say(problem, "bold")
    if is_up and not report.problems:
        terminal.say("Nothing is stuck.", "bold")


def _run(concurrency: int, searches: int, address: _Address | None) -> None:
    from worker.cli import server_checks
    from worker.runtime import redis_client
    from worker.runtime.valkey import redis_server
    from worker.service import keys

    settings = load_settings()
    logs.configure(settings.log_level)
    with suppress(KeyboardInterrupt), ExitStack() as resources:
        # Beside an older `up`, this one could not have the port, and would have shut the other out for nothing.
        with operators_store(takes_over=address is None) as store:
            if address:
                _check_address(address, keys.any_exist(store))
            redis = resources.enter_context(redis_server(settings))
            server_checks.check_before_serving(redis.url, store, settings)
        if concurrency and not settings.redis_url:
            resources.enter_context(service_lock(settings))
        roles = []
        if concurrency:
            roles += child.worker_roles(concurrency, searches, resources.enter_context(redis_client.connect(redis.url)))
        if address:
            roles.append(child.api_role(address.host, address.port))
        child.load_what_all_roles_use()
        supervisor = resources.enter_context(Supervisor(roles, redis.url, may_fork=True))
        _print_addresses(settings, str(store), address)
        while True:
            time.sleep(0.2)
            redis.keep_running()
            supervisor.keep_running()


def _check_address(address: _Address, has_keys: bool) -> None:
    if not is_loopback(address.host) and not has_keys:
        message = "without API keys only loopback is served; first run `duesolve keys create NAME --write`"
        raise invalid("no_keys", "--host", message, address.host)
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        socket.create_server(tuple(address), family=family).close()
    except (OSError, UnicodeError) as exc:
        cause = str(getattr(exc, "strerror", "not a host name")).partition(" (")[0]
        message = f"cannot listen on {address.host}:{address.port}: {cause}; change --host or --port"
        raise invalid("invalid_value", None, message) from None


def _print_addresses(settings: Settings, database: str, address: _Address | None) -> None:
    from worker.runtime.valkey import url_file

    if address:
        host = f"[{address.host}]" if ":" in address.host else address.host
        terminal.say(f"Pages and API  http://{host}:{address.port}", "bold")
    terminal.say(f"Database       {database}")
    if settings.redis_url:
        terminal.say(f"Redis          {logs.without_passwords(settings.redis_url)}")
    else:
        terminal.say(f"Redis          embedded; its URL is in {url_file(settings.home)}")
    terminal.say("Press Ctrl-C to stop.")
