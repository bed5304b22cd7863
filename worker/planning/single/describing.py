"""A plan for one machine, with its job ids, its timestamps and its totals."""

from datetime import datetime
from itertools import starmap
from typing import NamedTuple

import numpy as np

from api_schemas.errors import invalid
from api_schemas.limits import HORIZON_YEARS
from api_schemas.record import COST_BASES
from api_schemas.types import TimeUnit
from worker.planning.calendar import PastHorizon
from worker.planning.instants import Instants, to_datetime
from worker.planning.results import PlanTotals, ScheduleTable, time_after
from worker.planning.single.instance import Prepared
from worker.solver.arrays import Order
from worker.solver.single.model import Schedule
from worker.solver.single.schedule import COLUMNS, count_late_jobs

_START = COLUMNS.index("start")
_COMPLETION = COLUMNS.index("completion")


class _Dates(NamedTuple):
    """When a plan's due window opens and closes."""

    due_at: datetime
    window_end_at: datetime


def describe_plan(prepared: Prepared, order: Order, schedule: Schedule) -> tuple[PlanTotals, ScheduleTable]:
    """A plan's totals and its schedule. Raises `InvalidInput` if it ends too far ahead to have a timestamp."""
    content = prepared.content
    job_ids = content.job_ids
    table = ScheduleTable(job_ids=[job_ids[index] for index in order.tolist()], figures=schedule.table.T)
    if "details" in content.jobs:
        table.columns = {"details": [content.jobs["details"][index] for index in order.tolist()]}
    if prepared.instance.deadline is not None:
        table.deadlines = prepared.instance.deadline[order]
    dates = None
    if prepared.clock:
        table.timestamps, dates = _timestamps_by_clock(prepared, order, schedule)
        if content.calendar:
            last_completion = table.timestamps.item(-1, 1, 0)
            table.pauses = prepared.clock.pauses(until=last_completion)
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
    cost_basis = COST_BASES[prepared.kind]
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


def _dates_after(start_at: datetime, time_unit: TimeUnit, schedule: Schedule) -> _Dates:
    times = (schedule.due_date, schedule.window_end, schedule.makespan)
    try:
        due_at, window_end_at, _ = (time_after(start_at, time_unit, time) for time in times)
    except OverflowError:
        message = "the plan ends after the year 9999; check time_unit, or leave out start_at"
        raise invalid("numeric_range", "time_unit", message) from None
    return _Dates(due_at, window_end_at)
