"""A plan's orders: when each ships, and what it waited for. A job without an order is an order of its own."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from api_schemas.limits import MAX_TEXT_LENGTH
from api_schemas.record import Schedule, Summary
from api_schemas.types import LazyModel, omitted_when_none

WaitKind = Literal["station", "crew", "pool", "closed", "earliest_start", "outside", "other_order", "pin"]
SearchText = Annotated[str, Field(max_length=MAX_TEXT_LENGTH)]


class Order(LazyModel):
    """An order in a plan. Its times count from the start, as the schedule's do."""

    name: str = Field(description="The order's, or the id of a job that has none.")
    is_lone_job: bool = Field(description="Whether it is a job without an order.")
    job_count: int
    job_id: str = Field(description="The job that sets its cost if it is late, and otherwise the one that ends it.")
    start: float
    ships: float | None = Field(description="When its last job is done, with that job's wait. Null if it is held.")
    is_held: bool = Field(default=False, description="Whether some of its steps are on hold, and not in the plan.")
    deadline: float | None = Field(description="If it is late, the one that sets its cost; otherwise its last.")
    lateness: float = Field(description="By how much it misses that deadline, or 0.")
    cost: float
    start_at: datetime | None = omitted_when_none()
    ships_at: datetime | None = omitted_when_none()
    deadline_at: datetime | None = omitted_when_none()
    details: dict[str, str] = Field(description="Those on which its jobs do not disagree.")


class OrderFilter(LazyModel):
    """Which of a plan's orders to list."""

    model_config = ConfigDict(extra="forbid")

    search: SearchText = Field(default="", description="Words that are each part of its name, a job's id or a detail.")
    late: bool = Field(default=False, description="Only late orders.")


class OrderList(LazyModel):
    plan: Summary
    items: list[Order] = Field(
        description="The late ones, worst first; then the others as they ship, and the held ones."
    )
    order_count: int = Field(description="Of the whole plan.")


class OrderQuery(LazyModel):
    """Names one order. These are no parts of the path, since a name may hold any character."""

    model_config = ConfigDict(extra="forbid")

    name: SearchText | None = Field(default=None, description="The order's name, or failing that a job's id.")
    job_id: SearchText | None = Field(default=None, description="In place of name: any of its jobs.")


class Wait(LazyModel):
    """Time in which an order stood still, for one reason."""

    kind: WaitKind = Field(
        description=(
            "Its station had another job first; too few of the crew, or of a pool, were free; its machine was closed; "
            "its earliest start had not come; a job's own wait ran; it needed a job of another order; or a pinned job "
            "had to start first."
        )
    )
    job_id: str = Field(description="The order's job that waited. For outside, the one that the wait follows.")
    machine: str | None = Field(description="That job's.")
    blocking_job: str | None = Field(description="The job that it waited for, if there is one.")
    blocking_order: str | None = Field(description="That job's order, if it has one.")
    pool: str | None = omitted_when_none("The pool that it waited for.")
    length: float = Field(description="For station, crew, pool and pin, only time in which the machine was open.")
    since: float = Field(description="When it began, in clock time from the start.")
    until: float = Field(description="When it was last in force. Other waits may lie in between.")
    since_at: datetime | None = omitted_when_none()
    until_at: datetime | None = omitted_when_none()


class OrderExplanation(LazyModel):
    """Why an order is done when it is. `work` and the waits add up to the clock time until `order.job_id` is done."""

    plan: Summary
    order: Order
    route: Schedule = Field(description="Its jobs, as they start.")
    path: list[str] = Field(description="The jobs that lead to order.job_id, each the last that the next needs.")
    work: float = Field(description="The working time of the jobs on the path.")
    waits: list[Wait] = Field(description="Of the jobs on the path, in turn.")
