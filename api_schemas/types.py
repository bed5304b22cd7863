"""Field types that several models share."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeGuard

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticCustomError, PydanticKnownError

from api_schemas.limits import ID_PATTERN, MAX_NAME_LENGTH, MAX_TEXT_LENGTH

Problem = Literal["P1", "P2"]
# What a request asks, which decides how it is solved, checked and shown: a due date to quote from cost rates, the
# earliest finish, or to meet each job's deadline, all on one machine; or a plan for a whole shop.
RequestKind = Literal["rates", "makespan", "deadlines", "shop"]
# What a shop's plans are ranked by first.
Goal = Literal["worst_lateness", "total_lateness", "late_orders", "balanced"]
TimeUnit = Literal["seconds", "minutes", "hours", "days"]
DecimalMark = Literal["point", "comma"]
Status = Literal["queued", "running", "solved", "infeasible", "rejected", "failed", "cancelled"]

DEFAULT_GOAL: Goal = "worst_lateness"
# These make a sum over the orders least, and take both limits as mere caps.
SUM_GOALS: tuple[Goal, ...] = ("total_lateness", "late_orders", "balanced")
OPEN_STATUSES: tuple[Status, ...] = ("queued", "running")
SECONDS_PER: dict[str, int] = {"seconds": 1, "minutes": 60, "hours": 3_600, "days": 86_400}

# A JSON object that has not been validated, and so may hold anything.
RawObject = dict[str, Any]

# Strict, so that neither true nor "3" passes for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]

NO_NUL = r"^[^\x00]*$"
Id = Annotated[str, Field(strict=True, pattern=ID_PATTERN)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_NAME_LENGTH, pattern=NO_NUL)]
Text = Annotated[str, Field(strict=True, max_length=MAX_TEXT_LENGTH, pattern=NO_NUL)]
JobId = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_TEXT_LENGTH, pattern=NO_NUL)]

_ID = re.compile(ID_PATTERN)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class LazyModel(BaseModel):
    """A model whose validator is built when it is first used. A command uses few models, and so starts sooner."""

    model_config = ConfigDict(defer_build=True)

    @classmethod
    def build_all(cls) -> None:
        """Build every model now, in a process that uses them all. A built model is shared by those that hold it."""
        for model in cls.__subclasses__():
            model.model_config["defer_build"] = False  # Or FastAPI's adapters would wait too, and then warn.
            model.model_rebuild()
            model.build_all()


def is_id(value: object) -> TypeGuard[str]:
    """Whether a value can be a request's id, a reply_to or a key's name."""
    return isinstance(value, str) and _ID.fullmatch(value) is not None


def require_iso_date(value: object) -> object:
    """Keep pydantic from reading a number, quoted or not, as seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and _ISO_DATE.match(value)):
        return value
    raise PydanticCustomError("datetime_type", "Input should be a timestamp")


# Whether it may lack an offset depends on the calendar, so `time_rules` checks that.
Timestamp = Annotated[datetime, BeforeValidator(require_iso_date)]


def omitted_when_none(description: str | None = None) -> Any:
    """Declare a field that is left out of the JSON when it has no value."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def numeric_id_as_text(value: object) -> object:
    """Turn 7 and 7.0 into "7". A number too large to have kept its digits is left to be refused."""
    if type(value) is float and abs(value) < 2**53:
        if value.is_integer():
            return str(int(value))
        return repr(value)
    if type(value) is int and abs(value) < 2**64:
        return str(value)
    return value


def whole_number_as_int(value: object) -> object:
    """Turn 3.0 into 3, since many programs write every number so."""
    if type(value) is float and value.is_integer():
        return int(value)
    return value


def at_most(count: int) -> BeforeValidator:
    """Refuse a larger object before pydantic looks at its entries, and builds an error for each of a million."""

    def check(value: object) -> object:
        if isinstance(value, dict) and len(value) > count:
            raise PydanticKnownError(
                "too_long", {"field_type": "Object", "max_length": count, "actual_length": len(value)}
            )
        return value

    return BeforeValidator(check)
