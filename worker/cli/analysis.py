"""Commands that ask about a plan: verify, evaluate, curve and compare."""

from pathlib import Path
from typing import Annotated

import typer

from api_schemas import (
    CurveRange,
    FailedVerification,
    InvalidInput,
    OwnPlan,
    Record,
    Request,
    Verification,
    parse_request,
)
from api_schemas.errors import invalid
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import to_json, validate
from api_schemas.types import is_id
from worker import library
from worker.cli import clients, inputs, plan_views, stores, terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.cli.options import AsJson, FieldOptions, Remote, RequestId
from worker.cli.sheet_options import SheetOptions
from worker.runtime.logs import without_passwords
from worker.runtime.settings import load_settings

FileOrId = Annotated[str, typer.Argument(metavar="REQUEST", help="A file with one request, or a stored request's id.")]


def verify(
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    request: Annotated[
        str | None,
        typer.Argument(
            metavar="[REQUEST]", help="A stored request's id, or an archive; with RECORD, a request's file."
        ),
    ] = None,
    record: Annotated[str | None, typer.Argument(metavar="[RECORD]", help="A record exported as JSON.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Check the whole store.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check that a plan keeps every rule, and its proof; if it is stored, also its audit trail."""
    if everything == bool(request):
        raise invalid("missing", None, "give a stored request's id, or a request and a record, or --all")
    if record is None and fields:
        raise invalid("conflicting_fields", None, "a stored request is verified as it is; leave out the field options")
    if request is None:
        _verify_all(remote, as_json)
        return
    is_lone_file = record is None and Path(request).is_file()
    if is_lone_file and inputs.is_gzipped(request):
        _verify_archive(Path(request), as_json)
        return
    if is_lone_file and not is_id(request):
        advice = "give an archive as it was written, with gzip, or a request's file and then its record's"
        raise invalid("unknown_format", request, f"is no archive; {advice}")
    if record:
        parsed_request = _load_request(request, fields, sheet_options, remote)
        verification = library.verify(parsed_request, validate(Record, inputs.read_json(record)))
    else:
        with clients.connect(remote) as client:
            verification = client.verify(request)
    _print_verification(request, verification, as_json)
    if not verification.valid:
        raise Exit(NOT_SOLVED)


def evaluate(
    request: FileOrId,
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="JSON with a schedule, or a sheet with id and resource.")],
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    due_date: Annotated[float | None, typer.Option(help="By default, the best one for the plan.")] = None,
    window_end: Annotated[float | None, typer.Option(help="The window's end, with --due-date.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what your own plan costs, which limits it breaks, and what the best plan saves."""
    own_plan = dict(inputs.read_own_plan(plan, sheet_options.decimal))
    if due_date is not None:
        own_plan["due_date"] = due_date
    if window_end is not None:
        own_plan["window_end"] = window_end
    parsed_request = _load_request(request, fields, sheet_options, remote)
    record = None
    if parsed_request.kind == "shop" and inputs.names_stored_request(request) and not fields:
        with clients.connect(remote) as client:
            record = client.record(request).parse()
    evaluation = library.evaluate(parsed_request, validate(OwnPlan, own_plan), record)
    if as_json:
        terminal.print_json(evaluation)
    else:
        plan_views.print_evaluation(evaluation, parsed_request.problem or "P1")


def curve(
    request: FileOrId,
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    min_budget: Annotated[float | None, typer.Option(help="By default, half the current budget.")] = None,
    max_budget: Annotated[float | None, typer.Option(help="By default, twice the current budget.")] = None,
    points: Annotated[int, typer.Option(help="How many budgets to try.")] = CurveRange().points,
    as_json: AsJson = False,
) -> None:
    """For one machine, show the least cost against the budget, and what one more unit of resource is worth."""
    budgets = validate(CurveRange, {"min_budget": min_budget, "max_budget": max_budget, "points": points})
    parsed_request = _load_request(request, fields, sheet_options, remote, is_for_a_curve=True)
    with terminal.progress("Solving for each budget"):
        cost_curve = library.curve(parsed_request, budgets)
    if as_json:
        terminal.print_json(cost_curve)
    else:
        plan_views.print_curve(cost_curve)


def compare(
    before: RequestId,
    after: Annotated[str, typer.Argument(metavar="OTHER_ID", help="The id to compare it with.")],
    remote: Remote,
    as_json: AsJson = False,
) -> None:
    """Show what changed in the input and in the plan, from one stored request to another."""
    with clients.connect(remote) as client:
        comparison = client.compare(before, after)
    if as_json:
        terminal.print_json(comparison)
    else:
        plan_views.print_comparison(comparison)


def _load_request(
    file_or_id: str, fields: FieldOptions, sheet_options: SheetOptions, remote: Remote, is_for_a_curve: bool = False
) -> Request:
    if inputs.names_stored_request(file_or_id):
        return parse_request(inputs.apply_changes(inputs.stored_request(file_or_id, remote), fields), NO_LIMITS)
    limits = load_settings().limits
    requests = inputs.read_requests([file_or_id], fields, sheet_options, remote, limits, is_for_a_curve)
    if len(requests) > 1:
        raise invalid("invalid_value", file_or_id, f"holds {len(requests)} requests; give a file with one")
    return parse_request(requests[0].body, limits)


def _verify_all(remote: Remote, as_json: bool) -> None:
    checked = 0
    failures: list[FailedVerification] = []
    cursor = None
    place = without_passwords(remote.url or "")
    if not remote.url:
        place = stores.mend_gaps()
    with clients.connect(remote) as client, terminal.progress("Verifying") as progress:
        while True:
            page = client.verify_page(cursor)
            checked += page.checked
            failures += page.items
            progress.update(f"Verified {checked:,}")
            cursor = page.next_cursor
            if cursor is None:
                break
    _print_checked(place, checked, failures, as_json)


def _verify_archive(path: Path, as_json: bool) -> None:
    from worker.service import archive_file, archives

    checked = 0
    failures = []
    with terminal.counting() as report:
        try:
            for failure in archives.verify_file(path):
                checked += 1
                report("Verifying", checked)
                if failure:
                    failures.append(failure)
        except InvalidInput as exc:
            if exc.errors[0].code != "altered":
                raise
            failures.append(FailedVerification(request_id="(the file)", valid=False, faults=exc.errors))
    _print_checked(f"{path}, whose SHA-256 is {archive_file.sha256(path)}", checked, failures, as_json)


def _print_checked(place: str, checked: int, failures: list[FailedVerification], as_json: bool) -> None:
    for failure in failures:
        _print_verification(failure.request_id, failure, as_json)
    print_line = terminal.note if as_json else terminal.say
    if checked or failures:
        terminal.note(f"Looked in {place}.")
        print_line(f"Checked {checked:,} submissions: {len(failures):,} with faults.")
    else:
        print_line(f"Nothing was verified: {place} is empty.")
    if failures:
        raise Exit(NOT_SOLVED)


def _print_verification(name: str, verification: Verification, as_json: bool) -> None:
    if as_json:
        terminal.print_json(to_json({"request_id": name} | verification.model_dump()))
    else:
        plan_views.print_verification(name, verification)
