"""Commands that read a plant."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from api_schemas.errors import invalid
from api_schemas.limits import MAX_PAGE_SIZE
from api_schemas.parsing import validate
from api_schemas.plants.answers import Disposition, OrderState
from api_schemas.plants.queries import DeliveryPeriod, OrderQuery, PlantsQuery
from api_schemas.plants.questions import QUESTIONS
from worker.cli import terminal
from worker.cli.options import AsJson, Remote
from worker.cli.plant import clients, views
from worker.cli.plant.arguments import Limit, PlantName

Machine = Annotated[str | None, typer.Option(help="Only this machine.")]

_ALL = 10**9


def list_plants(remote: Remote, as_json: AsJson = False) -> None:
    """List the plants."""
    with clients.connect(remote) as client:
        page = _pages(lambda paging: client.plants(validate(PlantsQuery, paging)), _ALL)
    views.show_items(page, as_json, views.print_plants)


def show(
    name: PlantName,
    remote: Remote,
    quote: Annotated[str | None, typer.Option(metavar="ID", help="Show this quote instead.")] = None,
    what_if: Annotated[str | None, typer.Option(metavar="ID", help="Show this what-if instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show a plant's time, current plan, decisions, conflicts and unmatched events. With --json, its settings too."""
    if quote and what_if:
        raise invalid("conflicting_fields", "--what-if", "give it or --quote, not both")
    with clients.connect(remote) as client:
        if quote:
            views.show(client.get_quote(name, quote), as_json, views.print_quote)
        elif what_if:
            views.show(client.get_what_if(name, what_if, None), as_json, views.print_what_if)
        else:
            views.show(client.plant(name), as_json, views.print_plant)


def next_jobs(name: PlantName, remote: Remote, machine: Machine = None, as_json: AsJson = False) -> None:
    """Show what each free station is to start now."""
    views.show_items(_ask(remote, name, "next", _ALL, machine=machine), as_json, views.print_next_jobs)


def work_lists(
    name: PlantName,
    remote: Remote,
    machine: Machine = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Only so many jobs of each list.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show each machine's jobs in order."""
    views.show_items(
        _ask(remote, name, "work-lists", _ALL, machine=machine, jobs=jobs), as_json, views.print_work_lists
    )


def orders(
    name: PlantName,
    remote: Remote,
    state: Annotated[OrderState | None, typer.Option(help="Only the orders in this state.")] = None,
    search: Annotated[str | None, typer.Option(help="Words from a name, a job's id or a detail.")] = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the orders with their likely and safe dates."""
    views.show_items(_ask(remote, name, "orders", limit, state=state, search=search), as_json, views.print_orders)


def order(
    name: PlantName,
    order_name: Annotated[str, typer.Argument(metavar="ORDER", help="The order's name.")],
    remote: Remote,
    as_json: AsJson = False,
) -> None:
    """Show one order: its route as planned and as it happened, what it waits for, and how its dates moved."""
    with clients.connect(remote) as client:
        story = client.ask(name, "order", validate(OrderQuery, {"name": order_name}))
    views.show(story, as_json, views.print_order)


def machines(name: PlantName, remote: Remote, machine: Machine = None, as_json: AsJson = False) -> None:
    """Show how each machine is, its listed and actual hours, and what has been learned of it."""
    views.show_items(_ask(remote, name, "machines", _ALL, machine=machine), as_json, views.print_machines)


def delivery(
    name: PlantName,
    remote: Remote,
    period: Annotated[DeliveryPeriod, typer.Option(help="The length of a period.")] = "week",
    limit: Limit = 26,
    as_json: AsJson = False,
) -> None:
    """Show how many orders shipped, were on time and kept their promises."""
    views.show_items(_ask(remote, name, "delivery", limit, period=period), as_json, views.print_deliveries)


def events(
    name: PlantName,
    remote: Remote,
    subject: Annotated[str | None, typer.Option(help="Only those that name this job, order or machine.")] = None,
    event_type: Annotated[str | None, typer.Option("--type", help="Only those of this type.")] = None,
    disposition: Annotated[Disposition | None, typer.Option(help="Only those that came to this.")] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """Show a plant's trail, the last event to arrive first."""
    page = _ask(remote, name, "events", limit, subject=subject, type=event_type, disposition=disposition)
    views.show_items(page, as_json, views.print_trail)


def _ask(remote: Remote, name: str, route: str, limit: int, **filters: object) -> Any:
    with clients.connect(remote) as client:
        return _pages(lambda paging: client.ask(name, route, validate(QUESTIONS[route].query, filters | paging)), limit)


def _pages(fetch: Callable[[dict[str, object]], Any], limit: int) -> Any:
    """The first page, with the items of those that follow it up to a limit."""
    whole = page = fetch({"limit": min(limit, MAX_PAGE_SIZE)})
    while page.next_cursor and len(whole.items) < limit:
        page = fetch({"limit": min(limit - len(whole.items), MAX_PAGE_SIZE), "cursor": page.next_cursor})
        whole.items += page.items
    if page.next_cursor:
        terminal.note(f"These are the first {limit:,}; raise --limit for more.")
    return whole
