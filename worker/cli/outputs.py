"""Records on their way out: to the terminal, and to a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from api_schemas import Record
from api_schemas.errors import invalid
from api_schemas.fields import OPEN_STATUSES
from api_schemas.outcome import Document
from worker.cli import terminal
from worker.cli.faults import NOT_SOLVED, Exit
from worker.files import exports
from worker.files.numbers import DecimalMark


def check_output(output: Path | None, count: int = 1, inputs: Iterable[str] = ()) -> None:
    """Refuse a wrong --output before any work is done."""
    if output and _kind(output) not in get_args(exports.PlanFormat):
        raise invalid("invalid_choice", "--output", "must end in .csv, .xlsx, .svg or .json", str(output))
    if output and not output.absolute().parent.is_dir():
        raise invalid("invalid_value", "--output", "is in a folder that does not exist; create it", str(output))
    if output and output.resolve() in [Path(name).resolve() for name in inputs]:
        raise invalid("invalid_value", "--output", "would overwrite the input; name another file", str(output))
    if output and count != 1:
        raise invalid("invalid_value", "--output", f"holds one plan, but there are {count} requests; give one")


def report(
    records: Iterable[Document], as_json: bool, output: Path | None = None, decimal: DecimalMark | None = None
) -> None:
    """Print each record as it comes. Ends the command with status 1 if one was not solved."""
    all_fine = True
    for record in records:
        print_and_write(record, as_json, output, decimal)
        all_fine &= record["status"] in ("solved", *OPEN_STATUSES)
    if not all_fine:
        raise Exit(NOT_SOLVED)


def print_and_write(record: Document, as_json: bool, output: Path | None, decimal: DecimalMark | None) -> None:
    if as_json:
        terminal.print_json(record)
    else:
        terminal.print_record(Record.model_validate(record))
    if output:
        _write(Record.model_validate(record), output, decimal)


def _write(record: Record, output: Path, decimal: DecimalMark | None) -> None:
    if record.result is None:
        terminal.note(f"There is no plan, so {output} was not written.")
        return
    with terminal.progress("Writing the plan"):
        output.write_bytes(exports.plan_file(record, record.result, _kind(output), decimal))


def _kind(output: Path) -> Any:
    return output.suffix.lower()[1:]
