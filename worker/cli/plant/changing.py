"""Commands that change a plant."""

from contextlib import suppress
from typing import Annotated

import typer

from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from api_schemas.parsing import validate
from api_schemas.plants.answers import Receipts
from api_schemas.plants.queries import ImportQuery
from api_schemas.plants.settings import ClockKind
from api_schemas.types import RawObject
from worker.cli import inputs, terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.cli.options import FieldOptions, Remote
from worker.cli.plant import clients, views
from worker.cli.plant.arguments import EVENTS_HELP, Answering, PlantName, read_events
from worker.cli.sheet_options import SheetOptions
from worker.service.errors import NotFound

_EVENTS_AT_ONCE = 2_000


def set_settings(
    name: PlantName,
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    answering: Answering,
    file: Annotated[str | None, typer.Argument(metavar="[FILE]", help="JSON that replaces all its settings.")] = None,
    confidence: Annotated[float | None, typer.Option(help="How sure a safe date is; by default 0.9.")] = None,
    learn: Annotated[bool | None, typer.Option("--learn/--no-learn", help="Use what reports have shown.")] = None,
    replan_every: Annotated[float | None, typer.Option(help="Hours between searches that nobody asked for.")] = None,
    clock: Annotated[ClockKind | None, typer.Option(help="With events, now is the latest event's time.")] = None,
) -> None:
    """Make a plant, or change its settings. The options for spreadsheets make the recipe for its exports."""
    if sheet_options.like:
        raise invalid("conflicting_fields", "--like", "is for requests; give a plant's settings as a file or options")
    with clients.connect(remote) as client:
        earlier: RawObject = {}
        with suppress(NotFound):
            earlier = client.plant(name).settings
        given = inputs.read_json(file) if file else earlier
        if not isinstance(given, dict):
            raise invalid("wrong_type", file, "must hold a JSON object of settings")
        own = {"confidence": confidence, "learn": learn, "replan_every": replan_every, "clock": clock}
        settings = fields.applied_to(given) | {field: value for field, value in own.items() if value is not None}
        recipe = validate(Recipe, given.get("recipe", earlier.get("recipe")) or {})
        if (new_recipe := sheet_options.applied_to(recipe)) != recipe:
            settings["recipe"] = new_recipe.model_dump(mode="json", exclude_defaults=True)
        plant = client.put(name, settings)
        if plant.search.state != "idle" and plant.settings != earlier:
            client.await_search(name, plant.version, answering.patience)
            plant = client.plant(name)
    views.show(plant, answering.as_json, views.print_plant)


def send(
    name: PlantName,
    events: Annotated[str, typer.Argument(metavar="EVENTS", help=EVENTS_HELP)],
    remote: Remote,
    answering: Answering,
) -> None:
    """Send events: orders, reports from the floor, or decisions. The exit status is 1 if any is refused."""
    listed = read_events(events)
    receipts = Receipts(items=[], version=0, searching=False)
    asked_version = 0
    with clients.connect(remote) as client:
        for start in range(0, max(len(listed), 1), _EVENTS_AT_ONCE):
            batch = client.send(name, listed[start : start + _EVENTS_AT_ONCE])
            receipts.items += batch.items
            receipts.version = batch.version
            asked_version = batch.version if batch.searching else asked_version
        receipts.searching = answering.is_still_searching(client, name, asked_version, bool(asked_version))
    views.show(receipts, answering.as_json, views.print_receipts)
    if any(receipt.errors for receipt in receipts.items):
        raise Exit(NOT_SOLVED)


def take_export(
    name: PlantName,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="The job list, and any further tables.")],
    remote: Remote,
    answering: Answering,
    at: Annotated[str | None, typer.Option(help="When the export was made; by default now.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Take it even if it closes most open orders.")] = False,
) -> None:
    """Take the ERP system's export. It is read by the plant's recipe, which `duesolve plant set` changes."""
    query = validate(ImportQuery, {"at": at, "dry_run": dry_run, "force": force})
    with clients.connect(remote) as client:
        recipe = validate(Recipe, client.plant(name).settings.get("recipe", {}))
        summary = client.take_export(name, inputs.files_for(files, recipe), query)
        summary.searching = answering.is_still_searching(client, name, summary.version, summary.searching)
    views.show(summary, answering.as_json, views.print_import)


def close(name: PlantName, remote: Remote) -> None:
    """Have a plant search no more. It still takes events, and answers from its last plan."""
    with clients.connect(remote) as client:
        client.set_closed(name, True)
    terminal.say(f"Closed {name}.")


def reopen(name: PlantName, remote: Remote) -> None:
    """Have a closed plant search again."""
    with clients.connect(remote) as client:
        client.set_closed(name, False)
    terminal.say(f"Reopened {name}.")
