"""Records on their way out: to the terminal, and to a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import cast, get_args

from api_schemas import Record
from api_schemas.errors import invalid
from api_schemas.types import OPEN_STATUSES, DecimalMark
from worker.cli import plan_views, terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.presentation import exports
from worker.service.records import RecordJson


def check_output(output: Path | None, request_count: int = 1, inputs: Iterable[str] = ()) -> None:
    """Refuse a wrong --output before any work is done."""
    if output is None:
        return
    _format_of(output)
    if not output.absolute().parent.is_dir():
        raise invalid("invalid_value", "--output", "is in a folder that does not exist; create it", str(output))
    if output.resolve() in [Path(name).resolve() for name in inputs]:
        raise invalid("invalid_value", "--output", "would overwrite the input; name another file", str(output))
    if request_count != 1:
        raise invalid("invalid_value", "--output", f"holds one plan, but there are {request_count} requests; give one")


def report(
    records: Iterable[RecordJson],
    as_json: bool,
    output: Path | None = None,
    decimal: DecimalMark | None = None,
) -> None:
    """Print each record as it comes. Ends the command with status 1 if one was not solved."""
    statuses = set()
    for record in records:
        print_and_write(record, as_json, output, decimal)
        statuses.add(record.status)
    if statuses - {"solved", *OPEN_STATUSES}:
        raise Exit(NOT_SOLVED)


def print_and_write(record: RecordJson, as_json: bool, output: Path | None, decimal: DecimalMark | None) -> None:
    """Print a record, and write its plan to `output` if that is given."""
    if as_json:
        terminal.print_json(record.json)
    else:
        plan_views.print_record(record.parse())
    if output:
        _write_plan(record.parse(), output, decimal)


def _write_plan(record: Record, output: Path, decimal: DecimalMark | None) -> None:
    if record.result is None:
        terminal.note(f"There is no plan, so {output} was not written.")
        return
    with terminal.progress("Writing the plan"):
        output.write_bytes(exports.plan_file(record, record.result, _format_of(output), decimal))


def _format_of(output: Path) -> exports.PlanFormat:
    ending = output.suffix.lower().removeprefix(".")
    if ending not in get_args(exports.PlanFormat):
        raise invalid("invalid_choice", "--output", "must end in .csv, .xlsx, .svg or .json", str(output))
    return cast(exports.PlanFormat, ending)
