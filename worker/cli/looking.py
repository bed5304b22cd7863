"""Commands that read what is stored."""

import sys
from typing import Annotated

import typer

from api_schemas import Summary
from api_schemas.history import HistoryFilter, TotalsFilter
from api_schemas.parsing import validate
from worker.cli import outputs, terminal
from worker.cli.connecting import client_for, opened_database
from worker.cli.options import AsJson, Decimal, Filters, Output, Remote, RequestId, grouped
from worker.files import exports
from worker.files.wording import event_details, figure, moment


@grouped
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
    with client_for(remote) as client:
        if not original:
            outputs.print_and_write(client.record(request_id), as_json, output, decimal)
        elif sys.stdout.isatty():
            for line in client.original(request_id).decode(errors="backslashreplace").expandtabs().splitlines():
                terminal.say(line)
        else:
            sys.stdout.buffer.write(client.original(request_id))


@grouped
def audit(request_id: RequestId, remote: Remote, as_json: AsJson = False) -> None:
    """Show what happened to a request, oldest first."""
    with client_for(remote) as client:
        events = client.audit(request_id)
    if as_json:
        for event in events:
            terminal.print_json(event)
        return
    rows = ([moment(event.at), event.event, event.actor, event_details(event)] for event in events)
    terminal.print_table(["At", "Event", "Actor", "Details"], rows, text_columns=range(4))


@grouped
def history(
    filters: Filters,
    remote: Remote,
    limit: Annotated[int, typer.Option(min=1, max=2**62, metavar="N", help="How many to list.")] = 20,
    as_json: AsJson = False,
) -> None:
    """List stored requests, newest first."""
    wanted = validate(HistoryFilter, vars(filters))
    with client_for(remote) as client:
        if as_json:
            for summary in client.history(wanted, limit):
                terminal.print_json(summary)
            return
        rows = [_history_row(Summary.model_validate(summary)) for summary in client.history(wanted, limit + 1)]
    if not rows:
        terminal.say("No request matches.")
        return
    header = ["Request", "Status", "Submitted", "Source", "Jobs", "Due date", "Max cost", "Total resource"]
    terminal.print_table(header, rows[:limit], text_columns=range(4))
    if len(rows) > limit:
        terminal.note("There are more; raise --limit to see them.")


@grouped
def export(
    filters: Filters,
    kind: Annotated[exports.HistoryFormat, typer.Option("--format", help="The file's format.")] = "jsonl",
) -> None:
    """Write the whole history, or all that matches, to standard output."""
    from db.history import everything

    with opened_database() as database:
        summaries = (state.summary() for state in everything(database, validate(HistoryFilter, vars(filters))))
        sys.stdout.buffer.writelines(exports.history_file(summaries, kind))


def totals(
    source: Annotated[str | None, typer.Option(help="Only this source.")] = None,
    since: Annotated[str | None, typer.Option(help="The first day, in UTC.")] = None,
    until: Annotated[str | None, typer.Option(help="The day after the last.")] = None,
    as_json: AsJson = False,
) -> None:
    """Count requests by day, source and status."""
    from db import tallies

    with opened_database() as database:
        found = tallies.totals(database, validate(TotalsFilter, {"source": source, "since": since, "until": until}))
    if as_json:
        for total in found:
            terminal.print_json(total)
        return
    rows = ([str(total.day), total.source or "–", total.status, f"{total.requests:,}"] for total in found)
    terminal.print_table(["Day", "Source", "Status", "Requests"], rows, text_columns=range(3))


def _history_row(summary: Summary) -> list[str]:
    result = summary.result
    figures = (result.due_date, result.max_cost, result.total_resource) if result else (None, None, None)
    known = [summary.request_id, summary.status, moment(summary.submitted_at), summary.source or "–"]
    return [*known, figure(summary.job_count), *(figure(value, 6) for value in figures)]
