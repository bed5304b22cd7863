"""The jobs in running order, and the split that sorts them into stages.

At the optimum the jobs fall into stages. Each has one price of resource, higher than the stage before,
and ends at a deadline that binds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.solver.arithmetic import running_sum, scaled_power
from worker.solver.model import LATENESS_NOISE, LIMIT_TOLERANCE, SMALLEST, Floats, Instance, Order

# P1's proof is made for a tardiness that is smaller by this share of the times of which it is the difference.
PROOF_GAP = 1e-10


class Stages(NamedTuple):
    """Stage b ends after `ends[b]` jobs. Jobs after the last stage take their minima."""

    ends: Order
    prices: Floats


class Staged(NamedTuple):
    """Resources in running order, and the stages that prove them best at a tardiness of `proven_at`."""

    resource: Floats
    stages: Stages
    proven_at: float


class Sequence:
    """An instance's arrays in running order."""

    def __init__(self, instance: Instance) -> None:
        assert instance.deadline is not None
        self.k = instance.k
        self.whole_units = instance.whole_units
        self.order = _running_order(instance)
        self.deadline = instance.deadline[self.order]
        self.need = instance.need()[self.order]
        low, high = instance.resource_limits()
        self.low = low[self.order]
        self.high = high[self.order]
        self.fixed_time = np.zeros(len(self.order))
        if instance.fixed_time is not None:
            self.fixed_time = instance.fixed_time[self.order]
        self._workload = instance.workload[self.order]
        self._time_scale = instance.time_scale
        if self._time_scale is not None:
            self._time_scale = self._time_scale[self.order]
        if instance.position_exponent:
            effect = np.arange(1.0, len(self.order) + 1) ** instance.position_exponent
            self._workload *= effect
            self.need *= effect ** (self.k / (self.k + 1))

    def times(self, resource: Floats, jobs: Order | slice = slice(None)) -> Floats:
        """The time that resource can shorten."""
        scale = self._time_scale
        if scale is not None:
            scale = scale[jobs]
        times: Floats = scaled_power(scale, self._workload[jobs], resource, self.k)
        return times

    def lateness(self, resource: Floats) -> Floats:
        """Each job's completion less its deadline."""
        return running_sum(self.fixed_time + self.times(resource)) - self.deadline

    def tolerance(self, tardiness: float) -> Floats:
        """By how much each job may pass this tardiness, so that rounding never makes it late."""
        return LIMIT_TOLERANCE * (np.abs(self.deadline) + tardiness)

    def proof_gap(self, lateness: Floats) -> float:
        """How far below a plan's worst lateness its proof is made."""
        magnitude = np.abs(lateness + self.deadline) + np.abs(self.deadline)
        is_worst = lateness >= lateness.max() - LATENESS_NOISE * magnitude
        return float(PROOF_GAP * magnitude.max(where=is_worst, initial=0))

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


class Splitter:
    """Tries a price on every run of jobs at once. A run starts at the deadline before it, which binds."""

    def __init__(self, sequence: Sequence, allowed_completion: Floats) -> None:
        # The time between neighbouring deadlines that is not fixed.
        self.room = np.diff(allowed_completion, prepend=0.0) - sequence.fixed_time
        # No job can take this long. Cutting trial times off here keeps one run from swamping the next in a sum.
        self._too_long = 2 * np.maximum(allowed_completion, SMALLEST)
        self._positions = np.arange(len(self.room))

    def needs_more(self, times: Floats, run_labels: Floats | Order) -> NDArray[np.bool_]:
        """Which jobs need more resource than gives these times: in each run, those up to its latest, if it is late.

        Neighbours with the same label are one run.
        """
        lateness = np.cumsum(np.minimum(times, self._too_long) - self.room)
        starts_run = run_starts(run_labels)
        starts = starts_run.nonzero()[0]
        run = np.cumsum(starts_run) - 1
        peak = np.maximum.reduceat(lateness, starts)
        before = lateness[starts - 1]
        before[0] = 0
        at_peak = np.where(lateness == peak[run], self._positions, len(times))
        latest = np.where(peak > before, np.minimum.reduceat(at_peak, starts), -1)
        needs_more: NDArray[np.bool_] = self._positions <= latest[run]
        return needs_more


def run_starts(labels: Floats | Order) -> NDArray[np.bool_]:
    """Where a label differs from the one before it."""
    starts = np.empty(len(labels), dtype=np.bool_)
    starts[0] = True
    np.not_equal(labels[1:], labels[:-1], out=starts[1:])
    return starts


def suffix_minima(values: Floats) -> Floats:
    """For each entry, the least of it and all later ones."""
    return np.minimum.accumulate(values[::-1])[::-1]


def _running_order(instance: Instance) -> Order:
    """By deadline, and in input order among equals: Jackson's rule."""
    if instance.position_exponent:
        # All deadlines are then equal, and the largest needs take the most favourable positions.
        return np.argsort(-np.sign(instance.position_exponent) * instance.need(), kind="stable")
    assert instance.deadline is not None
    return np.argsort(instance.deadline, kind="stable")
