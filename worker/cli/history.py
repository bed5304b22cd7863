"""Commands that look through past requests."""

import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Annotated, Any

import typer

from api_schemas import Summary
from api_schemas.errors import invalid
from api_schemas.history import NOW, HistoryFilter, JobQuery, LatestQuery, OrderSearch, Period, TotalsFilter, UsageQuery
from api_schemas.parsing import validate
from worker.cli import clients, terminal
from worker.cli.options import AsJson, FilterOptions, Remote, WhatIf
from worker.presentation import figures, plan_text
from worker.presentation.exports import HistoryFormat
from worker.presentation.wording import NOTHING, format_number, format_time

Limit = Annotated[int, typer.Option(min=1, max=2**62, metavar="N", help="How many to list.")]
Since = Annotated[str | None, typer.Option(help="The first day, in UTC.")]
Until = Annotated[str | None, typer.Option(help="The day after the last.")]

_SUMMARY_FIGURES = ["Jobs", "Outcome", "Done or due", "Total resource"]
_SUMMARY_HEADER = ["Request", "Status", "Submitted", "Source", *_SUMMARY_FIGURES]
_BEGINNING = "start"


def history(
    filter_options: FilterOptions,
    remote: Remote,
    limit: Limit = 20,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Print requests as they finish, until Ctrl-C.")
    ] = False,
    after: Annotated[str, typer.Option(help=f"Where --follow begins: {NOW}, {_BEGINNING} or a cursor.")] = NOW,
    as_json: AsJson = False,
) -> None:
    """List stored requests, newest first."""
    filters = validate(HistoryFilter, vars(filter_options))
    if follow and filters.job_id:
        raise invalid("conflicting_fields", "--job-id", "does not go with --follow; leave out one of them")
    if after != NOW and not follow:
        raise invalid("conflicting_fields", "--after", "goes with --follow; give that too", after)
    with clients.connect(remote) as client:
        if follow:
            _follow(client, filters, None if after == _BEGINNING else after, as_json)
        else:
            _print(client.history(filters, limit + 1), limit, as_json, _summary_table)


def latest(
    label: Annotated[str, typer.Argument(metavar="KEY", help="A label's key, such as machine.")],
    remote: Remote,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """List the latest real plan for each value of a label."""
    query = validate(LatestQuery, {"label": label})

    def table(summaries: Sequence[Summary]) -> figures.Table:
        rows = [[summary.labels[label], *_summary_row(summary)] for summary in summaries]
        return figures.Table(header=[label, *_SUMMARY_HEADER], rows=rows, numeric=_SUMMARY_FIGURES)

    with clients.connect(remote) as client:
        _print(_all_pages(client.latest, query), limit, as_json, table)


def job(
    job_id: Annotated[str, typer.Argument(metavar="JOB_ID", help="A job's id, or an order's name.")],
    remote: Remote,
    what_if: WhatIf = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """Show one job's completion in each plan that held it, newest first; or, for an order, when it was to ship."""
    query = validate(JobQuery, {"job_id": job_id, "what_if": what_if})
    with clients.connect(remote) as client:
        if as_json or client.job_in_plans(query).items or not job_id.strip():
            _print(_all_pages(client.job_in_plans, query), limit, as_json, plan_text.job_table)
            return
        search = validate(OrderSearch, {"search": job_id, "what_if": what_if, "whole_name": True})
        with terminal.progress("No plan holds such a job; searching the orders"):
            found = list(islice(_all_pages(client.find_orders, search), limit + 1))
    _print(iter(found), limit, as_json, plan_text.order_in_plans_table)


def usage(
    remote: Remote,
    period: Annotated[Period, typer.Option(help="Weeks start on Monday, in UTC.")] = "day",
    label: Annotated[str | None, typer.Option(metavar="KEY", help="Group by this label, instead of by source.")] = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 100,
    as_json: AsJson = False,
) -> None:
    """Sum the resource and cost of real plans by day or week, and by source or label."""
    query = validate(UsageQuery, {"period": period, "label": label, "since": since, "until": until})
    with clients.connect(remote) as client:
        _print(_all_pages(client.usage, query), limit, as_json, lambda rows: plan_text.usage_table(rows, period, label))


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
    source: Annotated[list[str] | None, typer.Option(help="Only this source; may be repeated.")] = None,
    since: Since = None,
    until: Until = None,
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


def _follow(client: clients.Client, filters: HistoryFilter, cursor: str | None, as_json: bool) -> None:
    page = client.feed(cursor, wait=0)
    terminal.note("Following finished requests; press Ctrl-C to stop.")
    try:
        while True:
            for summary in filter(lambda summary: _passes(summary, filters), page.items):
                if as_json:
                    terminal.print_json(summary)
                else:
                    terminal.say("  ".join(_summary_row(summary)))
            sys.stdout.flush()
            cursor = page.next_cursor
            page = client.feed(cursor, wait=20)
    finally:
        terminal.note(f"To go on from here, give --after {cursor or _BEGINNING}")


def _passes(summary: Summary, filters: HistoryFilter) -> bool:
    return filters.allows(
        status=summary.status,
        problem=summary.problem,
        source=summary.source,
        labels=summary.labels,
        replay_of=summary.replay_of,
        submitted_at=summary.submitted_at,
        cost=summary.result.max_cost if summary.result else None,
        file=summary.file,
    )


def _all_pages(read: Callable[[Any], Any], query: LatestQuery | JobQuery | OrderSearch | UsageQuery) -> Iterator[Any]:
    while True:
        page = read(query)
        yield from page.items
        if page.next_cursor is None:
            return
        query = query.model_copy(update={"cursor": page.next_cursor})


def _print(items: Iterator[Any], limit: int, as_json: bool, to_table: Callable[[list[Any]], figures.Table]) -> None:
    if as_json:
        for item in islice(items, limit):
            terminal.print_json(item)
        return
    shown = list(islice(items, limit))
    if not shown:
        terminal.say("No request matches.")
        return
    table = to_table(shown)
    terminal.print_table(table.header, table.rows, table.numeric)
    for item in shown:
        if isinstance(item, Summary) and item.errors:
            terminal.say(f"{item.request_id}: {item.errors[0]}")
    if next(items, None):
        terminal.note("There are more; raise --limit to see them.")


def _summary_table(summaries: Sequence[Summary]) -> figures.Table:
    return figures.Table(header=_SUMMARY_HEADER, rows=list(map(_summary_row, summaries)), numeric=_SUMMARY_FIGURES)


def _summary_row(summary: Summary) -> list[str]:
    result = summary.result
    status = plan_text.status_text(summary)
    if summary.replay_of:
        status += " (what-if)"
    if result and result.warnings:
        status += " (warnings)"
    row = [summary.request_id, status, format_time(summary.submitted_at), summary.source or NOTHING]
    row.append(format_number(summary.job_count))
    if result is None:
        return [*row, NOTHING, NOTHING, NOTHING]
    outcome = plan_text.text_of(result).outcome()
    return [*row, outcome, figures.moment(result.due_at, result.due_date), format_number(result.total_resource, 6)]
