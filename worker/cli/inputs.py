"""From the files named on the command line to requests and plans."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from api_schemas import InvalidInput, Limits, OwnPlan
from api_schemas.errors import invalid
from api_schemas.field_specs import REQUEST_FIELDS
from api_schemas.job_list import Recipe
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import dump_json, load_json, validate
from api_schemas.request import with_changes
from api_schemas.types import DecimalMark, RawObject, is_id
from worker.cli import clients, terminal
from worker.cli.exits import WRONG_CALL, Exit
from worker.cli.options import FieldOptions, Remote, option_name
from worker.cli.sheet_options import SheetOptions, advise
from worker.importers import json_files
from worker.importers.cells import File
from worker.importers.errors import Gravity, Note, gravest_and_rest, worded
from worker.importers.formats.decoding import decode
from worker.importers.jobs import new_orders, requests
from worker.importers.jobs.job_list import JobList, read_job_list, read_jobs
from worker.importers.jobs.requests import MachineRequest, Settings
from worker.importers.jobs.stated import Stated, stated_in
from worker.importers.shape.wanted import Wanted
from worker.importers.tables.gathering import gather
from worker.importers.tables.sources import for_a_saved_recipe
from worker.presentation import exports, plan_text
from worker.presentation.wording import format_count, format_number
from worker.service.errors import NotFound

MAX_JSON_FILE_BYTES = 256 * 1024 * 1024

_JSON_LINES_ENDINGS = (".jsonl", ".ndjson")
_JSON_ENDINGS = (".json", *_JSON_LINES_ENDINGS)
_SHEET_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True)
class Input:
    """A request as JSON, with the job list and the machine that it came from, if any."""

    body: bytes
    job_list: JobList | None = None
    machine: str = ""


def read_requests(
    names: list[str],
    fields: FieldOptions,
    sheet_options: SheetOptions,
    remote: Remote,
    limits: Limits,
    is_for_a_curve: bool = False,
) -> list[Input]:
    """Every request in these files. All are read before any is solved."""
    earlier = Settings(fields={}, recipe=Recipe())
    if sheet_options.like:
        earlier = _earlier_settings(sheet_options.like, remote)
        if "start_at" not in fields.applied_to({}):
            _print_notes(sheet_options.like, requests.earlier_start_notes(earlier.fields))
    for note in fields.notes:
        terminal.note(f"--shifts: {note}")
    recipe = sheet_options.applied_to(earlier.recipe)
    further_names: list[str] = []
    if recipe.query and not names[0].lower().endswith(_JSON_ENDINGS):  # Then the files are the tables of one list.
        names, further_names = names[:1], names[1:]
    inputs = []
    for name in names:
        with _blamed_on(name):
            data = _read(name)
            if _is_json(name, data):
                bodies = _from_json(name, data, sheet_options, limits)
                inputs += [Input(apply_changes(body, fields, earlier.fields)) for body in bodies]
            else:
                files = [File("" if name == "-" else name, data), *_further_files(name, further_names, recipe)]
                if not sheet_options.query:
                    files = for_a_saved_recipe(files, recipe)
                all_fields = fields.applied_to(earlier.fields)
                stated = stated_in(all_fields, recipe, is_for_a_curve)
                inputs += _from_sheet(name, files, all_fields, recipe, stated, limits, sheet_options.all_notes)
    if sheet_options.like and names_stored_request(sheet_options.like) and len(inputs) == 1:
        return [_starting_from(inputs[0], sheet_options.like, remote)]
    return inputs


def read_quote(name: str, plan: RawObject, sheet_options: SheetOptions, limits: Limits) -> RawObject:
    """The body of a quote: the jobs in a file, to be added to the plan that has this request."""
    with _blamed_on(name):
        data = _read(name)
        if _is_json(name, data):
            content = load_json(data, limits)
            return {"jobs": content.get("jobs") if isinstance(content, dict) else content}
        job_list = new_orders.read(data, plan, sheet_options.applied_to, limits, partial(_further_files, name, []))
    _print_notes(name, [Note(_what_was_read(job_list))])
    _print_gravest(name, job_list.notes, sheet_options.all_notes)
    return new_orders.as_quote(job_list)


def files_for(names: list[str], recipe: Recipe) -> list[File]:
    """These files, and those that the recipe's tables name. Raises `InvalidInput` if one is too large."""
    return [File(names[0], _read(names[0])), *_further_files(names[0], names[1:], recipe)]


def names_stored_request(file_or_id: str) -> bool:
    """Whether an argument is an id. A file of that name counts first."""
    return is_id(file_or_id) and not Path(file_or_id).exists()


def is_gzipped(name: str) -> bool:
    """Whether a file starts as gzip's do, or is named so."""
    with Path(name).open("rb") as file:
        return file.read(2) == b"\x1f\x8b" or name.endswith(".gz")


def stored_request(request_id: str, remote: Remote) -> bytes:
    """The request that an argument names, which is not a file."""
    with clients.connect(remote) as client:
        try:
            return client.original(request_id)
        except NotFound:
            message = "there is no such file, and no stored request has this id"
            raise invalid("not_found", None, message, request_id) from None


def read_json(name: str) -> Any:
    """The one JSON value in a file."""
    with _blamed_on(name):
        return load_json(_read(name), NO_LIMITS)


def read_own_plan(name: str, decimal: DecimalMark | None) -> OwnPlan:
    """A plan, result or record in JSON; or a sheet with the columns id and resource, and any machine and station."""
    with _blamed_on(name):
        data = _read(name)
        if _is_json(name, data):
            plan = load_json(data, NO_LIMITS)
            match plan:
                case {"result": {"schedule": rows}} | {"makespan": _, "schedule": rows}:
                    plan = {"schedule": rows}  # Its due date belongs to the plan before it was edited.
            return validate(OwnPlan, plan)
        wanted = Wanted(fields=("id", "resource"), sizes=("resource",))
        recipe = Recipe(decimal=decimal)
        job_list = read_jobs(gather([File(name, data)], wanted, recipe), wanted, recipe, Stated(), NO_LIMITS)
        if "id" not in job_list.headers:
            raise invalid("no_column", None, "a plan needs the columns id and resource; rename its headers")
        _print_notes(name, job_list.notes)
        return validate(OwnPlan, {"schedule": [_assignment(job) for job in job_list.jobs]})


def apply_changes(body: bytes, fields: FieldOptions, defaults: RawObject | None = None) -> bytes:
    """A request with the options in place of its own fields, and `defaults` for those that it lacks."""
    if not fields and not defaults:
        return body
    with suppress(InvalidInput):  # It will be rejected, with the reason, as it is.
        request = load_json(body, NO_LIMITS)
        if isinstance(request, dict):
            return dump_json(fields.applied_to(with_changes(defaults, request) if defaults else request))
    return body


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as exc:
        raise Exit(WRONG_CALL, *(f"{name}: {error}" for error in worded(exc.errors, advise))) from None


def _read(name: str) -> bytes:
    if name == "-":
        data = sys.stdin.buffer.read(MAX_JSON_FILE_BYTES + 1)
    else:
        with Path(name).open("rb") as file:
            data = file.read(MAX_JSON_FILE_BYTES + 1)
    if len(data) > MAX_JSON_FILE_BYTES:
        raise invalid("too_large", None, f"is over the limit of {MAX_JSON_FILE_BYTES >> 20} MiB; split it")
    return data


def _further_files(first: str, others: list[str], recipe: Recipe) -> list[File]:
    """A table's file is looked for from here, and then beside the `first`. If there is none, it may be a sheet."""
    paths = {Path(name).resolve(): name for name in others}
    for name in filter(None, recipe.tables.values()):
        found = [path for path in (Path(name), Path(first).parent / Path(name).name) if path.is_file()]
        if found and Path(name).name not in [Path(given).name for given in [first, *others]]:
            paths.setdefault(found[0].resolve(), str(found[0]))
    return [File(name, _read(name)) for name in paths.values()]


def _assignment(job: RawObject) -> RawObject:
    cells = {header.casefold(): exports.unguarded(text) for header, text in job.get("details", {}).items()}
    station = cells.get("station", "")
    return {
        "id": exports.unguarded(job["id"]),
        "resource": job["resource"],
        "machine": cells.get("machine"),
        "station": int(station) if re.fullmatch("[0-9]{1,9}", station) else station or None,
    }


def _is_json(name: str, data: bytes) -> bool:
    ending = Path(name).suffix.lower()
    if ending in (*_JSON_ENDINGS, *_SHEET_ENDINGS):
        return ending in _JSON_ENDINGS
    return data[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"[", b"")


def _from_json(name: str, data: bytes, sheet_options: SheetOptions, limits: Limits) -> list[bytes]:
    if sheet_options.needs_a_sheet:
        raise invalid("conflicting_fields", None, "is JSON; --column, --where, --sheet and the like are for sheets")
    text, inferred = decode(data, sheet_options.encoding)
    if inferred:
        terminal.note(f"{name}: The file is not UTF-8, and was read as {inferred}.")
    return json_files.split_file(text, name.lower().endswith(_JSON_LINES_ENDINGS), limits)


def _earlier_settings(file_or_id: str, remote: Remote) -> Settings:
    """The settings that --like names. In a file with several requests, those of the first count."""
    with _blamed_on(file_or_id):
        if names_stored_request(file_or_id):
            body = stored_request(file_or_id, remote)
        else:
            body = json_files.split_file(json_files.json_text(_read(file_or_id)))[0]
        request = load_json(body, NO_LIMITS)
        return requests.settings_like(request if isinstance(request, dict) else {})


def _starting_from(new: Input, earlier_id: str, remote: Remote) -> Input:
    from worker.service.follow_ups import starting_from

    with clients.connect(remote) as client:
        return replace(
            new, body=starting_from(new.body, client.original(earlier_id), client.record(earlier_id).parse())
        )


def _from_sheet(
    name: str, files: list[File], fields: RawObject, recipe: Recipe, stated: Stated, limits: Limits, all_notes: bool
) -> list[Input]:
    with terminal.progress("Reading the spreadsheet"):
        job_list = read_job_list(files, recipe, stated, limits)
    _print_notes(name, [Note(_what_was_read(job_list))])
    try:
        file_name = None if name == "-" else Path(name).name
        made = requests.make_requests(job_list, fields, recipe, stated, file_name, limits)
    except InvalidInput as exc:
        _print_gravest(name, job_list.notes, all_notes)
        for error in exc.errors:
            if error.field in REQUEST_FIELDS:
                error.field = option_name(error.field)
        raise
    _print_gravest(name, [*_notes_on_requests(made), *job_list.notes], all_notes)
    return [Input(request.body, request.job_list, request.machine) for request in made]


def _what_was_read(job_list: JobList) -> str:
    amount = format_count(len(job_list.entries), "job")
    if job_list.states_its_unit:
        amount += f" of {format_number(job_list.total_time, 5)} {job_list.time_unit} in all"
    if job_list.order_count:
        amount += f", for {format_count(job_list.order_count, 'order')}"
    if job_list.machine_names:
        amount += f", on {format_count(len(job_list.machine_names), 'machine')}"
    sources = ", ".join(f"{field} from {header!r}" for field, header in job_list.headers.items())
    return f"Read {amount}: {sources}"


def _notes_on_requests(made: list[MachineRequest]) -> list[Note]:
    notes = [note for note in made[0].notes if all(note in request.notes for request in made)]
    shared = set(notes)
    for request in made:
        own = [note for note in request.notes if note not in shared]
        notes += [replace(note, text=f"For {request.machine}: {note.text}") for note in own]
    if len(made) > 1:
        notes.append(Note(plan_text.INDEPENDENT_MACHINES, gravity=Gravity.CHANGED))
    return notes


def _print_gravest(name: str, notes: list[Note], all_notes: bool) -> None:
    gravest, rest = gravest_and_rest(notes)
    if rest and not all_notes:
        rest = [Note(f"To see {len(rest)} lesser notes, give --all-notes")]
    _print_notes(name, [*gravest, *rest])


def _print_notes(name: str, notes: list[Note]) -> None:
    for note in notes:
        terminal.note(f"{name}: {note.worded(advise)}")
