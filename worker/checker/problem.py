"""A request as arrays. Work is held as a logarithm, so that no power overflows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas import Request

Vector = NDArray[np.float64]

LIMIT_TOLERANCE = 1e-12
EPSILON = float(np.finfo(np.float64).eps)


class Problem:
    """The figures of a request, with an entry for each job in input order."""

    def __init__(self, request: Request) -> None:
        jobs: list[Any] = request.jobs

        def column(name: str, default: float) -> Vector:
            return np.array([job.get(name) or default for job in jobs], dtype=np.float64)

        self.request = request
        self.k = request.k
        self.count = len(jobs)
        self.is_p1 = request.resource_budget is not None
        self.limit = request.resource_budget or request.cost_limit or 0.0
        self.allowed = self.limit * (1 + LIMIT_TOLERANCE)
        self.load = column("workload", 1) * column("nominal_resource", 1)
        self.log_scale = np.log(column("nominal_time", 1))
        self.log_work = self.log_scale + self.k * np.log(self.load)
        self.fixed = column("fixed_time", 0)
        self.least = column("min_resource", 0)
        self.most = column("max_resource", np.inf)
        self.usable_budget = self.allowed
        if request.whole_units:
            self.least = np.ceil(self.least).clip(min=1)
            self.most = np.floor(self.most)
            self.usable_budget = min(np.floor(self.allowed), np.ceil(self.limit))
        self.first_weight = self._least_cost(first=1, last=1)
        self.other_weight = self._least_cost(first=0, last=1)

    def _least_cost(self, first: float, last: float) -> float:
        """The least worst cost over all dates or windows, were the jobs to complete from first to last.

        That cost is piecewise linear in the dates, so its minimum is at one of these corners.
        """
        request = self.request
        early, late, date = request.earliness_cost, request.tardiness_cost, request.due_date_cost
        towards_last = late / (early + late) * (last - first)
        costs = [late * last, date * first + (date + early) * towards_last]
        width = request.window_cost
        if width is not None:
            costs += [width * last, date * first + width * (last - first)]
        return min(costs)

    def variable_times(self, resource: Vector, jobs: Any = slice(None), log_position: Any = 0.0) -> Vector:
        """The part of each job's time that resource shortens."""
        ratio = self.load[jobs] / resource
        # The logarithm of a ratio keeps more digits than a difference of logarithms.
        in_range = (ratio > 1e-300) & (ratio < 1e300)
        log_ratio = np.where(in_range, np.log(ratio), np.log(self.load[jobs]) - np.log(resource))
        times: Vector = np.exp(self.log_scale[jobs] + self.k * (log_ratio + log_position))
        return times
