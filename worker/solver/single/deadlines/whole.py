"""Deadlines, in whole units.

The exact method walks the order from the minima, and while a job is late, gives one unit to whichever job so
far saves most by it. That takes every unit that saves more than its stage's price, and none that saves less.
So the prices are bracketed first, and only the units in between are handed out one by one.
That walk is each instance's own, so everything here takes a single instance, not a stack.
"""

import copy
import math
from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.single.deadlines.sequence import Sequence, Splitter, Staged, Stages, run_starts, suffix_minima
from worker.solver.single.model import LIMIT_TOLERANCE, SMALLEST

# Handing out this many units costs about as much as one more round of bracketing.
_FEW_UNITS = 100
# Enough to halve the whole range of logarithms down to the last digit of a price.
_MAX_ROUNDS = 64
_MAX_SECANT_STEPS = 10


class _Bracket(NamedTuple):
    """The optimum gives each job at least `fewest` units and at most `most`."""

    fewest: Floats
    most: Floats

    def width(self) -> float:
        return float((self.most - self.fewest).sum())


class _Trial(NamedTuple):
    """A tardiness, and the units beyond the budget that it takes."""

    tardiness: float
    excess: float


def least_resource(sequence: Sequence, tardiness: float) -> Staged:
    """P2: the fewest units with which no job is later than `tardiness`, which must be within reach."""
    resource = _UnitsInQuestion(sequence, _bracket(sequence, tardiness)).hand_out(tardiness)
    return Staged(resource, _stages(sequence, resource, tardiness), proven_at=tardiness)


def least_tardiness(sequence: Sequence, budget: float, floor: float) -> Staged:
    """P1: the least worst tardiness within the budget. No budget brings it below `floor`."""
    # With a maximum for every job, far above the budget, the least tardiness that they allow is within reach.
    capped = copy.copy(sequence)
    capped.high = np.minimum(sequence.high, 4 * budget)
    reachable = max(floor, float(capped.lateness(capped.high).max()))
    bracket = _bracket(capped, reachable)
    resource = _UnitsInQuestion(capped, bracket).hand_out(reachable)
    if resource.sum() <= budget:
        return Staged(resource, _stages(capped, resource, reachable), proven_at=floor)

    # As in `fractional.least_tardiness`, more tardiness cuts that plan back by one common price.
    affordable = _cut_back(capped, bracket.most, lambda units: units.sum() <= budget).fewest
    too_many = _cut_back(capped, bracket.fewest, lambda units: units.sum() <= budget).most
    narrowed = _Bracket(
        fewest=np.minimum(affordable, bracket.fewest),
        most=np.where(too_many < bracket.fewest, too_many, bracket.most),
    )
    resource, proven_at = _search_tardiness(capped, budget, narrowed, affordable, reachable)
    return Staged(resource, least_resource(capped, proven_at).stages, proven_at)


def _search_tardiness(
    sequence: Sequence,
    budget: float,
    bracket: _Bracket,
    best: Floats,
    too_low: float,
) -> tuple[Floats, float]:
    """The best plan within the budget, and a tardiness just below its own that needs more than the budget."""
    units = _UnitsInQuestion(sequence, bracket)
    lateness = sequence.lateness(best)
    enough = float(lateness.max())
    gap = float(sequence.proof_gap(lateness))
    too_low = max(too_low, float(sequence.lateness(bracket.most).max()) - gap / 2)
    trials: list[_Trial] = []
    while enough - too_low > 2 * gap:
        tardiness = _next_tardiness(trials, too_low, enough - gap)
        resource = units.hand_out(tardiness)
        trials.append(_Trial(tardiness, excess=float(resource.sum()) - budget))
        if trials[-1].excess > 0:
            too_low = tardiness
        else:
            best = resource
            lateness = sequence.lateness(best)
            enough = min(tardiness, float(lateness.max()))
            gap = float(sequence.proof_gap(lateness))
    return best, too_low


def _next_tardiness(trials: list[_Trial], low: float, high: float) -> float:
    """What to try next, above `low` and up to `high`, which lies just below the plan in hand."""
    if len(trials) >= 2:
        older, newer = trials[-2:]
        if abs(newer.excess - older.excess) > 2 and len(trials) <= _MAX_SECANT_STEPS:
            # From afar, resource falls smoothly. Aim a little past the budget, so that it is enclosed.
            target = -1 if newer.excess > 0 else 2
            slope = (newer.tardiness - older.tardiness) / (newer.excess - older.excess)
            secant = newer.tardiness + (target - newer.excess) * slope
            if low < secant < high:
                return secant
        # From near by, it falls in steps. After two misses in a row the plan in hand may well be the best.
        if [trial.excess > 0 for trial in trials[-3:]] in ([True, True], [False, True, True]):
            return high
    return (low + high) / 2


def _log_price_range(sequence: Sequence) -> tuple[float, float]:
    """The logarithms of a price at which every job takes its maximum, and of one at which each takes its minimum."""
    least_saving = sequence.unit_savings(sequence.high).min()
    greatest_saving = sequence.unit_savings(sequence.low).max()
    cheap, dear = np.log(np.clip([least_saving / 2, greatest_saving * 2], SMALLEST, 1e308))
    return cheap, dear


def _bracket(sequence: Sequence, tardiness: float) -> _Bracket:
    """Bisect all stages' prices at once, until few units are in question."""
    splitter = Splitter(sequence, sequence.deadline + tardiness + sequence.tolerance(tardiness))
    bracket = _Bracket(fewest=sequence.low, most=sequence.high)
    cheap, dear = _log_price_range(sequence)
    log_price = np.full(len(sequence.low), cheap)  # the lower end of each job's range
    step = dear - cheap
    for _ in range(_MAX_ROUNDS):
        if bracket.width() <= _FEW_UNITS + np.count_nonzero(run_starts(log_price)):
            break
        step /= 2
        units = sequence.response(np.exp(log_price + step))
        needs_more = splitter.needs_more(sequence.times(units), log_price)
        log_price = np.where(needs_more, log_price, log_price + step)
        bracket = _Bracket(np.where(needs_more, units, bracket.fewest), np.where(needs_more, bracket.most, units))
    return bracket


def _cut_back(sequence: Sequence, plan: Floats, fits: Callable[[Floats], np.bool_]) -> _Bracket:
    """Cut a plan back by one common price, to just within the budget (`fewest`) and to just over it (`most`)."""
    bracket = _Bracket(fewest=sequence.low, most=plan)
    cheap, dear = _log_price_range(sequence)
    for _ in range(_MAX_ROUNDS):
        if bracket.width() <= _FEW_UNITS:
            break
        middle = (cheap + dear) / 2
        units = np.minimum(sequence.response(math.exp(middle)), plan)
        if fits(units):
            dear = middle
            bracket = bracket._replace(fewest=units)
        else:
            cheap = middle
            bracket = bracket._replace(most=units)
    return bracket


class _UnitsInQuestion:
    """The units inside a bracket, ranked by the time that they save; among equals, the earlier job's first."""

    def __init__(self, sequence: Sequence, bracket: _Bracket) -> None:
        if not bracket.width() <= 10 * (len(bracket.most) + _FEW_UNITS):
            # No price tells so many units apart: they are beyond counting, and each is worth next to nothing.
            bracket = bracket._replace(fewest=bracket.most)
        self._fewest = bracket.fewest
        counts = np.nan_to_num(bracket.most - bracket.fewest).clip(min=0).astype(np.intp)
        available = np.cumsum(counts)
        jobs = np.repeat(np.arange(len(counts)), counts)
        held = bracket.fewest[jobs] + (np.arange(len(jobs)) - (available - counts)[jobs])
        savings = sequence.unit_savings(held, jobs)
        by_rank = np.argsort(-savings, kind="stable")
        self._job_by_rank = jobs[by_rank]
        self._saving_by_rank: list[float] = savings[by_rank].tolist()
        self._ranks: list[int] = np.argsort(by_rank).tolist()

        # Only a job that is later than all before it can call for a unit, and of those that choose among the
        # same units, only the last.
        worst_so_far = np.maximum.accumulate(sequence.lateness(bracket.fewest) - sequence.tolerance(0))
        is_last = np.append(available[1:] != available[:-1], True)
        self._checkpoints = list(zip(worst_so_far[is_last].tolist(), available[is_last].tolist(), strict=True))

    def hand_out(self, tardiness: float) -> Floats:
        """The plan with the fewest units in which no job is later than `tardiness`."""
        allowed = tardiness * (1 + LIMIT_TOLERANCE)
        saved = 0.0
        offered = 0
        heap: list[int] = []
        taken = []
        for lateness, available in self._checkpoints:
            excess = lateness - allowed
            if excess <= saved:
                continue
            for rank in self._ranks[offered:available]:
                heappush(heap, rank)
            offered = available
            while heap and excess > saved:
                rank = heappop(heap)
                saved += self._saving_by_rank[rank]
                taken.append(rank)
        return self._fewest + np.bincount(self._job_by_rank[taken], minlength=len(self._fewest))


def _stages(sequence: Sequence, resource: Floats, tardiness: float) -> Stages:
    """A stage's price is the least saving of any last unit from its start on. It ends where that unit is needed."""
    last_savings = np.where(resource > sequence.low, sequence.unit_savings(resource - 1), np.inf)
    least_ahead = suffix_minima(last_savings).tolist()
    slack = tardiness + sequence.tolerance(tardiness) / 2 - sequence.lateness(resource)
    stages = Stages(is_end=np.zeros(len(resource), dtype=np.bool_), prices=np.zeros(len(resource)))
    price = least_ahead[0]
    holds_that_unit = False
    for position, (saving, own_slack) in enumerate(zip(last_savings.tolist(), slack.tolist(), strict=True), 1):
        if price == math.inf:
            break
        holds_that_unit = holds_that_unit or saving == price
        if holds_that_unit and own_slack < price:
            stages.is_end[position - 1] = True
            stages.prices[position - 1] = price
            holds_that_unit = False
            price = least_ahead[position] if position < len(least_ahead) else math.inf
    return stages
