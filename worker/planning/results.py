"""A plan in the contract's terms.

Workers make thousands of these a second, so they are typed dicts and arrays instead of the pydantic models
of `api_schemas.record`. Tests hold the two together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import starmap
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

from api_schemas.errors import Error, make_error
from api_schemas.record import CostBasis, StopReason, WarningCode
from api_schemas.types import SECONDS_PER, Goal, RequestKind, TimeUnit
from worker.planning.calendar import PauseFields
from worker.planning.instants import Instants, to_datetime
from worker.solver.arrays import Floats

# Raise a kind's version when the same request can give another plan.
SOLVER_VERSIONS: dict[RequestKind, str] = {"rates": "1", "makespan": "1", "deadlines": "2", "shop": "2"}


OUT_OF_RANGE = make_error(
    "numeric_range",
    None,
    "the plan or its proof does not fit 64-bit floating point; use other units for workload, resource, time or cost "
    "so that the figures are nearer to 1, or a less extreme k, or a limit further from the least feasible one",
)


class PlanTotals(TypedDict):
    """The fields of `api_schemas.record.PlanFigures`: those of any plan, optimal or a planner's own."""

    max_cost: float
    total_resource: float
    due_date: float
    window_end: float | None
    makespan: float
    due_at: NotRequired[datetime]
    window_end_at: NotRequired[datetime]
    cost_basis: NotRequired[CostBasis]
    time_unit: NotRequired[TimeUnit]
    late_jobs: NotRequired[int]
    total_cost: NotRequired[float]
    late_orders: NotRequired[int]
    goal: NotRequired[Goal]
    late_weight: NotRequired[float]
    balanced_cost: NotRequired[float]
    weighted: NotRequired[bool]
    time_zone: NotRequired[str]


class CertificateFields(TypedDict):
    """The fields of `api_schemas.Certificate`."""

    lower_bound: float
    multipliers: list[float]
    stage_ends: NotRequired[list[int]]
    bottleneck: NotRequired[dict[str, object]]
    further_bottlenecks: NotRequired[list[dict[str, object]]]
    optimal: NotRequired[bool]
    gap: NotRequired[float]


class AsListedFields(TypedDict):
    """The fields of `api_schemas.AsListed`."""

    max_cost: float
    total_resource: float
    makespan: float
    late_jobs: int
    total_cost: NotRequired[float]


class WarningFields(TypedDict):
    """The fields of `api_schemas.PlanWarning`."""

    code: str
    message: str
    job_id: NotRequired[str]


class ResultFields(PlanTotals):
    """The fields of `api_schemas.ResultSummary`."""

    certificate: CertificateFields
    solver_version: str
    warnings: NotRequired[list[WarningFields]]
    as_listed: NotRequired[AsListedFields]
    stopped_by: NotRequired[StopReason]
    quoted_as: NotRequired[str]


class ScheduleRow(TypedDict):
    """The fields of `api_schemas.ScheduledJob`."""

    id: str
    resource: float
    start: float
    processing_time: float
    completion: float
    earliness: float
    tardiness: float
    cost: float
    start_at: NotRequired[datetime]
    completion_at: NotRequired[datetime]
    deadline: NotRequired[float]
    deadline_at: NotRequired[datetime]
    details: NotRequired[dict[str, str]]


@dataclass(slots=True, kw_only=True)
class ScheduleTable:
    """A schedule in running order, with a row for each job in each of its arrays.

    A plan with a clock has `timestamps`. Any other with a start has `start_at` and `time_unit`, from which they follow.
    """

    job_ids: list[str]
    figures: Floats  # the solver's COLUMNS
    deadlines: Floats | None = None  # infinite for a job without one
    timestamps: Instants | None = None  # an instant and its offset for the start, the completion and any deadline
    pauses: list[PauseFields] | None = None
    start_at: datetime | None = None
    time_unit: TimeUnit | None = None
    columns: dict[str, list[Any]] | None = None  # Any further fields of the rows, by name.
    machine_pauses: dict[str, list[PauseFields]] | None = None

    def rows(self) -> Iterator[ScheduleRow]:
        """The jobs one by one, as a record lists them."""
        return map(self.row, range(len(self.job_ids)))

    def row(self, index: int) -> ScheduleRow:
        """The job at this place, from 0."""
        resource, start, processing_time, completion, earliness, tardiness, cost = self.figures[index].tolist()
        row: ScheduleRow = {
            "id": self.job_ids[index],
            "resource": resource,
            "start": start,
            "processing_time": processing_time,
            "completion": completion,
            "earliness": earliness,
            "tardiness": tardiness,
            "cost": cost,
        }
        timestamps = []
        if self.timestamps is not None:
            timestamps = list(starmap(to_datetime, self.timestamps[index].tolist()))
        elif self.start_at and self.time_unit:
            timestamps = [time_after(self.start_at, self.time_unit, time) for time in (start, completion)]
        if timestamps:
            row["start_at"], row["completion_at"] = timestamps[:2]
        if self.deadlines is not None and self.deadlines[index] < math.inf:
            row["deadline"] = float(self.deadlines[index])
            if timestamps:
                row["deadline_at"] = timestamps[2]
        for name, values in (self.columns or {}).items():
            if values[index] is not None or name not in ("details", "before_hold"):
                row[name] = values[index]  # type: ignore[literal-required]
        return row

    def other_fields(self) -> dict[str, object]:
        """The fields of a result that belong to the schedule and not to the summary, apart from the rows."""
        fields = {"pauses": self.pauses, "machine_pauses": self.machine_pauses}
        return {name: value for name, value in fields.items() if value is not None}


@dataclass(slots=True, kw_only=True)
class Solved:
    """A request's plan."""

    result: ResultFields
    schedule: ScheduleTable


class Unsolved(NamedTuple):
    """Why a valid request has no plan."""

    status: Literal["infeasible", "rejected"]
    errors: list[Error]


def warning(code: WarningCode, message: str, job_id: str | None = None) -> WarningFields:
    """A warning, which may be about one job."""
    fields: WarningFields = {"code": code, "message": message}
    if job_id is not None:
        fields["job_id"] = job_id
    return fields


def saving(own: float, best: float, scale: float) -> float:
    """How much the best plan saves against a planner's own. A difference within rounding at this scale is 0."""
    if abs(own - best) <= scale * 1e-12:
        return 0.0
    return own - best


def time_after(start_at: datetime, time_unit: TimeUnit, time: float) -> datetime:
    """The timestamp so many units of clock time after the start."""
    return start_at + timedelta(seconds=time * SECONDS_PER[time_unit])
