"""Commands for webhooks. They work on the database alone, since only an operator may set a URL."""

from typing import Annotated

import typer

from api_schemas import WebhookStatus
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
        [status.name, status.host, f"{status.backlog:,}", f"{status.failures:,}", _last_error(status)]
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
def resume(name: Name) -> None:
    """Send again now to a webhook that is paused or waiting, from the first event that it has not taken."""
    from worker.service import webhooks

    with operators_store() as store:
        webhooks.resume(store, name)
    terminal.say(f"Resumed {name}.")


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
    from worker.queue.webhook_posts import post_once
    from worker.service import webhooks

    with operators_store() as store:
        webhook = webhooks.get(store, name)
    failure = post_once(webhook, webhooks.trial_event(webhook))
    if failure:
        raise Exit(UNREACHABLE, f"{name}: {failure.reason}; check the receiver and its URL")
    terminal.say(f"{name} took the event.")


def _last_error(status: WebhookStatus) -> str:
    if status.paused:
        return f"{status.last_error}, so it is paused"
    return status.last_error or NOTHING
