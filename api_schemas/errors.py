"""What is wrong with an input, in a form for programs and people."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Literal

from pydantic import BaseModel, Field

from api_schemas.bottleneck import Bottleneck
from api_schemas.limits import MAX_ERRORS, MAX_TEXT_LENGTH
from api_schemas.types import omitted_when_none

Scalar = str | bool | int | float | None

ErrorCode = Literal[
    # A request, or any other input
    "circle",
    "conflicting_fields",
    "duplicate_job_id",
    "empty_range",
    "invalid_choice",
    "invalid_cursor",
    "invalid_id",
    "invalid_json",
    "invalid_local_time",
    "invalid_text",
    "invalid_value",
    "malformed_message",
    "missing",
    "no_working_time",
    "not_finite",
    "out_of_range",
    "over_crew",
    "over_pool",
    "past_horizon",
    "too_large",
    "too_long",
    "too_many_errors",
    "too_many_jobs",
    "too_many_machines",
    "too_many_running",
    "unknown_field",
    "unknown_time_zone",
    "unsupported_combination",
    "wrong_type",
    # Why a valid request has no plan
    "attempts_exhausted",
    "conflict",
    "expired",
    "infeasible",
    "internal_error",
    "no_plan_found",
    "numeric_range",
    # A planner's own plan
    "above_max_resource",
    "below_min_resource",
    "not_whole",
    "over_budget",
    "over_cost_limit",
    "unknown_job",
    # Verification
    "altered",
    "limit_broken",
    "no_plan",
    "not_proven",
    "rule_broken",
    "wrong_figure",
    "wrong_jobs",
    # Job lists
    "ambiguous_column",
    "ambiguous_encoding",
    "ambiguous_key",
    "ambiguous_sheet",
    "bad_date",
    "bad_number",
    "bad_query",
    "empty_file",
    "no_column",
    "no_jobs",
    "no_match",
    "open_quote",
    "ragged_row",
    "uncalculated_formula",
    "unknown_format",
    "unknown_sheet",
    "wrong_encoding",
    # A live plant
    "needs_force",
    "stale_export",
    "unsafe_date",
    # The service
    "archived",
    "backlog_full",
    "bad_request",
    "csrf",
    "foreign_origin",
    "method_not_allowed",
    "no_keys",
    "not_found",
    "read_only_key",
    "unauthorized",
    "unavailable",
    "wrong_status",
]


class Error(BaseModel):
    """One thing that is wrong. `code` is stable; `message` is for people and may be reworded."""

    # Not an ErrorCode, so that a client can read the codes of a later version.
    code: str = Field(examples=["out_of_range"])
    field: str | None = Field(default=None, examples=["jobs[3].workload"])
    message: str = Field(examples=["must be greater than 0"])
    job_id: str | None = omitted_when_none()
    value: Scalar = omitted_when_none("The offending value, shortened if long.")
    feasible_limit: float | None = omitted_when_none("The budget or cost limit that would do.")
    bottleneck: Bottleneck | None = omitted_when_none("What proves that a shop cannot meet its cost limit.")

    def __str__(self) -> str:
        text = self.message
        if self.value is not None:
            text += f" (got {repr(self.value).removesuffix('.0')})"
        place = self.field or ""
        if self.job_id:
            place = f"{place} (job {self.job_id})".lstrip()
        if place:
            return f"{place}: {text}"
        return text


class InvalidInput(ValueError):
    """The input cannot be used; `errors` says why."""

    def __init__(self, errors: list[Error]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return "\n".join(str(error) for error in self.errors)


def make_error(
    code: ErrorCode,
    field: str | None,
    message: str,
    value: object = None,
    job_id: object = None,
) -> Error:
    """Build an error from untrusted parts, so that it is short and can be stored."""
    error = Error(code=code, message=message, value=_as_scalar(value))
    if field is not None:
        error.field = storable(field, 200)
    if isinstance(job_id, str):
        error.job_id = storable(job_id, MAX_TEXT_LENGTH)
    return error


def invalid(code: ErrorCode, field: str | None, message: str, value: object = None) -> InvalidInput:
    """The exception for a single error."""
    return InvalidInput([make_error(code, field, message, value)])


def capped(errors: Iterable[Error]) -> list[Error]:
    """The first MAX_ERRORS errors, and a last one that says so if there are more. No more are computed."""
    kept = list(islice(errors, MAX_ERRORS + 1))
    if len(kept) > MAX_ERRORS:
        kept[-1] = make_error("too_many_errors", None, f"only the first {MAX_ERRORS} errors are listed")
    return kept


def some_of(names: Sequence[str], most: int = 8) -> str:
    """Users' names for a message: each in quotes and shortened, and a count of those that do not fit."""
    text = ", ".join(f"'{storable(name, 60)}'" for name in names[:most])
    if len(names) > most:
        text += f" and {len(names) - most:,} more"
    return text


def storable(text: str, length: int) -> str:
    """Shorten text, and spell out what JSON or Postgres cannot hold: lone surrogates and NUL."""
    if len(text) > length:
        text = text[:length] + "…"
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _as_scalar(value: object) -> Scalar:
    match value:
        case None | bool():
            return value
        case int() if abs(value) >= 2**63:
            return "a very long number"
        case float() if not math.isfinite(value):
            return str(value)
        case int() | float():
            return value
        case list():
            return f"a list of {len(value)}"
        case dict():
            return "an object"
    return storable(str(value), 100)


def invalid_cursor(cursor: str | None) -> InvalidInput:
    """The exception for a cursor that no page has given."""
    return invalid("invalid_cursor", "cursor", "must be the next_cursor of an earlier page", cursor)
