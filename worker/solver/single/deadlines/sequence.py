"""The jobs in running order, and the split that sorts them into stages.

At the optimum the jobs fall into stages. Each has one price of resource, higher than the stage before,
and ends at a deadline that binds.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Flags, Floats, Order
from worker.solver.single.arithmetic import running_sum, scaled_power
from worker.solver.single.model import LATENESS_NOISE, LIMIT_TOLERANCE, SMALLEST, Instance, PerInstance
from worker.solver.single.rows import pick, row_max

# P1's proof is made for a tardiness that is smaller by this share of the times of which it is the difference.
PROOF_GAP = 1e-10


class Stages(NamedTuple):
    """For each job, whether a stage ends with it, and if so at what price. Jobs after the last take their minima."""

    is_end: Flags
    prices: Floats


class Staged(NamedTuple):
    """Resources in running order, and the stages that prove them best at a tardiness of `proven_at`."""

    resource: Floats
    stages: Stages
    proven_at: PerInstance


@dataclass(slots=True, kw_only=True)
class Sequence:
    """The arrays of a stack, or of one of its instances, in running order."""

    k: float
    whole_units: bool
    order: Order
    deadline: Floats
    workload: Floats  # with any position effect
    need: Floats
    time_scale: Floats | None
    fixed_time: Floats
    low: Floats
    high: Floats

    def times(self, resource: Floats, jobs: Order | slice = slice(None)) -> Floats:
        """The time that resource can shorten."""
        scale = self.time_scale
        if scale is not None:
            scale = scale[jobs]
        times: Floats = scaled_power(scale, self.workload[jobs], resource, self.k)
        return times

    def lateness(self, resource: Floats) -> Floats:
        """Each job's completion less its deadline."""
        return running_sum(self.fixed_time + self.times(resource)) - self.deadline

    def tolerance(self, tardiness: PerInstance) -> Floats:
        """By how much each job may pass this tardiness, so that rounding never makes it late."""
        tolerance: Floats = LIMIT_TOLERANCE * (np.abs(self.deadline) + tardiness)
        return tolerance

    def proof_gap(self, lateness: Floats) -> PerInstance:
        """How far below a plan's worst lateness its proof is made."""
        magnitude = np.abs(lateness + self.deadline) + np.abs(self.deadline)
        is_worst = lateness >= row_max(lateness) - LATENESS_NOISE * magnitude
        return PROOF_GAP * row_max(np.where(is_worst, magnitude, 0))

    def response(self, price: Floats | float) -> Floats:
        """The allowed resource that makes each job's time plus price of resource least."""
        resource = self.need * np.power(self.k / price, 1 / (self.k + 1))
        if self.whole_units:
            resource = np.maximum(np.floor(resource), 1)
            resource += self.unit_savings(resource) > price
        clipped: Floats = np.minimum(np.maximum(resource, self.low), self.high)
        return clipped

    def unit_savings(self, units: Floats, jobs: Order | slice = slice(None)) -> Floats:
        """The time that one more unit saves."""
        savings: Floats = self.times(units, jobs) * -np.expm1(-self.k * np.log1p(1 / units))
        return savings


def in_running_order(stack: Instance) -> Sequence:
    """Put each instance's jobs in the order that is best whatever their times."""
    assert stack.deadline is not None
    order = _running_order(stack)
    low, high = stack.resource_limits()
    sequence = Sequence(
        k=stack.k,
        whole_units=stack.whole_units,
        order=order,
        deadline=pick(stack.deadline, order),
        workload=pick(stack.workload, order),
        need=pick(stack.need(), order),
        time_scale=None if stack.time_scale is None else pick(stack.time_scale, order),
        fixed_time=np.zeros(order.shape) if stack.fixed_time is None else pick(stack.fixed_time, order),
        low=pick(low, order),
        high=pick(high, order),
    )
    if stack.position_exponent:
        effect = np.arange(1.0, stack.job_count + 1) ** stack.position_exponent
        sequence.workload *= effect
        sequence.need *= effect ** (stack.k / (stack.k + 1))
    return sequence


class Splitter:
    """Tries a price on every run of jobs at once. A run starts at the deadline before it, which binds."""

    def __init__(self, sequence: Sequence, allowed_completion: Floats) -> None:
        # The time between neighbouring deadlines that is not fixed.
        self.room = allowed_completion.copy()
        self.room[..., 1:] -= allowed_completion[..., :-1]
        self.room -= sequence.fixed_time
        # No job can take this long. Cutting trial times off here keeps one run from swamping the next in a sum.
        self._too_long = 2 * np.maximum(allowed_completion, SMALLEST)
        self._positions = np.arange(self.room.size)
        self._first_jobs = self._positions[:: self.room.shape[-1]]

    def needs_more(self, times: Floats, run_labels: Floats | Order) -> Flags:
        """Which jobs need more resource than gives these times: in each run, those up to its latest, if it is late.

        Neighbours in a row with the same label are one run.
        """
        lateness = np.add.accumulate(np.minimum(times, self._too_long) - self.room, axis=-1).ravel()
        starts = run_starts(run_labels).ravel().nonzero()[0]
        lengths = run_lengths(starts, times.size)
        peak = np.maximum.reduceat(lateness, starts)
        before = lateness[starts - 1]
        before[starts.searchsorted(self._first_jobs)] = 0
        at_peak = np.where(lateness == peak.repeat(lengths), self._positions, times.size)
        latest = np.where(peak > before, np.minimum.reduceat(at_peak, starts), -1)
        needs_more: Flags = self._positions <= latest.repeat(lengths)
        return needs_more.reshape(times.shape)


def run_starts(labels: Floats | Order) -> Flags:
    """Where a label differs from the one before it in its row."""
    starts = np.empty(labels.shape, dtype=np.bool_)
    starts[..., 0] = True
    np.not_equal(labels[..., 1:], labels[..., :-1], out=starts[..., 1:])
    return starts


def run_lengths(starts: Order, total: int) -> Order:
    """The lengths of the runs that start at these places, and together have so many entries."""
    lengths = np.empty_like(starts)
    np.subtract(starts[1:], starts[:-1], out=lengths[:-1])
    lengths[-1] = total - starts[-1]
    return lengths


def suffix_minima(values: Floats) -> Floats:
    """For each entry, the least of it and all later ones in its row."""
    minima = np.empty(values.shape)
    np.minimum.accumulate(values[..., ::-1], axis=-1, out=minima[..., ::-1])
    return minima


def _running_order(instance: Instance) -> Order:
    """By deadline, and in input order among equals: Jackson's rule."""
    if instance.position_exponent:
        # All deadlines are then equal, and the largest needs take the most favourable positions.
        return np.argsort(-np.sign(instance.position_exponent) * instance.need(), kind="stable")
    assert instance.deadline is not None
    return np.argsort(instance.deadline, kind="stable")
