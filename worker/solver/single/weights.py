"""With the best due date, the worst cost is a weighted sum of the processing times."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from worker.solver.single.model import PerInstance, Rates

_WORTH_ROUNDING = 1 + 1e-15


class DueDateRule(IntEnum):
    """Where the best due date or window lies."""

    AT_ZERO = auto()
    ZERO_TO_LAST = auto()
    FIRST_TO_LAST = auto()
    NEARER_FIRST = auto()
    NEARER_LAST = auto()


class Weights(NamedTuple):
    """The worst cost is `first` times the first job's time plus `rest` times the others'."""

    first: PerInstance
    rest: PerInstance
    rule: PerInstance  # a DueDateRule


def position_weights(rates: Rates) -> Weights:
    """The weights, and the rule for the date, that these rates lead to."""
    early, late, date, window = rates
    if window is not None and window < min(late, date):
        return Weights(window, window, DueDateRule.ZERO_TO_LAST)
    if date > late:
        return Weights(late, late, DueDateRule.AT_ZERO)
    balanced = late / (early + late) * (early + date)
    if window is not None and window < balanced:
        return Weights(date, window, DueDateRule.FIRST_TO_LAST)
    if late >= early:
        return Weights(date, balanced, DueDateRule.NEARER_LAST)
    return Weights(date, balanced, DueDateRule.NEARER_FIRST)


def best_window(
    rates: Rates, rule: PerInstance, first: PerInstance, last: PerInstance
) -> tuple[PerInstance, PerInstance]:
    """The window for jobs that complete from `first` to `last`. A date is a window of no width."""
    if isinstance(rule, DueDateRule):
        return _window_by(rule, rates, first, last)
    one_rule, *other_rules = map(DueDateRule, set(rule.ravel().tolist()))
    opens, closes = _window_by(one_rule, rates, first, last)
    for other_rule in other_rules:
        opens, closes = np.where(rule == other_rule, _window_by(other_rule, rates, first, last), (opens, closes))
    return opens, closes


def _window_by(
    rule: DueDateRule, rates: Rates, first: PerInstance, last: PerInstance
) -> tuple[PerInstance, PerInstance]:
    if rule is DueDateRule.AT_ZERO:
        return 0 * first, 0 * first
    if rule is DueDateRule.ZERO_TO_LAST:
        return 0 * first, last
    if rule is DueDateRule.FIRST_TO_LAST:
        return first, last
    # The date balances the first job's earliness against the last job's lateness. A rate such as 1e9
    # magnifies its last digit, so it is measured from the expensive side and rounded to spare that side.
    early, late = rates.earliness, rates.tardiness
    if rule is DueDateRule.NEARER_LAST:
        date = last - early / (early + late) * (last - first)
        short = late * (last - date) > early * (date - first) * _WORTH_ROUNDING
        date = date + short * (np.nextafter(date, last) - date)
    else:
        date = first + late / (early + late) * (last - first)
        long = early * (date - first) > late * (last - date) * _WORTH_ROUNDING
        date = date + long * (np.nextafter(date, first) - date)
    return date, date
