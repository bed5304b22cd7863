"""The commands by name, and how their faults become exit statuses."""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import typer

from api_schemas import InvalidInput
from worker.cli import keys, looking, questions, serving, solving, status, terminal
from worker.cli.faults import INTERRUPTED, WRONG_CALL, Exit

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Plan": [solving.solve, solving.submit, solving.replay, solving.cancel],
    "Ask about a plan": [questions.verify, questions.evaluate, questions.curve, questions.compare],
    "Look things up": [looking.show, looking.audit, looking.history, looking.export, looking.totals],
    "Run the service": [serving.up, serving.worker, serving.api, serving.migrate, status.status],
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(keys.app, name="keys", rich_help_panel="Run the service")


@app.callback(invoke_without_command=True)
def duesolve(show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """The provably best job order, resources and due date for one machine."""
    if show_version:
        print(f"duesolve {version('duesolve')}")
        raise typer.Exit


def run() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_DFL:  # nohup is respected
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="duesolve")
    except InvalidInput as fault:
        terminal.complain(*map(str, fault.errors))
        sys.exit(WRONG_CALL)
    except Exit as fault:
        terminal.complain(*fault.lines)
        sys.exit(fault.status)
    except OSError as fault:
        terminal.complain(f"{fault.filename or 'the system refused'}: {fault.strerror or fault}")
        sys.exit(WRONG_CALL)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()
