"""Commands that show a stored plan's orders, and its machines' load."""

from typing import Annotated

import typer

from api_schemas.history import OrderSearch, OrdersInPlan
from api_schemas.limits import MAX_PAGE_SIZE
from api_schemas.orders import OrderFilter, OrderQuery
from api_schemas.parsing import validate
from worker.cli import clients, order_views, terminal
from worker.cli.options import AsJson, Remote, RequestId, WhatIf


def orders(
    request_id: RequestId,
    remote: Remote,
    search: Annotated[str, typer.Option(help="Any part of an order, a job's id or a detail.")] = "",
    late: Annotated[bool, typer.Option("--late", help="Only late orders.")] = False,
    as_json: AsJson = False,
) -> None:
    """List when a plan's orders ship, the late ones first."""
    wanted = validate(OrderFilter, {"search": search, "late": late})
    with clients.connect(remote) as client:
        found = client.orders(request_id, wanted)
    if not as_json:
        order_views.print_orders(found)
        return
    for each in found.items:
        terminal.print_json(each)


def order(
    request_id: RequestId,
    name: Annotated[str, typer.Argument(metavar="ORDER", help="The order's name, or the id of any of its jobs.")],
    remote: Remote,
    is_job: Annotated[bool, typer.Option("--job", help="ORDER is a job's id, even if an order has that name.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show one order's route, when it ships, and what it waits for."""
    query = validate(OrderQuery, {"job_id" if is_job else "name": name})
    with clients.connect(remote) as client:
        explanation = client.explain_order(request_id, query)
    if as_json:
        terminal.print_json(explanation)
    else:
        order_views.print_order(explanation)


def load(request_id: RequestId, remote: Remote, as_json: AsJson = False) -> None:
    """Show a plan's load against capacity, by machine and week."""
    with clients.connect(remote) as client:
        found = client.load(request_id)
    if as_json:
        terminal.print_json(found)
    else:
        order_views.print_load(found)


def find(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="Any part of an order, a job's id or a detail.")],
    remote: Remote,
    what_if: WhatIf = None,
    limit: Annotated[int, typer.Option(min=1, help="How many plans to list.")] = 5,
    as_json: AsJson = False,
) -> None:
    """Find an order, a part or a customer in the stored plans, the newest first."""
    found: list[OrdersInPlan] = []
    cursor = None
    with clients.connect(remote) as client, terminal.progress("Searching"):
        while len(found) < limit:
            query = {
                "search": text,
                "what_if": what_if,
                "cursor": cursor,
                "limit": min(limit - len(found), MAX_PAGE_SIZE),
            }
            page = client.find_orders(validate(OrderSearch, query))
            found += page.items
            cursor = page.next_cursor
            if cursor is None:
                break
    for each in found:
        if as_json:
            terminal.print_json(each)
        else:
            order_views.print_found_orders(each)
    if not found:
        terminal.note("No stored plan holds such an order.")
