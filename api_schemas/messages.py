"""Pydantic's findings, reworded to name the remedy and given stable codes."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from api_schemas.errors import Error, error
from api_schemas.limits import ID_PATTERN, ID_RULE
from api_schemas.request import ALIASES

_TIMESTAMP = ("wrong_type", "must be written like 2026-12-21T06:00:00+01:00")
_UNICODE = ("invalid_text", "holds a lone surrogate; send valid Unicode text")
_WORDING = {
    "missing": ("missing", "is required"),
    "float_type": ("wrong_type", "must be a finite number, without quotes"),
    "string_type": ("wrong_type", "must be text; put it in quotes"),
    "bool_type": ("wrong_type", "must be true or false"),
    "list_type": ("wrong_type", "must be a list"),
    "dict_type": ("wrong_type", "must be an object"),
    "model_type": ("wrong_type", "must be a JSON object"),
    "datetime_type": _TIMESTAMP,
    "datetime_from_date_parsing": _TIMESTAMP,
    "date_from_datetime_parsing": ("wrong_type", "must be a date, such as 2026-12-21"),
    "float_parsing": ("wrong_type", "must be a number, with a decimal point"),
    "int_parsing": ("wrong_type", "must be a whole number"),
    "timezone_aware": ("wrong_type", "needs a UTC offset, as in 2026-12-21T06:00:00+01:00"),
    "finite_number": ("not_finite", "must be a finite number"),
    "greater_than": ("out_of_range", "must be greater than {gt:g}"),
    "greater_than_equal": ("out_of_range", "must be {ge:g} or more"),
    "less_than_equal": ("out_of_range", "must be {le:g} or less"),
    "literal_error": ("invalid_choice", "must be {expected}"),
    "string_too_short": ("invalid_text", "must not be empty"),
    "string_too_long": ("too_long", "must have at most {max_length} characters"),
    "string_pattern_mismatch": ("invalid_text", "must not hold the NUL character; remove it"),
    "string_unicode": _UNICODE,
    "too_short": ("missing", "must not be empty"),
    "too_long": ("too_long", "must have at most {max_length} entries"),
}
_NO_OPTIMUM = "must be greater than 0: at 0 the first job is free to take for ever, so no optimum exists"


def reword(finding: Mapping[str, Any], known_fields: Iterable[str] = (), job_id: Any = None) -> Error:
    """Turn one entry of `ValidationError.errors()` into an error of the contract."""
    kind, place, context = finding["type"], finding["loc"], finding.get("ctx", {})
    if kind == "extra_forbidden":
        code, message = "unknown_field", _unknown_field(str(place[-1]), list(known_fields))
    elif context.get("pattern") == ID_PATTERN:
        code, message = "invalid_id", f"must be {ID_RULE}"
    elif kind == "greater_than" and place in (("tardiness_cost",), ("due_date_cost",)):
        code, message = "out_of_range", _NO_OPTIMUM
    elif kind in _WORDING:
        code, message = _WORDING[kind][0], _WORDING[kind][1].format(**context)
    else:
        code, message = "invalid_value", finding["msg"].removeprefix("Value error, ")
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place if part != "[key]")
    return error(code, path[1:] or None, message, None if kind == "missing" else finding["input"], job_id)


def _unknown_field(name: str, known: list[str]) -> str:
    if ALIASES.get(name) in known:
        return f"is another name for {ALIASES[name]}; give only one of them"
    if close := get_close_matches(name[:100], known, n=1):
        return f"is not a known field; did you mean {close[0]}?"
    return "is not a known field; remove it"
