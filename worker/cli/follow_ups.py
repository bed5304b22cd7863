"""Commands that lead from a stored plan to the next: what-if, adopt, quote and replan."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated, get_args

import typer

from api_schemas import calendar_text
from api_schemas.errors import invalid
from api_schemas.follow_ups import RUSH_WEIGHT, FollowUp
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from api_schemas.types import Goal, RawObject
from worker.cli import clients, inputs, outputs, plan_views, terminal
from worker.cli.options import (
    AsJson,
    FieldOptions,
    NoWait,
    OptionGroup,
    Output,
    Remote,
    RequestId,
    Timeout,
    split_pairs,
)
from worker.cli.sheet_options import SheetOptions
from worker.cli.solving import DEFAULT_TIMEOUT
from worker.presentation.change_text import quote_sentences
from worker.runtime.settings import load_settings
from worker.service.records import RecordJson


def _repeated(help_text: str, metavar: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, help=f"{help_text} May be repeated.", metavar=metavar)
    return option


@dataclass
class Delivery(OptionGroup):
    """What the new request is called, and how its record is given."""

    new_id: Annotated[str | None, typer.Option("--request-id", help="The new request's id. By default generated.")] = (
        None
    )
    as_json: AsJson = False
    output: Output = None
    no_wait: NoWait = False
    timeout: Timeout = DEFAULT_TIMEOUT


def what_if(
    request_id: RequestId,
    remote: Remote,
    delivery: Delivery,
    down: Annotated[
        list[str] | None, _repeated("Also closed; without a machine, the plant.", "[MACHINE=]PERIOD")
    ] = None,
    overtime: Annotated[list[str] | None, _repeated("Also worked, as a date or FROM..TO.", "[MACHINE=]PERIOD")] = None,
    stations: Annotated[list[str] | None, _repeated("A machine's new count.", "MACHINE=N")] = None,
    crew: Annotated[int | None, typer.Option(help="The new crew.")] = None,
    pool: Annotated[list[str] | None, _repeated("A tool's or a trade's new count.", "NAME=N")] = None,
    goal: Annotated[str | None, typer.Option(metavar="|".join(get_args(Goal)), help="The new goal.")] = None,
    people: Annotated[list[str] | None, _repeated("So many may work on one job.", "[MACHINE=]N")] = None,
    rush: Annotated[list[str] | None, _repeated(f"Its lateness counts {RUSH_WEIGHT} times.", "ORDER")] = None,
    due: Annotated[list[str] | None, _repeated("An order's new deadline.", "ORDER=DATE")] = None,
) -> None:
    """Try changes on a stored plan, and show which orders gain and lose."""
    body = {
        "down": list(_periods(down)),
        "overtime": list(_periods(overtime)),
        "stations": {
            name: _number_or_text(count) for name, count in split_pairs(stations, "=", "--stations", "NAME=N")
        },
        "crew": crew,
        "pools": {name: _number_or_text(count) for name, count in _by_name(pool, "--pool", "NAME=N")},
        "goal": goal,
        "people": [{"machine": name, "max_resource": _number_or_text(most)} for name, most in _by_machine(people)],
        "rush": rush or [],
        "due": {order: _number_or_text(date) for order, date in _by_name(due, "--due", "ORDER=DATE")},
    }
    _follow_up("what-if", request_id, body, remote, delivery)


def adopt(request_id: RequestId, remote: Remote, delivery: Delivery) -> None:
    """Make a what-if the real plan, as it is."""
    _follow_up("adopt", request_id, {}, remote, delivery)


def quote(
    request_id: RequestId,
    file: Annotated[str, typer.Argument(metavar="FILE", help='A job list, or JSON such as {"jobs": [...]}.')],
    sheet_options: SheetOptions,
    remote: Remote,
    delivery: Delivery,
) -> None:
    """Find new orders' earliest dates at which no other order loses its own. The result is a what-if."""
    with clients.connect(remote) as client:
        plan = load_json(client.original(request_id), NO_LIMITS)
    body = inputs.read_quote(file, plan if isinstance(plan, dict) else {}, sheet_options, load_settings().limits)
    _follow_up("quote", request_id, body, remote, delivery)


def replan(
    request_id: RequestId,
    sheet_options: SheetOptions,
    remote: Remote,
    delivery: Delivery,
    at: Annotated[str, typer.Option(metavar="TIME", help="A timestamp, `now`, or a time from the plan's start.")],
    file: Annotated[str | None, typer.Argument(metavar="[FILE]", help="A new list of the open jobs.")] = None,
    done: Annotated[list[str] | None, _repeated("A job that is done sooner than planned.", "JOB")] = None,
    remaining: Annotated[
        list[str] | None, _repeated("A job's working time, or outside time, left.", "JOB=TIME")
    ] = None,
    freeze: Annotated[
        float, typer.Option(metavar="HOURS", help="In this plan, pin what was to start within them.")
    ] = 0,
) -> None:
    """Carry a plan on from a later time: with what went differently, or with a new export."""
    if at == "now":
        at = datetime.now(UTC).isoformat(timespec="minutes")
    body: RawObject = {
        "at": _number_or_text(at),
        "done": done or [],
        "remaining": {job: _number_or_text(time) for job, time in _by_name(remaining, "--remaining", "JOB=TIME")},
        "freeze": freeze,
    }
    if file:
        options = replace(sheet_options, like=request_id)
        read = inputs.read_requests([file], FieldOptions(start_at=at), options, remote, load_settings().limits)
        if len(read) > 1:
            raise invalid(
                "invalid_value", file, f"holds {len(read)} requests; give a file with one, or use submit --like"
            )
        body |= {"at": None, "request": load_json(read[0].body, NO_LIMITS)}
    _follow_up("replan", request_id, body, remote, delivery)


def _follow_up(step: FollowUp, request_id: str, body: RawObject, remote: Remote, delivery: Delivery) -> None:
    outputs.check_output(delivery.output)
    timeout = None if delivery.no_wait else delivery.timeout
    with clients.connect(remote) as client:
        record = client.follow_up(step, request_id, body, delivery.new_id, timeout)
        if record.status != "solved" or delivery.as_json or step == "adopt":
            outputs.report([record], delivery.as_json, delivery.output)
        else:
            _print_changes(step, request_id, record, client)
            if delivery.output:
                outputs.write_plan(record.parse(), delivery.output, decimal=None)
        if step == "quote" and record.status == "solved":
            for note in load_json(client.original(record.request_id), NO_LIMITS).get("job_list", {}).get("notes", []):
                if note not in body.get("notes", []):  # Those have been printed.
                    terminal.note(note)


def _print_changes(step: FollowUp, request_id: str, record: RecordJson, client: clients.Client) -> None:
    comparison = client.compare(request_id, record.request_id)
    if step == "quote" and comparison.orders:
        for sentence in quote_sentences(comparison.orders):
            terminal.say(sentence)
    plan_views.print_comparison(comparison)
    for warning in comparison.after.result.warnings if comparison.after.result else []:
        terminal.say(f"Warning: {warning}", "yellow")
    next_step = "To see it: duesolve show" if step == "replan" else "To make it the plan: duesolve adopt"
    terminal.say()
    terminal.say(f"{next_step} {record.request_id}")


def _by_machine(texts: list[str] | None) -> Iterator[tuple[str | None, str]]:
    for text in texts or []:
        machine, _, value = text.rpartition("=")
        yield machine.strip() or None, value


def _by_name(texts: list[str] | None, option: str, form: str) -> Iterator[tuple[str, str]]:
    """Split each NAME=VALUE at its last equals sign, since a name may hold one."""
    for text, (name, value) in zip(texts or [], _by_machine(texts), strict=True):
        if name is None:
            raise invalid("invalid_value", option, f"must be written {form}", text)
        yield name, value


def _periods(texts: list[str] | None) -> Iterator[RawObject]:
    for machine, text in _by_machine(texts):
        for period in calendar_text.read_periods(text):
            yield {"machine": machine, "period": period}


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text.strip()
