"""History queries and their answers."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Annotated, Literal, get_origin

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from api_schemas.limits import MAX_LABELS, MAX_NAME_LENGTH, MAX_PAGE_SIZE, MAX_TEXT_LENGTH, MAX_WAIT_SECONDS
from api_schemas.orders import Order, SearchText
from api_schemas.record import ScheduledJob, ShopJob, Summary
from api_schemas.types import NO_NUL, JobId, LazyModel, Name, Number, Problem, RawObject, Status, require_iso_date

MAX_ALTERNATIVES = 20
MAX_FOUND_ORDERS = 10
# A feed cursor that stands for the present.
NOW = "now"

Period = Literal["day", "week"]

_OFFSET_WITHOUT_ITS_PLUS = re.compile(r"(\d\d:\d\d(?::\d\d(?:\.\d+)?)?) (\d\d(?::?\d\d)?)$")


def with_its_plus(value: object) -> object:
    """Put back the + of a timestamp's offset, which a query string turns into a space unless it is escaped."""
    if isinstance(value, str):
        return _OFFSET_WITHOUT_ITS_PLUS.sub(r"\1+\2", value[:100])
    return value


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
Moment = Annotated[
    datetime,
    BeforeValidator(require_iso_date),
    BeforeValidator(with_its_plus),
    AfterValidator(_in_utc),
]
Label = Annotated[
    str,
    Field(max_length=MAX_NAME_LENGTH + 1 + MAX_TEXT_LENGTH, pattern=NO_NUL),
    AfterValidator(_key_and_value),
]


class QueryString(LazyModel):
    """The parameters of a route. An unknown one is refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, data: RawObject) -> RawObject:
        """Drop blank parameters, as a form sends in `?status=&source=mes`, and take one value for a list of one."""
        given = {name: value for name, value in data.items() if value not in ("", None)}
        for name in cls.repeatable() & given.keys():
            values = given[name] if isinstance(given[name], list) else [given[name]]
            given[name] = [value for value in values if value != ""]
        return given

    @classmethod
    def repeatable(cls) -> set[str]:
        """The parameters that may be given several times."""
        return {name for name, field in cls.model_fields.items() if get_origin(field.annotation) is list}


class Paged(QueryString):
    """The parameters of a route that answers page by page."""

    limit: int = Field(default=50, ge=1, le=MAX_PAGE_SIZE)
    cursor: str | None = Field(default=None, max_length=4000, description="The last page's next_cursor.")


class HistoryFilter(QueryString):
    """Every filter given must hold. Of a repeated one, any value will do, except that all labels must hold."""

    status: list[Status] = Field(default_factory=list, max_length=MAX_ALTERNATIVES)
    problem: list[Problem] = Field(default_factory=list, max_length=MAX_ALTERNATIVES)
    source: list[Name] = Field(default_factory=list, max_length=MAX_ALTERNATIVES)
    label: list[Label] = Field(default_factory=list, max_length=MAX_LABELS, description="key:value")
    job_id: list[JobId] = Field(default_factory=list, max_length=MAX_ALTERNATIVES)
    file: list[SearchText] = Field(
        default_factory=list, max_length=MAX_ALTERNATIVES, description="Any part of its job list's name, in any case."
    )
    what_if: bool | None = Field(default=None, description="Only requests made from another, or only the rest.")
    since: list[Moment] = Field(default_factory=list, description="Submitted at or after this time; UTC by default.")
    until: list[Moment] = Field(default_factory=list, description="Submitted before this time.")
    min_cost: list[float] = Field(default_factory=list, description="The plan's max_cost is at least this.")
    max_cost: list[float] = Field(default_factory=list, description="The plan's max_cost is at most this.")

    def allows(
        self,
        *,
        status: Status,
        problem: Problem | None,
        source: str | None,
        labels: Mapping[str, str],
        replay_of: str | None,
        submitted_at: datetime,
        cost: float | None,
        file: str | None = None,
    ) -> bool:
        """Whether a request passes all filters but `job_id`, which takes the search index."""
        return (
            (not self.status or status in self.status)
            and (not self.problem or problem in self.problem)
            and (not self.source or source in self.source)
            and {f"{key}:{value}" for key, value in labels.items()}.issuperset(self.label)
            and (not self.file or self.names_file(file or labels.get("file")))
            and self.what_if in (None, replay_of is not None)
            and (not self.since or submitted_at >= min(self.since))
            and (not self.until or submitted_at < max(self.until))
            and (not self.min_cost or (cost is not None and cost >= min(self.min_cost)))
            and (not self.max_cost or (cost is not None and cost <= max(self.max_cost)))
        )

    def names_file(self, name: str | None) -> bool:
        """Whether `file` holds a part of this name."""
        return name is not None and any(part.casefold() in name.casefold() for part in self.file)


class HistoryQuery(HistoryFilter, Paged):
    """One page of the history."""


class ExportQuery(HistoryFilter):
    """The whole history that matches, as a file."""

    format: Literal["jsonl", "csv"] = "jsonl"


class HistoryPage(LazyModel):
    """Summaries, and the cursor of the next page if there is one."""

    items: list[Summary]
    next_cursor: str | None


class FeedQuery(QueryString):
    """The next part of the feed."""

    after: str | None = Field(
        default=None,
        max_length=100,
        description=f"The last answer's next_cursor, or `{NOW}`. Without it, the feed starts at its beginning.",
    )
    limit: int = Field(default=100, ge=1, le=MAX_PAGE_SIZE)
    wait: float = Field(default=0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait if there is nothing new.")


class FeedPage(LazyModel):
    """Summaries in the order in which their requests became final."""

    items: list[Summary]
    next_cursor: str


class LatestQuery(Paged):
    """The latest real plan for each value of a label."""

    label: Name = Field(description="The label's key, such as line.")


class JobQuery(Paged):
    """One job in each plan that held it."""

    job_id: JobId
    what_if: bool | None = Field(default=None, description="Only requests made from another, or only the rest.")


class JobInPlan(LazyModel):
    """What one plan promised for a job."""

    request_id: str
    submitted_at: datetime
    source: str | None
    labels: dict[str, str]
    replay_of: str | None = Field(description="If it is set, the plan is a what-if.")
    position: int = Field(description="The job's place in the plan, from 1.")
    job: ShopJob | ScheduledJob = Field(union_mode="left_to_right")


class JobPage(LazyModel):
    """A job's plans, newest first."""

    items: list[JobInPlan]
    next_cursor: str | None


class OrderSearch(Paged):
    """Orders by any part of their name, a job's id or a detail, in the newest plans first."""

    search: Annotated[SearchText, Field(pattern=r"\S")] = Field(description="Words that must each be such a part.")
    whole_name: bool | None = Field(default=None, description="Only the order whose name is the search.")
    what_if: bool | None = Field(default=None, description="Only requests made from another, or only the rest.")


class OrdersInPlan(LazyModel):
    """The orders of one plan that match."""

    plan: Summary
    orders: list[Order] = Field(description=f"The first {MAX_FOUND_ORDERS}, the late ones first.")
    order_count: int = Field(description="Of all that match.")


class FoundOrders(LazyModel):
    """A page of plans with matching orders. It reads plans for a short while, and may be empty yet not the last."""

    items: list[OrdersInPlan]
    next_cursor: str | None


class UsageQuery(Paged):
    """Resource and cost by period, and by source or by a label's value."""

    period: Period = "day"
    label: Name | None = Field(default=None, description="Group by the values of this key, instead of by source.")
    since: Day | None = Field(default=None, description="From the period that holds this day, in UTC.")
    until: Day | None = Field(default=None, description="Periods that start before this day.")


class Usage(LazyModel):
    """Sums over the real plans that were submitted in a period and have one source, or one value of a label."""

    start: date = Field(description="The day, or the week's Monday, in UTC.")
    value: str | None = Field(description="The source or the label's value.")
    plans: int
    total_resource: Number
    total_cost: Number = Field(description="The sum of the plans' max_cost.")


class UsagePage(LazyModel):
    """Sums, newest period first."""

    items: list[Usage]
    next_cursor: str | None


class TotalsFilter(QueryString):
    """Which requests are counted. Of a repeated filter, any value will do."""

    source: list[Name] = Field(default_factory=list, max_length=MAX_ALTERNATIVES)
    since: list[Day] = Field(default_factory=list, description="The first day, in UTC.")
    until: list[Day] = Field(default_factory=list, description="The day after the last.")


class Total(LazyModel):
    """How many requests that were submitted on a day ended in a status, or still have it."""

    day: date
    source: str | None
    status: Status
    requests: int
