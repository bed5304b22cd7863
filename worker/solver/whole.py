"""Whole units: the fractional optimum narrows the choice to a few units a job, and the best are taken."""

import numpy as np

from worker.solver.arithmetic import fill_level
from worker.solver.limited import Limited
from worker.solver.model import Floats

# Past this total one unit is worth far less than the tolerance, and neighbouring units look alike.
COUNTABLE = 2.0**40


class Whole(Limited):
    """A `search.PriceResponse` for whole amounts."""

    def _job_lagrangians(self, weight: float, price: float, level: float) -> Floats:
        fewer = self.clipped(np.floor(level * self.need))
        more = np.minimum(fewer + 1, self.high)
        return np.minimum(weight * self.times(fewer) + price * fewer, weight * self.times(more) + price * more)

    def _allocate(self, need: Floats, weight: Floats, limit: float) -> tuple[Floats, float]:
        count = len(need)
        is_p1 = self.instance.is_p1
        total = limit
        if not is_p1:
            total = super()._allocate(need, weight, limit)[0].sum()
        if not total <= COUNTABLE:
            if is_p1:
                limit -= count  # Room to round every job up.
            resource, price = super()._allocate(need, weight, limit)
            return np.ceil(resource), price

        # Rounding moves each job by less than a unit, so the optimum lies between these two.
        headroom = count if is_p1 else 2 * count
        fewest = np.floor(self._spread(need, total - count - 1))
        most = np.ceil(self._spread(need, total + headroom + 1))
        jobs, gains = self._units_between(fewest, most, weight)
        if not len(gains):
            return fewest, super()._allocate(need, weight, limit)[1]

        ascending = np.sort(gains)
        if is_p1:
            taken = int(min(max(total - fewest.sum(), 0), len(gains)))
        else:
            spare_cost = limit - (weight * self.times(most)).sum()
            taken = len(gains) - int(np.searchsorted(np.cumsum(ascending), spare_cost, side="right"))
        price = ascending[-max(taken, 1)]
        chosen = gains > price
        tied = np.flatnonzero(gains == price)
        chosen[tied[: taken - np.count_nonzero(chosen)]] = True
        return fewest + np.bincount(jobs[chosen], minlength=count), price

    def _spread(self, need: Floats, total: float) -> Floats:
        return self.clipped(need * fill_level(need, self.low, self.high, total))

    def _units_between(self, fewest: Floats, most: Floats, weight: Floats) -> tuple[np.ndarray, Floats]:
        """Every unit that is in question: whose it is, and the cost that it saves."""
        counts = (most - fewest).astype(np.intp)
        jobs = np.repeat(np.arange(len(counts)), counts)
        held = np.repeat(fewest - (np.cumsum(counts) - counts), counts) + np.arange(len(jobs))
        if not len(jobs):
            return jobs, held
        saved_share = -np.expm1(-self.instance.k * np.log1p(1 / held))
        return jobs, weight[jobs] * self.times(held, jobs) * saved_share
