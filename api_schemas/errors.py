"""What is wrong with an input, in a form for programs and people."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

from pydantic import BaseModel, Field

from api_schemas.fields import where_it_applies
from api_schemas.limits import MAX_ERRORS

Scalar = str | bool | int | float | None


class Error(BaseModel):
    """One fault. `code` is stable; `message` is for people and may be reworded."""

    code: str = Field(examples=["out_of_range"])
    field: str | None = Field(default=None, examples=["jobs[3].workload"])
    message: str = Field(examples=["must be greater than 0"])
    job_id: str | None = where_it_applies()
    value: Scalar = where_it_applies("The offending value, shortened if long.")
    feasible_limit: float | None = where_it_applies("The budget or cost limit that would do.")

    def __str__(self) -> str:
        place = " ".join(filter(None, [self.field, self.job_id and f"(job {self.job_id})"]))
        value = repr(self.value).removesuffix(".0")
        got = "" if self.value is None else f" (got {value})"
        return f"{place}: {self.message}{got}" if place else f"{self.message}{got}"


class InvalidInput(ValueError):
    """The input cannot be used; `errors` says why."""

    def __init__(self, errors: list[Error]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


def error(code: str, field: str | None, message: str, value: Any = None, job_id: Any = None) -> Error:
    """Build an error from untrusted parts, so that it is short and can be stored."""
    return Error(
        code=code,
        field=field and storable(field, 200),
        message=message,
        value=_shown(value),
        job_id=storable(job_id, 500) if isinstance(job_id, str) else None,
    )


def invalid(code: str, field: str | None, message: str, value: Any = None) -> InvalidInput:
    return InvalidInput([error(code, field, message, value)])


def capped(errors: Iterable[Error]) -> list[Error]:
    kept = list(islice(errors, MAX_ERRORS + 1))
    if len(kept) > MAX_ERRORS:
        kept[-1] = error("too_many_errors", None, f"only the first {MAX_ERRORS} errors are listed")
    return kept


def storable(text: str, length: int) -> str:
    """Shorten text, and spell out what JSON or Postgres cannot hold: lone surrogates and NUL."""
    short = text if len(text) <= length else text[:length] + "…"
    return short.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _shown(value: Any) -> Scalar:
    match value:
        case None | bool():
            return value
        case str():
            return storable(value, 100)
        case int():
            return value if abs(value) < 2**63 else "a very long number"
        case float():
            return value if math.isfinite(value) else str(value)
        case list():
            return f"a list of {len(value)}"
        case dict():
            return "an object"
    return storable(str(value), 100)
