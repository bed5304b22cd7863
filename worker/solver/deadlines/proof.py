"""The resource that stages prove every plan to need. docs/method.md has the derivation."""

import math

import numpy as np

from worker.solver.arithmetic import running_sum
from worker.solver.deadlines.sequence import Sequence, Stages
from worker.solver.model import EPSILON


def resource_bound(sequence: Sequence, stages: Stages, tardiness: float) -> float:
    """No plan whose jobs are at most `tardiness` late uses less resource. Rounding is counted against it."""
    if not len(stages.ends):
        return float(sequence.low.sum())
    if not ((stages.prices > 0) & (stages.prices < np.inf)).all():
        return math.nan
    count = len(sequence.low)
    prices = np.repeat(np.append(stages.prices, np.inf), np.diff(stages.ends, prepend=0, append=count))
    resource = sequence.response(prices)
    last_jobs = stages.ends - 1
    lateness = sequence.lateness(resource)[last_jobs]
    deadline = sequence.deadline[last_jobs]
    # Twice what the checker allows for, so that it accepts whatever passes here.
    rounding = 2 * EPSILON * (64 + 4 * sequence.k)
    overrun = lateness - tardiness - rounding * (np.abs(lateness + deadline) + np.abs(deadline) + tardiness)
    above_minima = np.diff(running_sum(resource - sequence.low)[last_jobs], prepend=0.0)

    # `extra` is what any plan spends on the stages so far, beyond their response to these prices.
    extra = 0.0
    carried = 0.0
    earlier_price = 0.0
    for price, own_overrun, spare in zip(stages.prices.tolist(), overrun.tolist(), above_minima.tolist(), strict=True):
        carried += (price - earlier_price) * extra
        earlier_price = price
        extra = max(extra - spare, (own_overrun + carried) / price)
        if sequence.whole_units and math.isfinite(extra):
            extra = math.ceil(extra)
    total = float(resource.sum())
    bound = total + extra - rounding * total
    return float(np.ceil(bound)) if sequence.whole_units else bound
