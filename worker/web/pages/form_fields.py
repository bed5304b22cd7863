"""A request's fields in a planner's words, and their way between a form and JSON."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

from api_schemas import Error
from api_schemas.changes import with_changes
from api_schemas.errors import error, storable
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from api_schemas.request import expand_shorthand
from worker.files import numbers
from worker.files.job_list import JOB_FIELDS

LABELS = {
    "earliness_cost": "Cost of being early",
    "tardiness_cost": "Cost of being late",
    "due_date_cost": "Cost of a later due date",
    "k": "Effect of resource (k)",
    "resource_budget": "Resource budget",
    "cost_limit": "Cost limit",
    "window_cost": "Cost of a due window",
    "position_exponent": "Learning or wear",
    "whole_units": "Whole units only",
    "start_at": "Machine starts at",
    "time_unit": "Unit of time",
    "source": "Source",
    "labels": "Labels",
    "id": "Job id",
    "workload": "Workload",
    "nominal_time": "Nominal time",
    "nominal_resource": "Nominal resource",
    "fixed_time": "Fixed time",
    "min_resource": "Min resource",
    "max_resource": "Max resource",
    "status": "Status",
    "max_cost": "Max cost",
    "total_resource": "Total resource",
    "due_date": "Due date",
    "window_end": "Window end",
    "makespan": "Makespan",
    "position": "Position",
    "resource": "Resource",
    "completion": "Completion",
}

_NUMBERS = ("earliness_cost", "tardiness_cost", "due_date_cost", "k", "window_cost", "position_exponent")
_TEXTS = ("start_at", "time_unit", "source")
_LIMITS = ("resource_budget", "cost_limit")
_CONTROLS = {
    r"--column \w+=\S+?(?: or --column \w+=HEADER)?(?=\.|$)": "the column pickers",
    r"give --decimal(?: point or --decimal comma)?": "choose the Decimal mark",
    "--time-unit": "the Unit of time",
    "--where": "“Only rows where”",
    "--sheet": "the Sheet field",
    "--encoding": "the Encoding field",
}


def request_fields(form: Mapping[str, str]) -> tuple[dict[str, Any], list[Error]]:
    """All of a request but its jobs, and the faults of the entries that could not be read."""
    limit = "cost_limit" if form.get("goal") == "cost_limit" else "resource_budget"
    fields: dict[str, Any] = {name: text for name in _TEXTS if (text := form.get(name, "").strip())}
    faults = []
    for entry, name in [*zip(_NUMBERS, _NUMBERS, strict=True), ("limit", limit)]:
        if text := form.get(entry, "").strip():
            found = numbers.readings(text)
            # We fill these fields in with decimal points, so 1.234 is in doubt only if commas were chosen.
            in_doubt = "," in text or form.get("decimal") == "comma"
            values = {value for mark, value in found.items() if in_doubt or mark == "point"}
            if len(values) == 1:
                fields[name] = values.pop()
            else:
                faults.append(error("bad_number", name, "must be a number such as 1234.5, without separators", text))
    if form.get("whole_units"):
        fields["whole_units"] = True
    for line in filter(str.strip, form.get("labels", "").splitlines()):
        key, colon, value = line.partition(":")
        if colon:
            fields.setdefault("labels", {})[key.strip()] = value.strip()
        else:
            faults.append(error("invalid_value", "labels", "must be written key:value, one to a line", line))
    return fields, faults


def form_of(request: dict[str, Any]) -> dict[str, str]:
    """The entries that stand for a request, which may be an invalid one. The jobs are left out."""
    fields = with_changes({}, request)
    goal = _LIMITS[1] if _LIMITS[1] in fields else _LIMITS[0]
    labels = fields["labels"] if isinstance(fields.get("labels"), dict) else {}
    form = {name: _entry(fields.get(name)) for name in (*_NUMBERS, *_TEXTS)}
    return form | {
        "goal": goal,
        "limit": _entry(fields.get(goal)),
        "whole_units": "on" if fields.get("whole_units") else "",
        "labels": "\n".join(f"{_entry(key)}:{_entry(value)}" for key, value in labels.items()),
    }


def parameters(valid_request: bytes) -> dict[str, Any]:
    """The figures that a plan was asked for with."""
    fields = with_changes({}, load_json(valid_request, NO_LIMITS))
    return {name: fields[name] for name in (*_LIMITS, *_NUMBERS, "whole_units") if fields.get(name, False) is not False}


def for_the_page(fault: Error) -> Error:
    """Name the form's controls where a message names the command line's options."""
    message = fault.message
    for option, control in _CONTROLS.items():
        message = re.sub(option, control, message)
    return fault.model_copy(update={"message": message})


def jobs_as_text(jobs: list[Any]) -> str:
    rows = expand_shorthand({"jobs": jobs})["jobs"]
    names = [name for name in JOB_FIELDS if any(row.get(name) is not None for row in rows)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [names, *([_entry(row.get(name)) for name in names] for row in rows)]
    )
    return text.getvalue()


def _entry(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else storable(str(value), 600)
