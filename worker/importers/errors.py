"""Errors and notes that a user can act on by a choice of how the file is read or planned.

The command line offers that choice as an option and the page as a control, so they hold it as data.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

from pydantic import Field

from api_schemas import Error, InvalidInput
from api_schemas.errors import ErrorCode, make_error, some_of
from worker.presentation.wording import format_count

_MAX_LISTED_RUNS = 40
_MAX_LISTED_JOBS = 12
_FEW_NOTES = 5


class Remedy(Enum):
    """What the user can choose."""

    PICK_COLUMNS = auto()
    PICK_ROUTE = auto()
    JOIN_ID_COLUMNS = auto()
    MERGE_REPEATS = auto()
    FILL_DOWN = auto()
    FILTER_ROWS = auto()
    PLAN_AS_SHOP = auto()
    PICK_SHEET = auto()
    ADD_TABLE = auto()
    WRITE_QUERY = auto()
    PICK_ENCODING = auto()
    PICK_DECIMAL_MARK = auto()
    PICK_DATE_ORDER = auto()
    SET_FIELD = auto()
    SET_SHIFTS = auto()
    COUNT_STATIONS = auto()
    COUNT_POOL = auto()


@dataclass(frozen=True)
class Advice:
    """A remedy and our best guess for it: a header, an encoding or a request's field; or headers by job field.

    A guess that only the user can confirm has a `condition`, such as "1 is the most urgent".
    """

    remedy: Remedy
    value: str = ""
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    route: tuple[str, ...] = ()
    condition: str = ""


Wording = Callable[[Advice], str]


class Gravity(IntEnum):
    """How much a note matters. The gravest sort first."""

    CHECK = auto()  # Unless the user looks, the plan may be wrong.
    CHANGED = auto()  # Work was left out or changed, as the file asks.
    ASSUMED = auto()
    ROUTINE = auto()


@dataclass(frozen=True)
class Note:
    """Something that was assumed or left out, as a sentence without its full stop."""

    text: str
    advice: Advice | None = None
    gravity: Gravity = Gravity.ASSUMED

    def worded(self, wording: Wording) -> str:
        """The whole sentence, in a door's own words."""
        if self.advice is None:
            return f"{self.text}."
        return f"{self.text}; {wording(self.advice)}."


class FileError(Error):
    """An error whose message gives the cause alone. `afterword` is a sentence to follow the remedy."""

    advice: Advice = Field(exclude=True)
    afterword: str = Field(default="", exclude=True)


def with_advice(error: Error, advice: Advice, afterword: str = "") -> FileError:
    """An error with the choice that fixes it."""
    return FileError(**dict(error), advice=advice, afterword=afterword)


def needs_choice(
    code: ErrorCode,
    place: str,
    cause: str,
    advice: Advice,
    value: object = None,
    afterword: str = "",
) -> InvalidInput:
    """The exception for a single such error."""
    return InvalidInput([with_advice(make_error(code, place, cause, value), advice, afterword)])


def worded(errors: Sequence[Error], wording: Wording) -> list[Error]:
    """The errors with their remedies put into their messages, in a door's own words."""
    plain_errors = []
    for error in errors:
        if isinstance(error, FileError):
            message = f"{error.message}; {wording(error.advice)}"
            if error.afterword:
                message += f". {error.afterword}"
            error = Error(**error.model_dump() | {"message": message})
        plain_errors.append(error)
    return plain_errors


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """Each note once. Those of one gravity keep their order."""
    return sorted(dict.fromkeys(notes), key=lambda note: note.gravity)


def gravest_and_rest(notes: Iterable[Note]) -> tuple[list[Note], list[Note]]:
    """The few notes to show at once, and the others. One that the plan may be wrong is never held back."""
    notes = gravest_first(notes)
    count = max(_FEW_NOTES, sum(note.gravity is Gravity.CHECK for note in notes))
    if len(notes) <= count + 1:
        return notes, []
    return notes[:count], notes[count:]


def note_on_jobs(sentence: str, ids: Sequence[str], gravity: Gravity, advice: Advice | None = None) -> list[Note]:
    """A note that names these jobs, unless there are none. Their count replaces the `{jobs}` in the sentence."""
    if not ids:
        return []
    counted = sentence.replace("{jobs}", format_count(len(ids), "job"), 1)
    return [Note(f"{counted}: {some_of(ids, _MAX_LISTED_JOBS)}", advice, gravity)]


def note_on_rows(
    sentence: str, row_numbers: Sequence[int], gravity: Gravity, advice: Advice | None = None
) -> list[Note]:
    """A note that lists these rows, unless there are none. Their count replaces the `{rows}` in the sentence."""
    if not row_numbers:
        return []
    row_numbers = sorted(set(row_numbers))  # An order's steps may all have its row.
    runs: list[list[int]] = []
    for number in row_numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs[:_MAX_LISTED_RUNS])
    if len(runs) > _MAX_LISTED_RUNS:
        listed += " and more"
    counted = sentence.replace("{rows}", format_count(len(row_numbers), "row"), 1)
    return [Note(f"{counted}: {listed}", advice, gravity)]
