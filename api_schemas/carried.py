"""What a follow-up's request remembers for the next one."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from api_schemas.calendar import Deadline
from api_schemas.follow_ups import MorePeople
from api_schemas.limits import MAX_SHOP_JOBS
from api_schemas.shop import Crew, JobIds, ShopName
from api_schemas.types import JobId, LazyModel, NonNegative, Positive, at_most

_MOST_FIELDS = 50
_AT_MOST_ALL_JOBS = at_most(MAX_SHOP_JOBS)

JobFields = Annotated[dict[str, Any], at_most(_MOST_FIELDS)]


class WorkLeft(LazyModel):
    """The real working time that a job has left on a machine, with a resource."""

    model_config = ConfigDict(extra="forbid")

    machine: ShopName | None = None
    resource: Crew | None = None
    remaining: NonNegative
    setup_left: NonNegative = 0.0
    max_resource: Crew | None = Field(default=None, description="For a running job that may get more.")


class Carried(LazyModel):
    """The jobs as they were listed, and the floor and the decisions that made this request's jobs of them.

    It changes neither the plan nor the content.
    """

    model_config = ConfigDict(extra="forbid")

    listed: Annotated[dict[JobId, JobFields], _AT_MOST_ALL_JOBS] = Field(
        default_factory=dict, description="By job, the listed values of the fields that were overruled."
    )
    stated: Annotated[dict[JobId, JobFields], _AT_MOST_ALL_JOBS] = Field(
        default_factory=dict, description="By job, what was written in their place. A later edit shows against it."
    )
    running: Annotated[dict[JobId, WorkLeft], _AT_MOST_ALL_JOBS] = Field(default_factory=dict)
    stopped: Annotated[dict[JobId, WorkLeft], _AT_MOST_ALL_JOBS] = Field(default_factory=dict)
    finished: Annotated[dict[JobId, NonNegative], _AT_MOST_ALL_JOBS] = Field(
        default_factory=dict, description="By job whose work is over, when its wait ends."
    )
    left_out: list[JobFields] = Field(
        default_factory=list,
        max_length=MAX_SHOP_JOBS,
        fail_fast=True,
        description="Those finished jobs, as listed, whose wait has become the earliest start of their followers.",
    )
    promises: Annotated[dict[JobId, Deadline], _AT_MOST_ALL_JOBS] = Field(default_factory=dict)
    due: Annotated[dict[JobId, Deadline], _AT_MOST_ALL_JOBS] = Field(default_factory=dict)
    rush: Annotated[dict[JobId, Positive], _AT_MOST_ALL_JOBS] = Field(default_factory=dict)
    people: list[MorePeople] = Field(default_factory=list, max_length=MAX_SHOP_JOBS, fail_fast=True)
    frozen: JobIds = Field(default_factory=list, description="The jobs that are pinned for this request alone.")
    quoted: JobIds = Field(
        default_factory=list, description="Jobs that came by a quote, and that no export has listed."
    )
    elapsed: NonNegative | None = Field(
        default=None, description="If it was replanned from the time alone: how long after the earlier plan it starts."
    )
