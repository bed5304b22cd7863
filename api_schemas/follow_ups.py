"""What a planner does with a plan from day to day: try a what-if, adopt it, quote an order, and carry the plan on."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from api_schemas.calendar import Deadline, Period
from api_schemas.job_list import Texts
from api_schemas.limits import MAX_MACHINES, MAX_SHOP_JOBS
from api_schemas.shop import Crew, JobIds, Reference, ShopName, StationCount
from api_schemas.types import Goal, JobId, LazyModel, Name, NonNegative, RawObject

FollowUp = Literal["what-if", "adopt", "quote", "replan"]

# A rush order's lateness counts so many times that of any other.
RUSH_WEIGHT = 10


class _Body(LazyModel):
    model_config = ConfigDict(extra="forbid")


class MachinePeriod(_Body):
    """A date or a period, for one machine or for the whole plant."""

    machine: ShopName | None = Field(default=None, description="Without one, all machines.")
    period: Period


class MorePeople(_Body):
    """How many may work on one job."""

    machine: ShopName | None = Field(default=None, description="For its jobs. Without one, for all jobs.")
    max_resource: Crew


class WhatIf(_Body):
    """Changes to try on a plan. All else stays as it is, and the search starts from that plan."""

    down: list[MachinePeriod] = Field(default_factory=list, max_length=MAX_MACHINES, description="Also closed.")
    overtime: list[MachinePeriod] = Field(default_factory=list, max_length=MAX_MACHINES, description="Also worked.")
    stations: dict[Name, StationCount] = Field(default_factory=dict, description="The new count, by machine.")
    crew: Crew | None = Field(default=None, description="The new crew.")
    pools: dict[Name, Crew] = Field(default_factory=dict, description="The new count, by tool or trade.")
    goal: Goal | None = Field(default=None, description="The new goal.")
    people: list[MorePeople] = Field(default_factory=list, max_length=MAX_MACHINES)
    rush: list[Reference] = Field(
        default_factory=list,
        max_length=MAX_SHOP_JOBS,
        description=f"Orders whose lateness is to count {RUSH_WEIGHT} times that of any other.",
    )
    due: dict[JobId, Deadline] = Field(default_factory=dict, description="The new deadline, by order.")
    machines: RawObject | None = Field(default=None, description="In place of the request's field of this name.")


class Adoption(_Body):
    """The body of an adoption. It is empty, since the what-if's id says all."""


class Quote(_Body):
    """New orders, to be done as early as the others' dates allow."""

    jobs: Annotated[list[RawObject], Field(min_length=1, max_length=MAX_SHOP_JOBS, fail_fast=True)]
    notes: Texts = Field(
        default_factory=list, description="How the jobs were read from a file. The what-if keeps them."
    )


class Replanning(_Body):
    """The time, what went differently, and perhaps a new list of the open jobs."""

    at: Deadline | None = Field(
        default=None, description="A timestamp, a date's start, or a time from the plan's start."
    )
    done: JobIds = Field(default_factory=list, description="Jobs that are done sooner, as is all that they waited for.")
    remaining: dict[JobId, NonNegative] = Field(
        default_factory=dict, description="The working time left, by job. For an outside step, the rest of its wait."
    )
    freeze: NonNegative = Field(
        default=0.0, description="Hours. What was to start within them is pinned, in this plan alone."
    )
    request: RawObject | None = Field(
        default=None,
        description="A new list: `jobs`, and any fields to replace. Then done and remaining are for jobs it lacks.",
    )
