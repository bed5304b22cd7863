"""Each machine's pace and scatter, from the jobs whose starts and finishes were reported.

Actual over listed time is taken to be lognormal. The mean and the variance of its logarithm are weighted means over the
latest jobs, in which newer ones count more, so that they follow a machine that changes. Both are shrunk towards what
was assumed, as if a few jobs had shown just that. A job far from the median is left out, by the Hampel rule, since
it is more likely a forgotten clock-out, or a start and a finish that were booked together, than a slow or a fast job.
"""

import math
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from worker.planning.plant.state import State

ASSUMED_SCATTER = 0.3
KEPT_JOBS = 60

_HALF_LIFE = 20  # jobs
# What is assumed weighs as much as so many jobs.
_PACE_PRIOR = 3
_SCATTER_PRIOR = 8
# A job is left out if it is further from the median than so many robust standard deviations, and than this factor.
_OUTLIER_DEVIATIONS = 3.5
_OUTLIER_FACTOR = 2.5
_MAD_TO_DEVIATION = 1.4826
# Whatever the other jobs show, no real one is so many times as fast or as slow as stated.
_ABSURD_FACTOR = 20


class Pace(NamedTuple):
    """What is expected of a machine.

    Attributes:
        efficiency: Listed over mean actual time.
        scatter: The standard deviation of the logarithm of a job's actual time.
        doubt: The standard deviation of the logarithm of `efficiency` itself.
        jobs: How many jobs this rests on.
    """

    efficiency: float
    scatter: float
    doubt: float
    jobs: int


def learned_pace(state: State, machine: str) -> Pace:
    """What a machine's reports have shown, whether or not the plant uses it."""
    return _pace(state.machine(machine).log_ratios, state.frame.stated_efficiency(machine))


def pace_in_use(state: State, machine: str) -> Pace:
    """What forecasts expect of a machine: what was learned, or without learning what was stated."""
    if state.frame.own.learn:
        return learned_pace(state, machine)
    return _pace((), state.frame.stated_efficiency(machine))


@lru_cache(maxsize=4_096)
def _pace(log_ratios: tuple[float, ...], stated_efficiency: float) -> Pace:
    assumed_mean = -math.log(stated_efficiency) - ASSUMED_SCATTER**2 / 2
    kept = _without_outliers(log_ratios, assumed_mean)
    if not kept:
        return Pace(stated_efficiency, ASSUMED_SCATTER, doubt=0.0, jobs=0)
    weighted = [(0.5 ** (age / _HALF_LIFE), value) for age, value in enumerate(reversed(kept))]
    total = sum(weight for weight, _ in weighted)
    seen_mean = sum(weight * value for weight, value in weighted) / total
    squares = sum(weight * (value - seen_mean) ** 2 for weight, value in weighted)
    freedom = total - sum(weight**2 for weight, _ in weighted) / total
    variance = (squares + _SCATTER_PRIOR * ASSUMED_SCATTER**2) / (freedom + _SCATTER_PRIOR)
    mean = (total * seen_mean + _PACE_PRIOR * assumed_mean) / (total + _PACE_PRIOR)
    return Pace(
        efficiency=math.exp(-mean - variance / 2),
        scatter=math.sqrt(variance),
        doubt=math.sqrt(variance / (total + _PACE_PRIOR)),
        jobs=len(kept),
    )


def _without_outliers(log_ratios: tuple[float, ...], assumed_mean: float) -> list[float]:
    """The median counts what is assumed too, so that a machine's very first job can be an outlier."""
    credible = [value for value in log_ratios if abs(value - assumed_mean) < math.log(_ABSURD_FACTOR)]
    votes = [*credible, *[assumed_mean] * _PACE_PRIOR]
    centre = median(votes)
    deviation = _MAD_TO_DEVIATION * median(abs(value - centre) for value in votes)
    reach = max(_OUTLIER_DEVIATIONS * deviation, math.log(_OUTLIER_FACTOR))
    return [value for value in credible if abs(value - centre) <= reach]
