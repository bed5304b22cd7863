"""Commands that show a stored plan's orders, and its machines' load."""

from typing import Annotated

import typer

from api_schemas.orders import OrderFilter, OrderQuery
from api_schemas.parsing import validate
from worker.cli import clients, order_views, terminal
from worker.cli.options import AsJson, Remote, RequestId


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
