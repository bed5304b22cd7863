"""Field types that several models share."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from api_schemas.limits import ID_PATTERN, MAX_NAME_LENGTH, MAX_TEXT_LENGTH

Problem = Literal["P1", "P2"]
TimeUnit = Literal["seconds", "minutes", "hours", "days"]
Status = Literal["queued", "running", "solved", "infeasible", "rejected", "failed", "cancelled"]

OPEN_STATUSES = ("queued", "running")
SECONDS_PER: dict[str, int] = {"seconds": 1, "minutes": 60, "hours": 3_600, "days": 86_400}

# Strict, so that neither true nor "3" passes for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]

NO_NUL = r"^[^\x00]*$"
Id = Annotated[str, Field(strict=True, pattern=ID_PATTERN)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_NAME_LENGTH, pattern=NO_NUL)]
Text = Annotated[str, Field(strict=True, max_length=MAX_TEXT_LENGTH, pattern=NO_NUL)]
JobId = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_TEXT_LENGTH, pattern=NO_NUL)]


def spelled_out(value: object) -> object:
    """Keep pydantic from reading a number, quoted or not, as seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise PydanticCustomError("datetime_type", "Input should be a timestamp")


Timestamp = Annotated[AwareDatetime, BeforeValidator(spelled_out)]


def where_it_applies(description: str | None = None) -> Any:
    """Declare a field that is left out of the JSON when it has no value."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def numeric_id_as_text(value: Any) -> Any:
    """Turn 7 and 7.0 into "7". A float too large to have kept its digits is left to be refused."""
    if type(value) is float and abs(value) < 2**53:
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if type(value) is int and abs(value) < 2**64 else value
