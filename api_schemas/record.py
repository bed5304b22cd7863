"""What the service says about a request."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from api_schemas.errors import Error
from api_schemas.types import Number, Problem, Status, omitted_when_none


class ScheduledJob(BaseModel):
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


class Certificate(BaseModel):
    """The proof of optimality: prices of resource, and the bound that follows from them."""

    lower_bound: Number = Field(description="No plan costs less (P1) or uses less resource (P2).")
    multipliers: list[Number]


class ResultSummary(BaseModel):
    max_cost: Number = Field(description="The cost of the worst job.")
    total_resource: Number
    due_date: Number = Field(description="With a window, its start.")
    window_end: Number | None = None
    makespan: Number
    due_at: datetime | None = omitted_when_none()
    window_end_at: datetime | None = omitted_when_none()
    certificate: Certificate
    solver_version: str


class Result(ResultSummary):
    schedule: list[ScheduledJob] = Field(description="The jobs in the order in which they run.")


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
