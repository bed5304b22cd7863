"""Whole units: the fractional optimum narrows the choice to a few units a job, and the best are taken."""

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.single.arithmetic import fill_level, scaled_power
from worker.solver.single.limited import Limited
from worker.solver.single.rows import choose, pick, row_sum, rows_where

# Past this total one unit is worth far less than the tolerance, and neighbouring units look alike.
COUNTABLE = 2.0**40


class Whole(Limited):
    """A `search.PriceResponse` for whole amounts."""

    def _job_lagrangians(self, weight: Floats, price: Floats, level: Floats) -> Floats:
        fewer = self.clipped(np.floor(level * self.need))
        more = np.minimum(fewer + 1, self.high)
        return np.minimum(weight * self.times(fewer) + price * fewer, weight * self.times(more) + price * more)

    def _allocate(self, need: Floats, weight: Floats, limit: Floats) -> tuple[Floats, Floats]:
        count = self.instance.job_count
        is_p1 = self.instance.is_p1
        total = limit
        if not is_p1:
            total = row_sum(super()._allocate(need, weight, limit)[0])

        # Rounding moves each job by less than a unit, so the optimum lies between these two.
        headroom = count if is_p1 else 2 * count
        fewest = np.floor(self._spread(need, total - count - 1))
        most = np.ceil(self._spread(need, total + headroom + 1))
        # The two are further apart than this only if a level has overflowed.
        is_countable = (total <= COUNTABLE) & (row_sum(most - fewest) <= 10 * count)
        in_question = choose(is_countable, most - fewest, np.zeros(need.shape)).astype(np.intp)
        resource, price = self._take_best_units(fewest, in_question, weight, limit)

        has_no_choice = row_sum(in_question) == 0
        if not rows_where(has_no_choice):
            return resource, price
        if is_p1:
            limit = choose(is_countable, limit, limit - count)  # Room to round every job up.
        any_amounts, their_price = super()._allocate(need, weight, limit)
        return choose(is_countable, resource, np.ceil(any_amounts)), choose(has_no_choice, their_price, price)

    def _spread(self, need: Floats, total: Floats) -> Floats:
        return self.clipped(need * fill_level(need, self.low, self.high, total))

    def _take_best_units(
        self, fewest: Floats, in_question: Order, weight: Floats, limit: Floats
    ) -> tuple[Floats, Floats]:
        """Add the units that save most, as many as the limit calls for. The price is what the last one saves."""
        jobs, unit_gains = self._units(fewest, in_question, weight)
        # Each instance's units fill a row, which is padded with units that save nothing.
        unit_count = row_sum(in_question)
        width = max(*unit_count.ravel().tolist(), 1)
        is_unit = np.arange(width) < unit_count
        gains = np.zeros(is_unit.shape)
        gains[is_unit] = unit_gains
        ascending = np.sort(gains)

        if self.instance.is_p1:
            wanted = np.fmax(limit - row_sum(fewest), 0)
        else:
            spare_cost = limit - row_sum(weight * self.times(fewest + in_question))
            wanted = row_sum(np.add.accumulate(ascending, axis=-1) > spare_cost)
        taken = np.minimum(wanted, unit_count).astype(np.intp)
        price = pick(ascending, width - np.maximum(taken, 1))
        is_taken = gains > price
        is_tied = gains == price
        is_taken |= is_tied & (is_tied.cumsum(axis=-1, dtype=np.int32) <= taken - row_sum(is_taken))
        added = np.bincount(jobs, weights=is_taken[is_unit], minlength=fewest.size)
        return fewest + added.reshape(fewest.shape), price

    def _units(self, fewest: Floats, in_question: Order, weight: Floats) -> tuple[Order, Floats]:
        """Every unit that is in question: whose it is, counting through the stack's jobs, and the cost it saves."""
        instance = self.instance
        counts = in_question.ravel()
        jobs = np.arange(len(counts)).repeat(counts)
        held = (fewest.ravel() - (counts.cumsum() - counts)).repeat(counts) + np.arange(len(jobs))
        scale = None if instance.time_scale is None else instance.time_scale.take(jobs)
        times = scaled_power(scale, instance.workload.take(jobs), held, instance.k)
        saved_share = -np.expm1(-instance.k * np.log1p(1 / held))
        return jobs, weight.take(jobs) * times * saved_share
