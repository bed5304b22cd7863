"""The entry point of a supervised process: `python -m worker.local.child ROLE ...`."""

import logging
import os
import signal
import sys
import threading
import time

from worker import startup


def main(role: str, *arguments: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The supervisor hears Ctrl-C, and tells us.
    threading.Thread(target=_follow_supervisor, daemon=True).start()

    startup.prepare()
    from worker import logs
    from worker.settings import load_settings

    settings = load_settings()
    logs.configure(settings.log_level)
    try:
        if role == "api":
            from worker.web.server import serve

            serve(settings, arguments[0], int(arguments[1]))
        else:
            from worker.queue import processes

            if role == "pool":
                processes.run_pool(settings, int(arguments[0]))
            else:
                processes.run_intake(settings)
    except Exception:
        logging.getLogger("worker").exception("the %s process failed", role)
        sys.exit(1)


def _follow_supervisor() -> None:
    os.read(sys.stdin.fileno(), 1)
    for _ in range(30):  # Repeated, since Celery can miss a signal while it starts.
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main(*sys.argv[1:])
