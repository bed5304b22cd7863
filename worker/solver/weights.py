"""With the best due date, the worst cost is a weighted sum of the processing times."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from worker.solver.model import Figure, Rates


class Quote(Enum):
    """Where the best due date or window lies."""

    AT_ZERO = auto()
    ZERO_TO_LAST = auto()
    FIRST_TO_LAST = auto()
    NEARER_FIRST = auto()
    NEARER_LAST = auto()


class Weights(NamedTuple):
    """The worst cost is `first` times the first job's time plus `rest` times the others'."""

    first: Figure
    rest: Figure
    quote: Quote


def position_weights(rates: Rates) -> Weights:
    early, late, date, window = rates
    if window is not None and window < min(late, date):
        return Weights(window, window, Quote.ZERO_TO_LAST)
    if date > late:
        return Weights(late, late, Quote.AT_ZERO)
    balanced = late / (early + late) * (early + date)
    if window is not None and window < balanced:
        return Weights(date, window, Quote.FIRST_TO_LAST)
    return Weights(date, balanced, Quote.NEARER_LAST if late >= early else Quote.NEARER_FIRST)


def best_window(rates: Rates, quote: Quote, first: Figure, last: Figure) -> tuple[Figure, Figure]:
    """The window for jobs that complete from `first` to `last`. A date is a window of no width."""
    if quote is Quote.AT_ZERO:
        return 0 * first, 0 * first
    if quote is Quote.ZERO_TO_LAST:
        return 0 * first, last
    if quote is Quote.FIRST_TO_LAST:
        return first, last
    # The date balances the first job's earliness against the last job's lateness. A rate such as 1e9
    # magnifies its last digit, so it is measured from the expensive side and rounded to spare that side.
    early, late = rates.earliness, rates.tardiness
    if quote is Quote.NEARER_LAST:
        date = last - early / (early + late) * (last - first)
        short = late * (last - date) > early * (date - first) * _WORTH_ROUNDING
        date = date + short * (np.nextafter(date, last) - date)
    else:
        date = first + late / (early + late) * (last - first)
        long = early * (date - first) > late * (last - date) * _WORTH_ROUNDING
        date = date + long * (np.nextafter(date, first) - date)
    return date, date


_WORTH_ROUNDING = 1 + 1e-15
