"""What the service says about a request."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from api_schemas.errors import Error
from api_schemas.types import Number, Problem, RequestKind, Status, TimeUnit, omitted_when_none

CostBasis = Literal["makespan", "tardiness"]
COST_BASES: dict[RequestKind, CostBasis | None] = {"rates": None, "makespan": "makespan", "deadlines": "tardiness"}
WarningCode = Literal["budget_like_crew_size", "far_from_nominal", "overdue_at_start", "unreachable_deadline"]


class ScheduledJob(BaseModel):
    """A job's place in the plan. Its times are working time, from the start."""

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


class Pause(BaseModel):
    """A period in which the machine is closed."""

    model_config = ConfigDict(serialize_by_alias=True)

    from_: datetime = Field(alias="from")
    to: datetime


class PlanWarning(BaseModel):
    """A sign that the plan, although optimal, is not what was meant. `code` is stable."""

    code: str = Field(examples=["far_from_nominal"])
    message: str = Field(description="What was noticed, and what to do.")
    job_id: str | None = omitted_when_none()

    def __str__(self) -> str:
        if self.job_id:
            return f"{self.message} (See job {self.job_id}.)"
        return self.message


class AsListed(BaseModel):
    """The figures of the jobs in input order, each with its nominal resource."""

    max_cost: Number
    total_resource: Number
    makespan: Number
    late_jobs: int


class Certificate(BaseModel):
    """The proof of optimality: prices of resource, and the bound that follows from them."""

    lower_bound: Number = Field(description="No plan costs less (P1) or uses less resource (P2).")
    multipliers: list[Number]
    stage_ends: list[int] | None = omitted_when_none("With deadlines: after how many jobs each price's stage ends.")


class PlanFigures(BaseModel):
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

    @property
    def kind(self) -> RequestKind:
        """The kind of request that the plan answers."""
        return next(kind for kind, basis in COST_BASES.items() if basis == self.cost_basis)


class ResultSummary(PlanFigures):
    """An optimal plan, without its schedule."""

    certificate: Certificate
    solver_version: str
    warnings: list[PlanWarning] = Field(default_factory=list)
    as_listed: AsListed | None = omitted_when_none("If every job has a nominal time.")


class Result(ResultSummary):
    """An optimal plan."""

    schedule: list[ScheduledJob] = Field(description="The jobs in the order in which they run.")
    pauses: list[Pause] | None = omitted_when_none("With a calendar: closed time up to the end of the last day.")


class RecordHead(BaseModel):
    """The fields that a record and a summary share."""

    request_id: str
    status: Status
    problem: Problem | None = None
    job_count: int | None = None
    source: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    replay_of: str | None = Field(default=None, description="The request that this one was made from.")
    submitted_at: datetime
    finished_at: datetime | None = None
    errors: list[Error] = Field(default_factory=list)


class Summary(RecordHead):
    """A record without its schedule."""

    result: ResultSummary | None = None


class Record(RecordHead):
    """A request's status and, once solved, its plan."""

    result: Result | None = None


class AuditEvent(BaseModel):
    at: datetime
    event: str = Field(examples=["accepted"])
    actor: str = Field(examples=["key:mes"])
    details: dict[str, Any]
