"""The solver's input and output.

Instances of one model and size are solved as a stack, which is an `Instance` too. Each per-job array then has
a row for each instance, and each single figure becomes a column. The same code serves a single instance, as a
stack that lacks the first axis.
"""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from worker.solver.arrays import Floats, Order

PerInstance = Any  # a scalar, or a column with one for each stacked instance

LIMIT_TOLERANCE = 1e-12
OPTIMALITY_TOLERANCE = 1e-6
# Lateness against a deadline is a difference of two times. Up to this share of them, it is rounding.
LATENESS_NOISE = 1e-11
EPSILON = sys.float_info.epsilon
SMALLEST = sys.float_info.min


class Rates(NamedTuple):
    """Costs per time unit. Without a window rate, the jobs share one due date."""

    earliness: PerInstance
    tardiness: PerInstance
    due_date: PerInstance
    window: PerInstance | None = None


@dataclass(slots=True, kw_only=True)
class Instance:
    """In position r, with resource u, a job takes fixed_time + time_scale * (workload * r**b / u)**k.

    `limit` is the budget in P1, and the cost limit in P2. With deadlines, a job costs its tardiness alone.
    """

    workload: Floats
    k: float
    rates: Rates
    limit: PerInstance
    is_p1: bool
    time_scale: Floats | None = None
    fixed_time: Floats | None = None
    min_resource: Floats | None = None
    max_resource: Floats | None = None
    whole_units: bool = False
    position_exponent: float = 0.0
    deadline: Floats | None = None

    @property
    def job_count(self) -> int:
        """How many jobs the instance has, or each instance of the stack."""
        return int(self.workload.shape[-1])

    @property
    def row_count(self) -> int:
        """How many instances the stack has."""
        return self.workload.size // self.job_count

    @property
    def is_limited(self) -> bool:
        """Whether any job is restricted in the amounts that it may get."""
        return self.whole_units or self.min_resource is not None or self.max_resource is not None

    @property
    def is_basic(self) -> bool:
        """Whether this is the source paper's model, with or without a window, which has a closed form."""
        plain_times = self.time_scale is None and self.fixed_time is None and not self.position_exponent
        return plain_times and not self.is_limited and self.deadline is None

    @property
    def relaxed_limit(self) -> PerInstance:
        """The limit with its tolerance."""
        return self.limit * (1 + LIMIT_TOLERANCE)

    @property
    def usable_budget(self) -> PerInstance:
        """What a plan for P1 may add up to."""
        if self.whole_units:
            return np.minimum(np.floor(self.relaxed_limit), np.ceil(self.limit))
        return self.limit

    def allows(self, least: PerInstance, attained: PerInstance) -> PerInstance:
        """Whether the limit leaves room for a plan, given the least that any spends or, if not attained, nears."""
        is_short = (least > self.relaxed_limit) | (~attained & (least * (1 + LIMIT_TOLERANCE) >= self.limit))
        return ~is_short & (least < np.inf)

    def resource_limits(self) -> tuple[Floats, Floats]:
        """The least and the most that each job may get."""
        low, high = self.min_resource, self.max_resource
        if low is None:
            low = np.zeros(self.workload.shape)
        if high is None:
            high = np.full(self.workload.shape, np.inf)
        if self.whole_units:
            return np.maximum(np.ceil(low), 1), np.floor(high)
        return low, high

    def need(self) -> Floats:
        """Each job's claim on resource: a job takes need**(k+1) / u**k. A mean, so it cannot overflow."""
        need: Floats = self.workload ** (self.k / (self.k + 1))
        if self.time_scale is not None:
            need *= self.time_scale ** (1 / (self.k + 1))
        return need


class Allocation(NamedTuple):
    """An order, the resources in that order, and the prices that prove the lower bound."""

    order: Order
    resource: Floats
    lower_bound: PerInstance
    prices: list[list[float]]  # a list for each instance


class Candidate(NamedTuple):
    """The best plan that starts with a given job, and the price of resource at which it is best."""

    order: Order
    resource: Floats
    objective: Floats
    price: Floats


class Schedule(NamedTuple):
    """Times and costs. `table` holds, in running order, the columns named in `schedule.COLUMNS`."""

    table: Floats
    max_cost: PerInstance
    total_resource: PerInstance
    due_date: PerInstance
    window_end: PerInstance
    makespan: PerInstance


class Plan(NamedTuple):
    """An optimal plan, with the prices that prove its lower bound."""

    order: Order
    schedule: Schedule
    lower_bound: float
    prices: list[float]
    stage_ends: list[int] | None = None  # with deadlines: after how many jobs each price's stage ends


class Plans(NamedTuple):
    """A stack's plans, each with whether it has been shown to be feasible and optimal."""

    order: Order
    schedule: Schedule
    lower_bound: PerInstance
    is_proven: PerInstance
    prices: list[list[float]]
    stage_ends: list[list[int]] | None = None


class NoPlan(Exception):
    """The instance has no plan that we can stand behind."""


class Infeasible(NoPlan):
    """No plan meets the limit. One of `feasible_limit` does, or if not `attained`, any above it."""

    def __init__(self, feasible_limit: float, attained: bool, first_late_job: int | None = None) -> None:
        super().__init__(feasible_limit, attained, first_late_job)
        self.feasible_limit = feasible_limit
        self.attained = attained
        self.first_late_job = first_late_job  # with deadlines: its index in the input


class OutOfRange(NoPlan):
    """The plan or its proof needs more range or more digits than float64 has."""


class Refused(Exception):
    """Some instances of a stack have no plan. The others are to be solved without them."""

    def __init__(self, by_row: dict[int, NoPlan]) -> None:
        super().__init__(by_row)
        self.by_row = by_row
