"""The request."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator, with_config
from pydantic_core import PydanticCustomError
from typing_extensions import TypedDict

from api_schemas import rules
from api_schemas.fields import (
    Id,
    JobId,
    Name,
    NonNegative,
    Number,
    Positive,
    Problem,
    Text,
    Timestamp,
    TimeUnit,
    numeric_id_as_text,
)
from api_schemas.limits import MAX_LABELS

ALIASES = {
    "alpha": "earliness_cost",
    "beta": "tardiness_cost",
    "gamma": "due_date_cost",
    "delta": "window_cost",
    "U": "resource_budget",
    "Q": "cost_limit",
}

EXAMPLE: dict[str, Any] = {
    "earliness_cost": 1,
    "tardiness_cost": 4,
    "due_date_cost": 2,
    "k": 1,
    "resource_budget": 121,
    "jobs": [{"id": f"J{place}", "workload": load} for place, load in enumerate([1, 1, 4, 9, 16], 1)],
    "source": "mes",
    "labels": {"line": "3"},
}


# A typed dict validates in under half the time of a model, and a request holds up to 100,000.
@with_config(ConfigDict(extra="forbid"))
class Job(TypedDict, total=False):
    """A job. Given resource u it takes fixed_time + (workload / u) ** k."""

    id: Annotated[JobId, Field(description="Unique in the request. By default J1, J2 and so on.")]
    workload: Positive | None
    nominal_time: Annotated[
        Positive | None, Field(description="In place of workload: the time taken with nominal_resource.")
    ]
    nominal_resource: Annotated[Positive | None, Field(description="By default 1.")]
    fixed_time: Annotated[NonNegative | None, Field(description="Time that no resource shortens.")]
    min_resource: NonNegative | None
    max_resource: Positive | None


class Request(BaseModel):
    """Jobs for one machine, what lateness and earliness cost, and one limit."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [EXAMPLE]})

    request_id: Id | None = Field(default=None, description="Idempotency key; generated when absent.")
    problem: Problem | None = Field(default=None, description="When absent, the limit given decides.")
    earliness_cost: NonNegative = Field(description="Cost per time unit of being early. Also `alpha`.")
    tardiness_cost: Positive = Field(description="Cost per time unit of being late. Also `beta`.")
    due_date_cost: Positive = Field(description="Cost per time unit of a later due date. Also `gamma`.")
    k: Positive = Field(description="How strongly resource shortens a job.")
    resource_budget: Positive | None = Field(default=None, description="P1's limit. Also `U`.")
    cost_limit: Positive | None = Field(default=None, description="P2's limit. Also `Q`.")
    window_cost: Positive | None = Field(
        default=None, description="Quote a window, at this cost per time unit of width. Also `delta`."
    )
    position_exponent: Number = Field(default=0.0, description="Below 0 is learning, above 0 is wear.")
    whole_units: bool = Field(default=False, strict=True, description="Give each job a whole number.")
    start_at: Timestamp | None = Field(default=None, description="When the machine starts, with offset.")
    time_unit: TimeUnit | None = Field(default=None, description="Goes with start_at.")
    jobs: list[Job] = Field(min_length=1, fail_fast=True, description="Objects, or bare workloads.")
    source: Name | None = Field(default=None, description="Who sent it, for history queries.")
    labels: dict[Name, Text] = Field(default_factory=dict, max_length=MAX_LABELS)
    reply_to: Id | None = Field(default=None, description="Names a Redis stream for the answer.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, data: Any) -> Any:
        return expand_shorthand(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        if broken := next(rules.broken_rules(self.__dict__), None):
            raise PydanticCustomError("broken_rule", "{rule}", {"rule": str(broken)})
        self.__dict__["problem"] = "P2" if self.resource_budget is None else "P1"
        return self


_FIELDS = {*Request.model_fields, *ALIASES}


def expand_shorthand(data: dict[str, Any]) -> dict[str, Any]:
    """Resolve aliases, nulls, bare workloads and missing job ids, leaving `data` as it is."""
    fields = {name: value for name, value in data.items() if value is not None or name not in _FIELDS}
    for alias in ALIASES.keys() & fields.keys():
        if ALIASES[alias] not in fields:
            fields[ALIASES[alias]] = fields.pop(alias)
    if isinstance(jobs := fields.get("jobs"), list | tuple):
        fields["jobs"] = [
            job if type(job) is dict and type(job.get("id")) is str else _expand_job(job, place)
            for place, job in enumerate(jobs, 1)
        ]
    return fields


def _expand_job(job: Any, place: int) -> dict[str, Any]:
    if not isinstance(job, dict):
        return {"id": f"J{place}", "workload": job}
    given = job.get("id")
    return {**job, "id": f"J{place}" if given is None else numeric_id_as_text(given)}
