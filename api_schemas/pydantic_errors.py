"""Pydantic's errors, reworded to name the remedy and given stable codes."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from pydantic_core import ErrorDetails

from api_schemas.calendar import OWN_ERROR, Calendar
from api_schemas.errors import Error, ErrorCode, make_error
from api_schemas.limits import ID_PATTERN, ID_RULE
from api_schemas.request import ALIASES
from api_schemas.shop import Alternative, Machine

_TIMESTAMP = "must be written like 2026-12-21T06:00:00+01:00"
_NO_OPTIMUM = "must be greater than 0: at 0 the first job is free to take for ever, so no optimum exists"

# These are lists only in that a query may repeat them, so an error names no place in them.
_REPEATABLE_FILTERS = ("status", "problem", "source", "job_id", "since", "until", "min_cost", "max_cost")
# The fields of the objects that lie inside each of these.
_NESTED_FIELDS: dict[int | str, list[str]] = {
    "calendar": [*Calendar.model_fields, "days", "from", "to"],
    "machines": [*Machine.model_fields, "days", "from", "to"],
    "alternatives": list(Alternative.__annotations__),
}

# By pydantic's error type. The placeholders are filled from the error's context.
_WORDING: dict[str, tuple[ErrorCode, str]] = {
    "missing": ("missing", "is required"),
    "float_type": ("wrong_type", "must be a finite number, without quotes"),
    "string_type": ("wrong_type", "must be text; put it in quotes"),
    "bool_type": ("wrong_type", "must be true or false"),
    "bool_parsing": ("wrong_type", "must be true or false"),
    "list_type": ("wrong_type", "must be a list"),
    "dict_type": ("wrong_type", "must be an object"),
    "model_type": ("wrong_type", "must be a JSON object"),
    "datetime_type": ("wrong_type", _TIMESTAMP),
    "datetime_from_date_parsing": ("wrong_type", _TIMESTAMP),
    "date_from_datetime_parsing": ("wrong_type", "must be a date, such as 2026-12-21"),
    "float_parsing": ("wrong_type", "must be a number, with a decimal point"),
    "int_type": ("wrong_type", "must be a whole number, without quotes"),
    "int_parsing": ("wrong_type", "must be a whole number"),
    "finite_number": ("not_finite", "must be a finite number"),
    "greater_than": ("out_of_range", "must be greater than {gt:g}"),
    "greater_than_equal": ("out_of_range", "must be {ge:g} or more"),
    "less_than_equal": ("out_of_range", "must be {le:,.15g} or less"),
    "literal_error": ("invalid_choice", "must be {expected}"),
    "string_too_short": ("invalid_text", "must not be empty"),
    "string_too_long": ("too_long", "must have at most {max_length} characters"),
    "string_pattern_mismatch": ("invalid_text", "must not hold the NUL character; remove it"),
    "string_unicode": ("invalid_text", "holds a lone surrogate; send valid Unicode text"),
    "too_short": ("missing", "must not be empty"),
    "too_long": ("too_long", "must have at most {max_length} entries"),
}


def translate(details: ErrorDetails, known_fields: Iterable[str] = (), job_id: object = None) -> Error:
    """Turn one entry of `ValidationError.errors()` into an error of the contract."""
    code, message = _code_and_message(details, known_fields)
    value = None if details["type"] == "missing" else details["input"]
    location = details["loc"]
    if location and location[0] in _REPEATABLE_FILTERS:
        location = location[:1]
    return make_error(code, _field_path(location), message, value, job_id)


def _code_and_message(details: ErrorDetails, known_fields: Iterable[str]) -> tuple[ErrorCode, str]:
    error_type = details["type"]
    location = details["loc"]
    context = details.get("ctx", {})
    if details["input"] is False and error_type != "extra_forbidden":  # as Odoo and PHP write an empty field
        return "wrong_type", "cannot be false; for no value, send null or leave the field out"
    if error_type == OWN_ERROR:
        return context["code"], context["message"]
    if error_type == "extra_forbidden":
        known_fields = next((_NESTED_FIELDS[part] for part in location[:-1] if part in _NESTED_FIELDS), known_fields)
        return "unknown_field", _unknown_field_message(str(location[-1]), list(known_fields))
    if context.get("pattern") == ID_PATTERN:
        return "invalid_id", f"must be {ID_RULE}"
    if error_type == "greater_than" and location in [("tardiness_cost",), ("due_date_cost",)]:
        return "out_of_range", _NO_OPTIMUM
    if error_type == "greater_than_equal" and location[-1] in ("workload", "nominal_time"):
        return "out_of_range", "must be greater than 0; in a shop it may be 0"
    if error_type in _WORDING:
        code, template = _WORDING[error_type]
        return code, template.format(**context)
    return "invalid_value", details["msg"].removeprefix("Value error, ")


def _field_path(location: Sequence[int | str]) -> str | None:
    """Such as jobs[3].workload."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part != "[key]":
            path += f".{part}"
    return path[1:] or None


def _unknown_field_message(name: str, known_fields: list[str]) -> str:
    if ALIASES.get(name) in known_fields:
        return f"is another name for {ALIASES[name]}; give only one of them"
    similar = get_close_matches(name[:100], known_fields, n=1)
    if similar:
        return f"is not a known field; did you mean {similar[0]}?"
    return "is not a known field; remove it"
