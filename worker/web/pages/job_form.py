"""The new-request form: either it yields a request, or it is shown again with its input kept."""

import base64
import binascii
import hashlib
import secrets
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

from fastapi import Response

from api_schemas import Error, InvalidInput, Limits, parse_request
from api_schemas.errors import invalid
from api_schemas.field_specs import JOB_FIELDS
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import dump_json, load_json
from api_schemas.types import DecimalMark
from worker.importers import job_list
from worker.importers.cells import MAX_FILE_BYTES
from worker.importers.errors import Remedy, worded
from worker.importers.job_list import JobList
from worker.importers.tables import Choices, Table, read_table
from worker.service import requests
from worker.service.store import Store
from worker.web.pages import form_fields
from worker.web.pages.rendering import Visitor, render

MOST_EDITABLE_JOBS = 2_000
ID_PARTS = ("column_id", "column_id_2", "column_id_3")
NOT_USED = "\u2205"  # The picker's value for a field that is to have no column.

REMEDIES = {
    Remedy.PICK_COLUMN: "choose one with the column pickers",
    Remedy.JOIN_ID_COLUMNS: "give each job its own, or join columns with the column pickers",
    Remedy.FILTER_ROWS: "choose one machine with “Only rows where”",
    Remedy.PICK_SHEET: "name one in the Sheet field",
    Remedy.PICK_ENCODING: "choose the Encoding, or save the file as CSV UTF-8",
    Remedy.PICK_DECIMAL_MARK: "choose the Decimal mark",
    Remedy.MATCH_TIME_UNIT: "make them agree, or choose no Unit of time",
}

_ENTRY_FOR = {"resource_budget": "limit", "cost_limit": "limit", "problem": "limit"}
_ENTRIES = {*form_fields.fill_controls({}), "sheet", "encoding", "where", "column"}


@dataclass
class JobForm:
    values: dict[str, str]
    errors: list[Error] = field(default_factory=list)
    table: Table | None = None
    jobs: JobList | None = None
    stored_jobs: int = 0  # how many are taken from the request being changed, if too many to edit

    @property
    def header_options(self) -> list[tuple[str, str]]:
        headers = self.table.header.texts()[:100] if self.table else []
        return [(header, header[:60]) for header in dict.fromkeys(headers) if header]

    def page(self, visitor: Visitor) -> Response:
        by_entry = defaultdict(list)
        for error in worded(self.errors, REMEDIES):
            name = (error.field or "").partition(".")[0]
            if (entry := _ENTRY_FOR.get(name, name)) in _ENTRIES:
                by_entry[entry].append(error.model_copy(update={"field": None}))
            else:
                by_entry["jobs"].append(error)
        return render(
            "new.html",
            visitor,
            422 if self.errors else 200,
            form=self,
            values=defaultdict(str, {"form_id": secrets.token_hex(8)} | self.values),
            errors=by_entry,
            id_parts=ID_PARTS,
            not_used=NOT_USED,
        )


def filled_from(request: dict[str, Any]) -> JobForm:
    jobs = request["jobs"] if isinstance(request.get("jobs"), list) else []
    if len(jobs) > MOST_EDITABLE_JOBS:
        return JobForm(form_fields.fill_controls(request), stored_jobs=len(jobs))
    return JobForm(form_fields.fill_controls(request) | {"jobs": form_fields.jobs_as_text(jobs) if jobs else ""})


def change_page(store: Store, visitor: Visitor, request_id: str) -> Response:
    form = filled_from(_stored_fields(store, request_id))
    form.values["base"] = request_id
    return form.page(visitor)


def process(
    store: Store, visitor: Visitor, values: dict[str, str], upload: bytes | None, limits: Limits
) -> bytes | Response:
    """The request as JSON, if it is valid and the planner has seen what was left out; else the form."""
    form = JobForm(values)
    fields, errors = form_fields.read_fields(values)
    fields = job_list.without_lone_time_unit(fields)
    if values.get("base"):
        fields |= _untouched_labels(_stored_fields(store, values["base"]), values)
    jobs: list[Any] = []
    try:
        jobs = _jobs(store, form, _file(values, upload), limits)
    except InvalidInput as exc:
        form.errors += exc.errors
    if values.get("action") == "read":
        return form.page(visitor)

    try:
        if form.jobs:
            job_list.request_with(form.jobs, fields, limits)
        else:
            parse_request(fields | {"jobs": jobs or [1]}, limits)
    except InvalidInput as exc:
        unreadable = {_ENTRY_FOR.get(found.field or "", found.field) for found in errors}
        errors += [found for found in exc.errors if _ENTRY_FOR.get(found.field or "", found.field) not in unreadable]
    form.errors += errors

    notes = hashlib.sha256("\n".join(form.jobs.notes).encode()).hexdigest() if form.jobs and form.jobs.notes else ""
    seen, values["seen_notes"] = values.get("seen_notes"), notes
    return form.page(visitor) if form.errors or (notes and notes != seen) else dump_json(fields | {"jobs": jobs})


def _untouched_labels(before: dict[str, Any], values: dict[str, str]) -> dict[str, Any]:
    """A key with a colon, or a value with a line break, would not come back from the form as it went in."""
    is_untouched = values.get("labels", "").splitlines() == form_fields.fill_controls(before)["labels"].splitlines()
    is_valid = isinstance(labels := before.get("labels"), dict) and all(
        isinstance(text, str) for text in labels.values()
    )
    return {"labels": labels} if is_untouched and is_valid else {}


def _file(values: dict[str, str], upload: bytes | None) -> bytes | None:
    """A new upload counts first, then pasted text, then the file kept from before."""
    if upload is not None:
        # A browser will not refill a file field, so the form carries the file itself.
        kept = base64.b64encode(upload).decode() if len(upload) <= MAX_FILE_BYTES else ""
        values |= {"jobs": "", "kept_file": kept}
        return upload
    if values.get("jobs", "").strip():
        values["kept_file"] = ""
        return None
    with suppress(binascii.Error, ValueError):
        return base64.b64decode(values.get("kept_file", "")) or None
    return None


def _jobs(store: Store, form: JobForm, file: bytes | None, limits: Limits) -> list[Any]:
    values = form.values
    text = values.get("jobs", "").replace("\r\n", "\n").strip("\n")
    if file is None and values.get("base") and not values.get("where_column"):
        # Jobs that were not edited are kept exactly, whatever a table would make of their ids.
        before = _stored_fields(store, values["base"])
        untouched = filled_from(before)
        if text == untouched.values.get("jobs", "").strip("\n") and (text or untouched.stored_jobs):
            form.stored_jobs = untouched.stored_jobs
            return list(before["jobs"])
    if file is None and not text.strip():
        raise invalid("missing", None, "Paste the jobs here, or choose a file.")

    choices = _choices(values) if file else _choices(values)._replace(encoding="utf-8")
    wanted = job_list.wanted_for_jobs(choices)
    form.table = read_table(text.encode(errors="replace") if file is None else file, wanted, choices)
    form.jobs = job_list.read_jobs(form.table, wanted, choices, values.get("time_unit"), limits.jobs)
    return form.jobs.jobs


def _choices(values: dict[str, str]) -> Choices:
    entries = {name: ID_PARTS if name == "id" else [f"column_{name}"] for name in JOB_FIELDS}
    picked = {name: [values[entry] for entry in names if values.get(entry)] for name, names in entries.items()}
    return Choices(
        columns={
            name: [header for header in headers if header != NOT_USED] for name, headers in picked.items() if headers
        },
        where=[(values["where_column"], values.get("where_value", ""))] if values.get("where_column") else [],
        sheet=values.get("sheet") or None,
        encoding=values.get("encoding") or None,
        decimal=cast(DecimalMark, values["decimal"]) if values.get("decimal") in ("point", "comma") else None,
    )


def _stored_fields(store: Store, request_id: str) -> dict[str, Any]:
    original = requests.original(store, request_id)
    with suppress(InvalidInput):
        if isinstance(fields := load_json(original, NO_LIMITS), dict):
            return fields
    return {}
