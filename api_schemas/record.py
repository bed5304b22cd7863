"""What the service says about a request."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from api_schemas.bottleneck import Bottleneck
from api_schemas.errors import Error
from api_schemas.types import Goal, LazyModel, Number, Problem, RequestKind, Status, TimeUnit, omitted_when_none

CostBasis = Literal["makespan", "tardiness"]
# Of the kinds for one machine. A shop's follows from whether any job has a deadline.
COST_BASES: dict[RequestKind, CostBasis | None] = {"rates": None, "makespan": "makespan", "deadlines": "tardiness"}
WarningCode = Literal[
    "budget_like_crew_size",
    "far_from_nominal",
    "overdue_at_start",
    "unreachable_deadline",
    "fractional_crew",
    "search_cut_short",
    "unused_machine",
    "unused_family",
    "unused_pool",
    "high_total_cost",
    "newer_plan",
    "quote_not_listed",
    "what_if_replanned",
]
WaitCause = Literal["route", "station", "crew", "pool", "earliest_start", "pin"]
StopReason = Literal["proof", "no_gain", "time_limit", "clock", "interrupt", "kept"]

COMPILING = "Compiling the search for this computer. That takes under a minute, and is done only once."


class ScheduledJob(LazyModel):
    """A job's place in the plan. Its times count from the start: in working time, or in a shop in clock time."""

    id: str
    resource: Number
    start: Number
    processing_time: Number
    completion: Number
    earliness: Number
    tardiness: Number
    cost: Number
    start_at: datetime | None = omitted_when_none()
    completion_at: datetime | None = omitted_when_none()
    deadline: Number | None = omitted_when_none("What its earliness, tardiness and cost are measured against.")
    deadline_at: datetime | None = omitted_when_none()
    details: dict[str, str] | None = omitted_when_none("As the request gave them.")


class WaitedFor(LazyModel):
    """What set a job's start, apart from its machine's hours."""

    cause: WaitCause = Field(
        description="The job before in its route, on its station or put ahead; or the crew, a pool or a date."
    )
    job_id: str | None = omitted_when_none("That job. For the crew or a pool, one that freed enough of it.")
    pool: str | None = omitted_when_none("The pool's name.")


class ShopJob(ScheduledJob):
    """A job's place in a shop's plan. Its lateness counts from the end of its wait."""

    machine: str | None
    station: int | None = Field(description="From 1. Null for a job with no time and no set-up, which needs none.")
    order: str | None
    setup_time: Number = Field(description="The part of processing_time that is fixed time.")
    wait: Number
    waited_for: WaitedFor | None
    before_hold: bool | None = omitted_when_none("True if the rest of its order is on hold, and not in the plan.")


Schedule = Annotated[
    Annotated[list[ShopJob], Field(fail_fast=True)] | list[ScheduledJob], Field(union_mode="left_to_right")
]


class Pause(LazyModel):
    """A period in which the machine is closed."""

    model_config = ConfigDict(serialize_by_alias=True)

    from_: datetime = Field(alias="from")
    to: datetime


class PlanWarning(LazyModel):
    """A sign that the plan may not be what was meant. `code` is stable."""

    code: str = Field(examples=["far_from_nominal"])
    message: str = Field(description="What was noticed, and what to do.")
    job_id: str | None = omitted_when_none()

    def __str__(self) -> str:
        if self.job_id:
            return f"{self.message} (See job {self.job_id}.)"
        return self.message


class AsListed(LazyModel):
    """The figures of the jobs in input order, each with its nominal resource."""

    max_cost: Number
    total_resource: Number
    makespan: Number
    late_jobs: int
    total_cost: Number | None = omitted_when_none("For a shop.")


class Certificate(LazyModel):
    """A bound on all plans, and what proves it: for one machine prices of resource, and for a shop its bottleneck."""

    lower_bound: Number = Field(
        description="No plan costs less (P1) or uses less resource (P2), or is lower in a goal's figure."
    )
    multipliers: list[Number]
    stage_ends: list[int] | None = omitted_when_none("With deadlines: after how many jobs each price's stage ends.")
    bottleneck: Bottleneck | None = omitted_when_none("For a shop's P1, unless the bound needs none.")
    further_bottlenecks: list[Bottleneck] | None = omitted_when_none("Under a goal: the queues of the other orders.")
    optimal: bool | None = omitted_when_none("For a shop: whether its plan meets the bound. Any other plan does.")
    gap: Number | None = omitted_when_none("For a shop: the share of the plan's figure by which the bound is lower.")


class PlanFigures(LazyModel):
    """The totals and dates of any plan."""

    max_cost: Number = Field(description="The cost of the worst job.")
    total_resource: Number
    due_date: Number = Field(description="With a window, its start. Without rates, the makespan.")
    window_end: Number | None = None
    makespan: Number
    due_at: datetime | None = omitted_when_none()
    window_end_at: datetime | None = omitted_when_none()
    cost_basis: CostBasis | None = omitted_when_none("Without rates: what max_cost is.")
    time_unit: TimeUnit | None = omitted_when_none("The request's, if it has a calendar or no rates.")
    late_jobs: int | None = omitted_when_none("With deadlines, or beside as_listed.")
    total_cost: Number | None = omitted_when_none("For a shop: the sum over its orders of their worst job's cost.")
    late_orders: int | None = omitted_when_none("For a shop with deadlines.")
    goal: Goal | None = omitted_when_none("For a shop, unless it is the default.")
    late_weight: Number | None = omitted_when_none("Under late_orders: the sum of the late orders' greatest weights.")
    balanced_cost: Number | None = omitted_when_none("Under the balanced goal: what that makes least.")
    weighted: bool | None = omitted_when_none("For a shop: whether any job has a lateness_weight other than 1.")
    time_zone: str | None = omitted_when_none("For a shop with a calendar: the zone of its timestamps.")

    @property
    def kind(self) -> RequestKind:
        """The kind of request that the plan answers."""
        if self.total_cost is not None:
            return "shop"
        return next(kind for kind, basis in COST_BASES.items() if basis == self.cost_basis)


class ResultSummary(PlanFigures):
    """A plan without its schedule. For one machine it is optimal, and for a shop the best that was found."""

    certificate: Certificate
    solver_version: str
    warnings: list[PlanWarning] = Field(default_factory=list)
    as_listed: AsListed | None = omitted_when_none("If every job has a nominal time.")
    stopped_by: StopReason | None = omitted_when_none("For a shop: what ended the search.")
    quoted_as: str | None = omitted_when_none("For the search behind a quote: the id of the what-if that holds it.")


class Result(ResultSummary):
    """A plan with its schedule."""

    schedule: Schedule = Field(description="The jobs in the order in which they start.")
    pauses: list[Pause] | None = omitted_when_none("With a calendar: closed time up to the end of the last day.")
    machine_pauses: dict[str, list[Pause]] | None = omitted_when_none("The same, for machines with their own hours.")


class Progress(LazyModel):
    """How far a shop's search has come. The figures are those of the best plan so far."""

    stage: Literal["compiling", "preparing", "searching"]
    share_done: Number = Field(default=0.0, description="Of its time limit. It may stop sooner.")
    max_cost: Number | None = omitted_when_none()
    total_cost: Number | None = omitted_when_none()
    total_resource: Number | None = omitted_when_none()
    cost_basis: CostBasis | None = omitted_when_none("What the costs are, as in the result.")
    time_unit: TimeUnit | None = omitted_when_none("The request's.")
    weighted: bool | None = omitted_when_none("Whether any job has a lateness_weight other than 1.")


class RecordHead(LazyModel):
    """The fields that a record and a summary share."""

    request_id: str
    status: Status
    problem: Problem | None = None
    job_count: int | None = None
    source: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    replay_of: str | None = Field(default=None, description="For a what-if: the request that it was made from.")
    replan_of: str | None = omitted_when_none("The plan that this one carries on.")
    adopted_from: str | None = omitted_when_none("The what-if that was made this real plan.")
    file: str | None = omitted_when_none("The name of the job list that it was read from.")
    submitted_at: datetime
    finished_at: datetime | None = None
    errors: list[Error] = Field(default_factory=list)
    progress: Progress | None = omitted_when_none("While a shop is running.")


class Summary(RecordHead):
    """A record without its schedule."""

    result: ResultSummary | None = None


class Record(RecordHead):
    """A request's status and, once solved, its plan."""

    result: Result | None = None


class AuditEvent(LazyModel):
    at: datetime
    event: str = Field(examples=["accepted"])
    actor: str = Field(examples=["key:mes"])
    details: dict[str, Any]
