"""A solver's plan in the contract's terms: job ids, timestamps, and the totals of a result.

Workers make thousands of these a second, so they are typed dicts and arrays instead of the pydantic models
of `api_schemas.record`. Tests hold the two together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import starmap
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from api_schemas.errors import invalid
from api_schemas.limits import HORIZON_YEARS, MAX_PAUSES
from api_schemas.record import CostBasis
from api_schemas.types import SECONDS_PER, TimeUnit
from worker.planning.calendar import Clock, PastHorizon
from worker.planning.instance import Prepared
from worker.planning.instants import Instants, to_datetime, to_text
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
            timestamps = list(starmap(to_datetime, self.timestamps[index].tolist()))
        elif self.start_at and self.time_unit:
            timestamps = [_after(self.start_at, self.time_unit, time) for time in (start, completion)]
        if timestamps:
            row["start_at"], row["completion_at"] = timestamps[:2]
        if self.deadlines is not None:
            row["deadline"] = float(self.deadlines[index])
            if timestamps:
                row["deadline_at"] = timestamps[2]
        return row


class _Dates(NamedTuple):
    """When a plan's due window opens and closes."""

    due_at: datetime
    window_end_at: datetime


def describe_plan(prepared: Prepared, order: Order, schedule: Schedule) -> tuple[PlanTotals, ScheduleTable]:
    """A plan's totals and its schedule. Raises `InvalidInput` if it ends too far ahead to have a timestamp."""
    content = prepared.content
    job_ids = content.job_ids
    table = ScheduleTable(job_ids=[job_ids[index] for index in order.tolist()], figures=schedule.table.T)
    if prepared.instance.deadline is not None:
        table.deadlines = prepared.instance.deadline[order]
    dates = None
    if prepared.clock:
        table.timestamps, dates = _timestamps_by_clock(prepared, order, schedule)
        if content.calendar:
            last_completion = table.timestamps.item(-1, 1, 0)
            table.pauses = _pauses(prepared.clock, until=last_completion)
    elif content.start_at and content.time_unit:
        table.start_at = content.start_at
        table.time_unit = content.time_unit
        dates = _dates_after(content.start_at, content.time_unit, schedule)
    return _totals(prepared, schedule, dates), table


def _totals(prepared: Prepared, schedule: Schedule, dates: _Dates | None) -> PlanTotals:
    content = prepared.content
    totals: PlanTotals = {
        "max_cost": schedule.max_cost,
        "total_resource": schedule.total_resource,
        "due_date": schedule.due_date,
        "window_end": None if content.window_cost is None else schedule.window_end,
        "makespan": schedule.makespan,
    }
    if dates:
        totals["due_at"] = dates.due_at
        if content.window_cost is not None:
            totals["window_end_at"] = dates.window_end_at
    cost_basis = content.cost_basis
    if cost_basis:
        totals["cost_basis"] = cost_basis
    if content.time_unit and (content.calendar or cost_basis):
        totals["time_unit"] = content.time_unit
    if prepared.instance.deadline is not None:
        totals["late_jobs"] = count_late_jobs(schedule)
    return totals


def _timestamps_by_clock(prepared: Prepared, order: Order, schedule: Schedule) -> tuple[Instants, _Dates]:
    """The jobs' timestamps, as `ScheduleTable` holds them, and the plan's dates. The clock is asked only once."""
    clock = prepared.clock
    assert clock is not None
    count = len(order)
    window = (schedule.due_date, schedule.window_end)
    times = np.concatenate([schedule.table[_START], schedule.table[_COMPLETION], window])
    try:
        instants = clock.instants(times, start_count=count)
    except PastHorizon:
        message = (
            f"the plan takes {times.max():,.6g} {prepared.content.time_unit} of work, and would end more than "
            f"{HORIZON_YEARS} years after the start; check time_unit, the resource and the calendar"
        )
        raise invalid("past_horizon", "time_unit", message) from None
    if prepared.deadline_instants is not None:
        instants = np.concatenate([instants[:-2], prepared.deadline_instants[order], instants[-2:]])
    # A job that is shorter than the allowance for rounding must not start after it ends.
    starts = instants[:count]
    np.minimum(starts, instants[count : 2 * count], out=starts)

    with_offsets = np.array([instants, clock.offsets(instants)])
    due_at, window_end_at = starmap(to_datetime, with_offsets[:, -2:].T.tolist())
    return with_offsets[:, :-2].reshape(2, -1, count).T, _Dates(due_at, window_end_at)


def _pauses(clock: Clock, until: int) -> list[PauseFields] | None:
    edges = clock.closed_edges(until)
    if len(edges) > 2 * MAX_PAUSES:
        return None
    each_pause = zip(edges[::2], edges[1::2], strict=True)
    return [{"from": to_text(start, clock.zone), "to": to_text(end, clock.zone)} for start, end in each_pause]


def _dates_after(start_at: datetime, time_unit: TimeUnit, schedule: Schedule) -> _Dates:
    times = (schedule.due_date, schedule.window_end, schedule.makespan)
    try:
        due_at, window_end_at, _ = (_after(start_at, time_unit, time) for time in times)
    except OverflowError:
        message = "the plan ends after the year 9999; check time_unit, or leave out start_at"
        raise invalid("numeric_range", "time_unit", message) from None
    return _Dates(due_at, window_end_at)


def _after(start_at: datetime, time_unit: TimeUnit, time: float) -> datetime:
    return start_at + timedelta(seconds=time * SECONDS_PER[time_unit])
