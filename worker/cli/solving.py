"""Commands that make and end requests."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Any

import orjson
import typer

from api_schemas import InvalidInput, Limits
from api_schemas.outcome import Document, State, unsolved
from api_schemas.parsing import load_json
from api_schemas.submission import Arrival, examine
from worker.cli import inputs, outputs, terminal
from worker.cli.connecting import actor, client_for, opened_database
from worker.cli.faults import NOT_SOLVED, Exit
from worker.cli.options import AsJson, Fields, NoWait, Output, Reading, Remote, RequestId, Timeout, grouped, pairs
from worker.planning.solving import solve_contents
from worker.settings import load_settings

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="JSON, JSON Lines, CSV, TSV or xlsx; - is standard input.")
]
DEFAULT_TIMEOUT = 300
_TEXT_FIELDS = ("request_id", "reply_to", "source")


@grouped
def solve(files: Files, fields: Fields, reading: Reading, as_json: AsJson = False, output: Output = None) -> None:
    """Solve here and now. Needs no service and stores nothing."""
    limits = load_settings().limits
    bodies = inputs.requests_in(files, fields, reading, limits)
    outputs.check_output(output, len(bodies), files)
    outputs.report(_solved(bodies, limits), as_json, output, reading.decimal)


@grouped
def submit(
    files: Files,
    fields: Fields,
    reading: Reading,
    remote: Remote,
    as_json: AsJson = False,
    output: Output = None,
    no_wait: NoWait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Solve through the queue, and store the result. Runs the embedded service if there is no other."""
    bodies = inputs.requests_in(files, fields, reading, load_settings().limits)
    outputs.check_output(output, len(bodies), files)
    with client_for(remote) as client:
        outputs.report(client.submit(bodies, None if no_wait else timeout), as_json, output, reading.decimal)


def replay(
    request_id: RequestId,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="FIELD=VALUE", help="Replace a field; null removes it.")
    ] = None,
    as_json: AsJson = False,
    no_wait: NoWait = False,
    timeout: Timeout = DEFAULT_TIMEOUT,
) -> None:
    """Submit a copy of a stored request, linked to it."""
    from worker.cli.direct_client import connect_directly
    from worker.service import stored

    fields = {name: _value(name, text) for name, text in pairs(changes, "=", "--set", "field=value")}
    with connect_directly() as client:
        arrival = stored.replay(client.database, request_id, fields, "cli", actor())
        outputs.report(client.send([arrival], None if no_wait else timeout), as_json)


def cancel(request_id: RequestId, as_json: AsJson = False) -> None:
    """Cancel a request that is queued or running."""
    from worker.service import stored

    with opened_database() as database:
        try:
            state = stored.cancel(database, request_id, actor())
        except stored.WrongStatus as fault:
            raise Exit(NOT_SOLVED, str(fault)) from None
    if as_json:
        terminal.print_json(state.record())
    else:
        terminal.say(f"{request_id}: cancelled")


def _solved(bodies: list[bytes], limits: Limits, batch: int = 200) -> Iterator[Document]:
    for start in range(0, len(bodies), batch):
        with terminal.progress(f"Solving {start + 1:,} of {len(bodies):,}"):
            started = datetime.now(UTC)
            submissions = [examine(Arrival(body, "cli", ""), limits) for body in bodies[start : start + batch]]
            plans = iter(solve_contents([orjson.loads(one.content) for one in submissions if one.content]))
        for one in submissions:
            outcome = next(plans) if one.content else unsolved("rejected", one.errors)
            yield State(one.head, outcome, started, datetime.now(UTC)).record()


def _value(name: str, text: str) -> Any:
    """JSON where it is that, and otherwise text."""
    try:
        value = load_json(text.encode(errors="backslashreplace"))
    except InvalidInput:
        return text
    return text if name in _TEXT_FIELDS and not isinstance(value, str | None) else value
