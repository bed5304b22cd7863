"""Commands that make and end requests."""

from collections.abc import Iterator
from typing import Annotated

import typer

from api_schemas import InvalidInput, Limits, Progress
from api_schemas.field_specs import REQUEST_FIELDS
from api_schemas.parsing import load_json
from api_schemas.record import COMPILING
from worker.cli import clients, inputs, outputs, search_progress, terminal
from worker.cli.exits import INTERRUPTED, NOT_SOLVED, Exit
from worker.cli.options import (
    AsJson,
    FieldOptions,
    NoWait,
    Output,
    Remote,
    RequestId,
    SaveRequest,
    Timeout,
    split_pairs,
)
from worker.cli.search_progress import Interruption
from worker.cli.sheet_options import SheetOptions
from worker.runtime.settings import load_settings
from worker.service import solving
from worker.service.errors import WrongStatus
from worker.service.records import RecordJson

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="JSON, JSON Lines, or a spreadsheet; - is standard input."),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Replace a field; null removes it."),
]

DEFAULT_TIMEOUT = 300


def solve(
    files: Files,
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    as_json: AsJson = False,
    output: Output = None,
    save_request: SaveRequest = None,
) -> None:
    """Solve here and now. Needs no service and stores nothing. Ctrl-C ends a search with its best plan so far."""
    limits = load_settings().limits
    requests = inputs.read_requests(files, fields, sheet_options, remote, limits)
    outputs.check_output(output, requests, [*files, *sheet_options.table_names])
    outputs.save_requests(save_request, requests, [*files, *sheet_options.table_names])
    interruption = Interruption()
    records = _solve_with_progress([request.body for request in requests], limits, interruption)
    outputs.report(records, as_json, output, sheet_options.decimal, requests)
    if interruption.is_asked:
        raise Exit(INTERRUPTED)


def submit(
    files: Files,
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    as_json: AsJson = False,
    output: Output = None,
    save_request: SaveRequest = None,
    no_wait: NoWait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Solve through the queue, and store the result. Runs the embedded service if there is no other."""
    requests = inputs.read_requests(files, fields, sheet_options, remote, load_settings().limits)
    outputs.check_output(output, requests, [*files, *sheet_options.table_names])
    outputs.save_requests(save_request, requests, [*files, *sheet_options.table_names])
    with clients.connect(remote) as client:
        records = client.submit([request.body for request in requests], None if no_wait else timeout)
        outputs.report(records, as_json, output, sheet_options.decimal, requests)


def replay(
    request_id: RequestId,
    remote: Remote,
    changes: Changes = None,
    as_json: AsJson = False,
    output: Output = None,
    no_wait: NoWait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Submit a copy of a stored request, linked to it."""
    fields = {name: _typed_value(name, text) for name, text in split_pairs(changes, "=", "--set", "field=value")}
    outputs.check_output(output)
    with clients.connect(remote) as client:
        record = client.replay(request_id, fields, None if no_wait else timeout)
        outputs.report([record], as_json, output)


def cancel(request_id: RequestId, remote: Remote, as_json: AsJson = False) -> None:
    """Cancel a request that is queued or running."""
    with clients.connect(remote) as client:
        try:
            record = client.cancel(request_id)
        except WrongStatus as exc:
            raise Exit(NOT_SOLVED, str(exc)) from None
    if as_json:
        terminal.print_json(record.json)
    else:
        terminal.say(f"{request_id}: cancelled")


def compile_search() -> None:
    """Compile the search for this computer now, so that the first shop need not wait for it."""
    with terminal.progress(COMPILING):
        has_compiled = solving.compile_search()
    terminal.say("The search is compiled." if has_compiled else "The search was compiled already.")


def _solve_with_progress(bodies: list[bytes], limits: Limits, interruption: Interruption) -> Iterator[RecordJson]:
    """After an interruption, the requests that follow are left unsolved."""

    def watch(progress: Progress) -> bool:
        line.update(progress)
        return interruption.should_wrap_up(progress)

    batches = solving.solve_without_storing(bodies, limits, watch)
    done = 0
    while done < len(bodies) and not interruption.is_asked:
        with search_progress.shown(f"Solving {done + 1:,} of {len(bodies):,}") as line, interruption:
            records = next(batches)
        yield from records
        done += len(records)


def _typed_value(name: str, text: str) -> object:
    """JSON where it is that, and otherwise text. A text field keeps 7 as text."""
    try:
        value = load_json(text.encode(errors="backslashreplace"))
    except InvalidInput:
        return text
    is_text_field = name in REQUEST_FIELDS and REQUEST_FIELDS[name].kind == "text"
    if is_text_field and not isinstance(value, str | None):
        return text
    return value
