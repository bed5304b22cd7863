"""Commands that read what is stored."""

import sys
from typing import Annotated

import typer

from api_schemas import Summary
from api_schemas.history import HistoryFilter, TotalsFilter
from api_schemas.parsing import validate
from worker.cli import clients, outputs, terminal
from worker.cli.options import AsJson, Decimal, FilterOptions, Output, Remote, RequestId
from worker.presentation.exports import HistoryFormat
from worker.presentation.wording import NOTHING, event_details, format_number, format_time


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


def history(
    filter_options: FilterOptions,
    remote: Remote,
    limit: Annotated[int, typer.Option(min=1, max=2**62, metavar="N", help="How many to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List stored requests, newest first."""
    filters = validate(HistoryFilter, vars(filter_options))
    with clients.connect(remote) as client:
        if as_json:
            for summary in client.history(filters, limit):
                terminal.print_json(summary)
            return
        rows = [_history_row(summary) for summary in client.history(filters, limit + 1)]
    if not rows:
        terminal.say("No request matches.")
        return
    numeric = ["Jobs", "Due date", "Max cost", "Total resource"]
    terminal.print_table(["Request", "Status", "Submitted", "Source", *numeric], rows[:limit], numeric)
    if len(rows) > limit:
        terminal.note("There are more; raise --limit to see them.")


def export(
    filter_options: FilterOptions,
    remote: Remote,
    file_format: Annotated[HistoryFormat, typer.Option("--format", help="The file's format.")] = "jsonl",
) -> None:
    """Write the whole history, or all that matches, to standard output."""
    filters = validate(HistoryFilter, vars(filter_options))
    with clients.connect(remote) as client:
        sys.stdout.buffer.writelines(client.export(filters, file_format))


def totals(
    remote: Remote,
    source: Annotated[str | None, typer.Option(help="Only this source.")] = None,
    since: Annotated[str | None, typer.Option(help="The first day, in UTC.")] = None,
    until: Annotated[str | None, typer.Option(help="The day after the last.")] = None,
    as_json: AsJson = False,
) -> None:
    """Count requests by day, source and status."""
    filters = validate(TotalsFilter, {"source": source, "since": since, "until": until})
    with clients.connect(remote) as client:
        counts = client.totals(filters)
    if as_json:
        for total in counts:
            terminal.print_json(total)
        return
    rows = [[str(total.day), total.source or NOTHING, total.status, f"{total.requests:,}"] for total in counts]
    terminal.print_table(["Day", "Source", "Status", "Requests"], rows, numeric=["Requests"])


def _history_row(summary: Summary) -> list[str]:
    row = [
        summary.request_id,
        summary.status + " (warnings)" * bool(summary.result and summary.result.warnings),
        format_time(summary.submitted_at),
        summary.source or NOTHING,
        format_number(summary.job_count),
    ]
    result = summary.result
    if result is None:
        return [*row, NOTHING, NOTHING, NOTHING]
    return row + [format_number(value, 6) for value in (result.due_date, result.max_cost, result.total_resource)]
