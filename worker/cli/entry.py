"""The `duesolve` program."""

from worker import startup


def main() -> None:
    startup.prepare()
    from worker.cli.main import run

    run()
