"""A request's parameters on their way between the form and JSON. Each has a control, made from its declaration."""

import csv
import io
from collections.abc import Mapping
from typing import Literal, NamedTuple

from api_schemas import Error, InvalidInput, calendar_text
from api_schemas.errors import invalid, storable
from api_schemas.field_specs import JOB_FIELDS, LIST_FIELDS, PARAMETER_FIELDS, FieldSpec
from api_schemas.parsing import dump_json, listed_jobs, load_json
from api_schemas.request import expand_shorthand, without_aliases
from api_schemas.rules import RATES
from api_schemas.types import RawObject
from worker.importers.values import numbers

Question = Literal["soonest", "deadlines", "quote"]

CALENDAR_CONTROLS = ("calendar.time_zone", "calendar.shifts", "calendar.closed", "calendar.open")
# A start for a planner who has none in mind: late is worst, then a later promise, then early.
SUGGESTED_RATES = {"earliness_cost": "1", "tardiness_cost": "4", "due_date_cost": "2"}

_ONLY_FOR: dict[str, Question] = {**dict.fromkeys([*RATES, "window_cost"], "quote"), "deadline": "deadlines"}


class Fields(NamedTuple):
    """All of a request but its jobs, and an error for each control that could not be read."""

    values: RawObject
    errors: list[Error]


def read_fields(form: Mapping[str, str], question: str) -> Fields:
    """The controls that belong to another question are passed over."""
    fields = Fields({}, [])
    for name, spec in PARAMETER_FIELDS.items():
        text = form.get(name, "").strip()
        if spec.kind == "calendar" or _ONLY_FOR.get(name, question) != question:
            continue
        try:
            if text:
                fields.values[name] = _read_value(spec, text)
            elif name in RATES:
                raise invalid("missing", name, "is needed to quote a date")
        except InvalidInput as exc:
            fields.errors.extend(exc.errors)
    try:
        calendar = calendar_text.read(*(form.get(control, "") for control in CALENDAR_CONTROLS))
    except InvalidInput as exc:
        fields.errors.extend(exc.errors)
        return fields
    # The browser fills in the time zone, so that alone does not ask for dates.
    if calendar.keys() - {"time_zone"} or (calendar and ("start_at" in fields.values or question == "deadlines")):
        fields.values["calendar"] = calendar
    return fields


def fill_controls(request: RawObject) -> dict[str, str]:
    """The controls' texts for a request, which may be an invalid one. The jobs are left out."""
    fields = without_aliases(request)
    form = {name: _control_text(spec, fields.get(name)) for name, spec in PARAMETER_FIELDS.items()}
    calendar = fields["calendar"] if isinstance(fields.get("calendar"), dict) else {}
    form |= {f"calendar.{part}": storable(text, 100_000) for part, text in calendar_text.write(calendar).items()}
    if question_of(request) != "quote":
        form |= SUGGESTED_RATES
    return form


def question_of(request: RawObject) -> Question:
    """What a request, which may be an invalid one, asks."""
    fields = without_aliases(request)
    if fields.keys() & set(RATES):
        return "quote"
    holders = [fields, *listed_jobs(fields)]
    if any(isinstance(holder, dict) and holder.get("deadline") is not None for holder in holders):
        return "deadlines"
    return "soonest"


def fit_a_table(jobs: list[object]) -> bool:
    """Whether `jobs_as_text` would keep all that these jobs say, but for their details."""
    beyond_lists = JOB_FIELDS.keys() - {*LIST_FIELDS, "details"}
    return not any(isinstance(job, dict) and job.get(name) is not None for job in jobs for name in beyond_lists)


def jobs_as_text(jobs: list[object]) -> str:
    """Jobs as CSV, with a column for each field that any of them has."""
    rows = expand_shorthand({"jobs": jobs})["jobs"]
    names = [name for name in LIST_FIELDS if any(row.get(name) is not None for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    for row in rows:
        writer.writerow([_as_text(row.get(name)) for name in names])
    return text.getvalue()


def _read_value(spec: FieldSpec, text: str) -> object:
    if spec.kind == "number" or (spec.kind == "deadline" and numbers.readings(text)):
        return _read_number(spec.name, text)
    if spec.kind == "pairs":
        return _read_pairs(spec.name, text)
    if spec.kind == "json":
        return _read_json(spec.name, text)
    if spec.kind == "flag":
        return text == "yes"
    return text


def _read_number(name: str, text: str) -> float:
    values = sorted(set(numbers.readings(text).values()), key=abs)
    if not values:
        raise invalid("bad_number", name, "must be a number, such as 1234.5", text)
    if len(values) > 1:
        low, high = values
        message = f"could mean {low:.15g} or {high:.15g}; write {_number_text(low)} or {_number_text(high)}"
        raise invalid("bad_number", name, message, text)
    return values[0]


def _read_json(name: str, text: str) -> object:
    try:
        return load_json(text.encode(errors="backslashreplace"))
    except InvalidInput as exc:
        exc.errors[0].field = name
        raise


def _read_pairs(name: str, text: str) -> dict[str, str]:
    pairs = {}
    for line in filter(str.strip, text.splitlines()):
        key, colon, value = line.partition(":")
        if not colon:
            raise invalid("invalid_value", name, "must be written key:value, one to a line", line)
        pairs[key.strip()] = value.strip()
    return pairs


def _control_text(spec: FieldSpec, value: object) -> str:
    if spec.kind == "flag" and value is not None:
        return "yes" if value else "no"
    if spec.kind == "pairs":
        pairs = value if isinstance(value, dict) else {}
        return "\n".join(f"{_as_text(key)}:{_as_text(text)}" for key, text in pairs.items())
    if spec.kind == "json" and value is not None:
        return dump_json(value).decode()
    if isinstance(value, float):
        return _number_text(value)
    return _as_text(value)


def _number_text(value: float) -> str:
    """A further zero keeps 1.125 from passing for a thousand and more."""
    text = _as_text(value)
    if len(set(numbers.readings(text).values())) > 1:
        return f"{text}0"
    return text


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return storable(str(value), 600)
