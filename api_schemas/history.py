"""History queries and their answers."""

from datetime import UTC, date, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from api_schemas.limits import MAX_LABELS, MAX_NAME_LENGTH, MAX_PAGE_SIZE, MAX_TEXT_LENGTH
from api_schemas.record import Summary
from api_schemas.types import NO_NUL, JobId, Name, Problem, RawObject, Status, require_iso_date


def _in_utc(moment: datetime) -> datetime:
    try:
        if moment.tzinfo is None:
            return moment.replace(tzinfo=UTC)
        return moment.astimezone(UTC)
    except OverflowError:
        raise ValueError("must fall in the years 1 to 9999") from None


def _key_and_value(label: str) -> str:
    if ":" not in label:
        raise ValueError("must be written key:value, such as line:3")
    return label


Day = Annotated[date, BeforeValidator(require_iso_date)]
Moment = Annotated[datetime, BeforeValidator(require_iso_date), AfterValidator(_in_utc)]
Label = Annotated[
    str, Field(max_length=MAX_NAME_LENGTH + 1 + MAX_TEXT_LENGTH, pattern=NO_NUL), AfterValidator(_key_and_value)
]


class _QueryString(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, data: RawObject) -> RawObject:
        """As in `?status=&source=mes`, which is what a form sends."""
        given = {name: value for name, value in data.items() if value not in ("", None)}
        if "label" in given:
            given["label"] = [label for label in given["label"] if label]
        return given


class HistoryFilter(_QueryString):
    """Every filter given must hold. A time without an offset is in UTC."""

    status: Status | None = None
    problem: Problem | None = None
    source: Name | None = None
    label: list[Label] = Field(default_factory=list, max_length=MAX_LABELS, description="key:value")
    job_id: JobId | None = None
    since: Moment | None = Field(default=None, description="Submitted at or after this time.")
    until: Moment | None = Field(default=None, description="Submitted before this time.")
    min_cost: float | None = Field(default=None, description="The plan's max_cost is at least this.")
    max_cost: float | None = Field(default=None, description="The plan's max_cost is at most this.")


class HistoryQuery(HistoryFilter):
    limit: int = Field(default=50, ge=1, le=MAX_PAGE_SIZE)
    cursor: str | None = Field(default=None, max_length=100, description="The last page's next_cursor.")


class ExportQuery(HistoryFilter):
    format: Literal["jsonl", "csv"] = "jsonl"


class HistoryPage(BaseModel):
    items: list[Summary]
    next_cursor: str | None


class TotalsFilter(_QueryString):
    source: Name | None = None
    since: Day | None = Field(default=None, description="The first day, in UTC.")
    until: Day | None = Field(default=None, description="The day after the last.")


class Total(BaseModel):
    """How many requests that were submitted on a day ended in a status, or still have it."""

    day: date
    source: str | None
    status: Status
    requests: int
