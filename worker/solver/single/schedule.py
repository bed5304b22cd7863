"""Times and costs of any order and resources, from the problem's definitions."""

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.single.arithmetic import running_sum, scaled_power
from worker.solver.single.model import LATENESS_NOISE, Instance, PerInstance, Schedule
from worker.solver.single.rows import pick, row_ends, row_max, row_sum
from worker.solver.single.weights import best_window

COLUMNS = ("resource", "start", "processing_time", "completion", "earliness", "tardiness", "cost")
_COMPLETION = COLUMNS.index("completion")
_TARDINESS = COLUMNS.index("tardiness")


def build_schedule(
    instance: Instance, order: Order, resource: Floats, dates: PerInstance | tuple[float, float]
) -> Schedule:
    """Work out a plan's times and costs, at the best window under a `DueDateRule` or at the window given.

    With deadlines, there is no window to choose.
    """
    table = np.empty((len(COLUMNS), *resource.shape))
    given, start, time, completion, earliness, tardiness, cost = table
    given[:] = resource
    time[:] = _processing_times(instance, order, resource)
    if instance.deadline is not None:
        return _against_deadlines(table, pick(instance.deadline, order))
    np.add.accumulate(time, axis=-1, out=completion)
    start[..., 0] = 0
    start[..., 1:] = completion[..., :-1]
    first_completion, makespan = row_ends(completion)

    rates = instance.rates
    if isinstance(dates, tuple):
        opens, closes = dates
    else:
        opens, closes = best_window(rates, dates, first_completion, makespan)
    np.maximum(np.subtract(opens, completion, out=earliness), 0, out=earliness)
    np.maximum(np.subtract(completion, closes, out=tardiness), 0, out=tardiness)
    date_cost: PerInstance = rates.due_date * opens
    if rates.window is not None:
        date_cost = date_cost + rates.window * (closes - opens)
    np.maximum(np.multiply(earliness, rates.earliness, out=cost), tardiness * rates.tardiness, out=cost)
    cost += date_cost
    # Earliness only falls along the order and lateness only rises, so the worst job is at an end.
    return Schedule(
        table=table,
        max_cost=np.maximum(*row_ends(cost)),
        total_resource=row_sum(given),
        due_date=opens,
        window_end=closes,
        makespan=makespan,
    )


def count_late_jobs(schedule: Schedule) -> int:
    """How many jobs are late by more than rounding."""
    return int(np.count_nonzero(schedule.table[_TARDINESS] > LATENESS_NOISE * schedule.table[_COMPLETION]))


def _against_deadlines(table: Floats, deadline: Floats) -> Schedule:
    resource, start, time, completion, earliness, tardiness, cost = table
    completion[:] = running_sum(time)
    start[..., 0] = 0
    start[..., 1:] = completion[..., :-1]
    lateness = completion - deadline
    lateness[np.abs(lateness) <= LATENESS_NOISE * (completion + np.abs(deadline))] = 0
    earliness[:] = np.where(lateness < 0, -lateness, 0)
    tardiness[:] = np.maximum(lateness, 0)
    cost[:] = tardiness
    _, makespan = row_ends(completion)
    return Schedule(
        table=table,
        max_cost=row_max(cost),
        total_resource=row_sum(resource),
        due_date=makespan,
        window_end=makespan,
        makespan=makespan,
    )


def _processing_times(instance: Instance, order: Order, resource: Floats) -> Floats:
    workload = pick(instance.workload, order)
    if instance.position_exponent:
        workload = workload * np.arange(1.0, instance.job_count + 1) ** instance.position_exponent
    scale = None if instance.time_scale is None else pick(instance.time_scale, order)
    times: Floats = scaled_power(scale, workload, resource, instance.k)
    if instance.fixed_time is not None:
        times += pick(instance.fixed_time, order)
    return times
