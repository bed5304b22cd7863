"""From the files named on the command line to requests and plans."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from api_schemas import InvalidInput, Limits, OwnPlan
from api_schemas.errors import invalid
from api_schemas.field_specs import REQUEST_FIELDS
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import dump_json, load_json, validate
from worker.cli import terminal
from worker.cli.exits import WRONG_CALL, Exit
from worker.cli.options import REMEDIES, FieldOptions, SheetOptions, option_name, split_pairs
from worker.importers import job_list, json_files
from worker.importers.columns import Wanted
from worker.importers.decoding import decode
from worker.importers.errors import worded
from worker.importers.tables import Choices, read_table
from worker.presentation import exports
from worker.presentation.wording import format_count

MAX_JSON_FILE_BYTES = 256 * 1024 * 1024
_JSON_LINES = (".jsonl", ".ndjson")


def read_requests(names: list[str], fields: FieldOptions, reading: SheetOptions, limits: Limits) -> list[bytes]:
    """Every request in these files, as JSON. All are read before any is solved."""
    bodies = []
    for name in names:
        with _blamed_on(name):
            data = _read(name)
            if _is_json(name, data):
                if reading.column or reading.where or reading.sheet:
                    raise invalid("conflicting_fields", None, "is JSON; --column, --where and --sheet are for sheets")
                found = json_files.split_file(_text(name, data, reading), name.lower().endswith(_JSON_LINES))
                bodies += [apply_changes(body, fields) for body in found]
            else:
                bodies.append(_from_sheet(name, data, fields.applied_to({}), reading, limits))
    return bodies


def read_json(name: str) -> Any:
    with _blamed_on(name):
        return load_json(_read(name), NO_LIMITS)


def read_own_plan(name: str, decimal: Any) -> OwnPlan:
    """A plan, a result or a record in JSON; or a sheet with the columns id and resource."""
    with _blamed_on(name):
        data = _read(name)
        if _is_json(name, data):
            plan = load_json(data, NO_LIMITS)
            match plan:
                case {"result": {"schedule": rows}} | {"makespan": _, "schedule": rows}:
                    plan = {"schedule": rows}  # Its due date belongs to the plan before it was edited.
            return validate(OwnPlan, plan)
        wanted, choices = Wanted(("id", "resource"), ("resource",), {}), Choices(decimal=decimal)
        table = read_table(data, wanted, choices)
        if wanted.recognises(table.header) < 2:
            raise invalid("no_column", None, "a plan needs the columns id and resource; rename its headers")
        sheet = job_list.read_jobs(table, wanted, choices, None, NO_LIMITS.jobs)
        for line in sheet.notes:
            terminal.note(f"{name}: {line}")
        return validate(
            OwnPlan, {"schedule": [row | {"id": exports.unguarded(row.get("id", ""))} for row in sheet.jobs]}
        )


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as exc:
        raise Exit(WRONG_CALL, *(f"{name}: {found}" for found in worded(exc.errors, REMEDIES))) from None


def _read(name: str) -> bytes:
    if name == "-":
        data = sys.stdin.buffer.read(MAX_JSON_FILE_BYTES + 1)
    else:
        with Path(name).open("rb") as file:
            data = file.read(MAX_JSON_FILE_BYTES + 1)
    if len(data) > MAX_JSON_FILE_BYTES:
        raise invalid("too_large", None, f"is over the limit of {MAX_JSON_FILE_BYTES >> 20} MiB; split it")
    return data


def _is_json(name: str, data: bytes) -> bool:
    suffix = Path(name).suffix.lower()
    if suffix in (".json", *_JSON_LINES, ".csv", ".tsv", ".xlsx"):
        return suffix in (".json", *_JSON_LINES)
    return data[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"[", b"")


def _text(name: str, data: bytes, reading: SheetOptions) -> str:
    text, inferred = decode(data, reading.encoding)
    if inferred:
        terminal.note(f"{name}: The file is not UTF-8, and was read as {inferred}.")
    return text


def apply_changes(body: bytes, fields: FieldOptions) -> bytes:
    if not fields:
        return body
    with suppress(InvalidInput):  # It will be rejected, with the reason, as it is.
        if isinstance(request := load_json(body, NO_LIMITS), dict):
            return dump_json(fields.applied_to(request))
    return body


def _from_sheet(name: str, data: bytes, fields: dict[str, Any], reading: SheetOptions, limits: Limits) -> bytes:
    columns = defaultdict(list)
    for field, header in split_pairs(reading.column, "=", "--column", "field=Header"):
        columns[field].append(header)
    where = split_pairs(reading.where, "=", "--where", "Header=value")
    choices = Choices(columns, where, reading.sheet, reading.encoding, reading.decimal)
    wanted = job_list.wanted_for_jobs(choices)
    with terminal.progress("Reading the spreadsheet"):
        jobs = job_list.read_jobs(
            read_table(data, wanted, choices), wanted, choices, fields.get("time_unit"), limits.jobs
        )
    fields = job_list.without_lone_time_unit(fields)
    used = ", ".join(f"{field} from {header!r}" for field, header in jobs.headers.items())
    for line in [f"Read {format_count(len(jobs.jobs), 'job')}: {used}.", *jobs.notes]:
        terminal.note(f"{name}: {line}")
    try:
        job_list.request_with(jobs, fields, limits)
    except InvalidInput as exc:
        for found in exc.errors:
            if found.field in REQUEST_FIELDS:
                found.field = option_name(found.field)
        raise
    return dump_json(fields | {"jobs": jobs.jobs})
