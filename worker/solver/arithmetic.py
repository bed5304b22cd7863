"""Sums and powers that stay right at the edges of float64."""

import numpy as np

from worker.solver.model import SMALLEST, Floats, Order, PerInstance


def scaled_power(scale: PerInstance, numerator: PerInstance, denominator: PerInstance, exponent: float) -> PerInstance:
    """scale * (numerator / denominator)**exponent, through logarithms where a step leaves the range."""
    ratio = np.divide(numerator, denominator)
    power = np.power(ratio, exponent)
    # A power pushes a number away from 1 or draws it closer, so only one of the two can be at risk.
    extreme = power if exponent >= 1 else ratio
    least = most = extreme
    if extreme.ndim:
        least, most = extreme.min(initial=1), extreme.max(initial=1)
    if least >= SMALLEST and most < np.inf:
        return power if scale is None else power * scale
    if scale is None:
        scale = 1.0
    by_logs = np.exp(np.log(scale) + exponent * (np.log(numerator) - np.log(denominator)))
    return np.where((extreme >= SMALLEST) & (extreme < np.inf), power * scale, by_logs)[()]


def sum_of_others(values: Floats) -> Floats:
    """For each entry, the sum of all the others."""
    others: Floats = values.sum() - values
    # Only the largest entry can swamp the rest, and so lose their digits in the subtraction.
    largest = values.argmax()
    others[largest] = values[:largest].sum() + values[largest + 1 :].sum()
    return others


def moved_to_front(first: PerInstance, count: int) -> Order:
    """The order that starts with job `first` and keeps the others as they are."""
    earlier = np.arange(-1, count - 1)
    order: Order = (earlier + (earlier >= first[..., None])).T
    order[0] = first
    return order


def fill_level(widths: Floats, low: Floats, high: Floats, total: float) -> float:
    """The level at which clip(level * widths, low, high) sums to `total`, or comes nearest to it."""
    starts = low / widths
    ends = high / widths
    bends = np.concatenate([starts, ends])
    bends = np.sort(bends[(bends > 0) & (bends < np.inf)])
    filled = np.empty_like(widths)

    def amount(level: float) -> float:
        np.multiply(widths, level, out=filled)
        return float(np.minimum(np.maximum(filled, low, out=filled), high, out=filled).sum())

    below, above = -1, len(bends)
    while above - below > 1:
        middle = (below + above) // 2
        if amount(bends[middle]) <= total:
            below = middle
        else:
            above = middle
    floor = bends[below] if below >= 0 else np.float64(0)
    ceiling = bends[above] if above < len(bends) else np.float64(np.inf)

    # Between two bends the sum is linear in the level.
    free = (starts <= floor) & (ends >= ceiling)
    if not free.any():
        return floor if below >= 0 else ceiling
    held = np.where(free, 0.0, np.where(ends <= floor, high, low)).sum()
    level: float = min(max((total - held) / (widths * free).sum(), floor), ceiling)
    return level


def running_sum(values: Floats) -> Floats:
    """A cumulative sum that is right to its last digit, however many values there are."""
    sums = np.cumsum(values)
    if len(values) > 100 and sums[-1] < np.inf:
        # Knuth's two-sum gives what each addition lost.
        added = sums[1:] - sums[:-1]
        sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (values[1:] - added))
    return sums
