"""Errors that a user can fix by a choice of how the file is read.

The command line offers that choice as an option and the page as a control, so the error holds it as data.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto

from pydantic import Field

from api_schemas import Error, InvalidInput
from api_schemas.errors import ErrorCode, make_error


class Remedy(Enum):
    """What the user should choose. A door's wording may use `{field}`, the job field that is concerned."""

    PICK_COLUMN = auto()
    JOIN_ID_COLUMNS = auto()
    FILTER_ROWS = auto()
    PICK_SHEET = auto()
    PICK_ENCODING = auto()
    PICK_DECIMAL_MARK = auto()
    MATCH_TIME_UNIT = auto()


class FileError(Error):
    """An error whose message gives the cause alone. `afterword` is a sentence to follow the remedy."""

    remedy: Remedy = Field(exclude=True)
    job_field: str = Field(default="", exclude=True)
    afterword: str = Field(default="", exclude=True)


def with_remedy(error: Error, remedy: Remedy, job_field: str = "", afterword: str = "") -> FileError:
    """An error with the choice that fixes it."""
    return FileError(**dict(error), remedy=remedy, job_field=job_field, afterword=afterword)


def needs_choice(
    code: ErrorCode,
    field: str,
    cause: str,
    remedy: Remedy,
    value: object = None,
    job_field: str = "",
    afterword: str = "",
) -> InvalidInput:
    """The exception for a single such error."""
    return InvalidInput([with_remedy(make_error(code, field, cause, value), remedy, job_field, afterword)])


def worded(errors: Sequence[Error], wording: Mapping[Remedy, str]) -> list[Error]:
    """The errors with their remedies put into their messages, in a door's own words."""
    plain_errors = []
    for error in errors:
        if isinstance(error, FileError):
            message = f"{error.message}; {wording[error.remedy].format(field=error.job_field)}"
            if error.afterword:
                message += f". {error.afterword}"
            error = Error(**error.model_dump() | {"message": message})
        plain_errors.append(error)
    return plain_errors
