"""P1 when some job is late even at the maxima: keep the jobs behind it from being as late as it is.

Let T_j be job j's tardiness when all jobs have their maxima. We seek the least Q at which the budget keeps every job
within max(T_j, Q). For a given Q, the last job with T_j >= Q must be as early as it can be, so it and all before it
take their maxima. The jobs behind it are an ordinary P1 with the rest of the budget. That split can only come after a
job that is later than all which follow it, so those few places are bisected.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.single.deadlines import fractional, whole
from worker.solver.single.deadlines.sequence import Sequence
from worker.solver.single.model import LATENESS_NOISE, LIMIT_TOLERANCE


class _Rest(NamedTuple):
    """The best resources for the jobs behind a split, and whether they are as little late as their maxima allow."""

    resource: Floats | None  # None if the budget does not cover them
    reaches_floor: bool


def spare_later_jobs(sequence: Sequence, budget: float, resource: Floats) -> Floats:
    """Better resources for one instance, given those of a plan whose worst lateness is the least that any has."""
    splits = _splits(sequence)
    if not splits:
        return resource
    rest_behind = cache(lambda split: _solve_rest(sequence, split, budget))
    split = splits[-1]
    if not rest_behind(split).reaches_floor:
        split = splits[bisect_left(splits, True, key=lambda each: not rest_behind(each).reaches_floor)]
    rest = rest_behind(split).resource
    if rest is None:
        return resource
    spared = np.concatenate([sequence.high[:split], rest])
    # With figures at the edge of floating point, the plan in hand is the one that can be proven.
    is_sound = _is_within(sequence, spared, float(sequence.lateness(resource).max()))
    return spared if is_sound else resource


def _splits(sequence: Sequence) -> list[int]:
    """After how many jobs, each with a maximum, comes one that is late at the maxima and later than all behind it."""
    lateness = sequence.lateness(sequence.high)
    worst_behind = np.maximum.accumulate(np.append(lateness[1:], 0)[::-1])[::-1]
    have_maxima = np.logical_and.accumulate(sequence.high < np.inf)
    is_split = have_maxima & (lateness > worst_behind + sequence.tolerance(worst_behind))
    return [int(position) + 1 for position in is_split.nonzero()[0]]


def _solve_rest(sequence: Sequence, split: int, budget: float) -> _Rest:
    rest = _behind(sequence, split)
    left = budget - sequence.high[:split].sum()
    needed = rest.low.sum()
    if needed > left + budget * LIMIT_TOLERANCE or (needed >= left and not rest.low.all()):
        return _Rest(resource=None, reaches_floor=False)
    if split == len(sequence.high):
        return _Rest(resource=rest.low, reaches_floor=True)

    floor = max(0.0, float(rest.lateness(rest.high).max()))
    if sequence.whole_units:
        resource = whole.least_tardiness(rest, left, floor).resource
        tardiness = max(floor, float(rest.lateness(resource).max()))
        resource = whole.least_resource(replace(rest, high=np.minimum(rest.high, left)), tardiness).resource
    else:
        resource = fractional.least_tardiness(rest, np.maximum(left, needed), np.array(floor)).resource
    return _Rest(resource, reaches_floor=_is_within(rest, resource, floor))


def _behind(sequence: Sequence, split: int) -> Sequence:
    """The jobs behind a split, with deadlines that count from when those before it are done at their maxima."""
    done = (sequence.fixed_time + sequence.times(sequence.high))[:split].sum()
    return replace(
        sequence,
        order=sequence.order[split:],
        deadline=sequence.deadline[split:] - done,
        workload=sequence.workload[split:],
        need=sequence.need[split:],
        time_scale=None if sequence.time_scale is None else sequence.time_scale[split:],
        fixed_time=sequence.fixed_time[split:],
        low=sequence.low[split:],
        high=sequence.high[split:],
    )


def _is_within(sequence: Sequence, resource: Floats, tardiness: float) -> bool:
    noise = LATENESS_NOISE * (np.abs(sequence.deadline) + tardiness)
    return bool((sequence.lateness(resource) <= tardiness + noise).all())
