"""What a plant says. Times are in its `time_unit`, and timestamps in its zone."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from api_schemas.errors import Error
from api_schemas.record import WaitedFor
from api_schemas.types import LazyModel, RawObject

# A `conflict` has the id of an earlier event with other content, which stands.
Disposition = Literal["accepted", "duplicate", "rejected", "conflict"]
OrderState = Literal["open", "held", "shipped", "closed", "cancelled"]
JobState = Literal["running", "ready", "coming"]
ConflictKind = Literal[
    "two_on_one_station",
    "unlisted_machine",
    "over_capacity",
    "unknown_after",
    "cancelled_after",
    "circle",
    "job_id_taken",
    "order_has_ended",
    "cannot_be_planned",
]


class Receipt(LazyModel):
    """What became of one event."""

    id: str | None = Field(description="Its own, or a generated one. `undo` names it by this.")
    disposition: Disposition
    errors: list[Error]


class Receipts(LazyModel):
    """What became of each event, in the order in which they were sent."""

    items: list[Receipt]
    version: int = Field(description="The plant's version after them.")
    searching: bool = Field(description="Whether a search that they asked for has yet to end.")


class TrailEntry(LazyModel):
    """An event as the trail holds it."""

    number: int = Field(description="Its place in the order of arrival, from 1.")
    id: str | None
    type: str | None
    at: datetime
    received_at: datetime
    door: str
    actor: str = Field(description="The key, user or worker that stored it.")
    disposition: Disposition
    undone: bool
    event: RawObject | str = Field(description="Its fields. Of a rejected event, the start of its text.")
    errors: list[Error]


class Trail(LazyModel):
    """A page of a plant's events."""

    items: list[TrailEntry]
    next_cursor: str | None


class Conflict(LazyModel):
    """Something that the plant was told, and that does not fit the rest."""

    kind: ConflictKind
    message: str = Field(description="What does not fit, what the plant does meanwhile, and the remedy.")
    order: str | None = None
    jobs: list[str] = Field(default_factory=list)
    machine: str | None = None


class CurrentPlan(LazyModel):
    """The plan of the last search that found one. It is a stored request."""

    request_id: str
    version: int = Field(description="The plant's version from which it was made.")
    finished_at: datetime


class SearchState(LazyModel):
    """Whether the current plan is as new as it should be."""

    state: Literal["idle", "wanted", "queued", "running"]
    request_id: str | None = Field(description="The search that is queued or running.")
    searched_version: int = Field(description="The plant's version from which the last search that ended was made.")
    wanted_since: datetime | None = Field(description="By the wall clock: since when a new plan is awaited.")
    failed_request_id: str | None = Field(description="The last search, if it ended without a plan.")
    errors: list[Error] = Field(description="Why it did.")


class PlantSummary(LazyModel):
    """What is known of a plant without working out its state."""

    name: str
    version: int = Field(description="How many events its trail holds.")
    now: datetime
    closed: bool
    current_plan: CurrentPlan | None
    search: SearchState


class Plants(LazyModel):
    """A page of the plants."""

    items: list[PlantSummary]
    next_cursor: str | None


class Plant(PlantSummary):
    """A plant as it is now."""

    settings: RawObject
    open_orders: int
    open_jobs: int
    decisions: list[RawObject] = Field(description="The events of the decisions in force, with `id` and `at`.")
    conflicts: list[Conflict]
    conflict_count: int
    unmatched: list[RawObject] = Field(description="Events that wait for their job, order or event, newest first.")
    unmatched_count: int
    notes: list[str] = Field(description="What the forecast assumes, and what is wrong with the searches.")


class Answer(LazyModel):
    """What every answer from the forecast has."""

    version: int = Field(description="It knows of all events up to this one.")
    now: datetime
    notes: list[str] = Field(description="What it assumes.")


class NextJob(LazyModel):
    """What a free station is to start now."""

    machine: str | None
    station: int
    job_id: str | None
    order: str | None = None
    details: dict[str, str] | None = None


class NextJobs(Answer):
    """Jobs that can all start together."""

    items: list[NextJob]
    next_cursor: str | None


class ListedJob(LazyModel):
    """A job on a machine's list."""

    id: str
    order: str
    state: JobState
    station: int | None
    start_at: datetime = Field(description="Of a running job, when it was started.")
    completion_at: datetime
    resource: int
    details: dict[str, str] | None = None


class WorkList(LazyModel):
    """A machine's jobs in order."""

    machine: str | None
    jobs: list[ListedJob]


class WorkLists(Answer):
    """A page of the machines' lists."""

    items: list[WorkList]
    next_cursor: str | None


class PlantOrder(LazyModel):
    """An order and its dates."""

    name: str
    state: OrderState
    deadline_at: datetime | None = Field(description="The planner's date, or else the promise, or else the listed one.")
    promised: bool
    promised_at: datetime | None = Field(description="The first date that was promised.")
    rush: bool
    ships_at: datetime | None = Field(default=None, description="The forecast, with expected times.")
    safe_at: datetime | None = Field(default=None, description="It ships by then with the plant's confidence.")
    on_time_chance: float | None = Field(default=None, description="Null if it has no deadline, or no forecast.")
    shipped_at: datetime | None = None
    ended_at: datetime | None = Field(default=None, description="When it was shipped, closed or cancelled.")


class PlantOrders(Answer):
    """A page of the orders."""

    items: list[PlantOrder]
    next_cursor: str | None


class RouteStep(LazyModel):
    """One of an order's jobs, as it is planned and as it happened."""

    id: str
    state: JobState | Literal["held", "finished", "dropped"]
    machine: str | None = Field(description="Where it ran or runs, or else where it is planned.")
    start_at: datetime | None = Field(default=None, description="In the forecast.")
    completion_at: datetime | None = Field(default=None, description="In the forecast.")
    waits_for: WaitedFor | None = Field(default=None, description="What sets its start in the forecast.")
    started_at: datetime | None = None
    finished_at: datetime | None = None
    listed_time: float = Field(description="Its set-up and run time on that machine, before any efficiency.")
    actual_time: float | None = Field(default=None, description="The working time from its start to its finish.")
    details: dict[str, str] | None = None


class DateMove(LazyModel):
    """An order's dates after a search that moved them."""

    at: datetime
    deadline_at: datetime | None
    ships_at: datetime
    safe_at: datetime | None


class OrderStory(PlantOrder, Answer):
    """One order in full."""

    route: list[RouteStep]
    waits_for: list[str] = Field(description="In words, what keeps it from going on now.")
    moves: list[DateMove] = Field(description="Oldest first.")


class PlantMachine(LazyModel):
    """A machine: how it is, and what its reports have shown."""

    machine: str | None
    state: Literal["running", "idle", "down", "closed"]
    stations: int
    running: list[str]
    down_until: datetime | None
    down_until_assumed: bool = Field(description="Nobody has said how long it is down.")
    open_jobs: int = Field(description="In the forecast.")
    finished_jobs: int = Field(description="Those whose start and finish on it were both reported.")
    listed_hours: float = Field(description="Of those jobs.")
    actual_hours: float = Field(description="Of those jobs: working hours, without down time.")
    efficiency: float = Field(description="As stated, or else 1.")
    learned_efficiency: float = Field(description="Listed over actual time. It starts at the stated one.")
    scatter: float = Field(description="The standard deviation of the logarithm of its jobs' times.")
    learned_from: int = Field(description="How many recent jobs those two rest on. With 0, they are assumed.")


class PlantMachines(Answer):
    """A page of the machines."""

    items: list[PlantMachine]
    next_cursor: str | None


class PeriodDelivery(LazyModel):
    """The orders that ended in one period."""

    period: date = Field(description="Its first date.")
    shipped: int
    on_time: int = Field(description="Of those shipped. One without a deadline counts as on time.")
    promised: int = Field(description="Of those shipped.")
    promises_kept: int = Field(description="By the first date that was promised.")
    closed: int = Field(description="Orders that left the ERP system's list. They are not among the shipped.")
    closed_on_time: int


class Deliveries(LazyModel):
    """A page of the periods."""

    items: list[PeriodDelivery]
    next_cursor: str | None


class ImportSummary(LazyModel):
    """What an export changed, or would change."""

    dry_run: bool
    at: datetime
    version: int
    searching: bool = Field(description="Whether the search that it asked for has yet to end.")
    new_orders: list[str]
    changed_orders: list[str]
    resumed_orders: list[str]
    closed_orders: list[str]
    cancelled_orders: list[str]
    started_jobs: list[str]
    finished_jobs: list[str]
    removed_jobs: list[str]
    held_jobs: list[str]
    released_jobs: list[str]
    notes: list[str] = Field(description="What was assumed or left out.")
