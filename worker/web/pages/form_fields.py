"""A request's parameters on their way between the form and JSON. Each has a control, made from its declaration."""

import csv
import io
from collections.abc import Mapping

from api_schemas import Error, InvalidInput, calendar_text
from api_schemas.errors import invalid, storable
from api_schemas.field_specs import JOB_FIELDS, PARAMETER_FIELDS, FieldSpec
from api_schemas.request import expand_shorthand, without_aliases
from api_schemas.types import RawObject
from worker.importers import numbers

# These two share the control "limit". The control "goal" says which of them it holds.
LIMITS = ("resource_budget", "cost_limit")


def read_fields(form: Mapping[str, str]) -> tuple[RawObject, list[Error]]:
    """All of a request but its jobs, and an error for each control that could not be read."""
    goal = "cost_limit" if form.get("goal") == "cost_limit" else "resource_budget"
    texts = {name: form.get(name, "") for name in PARAMETER_FIELDS if name not in (*LIMITS, "calendar")}
    texts[goal] = form.get("limit", "")
    fields = {}
    errors = []
    for name, text in texts.items():
        if not text.strip():
            continue
        try:
            fields[name] = _read_value(PARAMETER_FIELDS[name], text.strip(), form.get("decimal"))
        except InvalidInput as exc:
            errors += exc.errors
    try:
        calendar = calendar_text.read(*(form.get(f"calendar.{part}", "") for part in ("time_zone", "shifts", "closed")))
        if calendar:
            fields["calendar"] = calendar
    except InvalidInput as exc:
        errors += exc.errors
    return fields, errors


def fill_controls(request: RawObject) -> dict[str, str]:
    """The controls' texts for a request, which may be an invalid one. The jobs are left out."""
    fields = without_aliases(request)
    form = {name: _control_text(spec, fields.get(name)) for name, spec in PARAMETER_FIELDS.items()}
    calendar = fields["calendar"] if isinstance(fields.get("calendar"), dict) else {}
    form |= {f"calendar.{part}": storable(text, 100_000) for part, text in calendar_text.write(calendar).items()}
    form["goal"] = "cost_limit" if "cost_limit" in fields else "resource_budget"
    form["limit"] = form[form["goal"]]
    return form


def jobs_as_text(jobs: list[object]) -> str:
    """Jobs as CSV, with a column for each field that any of them has."""
    rows = expand_shorthand({"jobs": jobs})["jobs"]
    names = [name for name in JOB_FIELDS if any(row.get(name) is not None for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    for row in rows:
        writer.writerow([_as_text(row.get(name)) for name in names])
    return text.getvalue()


def _read_value(spec: FieldSpec, text: str, decimal: str | None) -> object:
    if spec.kind == "number" or (spec.kind == "deadline" and numbers.readings(text)):
        return _read_number(spec.name, text, decimal)
    if spec.kind == "pairs":
        return _read_pairs(spec.name, text)
    if spec.kind == "flag":
        return True
    return text


def _read_number(name: str, text: str, decimal: str | None) -> float:
    # We fill these controls in with decimal points, so 1.234 is in doubt only if commas were chosen.
    in_doubt = "," in text or decimal == "comma"
    values = {value for mark, value in numbers.readings(text).items() if in_doubt or mark == "point"}
    if len(values) != 1:
        raise invalid("bad_number", name, "must be a number such as 1234.5, without separators", text)
    return values.pop()


def _read_pairs(name: str, text: str) -> dict[str, str]:
    pairs = {}
    for line in filter(str.strip, text.splitlines()):
        key, colon, value = line.partition(":")
        if not colon:
            raise invalid("invalid_value", name, "must be written key:value, one to a line", line)
        pairs[key.strip()] = value.strip()
    return pairs


def _control_text(spec: FieldSpec, value: object) -> str:
    if spec.kind == "flag":
        return "on" if value else ""
    if spec.kind == "pairs":
        pairs = value if isinstance(value, dict) else {}
        return "\n".join(f"{_as_text(key)}:{_as_text(text)}" for key, text in pairs.items())
    return _as_text(value)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return storable(str(value), 600)
