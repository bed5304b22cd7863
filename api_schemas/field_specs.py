"""The request's fields as plain descriptions, from which options, form controls and columns are made."""

from dataclasses import dataclass
from datetime import datetime
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo

from api_schemas.calendar import Calendar, Deadline
from api_schemas.request import Job, Parameters, Request
from api_schemas.shop import SHOP_JOB_DEFAULTS, Balance
from api_schemas.types import Name, Text

# How a value is typed in. Each door has one control for each kind. Other lists and objects are typed as JSON.
ValueKind = Literal["number", "flag", "choice", "text", "pairs", "deadline", "calendar", "json"]

_KINDS: dict[object, ValueKind] = {
    float: "number",
    int: "number",
    bool: "flag",
    Literal: "choice",
    str: "text",
    datetime: "text",
    dict[Name, Text]: "pairs",
    dict: "json",
    list: "json",
    Deadline: "deadline",
    Calendar: "calendar",
    Balance: "json",
}


@dataclass(frozen=True, kw_only=True)
class FieldSpec:
    """What a person needs to fill in one field."""

    name: str
    label: str
    help: str
    kind: ValueKind
    choices: tuple[str, ...] = ()


def _describe(name: str, info: FieldInfo) -> FieldSpec:
    if not info.title or not info.description:
        raise TypeError(f"the field {name} needs a title and a description")
    value_type = _value_type(info.annotation)
    kind = _KINDS.get(value_type) or _KINDS.get(get_origin(value_type))
    if kind is None:
        raise TypeError(f"the field {name} has a type that no door has a control for; see ValueKind in {__name__}")
    choices = get_args(value_type) if kind == "choice" else ()
    return FieldSpec(name=name, label=info.title, help=info.description, kind=kind, choices=choices)


def _value_type(annotation: Any) -> Any:
    """An annotation without its constraints and its `| None`."""
    if annotation is not Deadline and get_origin(annotation) in (Annotated, Union, UnionType):
        members = [member for member in get_args(annotation) if member is not NoneType]
        return _value_type(members[0])
    return annotation


_NEVER_TYPED = ("jobs", "job_list", "start_from", "carried")

REQUEST_FIELDS = {
    name: _describe(name, info) for name, info in Request.model_fields.items() if name not in _NEVER_TYPED
}
PARAMETER_FIELDS = {name: REQUEST_FIELDS[name] for name in Parameters.model_fields}
JOB_FIELDS = {
    name: _describe(name, FieldInfo.from_annotation(annotation))
    for name, annotation in get_type_hints(Job, include_extras=True).items()
}
# Those that any column of that name holds. Under a header such as Order or Machine, the cells have a say too.
LIST_FIELDS = {name: spec for name, spec in JOB_FIELDS.items() if name not in SHOP_JOB_DEFAULTS and name != "details"}
