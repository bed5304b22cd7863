"""The lower bound that a list of multipliers proves."""

import math

import numpy as np

from worker.checker.clock import Vector
from worker.checker.single.statement import EPSILON, Statement, running_sums

MOST_NOISE = 1e-4


def proven_bound(statement: Statement, multipliers: list[float]) -> float:
    """The least, over first jobs, of the best bound that any multiplier gives."""
    bounds = np.full(statement.count, 0.0 if statement.is_p1 else math.fsum(statement.least))
    for multiplier in set(multipliers):
        dual = dual_by_first_job(statement, multiplier)
        if multiplier == 0 and not statement.is_p1:
            bounds[dual > statement.allowed] = np.inf
            if np.isinf(statement.most).any():  # The least cost is then approached, but never reached.
                bounds[dual == statement.allowed] = np.inf
            continue
        noise = dual * EPSILON * (64 + 4 * statement.k)
        if statement.is_p1:
            found = dual - multiplier * statement.usable_budget
        else:
            found = (dual - statement.allowed) / multiplier
            noise = noise / multiplier
        # Our rounding must not count against a plan. But where a subtraction leaves little else,
        # as a huge multiplier can arrange, nothing is proved.
        found = np.where(noise < MOST_NOISE * found, found + noise, 0.0)
        if statement.request.whole_units and not statement.is_p1:
            found = np.ceil(found)
        bounds = np.fmax(bounds, found)
    return float(bounds.min())


def dual_by_first_job(statement: Statement, multiplier: float) -> Vector:
    """For each first job, the least value of worst cost + multiplier * resource."""
    first, other = statement.first_weight, statement.other_weight
    fixed = first * statement.fixed + other * _sums_without_each(statement.fixed, statement.fixed)
    leading = _job_minima(statement, first, multiplier)
    following = _job_minima(statement, other, multiplier)
    exponent = statement.request.position_exponent
    if not exponent:
        return fixed + leading + _sums_without_each(following, following)

    # There are no limits here, so position r multiplies a job's minimum by r**(b*k/(k+1)).
    ranked = np.argsort(statement.log_work)
    if exponent > 0:
        ranked = ranked[::-1]
    effect = np.arange(1.0, statement.count + 2) ** (exponent * statement.k / (statement.k + 1))
    others = np.empty(statement.count)
    others[ranked] = _sums_without_each(following[ranked] * effect[1:], following[ranked] * effect[:-1])
    return fixed + leading + others


def _job_minima(statement: Statement, weight: float, multiplier: float) -> Vector:
    if multiplier == 0:
        return weight * statement.variable_times(statement.most)
    k = statement.k
    log_best = (math.log(k) + np.log(weight) + statement.log_work - math.log(multiplier)) / (k + 1)
    best = np.exp(log_best)
    choices = [best]
    if statement.request.whole_units:
        choices = [np.floor(best), np.ceil(best)]
    allowed = [choice.clip(statement.least, statement.most) for choice in choices]
    minima: Vector = np.min([weight * statement.variable_times(u) + multiplier * u for u in allowed], axis=0)
    return minima


def _sums_without_each(before: Vector, after: Vector) -> Vector:
    """For each place, the sum of `before` ahead of it and of `after` behind it."""
    return _sums_ahead(before) + _sums_ahead(after[::-1])[::-1]


def _sums_ahead(values: Vector) -> Vector:
    return np.concatenate([[0.0], running_sums(values)[:-1]])
