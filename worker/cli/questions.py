"""Commands that ask about a plan."""

from pathlib import Path
from typing import Annotated

import typer

from api_schemas import Changes, CurveRange, OwnPlan, Record, Request, Verification, parse_request
from api_schemas.errors import invalid
from api_schemas.parsing import dump_json, validate
from api_schemas.submission import is_id
from worker import library
from worker.cli import inputs, terminal
from worker.cli.connecting import opened_database
from worker.cli.faults import NOT_SOLVED, Exit
from worker.cli.options import AsJson, Fields, Reading, RequestId, grouped
from worker.files.wording import figure, shown
from worker.settings import load_settings

RequestName = Annotated[
    str, typer.Argument(metavar="REQUEST", help="A file with one request, or a stored request's id.")
]


@grouped
def verify(
    fields: Fields,
    reading: Reading,
    request: Annotated[
        str | None, typer.Argument(metavar="[REQUEST]", help="A stored request's id; with RECORD, also a file.")
    ] = None,
    record: Annotated[str | None, typer.Argument(metavar="[RECORD]", help="A record exported as JSON.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Check the whole store.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check a plan against its proof; if it is stored, also against its audit trail."""
    if everything == bool(request):
        raise invalid("missing", None, "give a stored request's id, or a request and a record, or --all")
    if record is None and fields.given():
        raise invalid("conflicting_fields", None, "a stored request is verified as it is; leave out the field options")
    if request is None:
        return _verify_all(as_json)
    if record:
        verdict = library.verify(_request(request, fields, reading), validate(Record, inputs.json_in(record)))
    else:
        from worker.service.questions import verification_of

        with opened_database() as database:
            verdict = verification_of(database, request)
    _print_verdict(request, verdict, as_json)
    if not verdict.valid:
        raise Exit(NOT_SOLVED)
    return None


@grouped
def evaluate(
    request: RequestName,
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="JSON with a schedule, or a sheet with id and resource.")],
    fields: Fields,
    reading: Reading,
    due_date: Annotated[float | None, typer.Option(help="By default, the best one for the plan.")] = None,
    window_end: Annotated[float | None, typer.Option(help="The window's end, with --due-date.")] = None,
    as_json: AsJson = False,
) -> None:
    """Price your own plan, list the limits that it breaks, and show what the optimum saves."""
    own = inputs.own_plan_in(plan, reading.decimal)
    dates = {name: date for name, date in [("due_date", due_date), ("window_end", window_end)] if date is not None}
    evaluation = library.evaluate(_request(request, fields, reading), validate(OwnPlan, dict(own) | dates))
    if as_json:
        return terminal.print_json(evaluation)
    terminal.say("Your plan", "bold")
    terminal.print_totals(evaluation)
    for violation in evaluation.violations:
        terminal.say(f"  Breaks a limit: {violation}", "red")
    if evaluation.optimum:
        terminal.say("The optimum", "bold")
        terminal.print_totals(evaluation.optimum)
        cost, resource = figure(evaluation.cost_saving, 4), figure(evaluation.resource_saving, 4)
        terminal.say(f"  It saves {cost} in cost and {resource} in resource.")
    else:
        terminal.say("No plan meets this request's limits.")
    return terminal.print_schedule(evaluation.schedule)


@grouped
def curve(
    request: RequestName,
    fields: Fields,
    reading: Reading,
    min_budget: Annotated[float | None, typer.Option(help="By default, half the current budget.")] = None,
    max_budget: Annotated[float | None, typer.Option(help="By default, twice the current budget.")] = None,
    points: Annotated[int, typer.Option(help="How many budgets to try.")] = CurveRange().points,
    as_json: AsJson = False,
) -> None:
    """Show the least cost against the budget, and what one more unit of resource is worth."""
    budgets = validate(CurveRange, {"min_budget": min_budget, "max_budget": max_budget, "points": points})
    asked = _request(request, fields, reading)
    with terminal.progress("Solving for each budget"):
        found = library.curve(asked, budgets)
    if as_json:
        return terminal.print_json(found)
    current = found.current
    if current.max_cost is None:
        terminal.say(f"No plan fits the budget of {figure(current.resource_budget)}.", "bold")
    else:
        terminal.say(
            f"With {figure(current.resource_budget)} of resource the least cost is {figure(current.max_cost)}.", "bold"
        )
        terminal.say(f"One more unit saves {figure(found.next_unit_saves, 4)}.", "bold")
    highest = max(point.max_cost or 0 for point in found.points)
    rows = (
        [
            figure(point.resource_budget),
            figure(point.max_cost),
            "#" * round(40 * (point.max_cost / highest)) if point.max_cost else "no plan",
        ]
        for point in found.points
    )
    terminal.say()
    return terminal.print_table(["Budget", "Max cost", ""], rows, text_columns=[2])


def compare(
    before: RequestId,
    after: Annotated[str, typer.Argument(metavar="OTHER_ID", help="The id to compare it with.")],
    as_json: AsJson = False,
) -> None:
    """Show what changed in the input and in the plan, from one stored request to another."""
    from worker.service.questions import comparison_of

    with opened_database() as database:
        comparison = comparison_of(database, before, after)
    if as_json:
        terminal.print_json(comparison)
    else:
        _print_changes("Input", comparison.input)
        _print_changes("Plan", comparison.plan)


def _request(name: str, fields: Fields, reading: Reading) -> Request:
    limits = load_settings().limits
    if is_id(name) and not Path(name).exists():
        from worker.service.stored import NotFound, request_of

        with opened_database() as database:
            try:
                request = request_of(database, name)
            except NotFound:
                raise invalid(
                    "not_found", None, "there is no such file, and no stored request has this id", name
                ) from None
        changes = fields.given()
        return (
            parse_request(inputs.changed(dump_json(request.model_dump(mode="json")), changes)) if changes else request
        )
    bodies = inputs.requests_in([name], fields, reading, limits)
    if len(bodies) > 1:
        raise invalid("invalid_value", name, f"holds {len(bodies)} requests; give a file with one")
    return parse_request(bodies[0], limits)


def _verify_all(as_json: bool) -> None:
    from worker.service.integrity import verify_all

    checked, faulty = 0, []
    with opened_database() as database, terminal.progress("Verifying") as progress:
        for checked, (request_id, verdict) in enumerate(verify_all(database), 1):
            faulty += [] if verdict.valid else [(request_id, verdict)]
            if checked % 100 == 0:
                progress.update(f"Verified {checked:,}")
    for request_id, verdict in faulty:
        _print_verdict(request_id, verdict, as_json)
    (terminal.note if as_json else terminal.say)(f"Checked {checked:,} submissions: {len(faulty):,} with faults.")
    if faulty:
        raise Exit(NOT_SOLVED)


def _print_verdict(name: str, verdict: Verification, as_json: bool) -> None:
    if as_json:
        terminal.print_json({"request_id": name} | verdict.model_dump())
    elif verdict.valid:
        proof = f"; no plan does better than {figure(verdict.proven_bound)}" if verdict.proven_bound else ""
        terminal.say(f"{name}: verified{proof}", "bold green")
    else:
        terminal.say(f"{name}: NOT verified", "bold red")
        for fault in verdict.faults:
            terminal.say(f"  {fault}")


def _print_changes(title: str, changes: Changes, most: int = 20) -> None:
    rows = [["–", change.field, shown(change.before), shown(change.after)] for change in changes.fields]
    rows += [
        [job.id, one.field, shown(one.before), shown(one.after)] for job in changes.jobs[:most] for one in job.fields
    ]
    terminal.say(title if rows else f"{title}: no change", "bold")
    if rows:
        terminal.print_table(["Job", "Field", "Before", "After"], rows, text_columns=[0, 1])
    if changes.jobs_changed > most:
        terminal.say(f"These are the first {most} of {changes.jobs_changed:,} jobs that differ.")
    terminal.say()
