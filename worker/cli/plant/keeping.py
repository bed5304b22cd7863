"""Commands that check a plant, and move it between stores."""

from pathlib import Path
from typing import Annotated

import typer

from worker.cli import plan_views, terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.cli.options import Remote
from worker.cli.plant import clients
from worker.cli.plant.arguments import PlantName
from worker.cli.stores import operators_store
from worker.presentation.wording import format_count

PlantFile = Annotated[Path, typer.Argument(metavar="FILE", help="Such as works.jsonl.gz.")]


def verify(name: PlantName, remote: Remote) -> None:
    """Rebuild a plant's state from its events, and compare it with what is stored."""
    with clients.connect(remote) as client, terminal.progress("Verifying"):
        page = client.verify_page(name, None)
        while page.next_cursor and not page.items:
            page = client.verify_page(name, page.next_cursor)
    for failure in page.items:
        plan_views.print_verification(name, failure)
    if page.items:
        raise Exit(NOT_SOLVED)
    terminal.say(f"{name}: its trail is whole, and its stored state follows from it.")


def save(name: PlantName, file: PlantFile) -> None:
    """Write a plant's whole trail into a new file."""
    from worker.service.plants import files

    with operators_store(must_exist=True) as store, terminal.progress("Writing"):
        count = files.write(store, name, file)
    terminal.say(f"Wrote {format_count(count, 'event')} to {file}.")


def load(
    file: PlantFile, name: Annotated[str | None, typer.Option(help="By default the name that it had.")] = None
) -> None:
    """Read a saved plant into this store. If an earlier copy is here, it gains the events that it lacks."""
    from worker.service.plants import files

    with operators_store() as store, terminal.progress("Reading"):
        name, count = files.read(store, file, name)
    terminal.say(f"Read {format_count(count, 'event')} into {name}.")
