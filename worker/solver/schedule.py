"""Times and costs of any order and resources, from the problem's definitions."""

import numpy as np

from worker.solver.arithmetic import running_sum, scaled_power
from worker.solver.model import LATENESS_NOISE, Floats, Instance, Order, PerInstance, Schedule
from worker.solver.weights import DueDateRule, best_window

COLUMNS = ("resource", "start", "processing_time", "completion", "earliness", "tardiness", "cost")


def in_order(values: Floats, order: Order) -> Floats:
    """Per-job values in running order, for one instance or a stack."""
    if order.ndim == 1:
        return values[order]
    return np.take_along_axis(values.T, order.T, axis=1).T


def build_schedule(
    instance: Instance, order: Order, resource: Floats, dates: DueDateRule | tuple[float, float]
) -> Schedule:
    """Work out a plan's times and costs, at the best window under a rule or at the window given.

    With deadlines, there is no window to choose.
    """
    # Each instance's column is contiguous, so it is summed in the same way whether stacked or alone.
    table = np.empty((len(COLUMNS), *resource.shape[::-1])).swapaxes(1, -1)
    given, start, time, completion, earliness, tardiness, cost = table
    given[:] = resource
    time[:] = _processing_times(instance, order, resource)
    if instance.deadline is not None:
        return _against_deadlines(table, instance.deadline[order])
    np.add.accumulate(time, out=completion)
    start[0] = 0
    start[1:] = completion[:-1]

    rates = instance.rates
    if isinstance(dates, DueDateRule):
        opens, closes = best_window(rates, dates, completion[0], completion[-1])
    else:
        opens, closes = dates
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
        max_cost=np.maximum(cost[0], cost[-1]),
        total_resource=np.add.reduce(given),
        due_date=opens,
        window_end=closes,
        makespan=completion[-1],
    )


def count_late_jobs(schedule: Schedule) -> int:
    """How many jobs are late by more than rounding."""
    _, _, _, completion, _, tardiness, _ = schedule.table
    return int(np.count_nonzero(tardiness > LATENESS_NOISE * completion))


def _against_deadlines(table: Floats, deadline: Floats) -> Schedule:
    resource, start, time, completion, earliness, tardiness, cost = table
    completion[:] = running_sum(time)
    start[0] = 0
    start[1:] = completion[:-1]
    lateness = completion - deadline
    lateness[np.abs(lateness) <= LATENESS_NOISE * (completion + np.abs(deadline))] = 0
    earliness[:] = np.where(lateness < 0, -lateness, 0)
    tardiness[:] = np.maximum(lateness, 0)
    cost[:] = tardiness
    return Schedule(
        table=table,
        max_cost=cost.max(),
        total_resource=resource.sum(),
        due_date=completion[-1],
        window_end=completion[-1],
        makespan=completion[-1],
    )


def _processing_times(instance: Instance, order: Order, resource: Floats) -> Floats:
    workload = in_order(instance.workload, order)
    if instance.position_exponent:
        workload = workload * np.arange(1.0, len(order) + 1) ** instance.position_exponent
    scale = None if instance.time_scale is None else instance.time_scale[order]
    times: Floats = scaled_power(scale, workload, resource, instance.k)
    if instance.fixed_time is not None:
        times += instance.fixed_time[order]
    return times
