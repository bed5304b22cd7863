"""Records on their way out: to the terminal, and to a file."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import cast, get_args

from api_schemas import Record
from api_schemas.errors import invalid
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from api_schemas.types import OPEN_STATUSES, DecimalMark
from worker.cli import plan_views, terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.cli.inputs import Input
from worker.importers.jobs.requests import could_use_more_people
from worker.presentation import exports, work_lists
from worker.presentation.work_lists import MachinePlan
from worker.service.records import RecordJson


def check_output(output: Path | None, inputs: Sequence[Input] = (), files: Iterable[str] = ()) -> None:
    """Refuse a wrong --output before any work is done."""
    if output is None:
        return
    file_format = _format_of(output)
    _check_path(output, "--output", files)
    if len(inputs) > 1 and not _are_machines(inputs):
        raise invalid("invalid_value", "--output", f"holds one plan, but there are {len(inputs)} requests; give one")
    if len(inputs) > 1 and file_format != "xlsx":
        raise invalid("invalid_value", "--output", "must end in .xlsx to hold several machines' plans", str(output))


def save_requests(path: Path | None, inputs: Sequence[Input], files: Iterable[str]) -> None:
    """Write the requests as JSON, one after another, if there is a path."""
    if path:
        _check_path(path, "--save-request", files)
        path.write_bytes(b"".join(each.body + b"\n" for each in inputs))


def report(
    records: Iterable[RecordJson],
    as_json: bool,
    output: Path | None = None,
    decimal: DecimalMark | None = None,
    inputs: Sequence[Input] = (),
) -> None:
    """Print each record as it comes, and an overview if they are a list's machines.

    Ends the command with status 1 if one was not solved.
    """
    statuses = set()
    plans = []
    has_pointed = False
    for index, record in enumerate(records):
        statuses.add(record.status)
        print_record(record, as_json)
        if inputs and not has_pointed:
            has_pointed = _point_to_more_people(record, inputs[index])
        if output or _are_machines(inputs):
            plans.append(MachinePlan(inputs[index].machine if inputs else "", record.parse()))
    if plans and _are_machines(inputs):
        if not as_json:
            plan_views.print_overview(plans)
        if output and _format_of(output) == "xlsx":
            with terminal.progress("Writing the plans"):
                output.write_bytes(work_lists.machines_workbook(plans))
            output = None
    if output:
        write_plan(plans[0].record, output, decimal)
    if statuses - {"solved", *OPEN_STATUSES}:
        raise Exit(NOT_SOLVED)


def print_record(record: RecordJson, as_json: bool) -> None:
    """Print a record for a program, or for a person."""
    if as_json:
        terminal.print_json(record.json)
    else:
        plan_views.print_record(record.parse())


def write_plan(record: Record, output: Path, decimal: DecimalMark | None) -> None:
    """Write a record's plan in the format that the file's ending names, or say that there is none."""
    if record.result is None:
        terminal.note(f"There is no plan, so {output} was not written.")
        return
    with terminal.progress("Writing the plan"):
        output.write_bytes(exports.plan_file(record, record.result, _format_of(output), decimal))


def _are_machines(inputs: Sequence[Input]) -> bool:
    return bool(inputs) and all(each.machine for each in inputs)


def _point_to_more_people(record: RecordJson, source: Input) -> bool:
    """Suggest --max-resource if jobs are late with their usual crews. Returns whether it did."""
    result = record.parse().result if source.job_list else None
    if result and result.late_jobs and could_use_more_people(load_json(source.body, NO_LIMITS)):
        terminal.note(
            "Some jobs are late with their usual crews. If more people would shorten them, give --max-resource."
        )
        return True
    return False


def _check_path(path: Path, option: str, files: Iterable[str]) -> None:
    if not path.absolute().parent.is_dir():
        raise invalid("invalid_value", option, "is in a folder that does not exist; create it", str(path))
    if path.resolve() in [Path(name).resolve() for name in files]:
        raise invalid("invalid_value", option, "would overwrite the input; name another file", str(path))


def _format_of(output: Path) -> exports.PlanFormat:
    ending = output.suffix.lower().removeprefix(".")
    if ending not in get_args(exports.PlanFormat):
        raise invalid("invalid_choice", "--output", "must end in .csv, .xlsx, .svg or .json", str(output))
    return cast(exports.PlanFormat, ending)
