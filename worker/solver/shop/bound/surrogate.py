"""A surrogate constraint: the machines' time and the crew's, added up by weights that make the jobs hardest to fit in.

Whatever machine and resource a job gets, it uses at least its least weighted time. So jobs cannot fit into a period if
the sum of those is more than the weighted time that there is. That sees what no single group of machines does: that
alternatives are slower, and that sparing a machine takes more people. Any weights give a valid bound. The best solve
the dual of a linear program, and these come near them by the multiplicative weights method.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.solver.arrays import Floats
from worker.solver.shop.data import Shop, crew_size, owners_of_options

_FIRST_STEP = 0.5
_LAST_STEP = 0.01
_DIGITS = 3


class Weights(NamedTuple):
    """What a unit of a station's time counts for, by machine, and a unit of a person's."""

    machines: Floats
    crew: float


class _Times(NamedTuple):
    """By option: with resource u it takes setup + scale * (load / u) ** k at least."""

    setup: Floats
    scale: Floats
    load: Floats
    k: float

    @np.errstate(all="ignore")
    def at(self, amounts: NDArray[np.integer]) -> Floats:
        return self.setup + np.where(self.scale == 0, 0, self.scale * (self.load / amounts) ** self.k)


def least_needs(shop: Shop, weights: Weights) -> Floats:
    """Each job's least weighted time. That first falls and then rises with its resource, so bisection finds it."""
    times = _times_of(shop)
    machines = shop.options["machine"]
    crew_weights = weights.crew * shop.machines["takes_crew"][machines]

    def need(amounts: NDArray[np.integer]) -> Floats:
        weighted: Floats = times.at(amounts) * (weights.machines[machines] + crew_weights * amounts)
        return weighted

    low = shop.jobs["least"][owners_of_options(shop)]
    high = shop.options["most"]
    while (is_open := low < high).any():
        middle = (low + high) // 2
        falls = need(middle + 1) < need(middle)
        low, high = np.where(is_open & falls, middle + 1, low), np.where(is_open & ~falls, middle, high)
    least: Floats = np.minimum.reduceat(need(low), shop.jobs["first_option"])
    return least


def hardest_weights(shop: Shop, is_inside: NDArray[np.bool_], capacities: Floats, rounds: int) -> Weights:
    """The weights for these jobs, and these capacities of the machines and lastly the crew. The greatest is 1.

    In each round the jobs take their cheapest choices, and what they overload gains weight.
    """
    owners = owners_of_options(shop)
    options = np.flatnonzero(is_inside[owners])
    times = _times_of(shop)
    least = shop.jobs["least"][owners]
    amounts = np.transpose([least, (least + shop.options["most"]) // 2, shop.options["most"]])
    is_new = np.diff(amounts, prepend=0)[options] > 0
    work = times.at(amounts.T).T[options][is_new]
    options = options.repeat(is_new.sum(axis=1))
    machines = shop.options["machine"][options]
    crew_work = work * amounts[np.unique(options)][is_new] * shop.machines["takes_crew"][machines]
    _, firsts, jobs = np.unique(owners[options], return_index=True, return_inverse=True)

    capacities = np.maximum(capacities, 1e-6 * capacities.max())
    weights = np.append(np.ones(len(shop.machines)), 1.0 if crew_size(shop) else 0.0)
    greatest, best = 0.0, weights
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, rounds).round(4):
        costs = work * weights[machines] + crew_work * weights[-1]
        cheapest = np.minimum.reduceat(costs, firsts)
        load = cheapest.sum() / (weights * capacities).sum()
        if load > greatest:
            greatest, best = load, weights
        is_taken = costs == cheapest[jobs]
        shares = is_taken / np.add.reduceat(is_taken, firsts, dtype=np.int64)[jobs]
        used = np.append(np.bincount(machines, shares * work, len(shop.machines)), (shares * crew_work).sum())
        weights = weights * (1 + step * np.clip(3 * (used / capacities / (load or 1.0) - 1), -1, 1))
        weights /= weights.max()
    best = best.round(_DIGITS)
    return Weights(best[:-1], float(best[-1]))


def _times_of(shop: Shop) -> _Times:
    jobs = shop.jobs[owners_of_options(shop)]
    return _Times(shop.options["least_setup"], jobs["scale"] * shop.options["time_factor"], jobs["load"], shop.k)
