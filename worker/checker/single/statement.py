"""A request as arrays. Work is held as a logarithm, so that no power overflows."""

from datetime import date
from typing import Any

import numpy as np

from api_schemas import Request
from worker.checker.clock import Clock, Vector

LIMIT_TOLERANCE = 1e-12
EPSILON = float(np.finfo(np.float64).eps)


class Statement:
    """The figures of a request, with an entry for each job in input order."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.kind = request.kind
        self.k = request.k
        self.count = len(request.jobs)
        self.nominal_resource = self._column("nominal_resource", 1)
        # A job has a workload or else a nominal resource, and the other counts as 1.
        self.load = self._column("workload", 1) * self.nominal_resource
        self.log_scale = np.log(self._column("nominal_time", 1))
        self.log_work = self.log_scale + self.k * np.log(self.load)
        self.fixed = self._column("fixed_time", 0)
        self.least = self._column("min_resource", request.min_resource)
        self.most = self._column("max_resource", request.max_resource or np.inf)
        if request.whole_units:
            self.least = np.ceil(self.least).clip(min=1)
            self.most = np.floor(self.most)

        self.is_p1 = request.cost_limit is None
        self.limit = request.cost_limit or 0.0
        if self.is_p1:
            self.limit = request.resource_budget or float(self.most.sum())
        self.allowed = self.limit * (1 + LIMIT_TOLERANCE)
        self.usable_budget = self.allowed
        if request.whole_units:
            self.usable_budget = min(np.floor(self.allowed), np.ceil(self.limit))

        # Without rates, the cost is the makespan, unless there are deadlines.
        self.earliness_cost = request.earliness_cost or 0.0
        self.tardiness_cost = request.tardiness_cost or 1.0
        self.due_date_cost = request.due_date_cost or 1.0
        self.first_weight = self.least_cost(first=1, last=1)
        self.other_weight = self.least_cost(first=0, last=1)

        self.clock = Clock(request) if request.start_at else None
        self.given_deadlines = self._values("deadline", request.deadline)
        self.deadline = self._deadlines()

    def least_cost(self, first: float, last: float) -> float:
        """The least worst cost over all dates or windows, were the jobs to complete from first to last.

        That cost is piecewise linear in the dates, so its minimum is at one of these corners.
        """
        early, late, per_date = self.earliness_cost, self.tardiness_cost, self.due_date_cost
        towards_last = late / (early + late) * (last - first)
        costs = [late * last, per_date * first + (per_date + early) * towards_last]
        width = self.request.window_cost
        if width is not None:
            costs += [width * last, per_date * first + width * (last - first)]
        return min(costs)

    def variable_times(self, resource: Vector, jobs: Any = slice(None), log_position: Any = 0.0) -> Vector:
        """The part of each job's time that resource shortens."""
        ratio = self.load[jobs] / resource
        # The logarithm of a ratio keeps more digits than a difference of logarithms.
        in_range = (ratio > 1e-300) & (ratio < 1e300)
        log_ratio = np.where(in_range, np.log(ratio), np.log(self.load[jobs]) - np.log(resource))
        times: Vector = np.exp(self.log_scale[jobs] + self.k * (log_ratio + log_position))
        return times

    def times_in_order(self, resource: Vector, jobs: Any) -> Vector:
        """The processing times of these jobs, run in this order with these resources."""
        times: Vector = self.fixed[jobs] + self.variable_times(resource, jobs, self.log_positions())
        return times

    def log_positions(self) -> Vector:
        """The logarithm of what each position does to a workload."""
        positions = np.arange(1.0, self.count + 1)
        logarithms: Vector = np.log(positions) * self.request.position_exponent
        return logarithms

    def _values(self, name: str, default: object) -> list[Any]:
        jobs: list[Any] = self.request.jobs
        return [default if job.get(name) is None else job[name] for job in jobs]

    def _column(self, name: str, default: float) -> Vector:
        return np.array(self._values(name, default), dtype=np.float64)

    def _deadlines(self) -> Vector | None:
        given = self.given_deadlines
        if self.kind != "deadlines":
            return None
        deadlines = np.array([np.nan if isinstance(deadline, date) else deadline for deadline in given])
        if self.clock:
            seconds = np.array([self.clock.seconds_to(deadline) for deadline in given if isinstance(deadline, date)])
            deadlines[np.isnan(deadlines)] = self.clock.worked_by(seconds) / self.clock.unit
        return deadlines


def running_sums(values: Vector) -> Vector:
    """The sum of the values up to each one, with each addition's rounding error added back."""
    running = np.cumsum(values)
    before = np.concatenate([[0.0], running[:-1]])
    added = running - before
    lost = (before - (running - added)) + (values - added)
    running += np.cumsum(np.nan_to_num(lost, nan=0.0, posinf=0.0, neginf=0.0))
    return running
