"""Load against capacity, by machine and week."""

from datetime import date

import numpy as np

from api_schemas import Summary
from api_schemas.limits import MAX_LOAD_PERIODS
from api_schemas.load import Load, LoadPeriod, MachineLoad, ResourceLoad
from api_schemas.routes import MachineName
from worker.planning.insight.timeline import OpenHours, Timeline
from worker.planning.instants import start_of_day
from worker.solver.arrays import Floats


def load_of(timeline: Timeline, plan: Summary) -> Load:
    """A job counts in each week with the working time that it has there, set-up included."""
    bounds = _period_bounds(timeline)
    machines = []
    for name in timeline.rows_by_machine:
        load = _work_by_period(timeline, name, bounds, per_person=False)
        figures = _against_capacity(load, timeline.jobs.settings(name).count, timeline.hours(name), bounds, timeline)
        machines.append(MachineLoad(machine=name, **dict(figures)))
    periods = [
        LoadPeriod(start=start, end=end, start_at=timeline.timestamp(start), end_at=timeline.timestamp(end))
        for start, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
    ]
    return Load(plan=plan, periods=periods, machines=machines, crew=_crew_load(timeline, bounds))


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


def _work_by_period(timeline: Timeline, machine: MachineName, bounds: Floats, per_person: bool) -> Floats:
    rows = timeline.rows_by_machine[machine]
    hours = timeline.hours(machine)
    starts = hours.worked_by(timeline.starts[rows])
    ends = hours.worked_by(timeline.ends[rows])
    weights = timeline.resources[rows] if per_person else 1
    done_by = [(weights * (np.clip(bound, starts, ends) - starts)).sum() for bound in hours.worked_by(bounds)]
    return np.diff(done_by)


def _crew_load(timeline: Timeline, bounds: Floats) -> ResourceLoad | None:
    attended = [name for name in timeline.rows_by_machine if timeline.takes_crew(name)]
    if not timeline.crew or not attended:
        return None
    load = np.sum([_work_by_period(timeline, name, bounds, per_person=True) for name in attended], axis=0)
    hours = _while_any_is_open({timeline.hours(name) for name in attended})
    return _against_capacity(load, timeline.crew, hours, bounds, timeline)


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
