"""Commands that read one stored request."""

import sys
from typing import Annotated

import typer

from worker.cli import clients, outputs, terminal
from worker.cli.options import AsJson, Decimal, Output, Remote, RequestId
from worker.presentation.wording import event_details, format_time


def show(
    request_id: RequestId,
    remote: Remote,
    as_json: AsJson = False,
    output: Output = None,
    decimal: Decimal = None,
    original: Annotated[bool, typer.Option("--original", help="Print the request as it was received.")] = False,
) -> None:
    """Show a stored request's status and plan."""
    outputs.check_output(output)
    with clients.connect(remote) as client:
        if not original:
            record = client.record(request_id)
            outputs.print_record(record, as_json)
            if output:
                outputs.write_plan(record.parse(), output, decimal)
        elif sys.stdout.isatty():
            for line in client.original(request_id).decode(errors="backslashreplace").expandtabs().splitlines():
                terminal.say(line)
        else:
            sys.stdout.buffer.write(client.original(request_id))


def audit(request_id: RequestId, remote: Remote, as_json: AsJson = False) -> None:
    """Show what happened to a request, oldest first."""
    with clients.connect(remote) as client:
        events = client.audit_trail(request_id)
    if as_json:
        for event in events:
            terminal.print_json(event)
        return
    rows = [[format_time(event.at), event.event, event.actor, event_details(event)] for event in events]
    terminal.print_table(["At", "Event", "Actor", "Details"], rows)
