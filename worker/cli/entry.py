"""The `duesolve` program."""

from worker.runtime import startup


def main() -> None:
    """Prepare the process before the heavy imports, and run the command."""
    startup.prepare()
    from worker.cli.main import run

    run()
