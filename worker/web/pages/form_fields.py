"""A request's parameters on their way between the form and JSON. Each has a control, made from its declaration."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple, Self

from pydantic import Field

from api_schemas import Error, InvalidInput, calendar_text
from api_schemas.errors import invalid, storable
from api_schemas.field_specs import JOB_FIELDS, LIST_FIELDS, PARAMETER_FIELDS, FieldSpec
from api_schemas.parsing import dump_json, listed_jobs, load_json
from api_schemas.request import expand_shorthand, without_aliases
from api_schemas.rules import RATES
from api_schemas.types import Goal, LazyModel, RawObject
from worker.importers.values import numbers
from worker.web.pages import machine_table
from worker.web.pages.machine_table import MachineRow
from worker.web.pages.posted import Posted

Question = Literal["soonest", "deadlines", "quote"]

ONE_CONTROL_EACH = {name: spec for name, spec in PARAMETER_FIELDS.items() if name not in ("calendar", "machines")}
# A start for a planner who has none in mind: late is worst, then a later promise, then early.
SUGGESTED_RATES = {"earliness_cost": "1", "tardiness_cost": "4", "due_date_cost": "2"}

# The goal has a control under each of two questions, since it means something else without deadlines.
UNDATED_GOAL = "undated_goal"
GOALS: dict[Goal, str] = {
    "worst_lateness": "Make the worst lateness least",
    "total_lateness": "Make the sum of lateness least",
    "late_orders": "Have the fewest late orders",
    "balanced": "Balance few late and short delays",
}
UNDATED_GOALS: dict[Goal, str] = {"worst_lateness": "The last order", "total_lateness": "The orders on average"}

_ONLY_FOR: dict[str, Question] = {
    **dict.fromkeys([*RATES, "window_cost"], "quote"),
    **dict.fromkeys(["deadline", "goal"], "deadlines"),
}


class Fields(NamedTuple):
    """All of a request but its jobs, and an error for each control that could not be read."""

    values: RawObject
    errors: list[Error]


class TypedCalendar(LazyModel):
    """A calendar's parts, as they are typed."""

    time_zone: str = ""
    shifts: str = ""
    closed: str = ""
    open: str = ""


class TypedSettings(LazyModel):
    """A request's fields as they are typed, which need not be valid. `parameters` has a text for each field's name."""

    parameters: dict[str, str] = Field(default_factory=lambda: dict(SUGGESTED_RATES))
    calendar: TypedCalendar = Field(default_factory=TypedCalendar)
    machines: list[MachineRow] = Field(default_factory=list)

    @classmethod
    def from_posted(cls, posted: Posted) -> Self:
        """The settings as the browser sent them."""
        return cls(
            parameters={name: posted.text(name) for name in [*ONE_CONTROL_EACH, UNDATED_GOAL]},
            calendar=TypedCalendar(**{part: posted.text(f"calendar.{part}") for part in TypedCalendar.model_fields}),
            machines=machine_table.posted_rows(posted),
        )

    @classmethod
    def of(cls, request: RawObject) -> Self:
        """The settings that show a request, which may be an invalid one."""
        fields = without_aliases(request)
        parameters = {name: _control_text(spec, fields.get(name)) for name, spec in ONE_CONTROL_EACH.items()}
        if question_of(request) != "quote":
            parameters |= SUGGESTED_RATES
        if question_of(request) == "soonest":
            parameters[UNDATED_GOAL] = parameters["goal"]
        calendar = calendar_text.write(fields["calendar"] if isinstance(fields.get("calendar"), dict) else {})
        return cls(
            parameters=parameters,
            calendar=TypedCalendar(**{part: storable(text, 100_000) for part, text in calendar.items()}),
            machines=machine_table.rows_of(fields),
        )

    def control_texts(self) -> dict[str, str]:
        """What each control shows, by its name. The machines' table is made from its rows."""
        return self.parameters | {f"calendar.{part}": text for part, text in self.calendar}

    def read(self, question: Question | None, earlier: RawObject) -> Fields:
        """Parse the typed texts into a request's fields, passing over the controls of the other questions.

        `earlier` is the request that is being changed, if any. It supplies what the form has no control for.
        """
        fields = Fields({}, [])
        for name, spec in ONE_CONTROL_EACH.items():
            text = self.parameters.get(name, "").strip()
            if _ONLY_FOR.get(name, question) != question:
                continue
            with _noting(fields.errors):
                if text:
                    fields.values[name] = _read_value(spec, text)
                elif name in RATES:
                    raise invalid("missing", name, "is needed to quote a date")
        if question == "soonest" and self.parameters.get(UNDATED_GOAL):
            fields.values["goal"] = self.parameters[UNDATED_GOAL]
        with _noting(fields.errors):
            machines = machine_table.machines_field(self.machines, earlier)
            if machines:
                fields.values["machines"] = machines
        with _noting(fields.errors):
            calendar = calendar_text.read(**dict(self.calendar))
            # The browser fills in the time zone, so that alone does not ask for dates.
            has_dates = "start_at" in fields.values or question == "deadlines"
            has_dates |= any(row.shifts or row.closed or row.open for row in self.machines)
            if calendar.keys() - {"time_zone"} or (calendar and has_dates):
                fields.values["calendar"] = calendar
        return fields

    def notes_on_shifts(self) -> list[str]:
        """A note on whatever in the typed shifts may not be what was meant."""
        notes: list[str] = []
        for text in [self.calendar.shifts, *(row.shifts for row in self.machines)]:
            with suppress(InvalidInput):
                notes += calendar_text.notes_on_shifts(text)
        return list(dict.fromkeys(notes))


@contextmanager
def _noting(errors: list[Error]) -> Iterator[None]:
    try:
        yield
    except InvalidInput as exc:
        errors += exc.errors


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
        return read_number(spec.name, text)
    if spec.kind == "pairs":
        return _read_pairs(spec.name, text)
    if spec.kind == "json":
        return _read_json(spec.name, text)
    if spec.kind == "flag":
        return text == "yes"
    return text


def read_number(name: str, text: str) -> float:
    """Parse a typed number with either decimal mark. Raises `InvalidInput` if it is none, or could be two."""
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
    """A number as text that reads back as itself. 1.125 becomes 1.1250, which cannot be taken for 1,125."""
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
