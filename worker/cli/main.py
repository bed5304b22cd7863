"""The commands by name, and how their exceptions become exit statuses."""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import typer

from api_schemas import InvalidInput
from worker.cli import (
    analysis,
    follow_ups,
    history,
    keys,
    lookup,
    orders,
    retention,
    serving,
    solving,
    terminal,
    webhooks,
)
from worker.cli.exits import INTERRUPTED, WRONG_CALL, Exit
from worker.cli.options import with_option_groups
from worker.cli.plant import commands as plant

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Plan": [solving.solve, solving.submit, solving.replay, solving.cancel],
    "Ask about a plan": [analysis.verify, analysis.evaluate, analysis.curve, analysis.compare],
    "See the plant": [orders.orders, orders.order, orders.load],
    "From day to day": [follow_ups.what_if, follow_ups.adopt, follow_ups.quote, follow_ups.replan],
    "Look things up": [
        lookup.show,
        lookup.audit,
        history.history,
        orders.find,
        history.latest,
        history.job,
        history.usage,
        history.totals,
        history.export,
    ],
    "Run the service": [
        serving.up,
        serving.worker,
        serving.api,
        serving.migrate,
        serving.status,
        solving.compile_search,
    ],
    "Keep the database small": [retention.archive, retention.restore, retention.archives],
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_option_groups(command))
app.add_typer(plant.app, name="plant", rich_help_panel="A live plant")
app.add_typer(keys.app, name="keys", rich_help_panel="Run the service")
app.add_typer(webhooks.app, name="webhooks", rich_help_panel="Run the service")


@app.callback(invoke_without_command=True)
def duesolve(show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Job order, resources and dates: exact for one machine, and with a bound for a whole shop."""
    if show_version:
        print(f"duesolve {version('duesolve')}")
        raise typer.Exit


def run() -> None:
    """Run the command that `sys.argv` names, and exit with its status. Bad input gives no traceback."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_DFL:  # nohup is respected
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="duesolve")
    except InvalidInput as exc:
        terminal.print_errors(*map(str, exc.errors))
        sys.exit(WRONG_CALL)
    except Exit as exc:
        terminal.print_errors(*exc.lines)
        sys.exit(exc.status)
    except OSError as exc:
        terminal.print_errors(f"{exc.filename or 'the system refused'}: {exc.strerror or exc}")
        sys.exit(WRONG_CALL)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()
