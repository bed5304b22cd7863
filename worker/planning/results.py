"""A solver's plan in the contract's terms: job ids, timestamps, and the totals of a result.

Workers make thousands of these a second, so they are typed dicts and arrays instead of the pydantic models
of `api_schemas.record`. Tests hold the two together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NotRequired, TypedDict

import numpy as np

from api_schemas.types import SECONDS_PER, TimeUnit
from worker.planning.content import Content
from worker.solver.model import Floats, Order, Schedule
from worker.solver.schedule import COLUMNS


class PlanTotals(TypedDict):
    """The figures of a whole plan, whether it is optimal or a planner's own."""

    max_cost: float
    total_resource: float
    due_date: float
    window_end: float | None
    makespan: float
    due_at: NotRequired[datetime]
    window_end_at: NotRequired[datetime]


class CertificateFields(TypedDict):
    """The fields of `api_schemas.Certificate`."""

    lower_bound: float
    multipliers: list[float]


class ResultFields(PlanTotals):
    """The fields of `api_schemas.ResultSummary`."""

    certificate: CertificateFields
    solver_version: str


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


@dataclass(slots=True, kw_only=True)
class ScheduleTable:
    """A schedule in running order. `figures` has a row for each job, with the solver's COLUMNS."""

    job_ids: list[str]
    figures: Floats
    start_at: datetime | None = None
    time_unit: TimeUnit | None = None

    def rows(self) -> Iterator[ScheduleRow]:
        """The jobs one by one, as a record lists them."""
        clock = self.start_at
        for job_id, figures in zip(self.job_ids, self.figures, strict=True):
            resource, start, processing_time, completion, earliness, tardiness, cost = figures.tolist()
            row: ScheduleRow = {
                "id": job_id,
                "resource": resource,
                "start": start,
                "processing_time": processing_time,
                "completion": completion,
                "earliness": earliness,
                "tardiness": tardiness,
                "cost": cost,
            }
            if clock and self.start_at and self.time_unit:
                row["start_at"] = clock
                clock = _timestamp(self.start_at, self.time_unit, completion)
                row["completion_at"] = clock
            yield row


def figures_as_bytes(figures: Floats) -> bytes:
    """A table's figures as little-endian float64, row by row."""
    return figures.astype("<f8", copy=False).tobytes()


def figures_from_bytes(data: bytes) -> Floats:
    """Read what `figures_as_bytes` wrote."""
    return np.frombuffer(data, "<f8").reshape(-1, len(COLUMNS))


def plan_totals(content: Content, schedule: Schedule) -> PlanTotals:
    """A plan's totals and dates. Raises OverflowError if a timestamp would pass the year 9999."""
    totals: PlanTotals = {
        "max_cost": schedule.max_cost,
        "total_resource": schedule.total_resource,
        "due_date": schedule.due_date,
        "window_end": None if content.window_cost is None else schedule.window_end,
        "makespan": schedule.makespan,
    }
    if content.start_at and content.time_unit:
        _timestamp(content.start_at, content.time_unit, schedule.makespan)
        totals["due_at"] = _timestamp(content.start_at, content.time_unit, schedule.due_date)
        if content.window_cost is not None:
            totals["window_end_at"] = _timestamp(content.start_at, content.time_unit, schedule.window_end)
    return totals


def schedule_table(content: Content, order: Order, schedule: Schedule) -> ScheduleTable:
    """A plan's schedule, with the ids of its jobs."""
    job_ids = content.job_ids
    return ScheduleTable(
        job_ids=[job_ids[index] for index in order.tolist()],
        figures=schedule.table.T,
        start_at=content.start_at,
        time_unit=content.time_unit,
    )


def _timestamp(start_at: datetime, time_unit: TimeUnit, time: float) -> datetime:
    return start_at + timedelta(seconds=time * SECONDS_PER[time_unit])
