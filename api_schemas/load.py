"""How much of the plant's time a plan takes."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import Field

from api_schemas.record import Summary
from api_schemas.types import LazyModel, omitted_when_none


class LoadPeriod(LazyModel):
    """A week from Monday, in local time. The first begins with the plan. A plan without a start has one period."""

    start: float = Field(description="In clock time from the plan's start.")
    end: float
    start_at: datetime | None = omitted_when_none()
    end_at: datetime | None = omitted_when_none()


class ResourceLoad(LazyModel):
    """The working time that is planned, and that could be, in each period."""

    count: int = Field(description="A machine's stations, the crew's people, or a pool's count.")
    load: list[float]
    capacity: list[float] = Field(description="Its open time, times its count.")
    utilisation: float = Field(description="Load over capacity, from the start until the plan's last job ends.")


class MachineLoad(ResourceLoad):
    machine: str | None = Field(description="Null is the machine of jobs that name none.")


class PoolLoad(ResourceLoad):
    """A pool is there while any machine is open on which a job holds it."""

    pool: str
    people: bool


class Queue(LazyModel):
    """What late orders wait for: a machine, the crew or a pool."""

    kind: Literal["machine", "crew", "pool"]
    name: str | None = Field(description="The machine's or the pool's.")
    length: float = Field(description="The working time that they wait for it, summed.")
    orders: int = Field(description="How many of them wait for it.")


class LateOrders(LazyModel):
    """Why a shop's orders are late."""

    count: int
    overdue: int = Field(description="How many were due before the plan began.")
    examined: int = Field(description="How many, the worst first, the queues are of.")
    queues: list[Queue] = Field(description="The longest first. One that explains little of the lateness is left out.")


class Load(LazyModel):
    plan: Summary
    periods: list[LoadPeriod]
    machines: list[MachineLoad] = Field(description="By name.")
    crew: ResourceLoad | None = Field(description="If it is limited. It is there while any attended machine is open.")
    pools: list[PoolLoad] = Field(default_factory=list, description="Those that jobs hold, by name.")
    late_orders: LateOrders | None = omitted_when_none("For a shop that has any.")


class FloorMachine(NamedTuple):
    """A machine, and the times at which it opens and closes in turn."""

    name: str | None
    stations: int
    open_edges: tuple[float, ...]


class Floor(NamedTuple):
    """What a plant board shows beyond the result, in clock time from the start. It is not public."""

    machines: list[FloorMachine]
    predecessors: list[list[int]]  # for each row of the schedule, the rows that it waits for
    end: float
    start_at: datetime | None
    utc_offsets: list[tuple[float, int]]  # from when each holds, and its minutes
