"""Times and costs of any order and resources, from the problem's definitions."""

import numpy as np

from worker.solver.arithmetic import scaled_power
from worker.solver.model import Figure, Floats, Instance, Order, Schedule
from worker.solver.weights import Quote, best_window

COLUMNS = ("resource", "start", "processing_time", "completion", "earliness", "tardiness", "cost")


def in_order(values: Floats, order: Order) -> Floats:
    if order.ndim == 1:
        return values[order]
    return np.take_along_axis(values.T, order.T, axis=1).T


def price(instance: Instance, order: Order, resource: Floats, quote: Quote | tuple[float, float]) -> Schedule:
    """Price a plan, at the best window of the kind `quote`, or at the window given."""
    # Each instance's column is contiguous, so it is summed in the same way whether stacked or alone.
    table = np.empty((len(COLUMNS), *resource.shape[::-1])).swapaxes(1, -1)
    given, start, time, completion, earliness, tardiness, cost = table
    given[:] = resource
    time[:] = _processing_times(instance, order, resource)
    np.add.accumulate(time, out=completion)
    start[0], start[1:] = 0, completion[:-1]

    rates = instance.rates
    opens, closes = best_window(rates, quote, completion[0], completion[-1]) if isinstance(quote, Quote) else quote
    np.maximum(np.subtract(opens, completion, out=earliness), 0, out=earliness)
    np.maximum(np.subtract(completion, closes, out=tardiness), 0, out=tardiness)
    quoting: Figure = rates.due_date * opens
    if rates.window is not None:
        quoting = quoting + rates.window * (closes - opens)
    np.maximum(np.multiply(earliness, rates.earliness, out=cost), tardiness * rates.tardiness, out=cost)
    cost += quoting
    # Earliness only falls along the order and lateness only rises, so the worst job is at an end.
    worst = np.maximum(cost[0], cost[-1])
    return Schedule(table, worst, np.add.reduce(given), opens, closes, completion[-1])


def _processing_times(instance: Instance, order: Order, resource: Floats) -> Floats:
    workload = in_order(instance.workload, order)
    if instance.position_exponent:
        workload = workload * np.arange(1.0, len(order) + 1) ** instance.position_exponent
    scale = None if instance.time_scale is None else instance.time_scale[order]
    times: Floats = scaled_power(scale, workload, resource, instance.k)
    return times if instance.fixed_time is None else times + instance.fixed_time[order]
