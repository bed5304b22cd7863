"""Sums and powers that stay right at the edges of float64."""

import numpy as np

from worker.solver.arrays import Floats, Order
from worker.solver.single.model import SMALLEST, PerInstance
from worker.solver.single.rows import choose, pick, put, row_argmax, row_ends, row_sum

# NumPy works through this many numbers in about the time that it takes to be called.
_CHEAP_SIZE = 4_096


def scaled_power(scale: PerInstance, numerator: PerInstance, denominator: PerInstance, exponent: float) -> PerInstance:
    """scale * (numerator / denominator)**exponent, through logarithms where a step leaves the range."""
    ratio = np.divide(numerator, denominator)
    power = ratio if exponent == 1 else np.power(ratio, exponent)
    # A power pushes a number away from 1 or draws it closer, so only one of the two can be at risk.
    extreme = power if exponent >= 1 else ratio
    least = most = extreme
    if extreme.ndim and extreme.size:
        least = extreme.item(extreme.argmin())
        most = extreme.item(extreme.argmax())
    if not extreme.size or (least >= SMALLEST and most < np.inf):
        return power if scale is None else power * scale
    if scale is None:
        scale = 1.0
    by_logs = np.exp(np.log(scale) + exponent * (np.log(numerator) - np.log(denominator)))
    return np.where((extreme >= SMALLEST) & (extreme < np.inf), power * scale, by_logs)[()]


def sum_of_others(values: Floats) -> Floats:
    """For each entry, the sum of all the others in its row."""
    others: Floats = row_sum(values) - values
    # Only the largest entry can swamp the rest, and so lose their digits in the subtraction.
    largest = row_argmax(values)
    is_other = np.empty(values.shape, dtype=np.bool_)
    is_other.fill(True)
    put(is_other, largest, False)
    put(others, largest, np.add.reduce(values, axis=-1, where=is_other))
    return others


def moved_to_front(first: Order, count: int) -> Order:
    """The order that starts with job `first` and keeps the others as they are."""
    earlier = np.arange(-1, count - 1)
    order: Order = earlier + (earlier >= first)
    order[..., :1] = first
    return order


def fill_level(widths: Floats, low: Floats, high: Floats, total: PerInstance) -> PerInstance:
    """Each row's level at which clip(level * widths, low, high) sums to `total`, or comes nearest to it."""
    starts = low / widths
    ends = high / widths
    bends = _bends(starts, ends)
    below = _last_bend_within(bends, widths, low, high, total)
    floor = pick(bends, below)
    ceiling = np.fmin(pick(bends, below + 1), np.inf)

    # Between two bends the sum is linear in the level.
    is_full = ends <= floor
    is_free = (starts <= floor) & (ends >= ceiling)
    held = row_sum(np.where(is_free, 0.0, np.where(is_full, high, low)))
    free_width = row_sum(widths * is_free)
    level = np.minimum(np.maximum((total - held) / free_width, floor), ceiling)
    return choose(free_width > 0, level, choose(below > 0, floor, ceiling))


def _bends(starts: Floats, ends: Floats) -> Floats:
    """In each row, the levels at which a job meets a limit: rising from 0, and then NaN to the row's end."""
    parts = [np.zeros((*starts.shape[:-1], 2))]
    if starts.item(starts.argmax()) != 0:
        parts.append(starts)
    if ends.item(ends.argmin()) != np.inf:
        parts.append(ends)
    bends = np.concatenate(parts, axis=-1)
    bends[(bends <= 0) | (bends == np.inf)] = np.nan
    bends[..., 0] = 0
    bends.sort()
    return bends


def _last_bend_within(bends: Floats, widths: Floats, low: Floats, high: Floats, total: PerInstance) -> PerInstance:
    """Bisect; or, while the arrays are small, make more cuts at a time. The sum only rises, so both agree."""
    most_cuts = max(_CHEAP_SIZE // widths.size, 1)
    # These get one more axis, for the cuts.
    widths, low, high = widths[..., None, :], low[..., None, :], high[..., None, :]
    below: PerInstance = 0
    span = bends.shape[-1]
    while span > 1:
        cut_count = min(most_cuts, span - 1)
        step = span // (cut_count + 1)
        cuts = below + np.arange(step, step * cut_count + 1, step)
        filled = pick(bends, cuts)[..., None] * widths
        np.minimum(np.maximum(filled, low, out=filled), high, out=filled)
        below = below + step * row_sum(np.add.reduce(filled, axis=-1) <= total)
        span -= step * cut_count
    return below


def running_sum(values: Floats) -> Floats:
    """Each row's cumulative sum, right to its last digit however many values there are."""
    sums = np.add.accumulate(values, axis=-1)
    if values.shape[-1] > 100:
        # Knuth's two-sum gives what each addition lost.
        before, after = sums[..., :-1], sums[..., 1:]
        added = after - before
        lost = np.add.accumulate((before - (after - added)) + (values[..., 1:] - added), axis=-1)
        _, total = row_ends(sums)
        after += choose(total < np.inf, lost, 0.0)
    return sums
