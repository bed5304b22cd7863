"""Load against capacity, by week, for each machine and pool."""

from datetime import date

import numpy as np

from api_schemas import Summary
from api_schemas.limits import MAX_LOAD_PERIODS
from api_schemas.load import Load, LoadPeriod, MachineLoad, PoolLoad, ResourceLoad
from worker.planning.insight.late_orders import late_orders_of
from worker.planning.insight.timeline import Holders, OpenHours, Timeline
from worker.planning.instants import start_of_day
from worker.solver.arrays import Floats


def load_of(timeline: Timeline, plan: Summary) -> Load:
    """A job counts in each week with the working time that it has there, set-up included."""
    bounds = _period_bounds(timeline)
    machines = []
    for name, rows in timeline.rows_by_machine.items():
        load = _work_by_period(timeline, Holders(name, rows, np.ones(len(rows))), bounds)
        figures = _against_capacity(load, timeline.jobs.settings(name).count, timeline.hours(name), bounds, timeline)
        machines.append(MachineLoad(machine=name, **dict(figures)))
    periods = [
        LoadPeriod(start=start, end=end, start_at=timeline.timestamp(start), end_at=timeline.timestamp(end))
        for start, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
    ]
    pools = [
        PoolLoad(pool=name, people=timeline.jobs.pool(name).people, **dict(_pool_load(timeline, name, bounds)))
        for name in timeline.jobs.pool_names
    ]
    crew = _pool_load(timeline, None, bounds) if timeline.holders(None) else None
    late_orders = late_orders_of(timeline, plan)
    return Load(plan=plan, periods=periods, machines=machines, crew=crew, pools=pools, late_orders=late_orders)


def _period_bounds(timeline: Timeline) -> Floats:
    """The start, and each Monday until the plan is over. The last period of a very long plan takes all the rest."""
    clock = timeline.clock
    start_at = timeline.timestamp(0)
    if clock is None or start_at is None:
        return np.array([0, timeline.end])
    mondays = range(start_at.toordinal() - start_at.weekday() + 7, date.max.toordinal(), 7)
    bounds = [0.0]
    for monday in mondays[: MAX_LOAD_PERIODS - 1]:
        bounds.append((start_of_day(monday, clock.zone) - clock.start) / clock.unit)
        if bounds[-1] >= timeline.end:
            return np.array(bounds)
    return np.array([*bounds, timeline.end])


def _work_by_period(timeline: Timeline, holders: Holders, bounds: Floats) -> Floats:
    hours = timeline.hours(holders.machine)
    starts = hours.worked_by(timeline.starts[holders.rows])
    ends = hours.worked_by(timeline.ends[holders.rows])
    done_by = (np.clip(hours.worked_by(bounds)[:, np.newaxis], starts, ends) - starts) @ holders.amounts
    return np.diff(done_by)


def _pool_load(timeline: Timeline, pool: str | None, bounds: Floats) -> ResourceLoad:
    """That of a pool which some job holds, or with None of the crew. A tool's closed hours count on neither side."""
    holders = timeline.holders(pool)
    load = np.sum([_work_by_period(timeline, each, bounds) for each in holders], axis=0)
    hours = _while_any_is_open({timeline.hours(each.machine) for each in holders})
    return _against_capacity(load, timeline.size_of(pool), hours, bounds, timeline)


def _while_any_is_open(all_hours: set[OpenHours]) -> OpenHours:
    edges = np.unique(np.concatenate([hours.edges for hours in all_hours]))
    is_open = np.zeros(len(edges), dtype=np.bool_)
    for hours in all_hours:
        is_open |= hours.contain(edges)
    return OpenHours(edges[np.diff(is_open, prepend=False)])


def _against_capacity(load: Floats, count: int, hours: OpenHours, bounds: Floats, timeline: Timeline) -> ResourceLoad:
    until_the_end = count * hours.worked_by(np.array([timeline.end])).item()
    return ResourceLoad(
        count=count,
        load=load.tolist(),
        capacity=(count * np.diff(hours.worked_by(bounds))).tolist(),
        utilisation=load.sum() / until_the_end if until_the_end else 0.0,
    )
