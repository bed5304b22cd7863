"""The request. Each field is declared here alone, with its label (`title`) and help text (`description`).

The command-line options, the web form and the spreadsheet columns are derived from these declarations.
"""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator, with_config
from pydantic_core import PydanticCustomError
from typing_extensions import TypedDict

from api_schemas import rules, shop_rules
from api_schemas.calendar import Calendar, Deadline
from api_schemas.carried import Carried
from api_schemas.errors import capped
from api_schemas.job_list import JobListSource
from api_schemas.limits import DEFAULT_TIME_LIMIT, MAX_LABELS
from api_schemas.shop import (
    SHOP_JOB_DEFAULTS,
    Alternatives,
    BalanceSettings,
    Changeovers,
    Crew,
    Details,
    EarlierPlan,
    JobIds,
    Machine,
    Needs,
    Pools,
    Reference,
    ShopName,
    shop_sign,
)
from api_schemas.types import (
    DEFAULT_GOAL,
    SUM_GOALS,
    Goal,
    Id,
    JobId,
    Name,
    NonNegative,
    Number,
    Positive,
    Problem,
    RawObject,
    RequestKind,
    Text,
    Timestamp,
    TimeUnit,
    numeric_id_as_text,
)

# The symbols of the source paper.
ALIASES = {
    "alpha": "earliness_cost",
    "beta": "tardiness_cost",
    "gamma": "due_date_cost",
    "delta": "window_cost",
    "U": "resource_budget",
    "Q": "cost_limit",
}

# Pydantic's error type for a request whose fields are valid, but do not fit together.
BROKEN_RULES = "broken_rule"

EXAMPLE: RawObject = {
    "earliness_cost": 1,
    "tardiness_cost": 4,
    "due_date_cost": 2,
    "k": 1,
    "resource_budget": 121,
    "jobs": [
        {"id": "J1", "workload": 1},
        {"id": "J2", "workload": 1},
        {"id": "J3", "workload": 4},
        {"id": "J4", "workload": 9},
        {"id": "J5", "workload": 16},
    ],
    "source": "mes",
    "labels": {"line": "3"},
}


# A typed dict validates in under half the time of a model, and a request holds up to 100,000.
@with_config(ConfigDict(extra="forbid"))
class Job(TypedDict, total=False):
    """A job. Given resource u it takes fixed_time + (workload / u) ** k."""

    id: Annotated[
        JobId,
        Field(title="Job id", description="Unique in the request. By default J1, J2 and so on."),
    ]
    workload: Annotated[
        NonNegative | None,
        Field(title="Workload", description="The resource with which the job takes one unit of time."),
    ]
    nominal_time: Annotated[
        NonNegative | None,
        Field(title="Nominal time", description="In place of workload: the time taken with the nominal resource."),
    ]
    nominal_resource: Annotated[
        Positive | None,
        Field(title="Nominal resource", description="The job's usual crew. By default 1."),
    ]
    fixed_time: Annotated[
        NonNegative | None,
        Field(title="Fixed time", description="Set-up, or any time that no resource shortens."),
    ]
    min_resource: Annotated[
        NonNegative | None,
        Field(title="Min resource", description="The least that the job can run with."),
    ]
    max_resource: Annotated[
        Positive | None,
        Field(title="Max resource", description="The most that the job can use."),
    ]
    deadline: Annotated[
        Deadline | None,
        Field(title="Deadline", description="A date, a timestamp, or a number of time units from the start."),
    ]
    details: Annotated[
        Details | None,
        Field(title="Details", description="Text that is shown with the job, such as its part and customer."),
    ]
    machine: Annotated[
        ShopName | None,
        Field(title="Machine", description="Where it runs. Jobs without one share a machine."),
    ]
    alternatives: Annotated[
        Alternatives | None,
        Field(title="Alternatives", description="Other machines that could take it."),
    ]
    order: Annotated[
        Reference | None,
        Field(title="Order", description="An order's jobs run one after another, as listed."),
    ]
    after: Annotated[
        JobIds | None,
        Field(title="After", description="The jobs that it waits for, in place of the one before it in its order."),
    ]
    earliest_start: Annotated[
        Deadline | None,
        Field(title="Earliest start", description="The start of a date, a timestamp, or time units from the start."),
    ]
    target: Annotated[
        Deadline | None,
        Field(title="Target", description="Under the balanced goal: a time before its deadline to aim at."),
    ]
    wait: Annotated[
        NonNegative | None,
        Field(title="Wait", description="Clock time after it that needs no machine and nobody, such as cooling."),
    ]
    running: Annotated[
        StrictBool | None,
        Field(title="Running", description="It is on its machine now, and its times are what remains."),
    ]
    pinned: Annotated[
        StrictBool | None,
        Field(title="Pinned", description="It starts before the jobs on its machine that are not pinned."),
    ]
    ahead_of: Annotated[
        Reference | None,
        Field(title="Ahead of", description="A job that must not start before this one does."),
    ]
    before_hold: Annotated[
        StrictBool | None,
        Field(title="Before a hold", description="The rest of its order is on hold, so the order has no date."),
    ]
    family: Annotated[
        ShopName | None,
        Field(title="Family", description="It needs no fixed time after a job of the same family."),
    ]
    needs: Annotated[
        Needs | None,
        Field(title="Needs", description="How many it holds of each pool, such as a mould or welders."),
    ]
    lateness_weight: Annotated[
        Positive | None,
        Field(title="Lateness weight", description="Its lateness counts so many times. By default 1."),
    ]


# The values that mean the same as leaving a job's field out, unless the request gives another for all jobs.
JOB_DEFAULTS = {"nominal_resource": 1.0, "fixed_time": 0.0, "min_resource": 0.0, "details": {}} | {
    name: default for name, default in SHOP_JOB_DEFAULTS.items() if default is not None
}


class Parameters(BaseModel):
    """What a request says apart from its jobs, its id and where the answer goes."""

    earliness_cost: NonNegative | None = Field(
        default=None,
        title="Cost of being early",
        description="For each unit of time, such as storage. It may be 0.",
    )
    tardiness_cost: Positive | None = Field(
        default=None,
        title="Cost of being late",
        description="For each unit of time, such as a penalty. 1e9 means never late.",
    )
    due_date_cost: Positive | None = Field(
        default=None,
        title="Cost of a later due date",
        description="What you lose for each unit of time by quoting a later date.",
    )
    k: Positive = Field(
        default=1.0,
        title="Effect of resource (k)",
        description="At 1, the default, twice the resource halves the time.",
    )
    resource_budget: Positive | None = Field(
        default=None,
        title="Resource budget",
        description="P1: the sum of all jobs' resources. For people who go from job to job, use max resource or crew.",
    )
    cost_limit: NonNegative | None = Field(
        default=None,
        title="Cost limit",
        description="P2: the most that any job may cost. Without rates, the longest makespan, or the lateness allowed.",
    )
    window_cost: Positive | None = Field(
        default=None,
        title="Cost of a due window",
        description="Quote a window instead of a date, at this cost for each unit of its width.",
    )
    position_exponent: Number = Field(
        default=0.0,
        title="Learning or wear",
        description="Below 0 later jobs run faster; above 0, slower.",
    )
    whole_units: bool = Field(
        default=False,
        strict=True,
        title="Whole units only",
        description="Give each job a whole number, as for people or tools.",
    )
    min_resource: NonNegative = Field(
        default=0.0,
        title="Min resource",
        description="For each job that has none of its own.",
    )
    max_resource: Positive | None = Field(
        default=None,
        title="Max resource",
        description="For each job that has none of its own. This is how to say that you have five people.",
    )
    deadline: Deadline | None = Field(
        default=None,
        title="Deadline",
        description="For each job that has none of its own: a date, a timestamp, or time units from the start.",
    )
    start_at: Timestamp | None = Field(
        default=None,
        title="Work starts at",
        description="Such as 2026-12-21T06:00+01:00; with a time zone, no offset is needed. Adds dates to the plan.",
    )
    time_unit: TimeUnit | None = Field(
        default=None,
        title="Unit of time",
        description="Goes with the start. Durations such as 6:19 in a job list are converted to it.",
    )
    calendar: Calendar | None = Field(
        default=None,
        title="Calendar",
        description="The time zone, the shifts, and closed days and hours.",
    )
    shop: bool = Field(
        default=False,
        strict=True,
        title="Plan as a shop",
        description="Search for a plan under a shop's rules. Machines, routes or a crew imply it.",
    )
    machines: dict[Name, Machine] | None = Field(
        default=None,
        title="Machines",
        description="By name: count, shifts, open, closed, unattended, efficiency and set_up_for.",
    )
    crew: Crew | None = Field(
        default=None,
        title="Crew",
        description="The most people at work at any moment, over all machines.",
    )
    pools: Pools | None = Field(
        default=None,
        title="Tools and trades",
        description="By name: count, and whether they are people. Of one that is not listed there is 1.",
    )
    changeovers: Changeovers | None = Field(
        default=None,
        title="Changeovers",
        description="Set-up times between families: a list of from, to, time, and perhaps machine.",
    )
    goal: Goal = Field(
        default=DEFAULT_GOAL,
        title="Goal",
        description="For a shop: what is made least. By default the worst order's lateness.",
    )
    balance: BalanceSettings | None = Field(
        default=None,
        title="Balance",
        description="For the balanced goal: late_cost and patience.",
    )
    time_limit: Positive = Field(
        default=DEFAULT_TIME_LIMIT,
        title="Seconds of search",
        description="For a shop; by default 10. A longer search may find a better plan.",
    )
    source: Name | None = Field(
        default=None,
        title="Source",
        description="Who is asking, for history queries.",
    )
    labels: dict[Name, Text] = Field(
        default_factory=dict,
        max_length=MAX_LABELS,
        title="Labels",
        description="Keys and values, for history queries.",
    )

    def _kind(self, any_job_has_a_deadline: bool) -> RequestKind:
        if self.shop:
            return "shop"
        if self.tardiness_cost is not None:
            return "rates"
        if any_job_has_a_deadline or self.deadline is not None:
            return "deadlines"
        return "makespan"


class Request(Parameters):
    """Jobs for one machine or a whole shop. The cost follows from three rates, from deadlines, or is the makespan."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [EXAMPLE]})

    jobs: list[Job] = Field(
        min_length=1,
        fail_fast=True,
        title="Jobs",
        description="Objects, or bare workloads.",
    )
    problem: Problem | None = Field(
        default=None,
        title="Problem",
        description="By default the limit given decides. P1 without a budget lets only the maxima bind.",
    )
    request_id: Id | None = Field(
        default=None,
        title="Request id",
        description="The idempotency key. Generated when absent.",
    )
    reply_to: Id | None = Field(
        default=None,
        title="Reply to",
        description="Names a Redis stream for the answer.",
    )
    start_from: EarlierPlan | None = Field(
        default=None,
        title="Start from",
        description="For a shop: an earlier plan's sequence, machines, stations and resources.",
    )
    carried: Carried | None = Field(
        default=None,
        title="Carried",
        description="Written by a follow-up: the jobs as they were listed, and the decisions that hold for the next.",
    )
    job_list: JobListSource | None = Field(
        default=None,
        title="Job list",
        description="Written by duesolve when it reads the jobs from a file: how, and what it assumed.",
    )

    @property
    def kind(self) -> RequestKind:
        """What the request asks."""
        return self._kind(any(job.get("deadline") is not None for job in self.jobs))

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, data: object) -> object:
        if isinstance(data, dict):
            return expand_shorthand(data)
        return data

    @model_validator(mode="after")
    def _check_rules_and_settle_what_is_asked(self) -> Self:
        fields = vars(self)
        sign = shop_sign(fields, self.jobs)
        errors = capped(rules.broken_rules(fields, sign))
        if sign and not errors:
            errors = capped(shop_rules.broken_rules(fields))
        if errors:
            raise PydanticCustomError(
                BROKEN_RULES, "{first}", {"first": str(errors[0]), "errors": [error.model_dump() for error in errors]}
            )
        for name in ("machines", "pools", "changeovers"):
            fields[name] = fields[name] or None
        if not sign:  # The exact method has no use for it.
            fields["start_from"] = None
        if sign:
            fields["shop"] = fields["whole_units"] = True
        if self.problem is None:
            has_p1s_limit = self.resource_budget is not None or (sign and self.cost_limit is None)
            has_p1s_limit = has_p1s_limit or self.goal in SUM_GOALS
            fields["problem"] = "P1" if has_p1s_limit else "P2"
        if self.problem == "P2" and self.cost_limit is None:  # It has deadlines, and asks to meet them.
            fields["cost_limit"] = 0.0
        return self


_KNOWN_NAMES = {*Request.model_fields, *ALIASES}
_OTHER_LIMIT = {"resource_budget": "cost_limit", "cost_limit": "resource_budget"}


def expand_shorthand(data: RawObject) -> RawObject:
    """Resolve aliases, nulls, bare workloads and missing job ids, leaving `data` as it is."""
    fields = {name: value for name, value in data.items() if value is not None or name not in _KNOWN_NAMES}
    for alias in ALIASES.keys() & fields.keys():
        if ALIASES[alias] not in fields:
            fields[ALIASES[alias]] = fields.pop(alias)
    if isinstance(fields.get("jobs"), list | tuple):
        jobs = list(fields["jobs"])
        for index, job in enumerate(jobs):
            if type(job) is not dict or type(job.get("id")) is not str:
                jobs[index] = _expand_job(job, default_id=f"J{index + 1}")
        fields["jobs"] = jobs
    return fields


def _expand_job(job: object, default_id: str) -> RawObject:
    if not isinstance(job, dict):
        return {"id": default_id, "workload": job}
    if job.get("id") is None:
        return {**job, "id": default_id}
    return {**job, "id": numeric_id_as_text(job["id"])}


def without_aliases(fields: RawObject) -> RawObject:
    """The fields that have a value, each under its full name."""
    return {ALIASES.get(name, name): value for name, value in fields.items() if value is not None}


def with_changes(fields: RawObject, changes: RawObject) -> RawObject:
    """Replace a request's fields, under either of their names. None removes one.

    A new limit replaces the old, unless the goal takes both.
    """
    new_values = without_aliases(changes)
    replaced = {ALIASES.get(name, name) for name in changes}
    if (fields | changes).get("goal") in SUM_GOALS:
        replaced.add("problem")
    else:
        for limit, other_limit in _OTHER_LIMIT.items():
            if limit in new_values:
                replaced |= {other_limit, "problem"}
    kept = {name: value for name, value in fields.items() if ALIASES.get(name, name) not in replaced}
    return kept | new_values
