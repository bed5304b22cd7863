"""The processes that the commands supervise, and their entry point: `python -m worker.cli.child ROLE ...`."""

import logging
import os
import signal
import sys
import threading
import time
from importlib import import_module
from typing import TYPE_CHECKING

from worker.runtime import startup
from worker.runtime.supervisor import Role

if TYPE_CHECKING:
    import redis


def worker_roles(concurrency: int, searches: int, client: "redis.Redis") -> list[Role]:
    """A worker's processes: Celery with its pool, intake with the sweeper, and Celery again once there are shops."""
    from worker.queue.dispatch import is_search_wanted

    roles = [Role(main=main, name="pool", arguments=[str(concurrency)]), Role(main=main, name="intake")]
    if searches:
        roles.append(
            Role(main=main, name="search", arguments=[str(searches)], is_wanted=lambda: is_search_wanted(client))
        )
    return roles


def api_role(host: str, port: int) -> Role:
    """The process that serves the HTTP API and the pages."""
    return Role(main=main, name="api", arguments=[host, str(port)])


def load_what_all_roles_use() -> None:
    """Children that are forked afterwards share these modules, instead of each loading its own."""
    for name in ("submission", "work", "requests", "history", "verification"):
        import_module(f"worker.service.{name}")


def main(role: str, *arguments: str) -> None:
    """Run a role until the supervisor closes our standard input."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The supervisor hears Ctrl-C, and tells us.
    threading.Thread(target=_stop_with_supervisor, daemon=True).start()

    startup.prepare()
    from worker.runtime import logs
    from worker.runtime.settings import load_settings

    settings = load_settings()
    logs.configure(settings.log_level)
    try:
        if role == "api":
            from worker.web.server import serve

            serve(settings, host=arguments[0], port=int(arguments[1]))
        elif role == "pool":
            from worker.queue.pool_process import run_pool

            run_pool(settings, concurrency=int(arguments[0]))
        elif role == "search":
            from worker.queue.pool_process import run_search_pool

            run_search_pool(settings, concurrency=int(arguments[0]))
        else:
            from worker.queue.intake_process import run_intake

            run_intake(settings)
    except Exception:
        logging.getLogger("worker").exception("the %s process failed", role)
        sys.exit(1)


def _stop_with_supervisor() -> None:
    os.read(0, 1)
    for _ in range(30):  # Repeated, since Celery can miss a signal while it starts.
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(*sys.argv[1:])
