"""Commands for a plant's quotes and what-ifs."""

from typing import Annotated

import typer

from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from api_schemas.plants.settings import shop_fields
from worker.cli import inputs, terminal
from worker.cli.options import AsJson, Remote
from worker.cli.plant import clients, views
from worker.cli.plant.arguments import EVENTS_HELP, Answering, PlantName, read_events
from worker.cli.sheet_options import SheetOptions
from worker.runtime.settings import load_settings


def quote(
    name: PlantName,
    file: Annotated[str, typer.Argument(metavar="FILE", help='A job list, or JSON such as {"jobs": [...]}.')],
    sheet_options: SheetOptions,
    remote: Remote,
    confidence: Annotated[float | None, typer.Option(help="By default the plant's.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the earliest and the safe date for new orders. Nothing changes until the quote is accepted."""
    with clients.connect(remote) as client:
        plant = client.plant(name)
        like = shop_fields(plant.settings) | {
            "start_at": plant.now.isoformat(),
            "job_list": plant.settings.get("recipe"),
        }
        jobs = inputs.read_quote(file, like, sheet_options, load_settings().limits)["jobs"]
        made = client.quote(name, {"jobs": jobs, "confidence": confidence})
    views.show(made, as_json, views.print_quote)
    if not as_json:
        terminal.note(f"To promise the safe date: duesolve plant accept {name} {made.quote_id}")


def accept(
    name: PlantName,
    quote_id: Annotated[str, typer.Argument(metavar="QUOTE", help="The quote's id.")],
    remote: Remote,
    answering: Answering,
    deadline: Annotated[str | None, typer.Option(help="The date that was promised; by default the safe one.")] = None,
    order: Annotated[str | None, typer.Option(help="The order's name, if it has another by now.")] = None,
) -> None:
    """Add a quote's orders as promised, unless what has happened since makes the date unsafe."""
    with clients.connect(remote) as client:
        accepted = client.accept(name, quote_id, {"deadline": deadline, "order": order})
        accepted.searching = answering.is_still_searching(client, name, accepted.version, accepted.searching)
    views.show(accepted, answering.as_json, views.print_promises)


def what_if(
    name: PlantName,
    remote: Remote,
    answering: Answering,
    events: Annotated[str | None, typer.Argument(metavar="[EVENTS]", help=EVENTS_HELP)] = None,
    settings: Annotated[
        str | None, typer.Option(help="Changes to its settings: JSON, or a file that holds it.")
    ] = None,
) -> None:
    """Try events and settings, and see which orders gain and lose. Nothing changes until it is adopted."""
    changes = {}
    if settings:
        is_inline = settings.lstrip().startswith("{")
        changes = load_json(settings.encode(errors="replace"), NO_LIMITS) if is_inline else inputs.read_json(settings)
    with clients.connect(remote) as client:
        made = client.try_out(name, {"events": read_events(events) if events else [], "settings": changes})
        made = client.get_what_if(name, made.what_if_id, answering.patience)
    views.show(made, answering.as_json, views.print_what_if)
    if not answering.as_json:
        terminal.note(f"To make it so: duesolve plant adopt {name} {made.what_if_id}")


def adopt(
    name: PlantName,
    what_if_id: Annotated[str, typer.Argument(metavar="WHAT_IF", help="The what-if's id.")],
    remote: Remote,
    answering: Answering,
) -> None:
    """Apply a what-if's changes to the plant as it is now, once."""
    with clients.connect(remote) as client:
        receipts = client.adopt(name, what_if_id)
        receipts.searching = answering.is_still_searching(client, name, receipts.version, receipts.searching)
    views.show(receipts, answering.as_json, views.print_receipts)
