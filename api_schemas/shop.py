"""The parts of a request that only a shop has, and what makes a request one."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Annotated, Any, NamedTuple, NotRequired, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator, with_config
from typing_extensions import TypedDict

from api_schemas.calendar import Periods, Shifts
from api_schemas.limits import (
    MAX_ALTERNATIVES,
    MAX_CHANGEOVERS,
    MAX_CREW,
    MAX_DETAILS,
    MAX_NEEDS,
    MAX_POOLS,
    MAX_SHOP_JOBS,
    MAX_STATIONS,
)
from api_schemas.types import (
    SUM_GOALS,
    Id,
    JobId,
    LazyModel,
    Name,
    NonNegative,
    Number,
    Positive,
    RawObject,
    Text,
    at_most,
    numeric_id_as_text,
    whole_number_as_int,
)

# Factory systems number their machines, orders and families as often as they name them.
ShopName = Annotated[Name, BeforeValidator(numeric_id_as_text)]
Reference = Annotated[JobId, BeforeValidator(numeric_id_as_text)]
Crew = Annotated[int, Field(strict=True, ge=1, le=MAX_CREW), BeforeValidator(whole_number_as_int)]
StationCount = Annotated[int, Field(strict=True, ge=1, le=MAX_STATIONS), BeforeValidator(whole_number_as_int)]
JobIds = Annotated[list[Reference], Field(max_length=MAX_SHOP_JOBS, fail_fast=True)]
Details = Annotated[dict[Name, Text], Field(max_length=MAX_DETAILS), at_most(MAX_DETAILS)]
Needs = Annotated[dict[Name, Crew], Field(max_length=MAX_NEEDS), at_most(MAX_NEEDS)]

# A job's fields that only a shop has, each with the value that means the same as leaving it out.
SHOP_JOB_DEFAULTS: dict[str, object] = {
    "machine": None,
    "alternatives": [],
    "order": None,
    "after": None,
    "earliest_start": 0.0,
    "target": None,
    "wait": 0.0,
    "running": False,
    "pinned": False,
    "ahead_of": None,
    "before_hold": False,
    "family": None,
    "needs": {},
    "lateness_weight": 1.0,
}
_SHOP_JOB_FIELDS = frozenset(SHOP_JOB_DEFAULTS)
_MOST_FIELDS = 20


@with_config(ConfigDict(extra="forbid"))
class Alternative(TypedDict):
    """Another machine that could take a job."""

    machine: ShopName
    time_factor: NotRequired[Annotated[Positive | None, Field(description="Multiplies its time, but not its set-up.")]]
    fixed_time: NotRequired[Annotated[NonNegative | None, Field(description="Its set-up there, if that differs.")]]


def _in_normal_form(alternative: Alternative) -> Alternative:
    normal: Alternative = {"machine": alternative["machine"], "time_factor": alternative.get("time_factor") or 1.0}
    if alternative.get("fixed_time") is not None:
        normal["fixed_time"] = alternative["fixed_time"]
    return normal


Alternatives = Annotated[
    list[Annotated[Alternative, at_most(_MOST_FIELDS), AfterValidator(_in_normal_form)]],
    Field(max_length=MAX_ALTERNATIVES, fail_fast=True),
]

# The set-up of a job of the family `to`, after one of the family `from`. Without a machine it holds on all.
Changeover = TypedDict(
    "Changeover", {"from": ShopName, "to": ShopName, "time": NonNegative, "machine": NotRequired[ShopName | None]}
)
with_config(ConfigDict(extra="forbid"))(Changeover)


def _without_null_machine(changeover: Changeover) -> Changeover:
    if changeover.get("machine") is None:
        changeover.pop("machine", None)
    return changeover


Changeovers = Annotated[
    list[Annotated[Changeover, at_most(_MOST_FIELDS), AfterValidator(_without_null_machine)]],
    Field(max_length=MAX_CHANGEOVERS, fail_fast=True),
]


class Pool(LazyModel):
    """A tool, or a trade, of which jobs hold some while they are under way."""

    model_config = ConfigDict(extra="forbid")

    count: Crew = Field(default=1, description="How many there are.")
    people: bool = Field(default=False, strict=True, description="They are held only while the job's machine is open.")

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        return {name: value for name, value in data.items() if value is not None or name not in cls.model_fields}


Pools = Annotated[dict[Name, Annotated[Pool, at_most(_MOST_FIELDS)]], at_most(MAX_POOLS)]


class Balance(LazyModel):
    """How the balanced goal weighs few late orders against short delays. Both are clock time."""

    model_config = ConfigDict(extra="forbid")

    late_cost: NonNegative | None = Field(
        default=None, description="Being late at all counts as this much tardiness. By default two days."
    )
    patience: Positive | None = Field(
        default=None, description="A tardiness of this length counts double. By default a week."
    )


BalanceSettings = Annotated[Balance, at_most(_MOST_FIELDS)]


class Machine(LazyModel):
    """How a machine differs from one station that works the calendar's hours."""

    model_config = ConfigDict(extra="forbid")

    count: StationCount = Field(default=1, description="How many identical stations it has.")
    shifts: Shifts | None = Field(default=None, description="In place of the calendar's.")
    open: Periods | None = Field(default=None, description="Worked although the shifts or the calendar say otherwise.")
    closed: Periods | None = Field(default=None, description="Beats all else.")
    unattended: bool = Field(default=False, strict=True, description="Its jobs take nobody from the crew.")
    efficiency: Positive = Field(default=1.0, description="It divides set-up and run time there.")
    set_up_for: list[ShopName | None] | None = Field(
        default=None,
        max_length=MAX_STATIONS,
        fail_fast=True,
        description="Each station's family at the start, or null for none.",
    )

    @property
    def has_own_hours(self) -> bool:
        """Whether it departs from the calendar."""
        return self.shifts is not None or bool(self.open or self.closed)

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, data: object) -> object:
        """Null is the same as leaving a field out, and one family stands for that of every station."""
        if not isinstance(data, dict):
            return data
        fields = {name: value for name, value in data.items() if value is not None or name not in cls.model_fields}
        count = whole_number_as_int(fields.get("count", 1))
        if isinstance(fields.get("set_up_for"), str) and type(count) is int:
            fields["set_up_for"] = [fields["set_up_for"]] * min(count, MAX_STATIONS)
        return fields

    @model_validator(mode="after")
    def _drop_empty_lists(self) -> Self:
        self.open = self.open or None
        self.closed = self.closed or None
        if not any(self.set_up_for or []):
            self.set_up_for = None
        return self


@with_config(ConfigDict(extra="forbid"))
class Choice(TypedDict):
    """What an earlier plan chose for a job. Its times count from this request's start."""

    id: Reference
    machine: NotRequired[ShopName | None]
    station: NotRequired[StationCount | None]
    resource: Crew
    completion: NotRequired[Annotated[Number | None, Field(description="If all jobs keep theirs, none is moved.")]]
    latest_end: NotRequired[Annotated[Number | None, Field(description="It must be done by then, with its wait.")]]
    change_cost: NotRequired[Annotated[NonNegative | None, Field(description="Of moving it, under the balanced goal.")]]


class EarlierPlan(LazyModel):
    """A plan that a shop's search starts from, and keeps unless it finds a better one."""

    model_config = ConfigDict(extra="forbid")

    schedule: list[Annotated[Choice, at_most(_MOST_FIELDS)]] = Field(
        max_length=MAX_SHOP_JOBS, fail_fast=True, description="In order of start. Jobs that are gone are passed over."
    )
    quote_as: Id | None = Field(default=None, description="Written by `quote`: the id of the what-if to store.")


class ShopSign(NamedTuple):
    """The field that makes a request a shop, and the job that has it, if a job does."""

    field: str
    job: Mapping[str, object] | None = None


def shop_sign(fields: RawObject, jobs: Sequence[Any]) -> ShopSign | None:
    """The first thing that makes a request a shop, or None if it is for one machine. The request may be invalid."""
    if _may_have_shop_fields(jobs):
        for job in jobs:
            if isinstance(job, dict):
                for name, default in SHOP_JOB_DEFAULTS.items():
                    if job.get(name) is not None and job[name] != default:
                        return ShopSign(name, job)
    for name in ("machines", "crew", "changeovers", "pools", "balance", "shop"):
        if fields.get(name):
            return ShopSign(name)
    return ShopSign("goal") if fields.get("goal") in SUM_GOALS else None


def _may_have_shop_fields(jobs: Sequence[Any]) -> bool:
    """A quick look, which settles it for nearly every request that is for one machine."""
    try:
        return not _SHOP_JOB_FIELDS.isdisjoint(chain.from_iterable(jobs))
    except TypeError:  # Some job is not an object.
        return True
