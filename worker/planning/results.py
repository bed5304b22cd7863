"""A solver's plan in the contract's terms: job ids, timestamps, and the totals of a result.

Workers make thousands of these a second, so they are typed dicts and arrays instead of the pydantic models
of `api_schemas.record`. Tests hold the two together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cache
from itertools import starmap
from typing import NotRequired, TypedDict

import numpy as np

from api_schemas.errors import invalid
from api_schemas.limits import HORIZON_YEARS, MAX_PAUSES
from api_schemas.record import CostBasis
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.planning.calendar import EPOCH, MICROSECOND, Clock, Instants, PastHorizon
from worker.planning.instance import Prepared
from worker.solver.model import Floats, Order, Schedule
from worker.solver.schedule import COLUMNS, count_late_jobs

_START = COLUMNS.index("start")
_COMPLETION = COLUMNS.index("completion")

PauseFields = TypedDict("PauseFields", {"from": str, "to": str})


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


class CertificateFields(TypedDict):
    """The fields of `api_schemas.Certificate`."""

    lower_bound: float
    multipliers: list[float]
    stage_ends: NotRequired[list[int]]


class AsListedFields(TypedDict):
    """The fields of `api_schemas.AsListed`."""

    max_cost: float
    total_resource: float
    makespan: float
    late_jobs: int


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


@dataclass(slots=True, kw_only=True)
class ScheduleTable:
    """A schedule in running order, with a row for each job in each of its arrays.

    A plan with a clock has `timestamps`. Any other with a start has `start_at` and `time_unit`, from which they follow.
    """

    job_ids: list[str]
    figures: Floats  # the solver's COLUMNS
    deadlines: Floats | None = None
    timestamps: Instants | None = None  # an instant and its offset for the start, the completion and any deadline
    pauses: list[PauseFields] | None = None
    start_at: datetime | None = None
    time_unit: TimeUnit | None = None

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
            timestamps = list(starmap(_to_datetime, self.timestamps[index].tolist()))
        elif self.start_at and self.time_unit:
            timestamps = [_after(self.start_at, self.time_unit, time) for time in (start, completion)]
        if timestamps:
            row["start_at"], row["completion_at"] = timestamps[:2]
        if self.deadlines is not None:
            row["deadline"] = float(self.deadlines[index])
            if timestamps:
                row["deadline_at"] = timestamps[2]
        return row


def plan_totals(prepared: Prepared, schedule: Schedule) -> PlanTotals:
    """A plan's totals and dates. Raises `InvalidInput` if the plan ends too far ahead to have a timestamp."""
    content = prepared.content
    totals: PlanTotals = {
        "max_cost": schedule.max_cost,
        "total_resource": schedule.total_resource,
        "due_date": schedule.due_date,
        "window_end": None if content.window_cost is None else schedule.window_end,
        "makespan": schedule.makespan,
    }
    if content.start_at:
        due_at, window_end_at, _ = _timestamps(prepared, [schedule.due_date, schedule.window_end, schedule.makespan])
        totals["due_at"] = due_at
        if content.window_cost is not None:
            totals["window_end_at"] = window_end_at
    cost_basis = content.cost_basis
    if cost_basis:
        totals["cost_basis"] = cost_basis
    if content.time_unit and (content.calendar or cost_basis):
        totals["time_unit"] = content.time_unit
    if prepared.instance.deadline is not None:
        totals["late_jobs"] = count_late_jobs(schedule)
    return totals


def schedule_table(prepared: Prepared, order: Order, schedule: Schedule) -> ScheduleTable:
    """The schedule of a plan that `plan_totals` has accepted."""
    content = prepared.content
    job_ids = content.job_ids
    table = ScheduleTable(job_ids=[job_ids[index] for index in order.tolist()], figures=schedule.table.T)
    if prepared.instance.deadline is not None:
        table.deadlines = prepared.instance.deadline[order]
    clock = prepared.clock
    if clock is None:
        table.start_at = content.start_at
        table.time_unit = content.time_unit
        return table

    completions = clock.completions(schedule.table[_COMPLETION])
    # A job that is shorter than the allowance for rounding must not start after it ends.
    columns = [np.minimum(clock.starts(schedule.table[_START]), completions), completions]
    if prepared.deadline_instants is not None:
        columns.append(prepared.deadline_instants[order])
    instants = np.stack(columns, axis=1)
    table.timestamps = np.stack([instants, clock.offsets(instants.ravel()).reshape(instants.shape)], axis=2)
    if content.calendar:
        table.pauses = _pauses(clock, until=int(completions[-1]))
    return table


def _pauses(clock: Clock, until: int) -> list[PauseFields] | None:
    closed = clock.closed_periods(until)
    if len(closed.starts) > MAX_PAUSES:
        return None
    each_pause = zip(_datetimes(clock, closed.starts), _datetimes(clock, closed.ends), strict=True)
    return [{"from": start.isoformat(), "to": end.isoformat()} for start, end in each_pause]


def _timestamps(prepared: Prepared, times: list[float]) -> list[datetime]:
    content = prepared.content
    assert content.start_at is not None
    assert content.time_unit is not None
    try:
        if prepared.clock:
            return _datetimes(prepared.clock, prepared.clock.completions(np.array(times)))
        return [_after(content.start_at, content.time_unit, time) for time in times]
    except OverflowError:
        message = "the plan ends after the year 9999; check time_unit, or leave out start_at"
        raise invalid("numeric_range", "time_unit", message) from None
    except PastHorizon:
        message = (
            f"the plan takes {max(times):,.6g} {content.time_unit} of work, and would end more than {HORIZON_YEARS} "
            "years after the start; check time_unit, the resource and the calendar"
        )
        raise invalid("past_horizon", "time_unit", message) from None


def _after(start_at: datetime, time_unit: TimeUnit, time: float) -> datetime:
    return start_at + timedelta(seconds=time * SECONDS_PER[time_unit])


def _datetimes(clock: Clock, instants: Instants) -> list[datetime]:
    return list(map(_to_datetime, instants.tolist(), clock.offsets(instants).tolist()))


def _to_datetime(instant: int, offset_minutes: int) -> datetime:
    return _epoch_at(offset_minutes) + MICROSECOND * instant


@cache
def _epoch_at(offset_minutes: int) -> datetime:
    return EPOCH.astimezone(timezone(timedelta(minutes=offset_minutes)))
