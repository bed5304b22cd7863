"""Commands for webhooks. They work on the database alone, since only an operator may set a URL."""

from typing import Annotated

import typer

from worker.cli import terminal
from worker.cli.exits import UNREACHABLE, Exit
from worker.cli.options import AsJson
from worker.cli.stores import operators_store
from worker.presentation.wording import NOTHING

app = typer.Typer(no_args_is_help=True, help="Send each finished request to a URL.")

Name = Annotated[str, typer.Argument(help="The webhook's name, which status and the metrics show.")]
Url = Annotated[str, typer.Argument(help="Where to POST the events.")]


@app.command()
def add(name: Name, url: Url) -> None:
    """Send every request that finishes from now on, and print the signing secret."""
    from worker.service import webhooks

    with operators_store() as store:
        secret = webhooks.add(store, name, url)
    terminal.note(f"Added the webhook {name}. Its signing secret:")
    print(secret)


@app.command("list")
def list_webhooks(as_json: AsJson = False) -> None:
    """List the webhooks, and how far each is behind."""
    from worker.service import webhooks

    with operators_store() as store:
        statuses = webhooks.statuses(store)
    if as_json:
        for status in statuses:
            terminal.print_json(status)
        return
    rows = [
        [status.name, status.host, f"{status.backlog:,}", f"{status.failures:,}", status.last_error or NOTHING]
        for status in statuses
    ]
    terminal.print_table(["Name", "Host", "Backlog", "Failures", "Last error"], rows, numeric=["Backlog", "Failures"])


@app.command()
def remove(name: Name) -> None:
    """Stop sending to a webhook, and forget what it has not taken."""
    from worker.service import webhooks

    with operators_store() as store:
        webhooks.remove(store, name)
    terminal.say(f"Removed {name}.")


@app.command()
def rotate(name: Name) -> None:
    """Print a new signing secret. For a day, events are signed with the old one too."""
    from worker.service import webhooks

    with operators_store() as store:
        secret = webhooks.rotate(store, name)
    terminal.note(f"The new signing secret of {name}:")
    print(secret)


@app.command()
def test(name: Name) -> None:
    """Send one signed event of the type webhook.test from this machine. Exits with 3 if it is not taken."""
    from worker.queue.webhooks import send_once
    from worker.service import webhooks

    with operators_store() as store:
        webhook = webhooks.get(store, name)
    error = send_once(webhook, webhooks.trial_event(webhook))
    if error:
        raise Exit(UNREACHABLE, f"{name}: {error}; check the receiver and its URL")
    terminal.say(f"{name} took the event.")
