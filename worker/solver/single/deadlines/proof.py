"""The resource that stages prove every plan to need. docs/method.md has the derivation."""

import math
from itertools import groupby
from operator import itemgetter

import numpy as np

from worker.solver.arrays import Flags, Floats
from worker.solver.single.arithmetic import running_sum
from worker.solver.single.deadlines.sequence import Sequence, Stages, suffix_minima
from worker.solver.single.model import EPSILON
from worker.solver.single.rows import choose, row_all, row_any, row_sum


def resource_bound(sequence: Sequence, stages: Stages, tardiness: Floats) -> Floats:
    """No plan whose jobs are at most `tardiness` late uses less resource. Rounding is counted against it."""
    is_end = usable_ends(stages)
    # Prices rise, so the least that lies ahead of a job is that of its own stage.
    prices = suffix_minima(np.where(is_end, stages.prices, np.inf))
    resource = sequence.response(prices)
    lateness = sequence.lateness(resource)
    deadline = sequence.deadline
    # Twice what the checker allows for, so that it accepts whatever passes here.
    rounding = 2 * EPSILON * (64 + 4 * sequence.k)
    overrun = lateness - tardiness - rounding * (np.abs(lateness + deadline) + np.abs(deadline) + tardiness)
    above_minima = running_sum(resource - sequence.low)

    total = row_sum(resource)
    extra = _extra_resource(is_end, prices, overrun, above_minima, sequence.whole_units)
    bound = total + extra.reshape(total.shape) - rounding * total
    if sequence.whole_units:
        bound = np.ceil(bound)
    bound = choose(row_any(is_end), bound, row_sum(sequence.low))
    proven: Floats = choose(row_all(is_end == stages.is_end), bound, np.float64(np.nan))
    return proven


def usable_ends(stages: Stages) -> Flags:
    """The ends of the stages whose prices are in range."""
    return stages.is_end & (stages.prices > 0) & (stages.prices < np.inf)


def _extra_resource(is_end: Flags, prices: Floats, overrun: Floats, above_minima: Floats, whole_units: bool) -> Floats:
    """What any plan spends on all stages, beyond their response to these prices."""
    job_count = is_end.shape[-1]
    extras = np.zeros(is_end.size // job_count)
    each_stage = zip(
        (is_end.ravel().nonzero()[0] // job_count).tolist(),
        prices[is_end].tolist(),
        overrun[is_end].tolist(),
        above_minima[is_end].tolist(),
        strict=True,
    )
    for row, own_stages in groupby(each_stage, key=itemgetter(0)):
        extra = carried = earlier_price = earlier_above = 0.0
        for _, price, own_overrun, above in own_stages:
            carried += (price - earlier_price) * extra
            extra = max(extra - (above - earlier_above), (own_overrun + carried) / price)
            if whole_units and math.isfinite(extra):
                extra = math.ceil(extra)
            earlier_price = price
            earlier_above = above
        extras[row] = extra
    return extras
