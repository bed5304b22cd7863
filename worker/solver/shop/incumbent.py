"""The best plan of a search so far, and what is left to improve in it. Each stage works on this."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

import numpy as np

from worker.solver.shop import objective, setups
from worker.solver.shop.data import Plan, Record, Shop, copy_of
from worker.solver.shop.objective import OPTIMALITY, Figure
from worker.solver.shop.stopping import Stop

# A shop of up to this many jobs gets only annealing, in many short rounds, which often make several moves at once.
SMALL_SHOP = 40


class Proposal(NamedTuple):
    """A plan that one stage leaves for annealing. One that is not ahead of the incumbent may lie in a better valley."""

    plan: Plan
    is_ahead: bool


class Incumbent:
    """What the stages of one search share.

    Attributes:
        best: The best plan by the objective. Annealing improves it in place, and other stages `offer` theirs.
        is_makespan: Whether all orders are due at once and weigh the same, so that the last one sets the worst cost.
        least_total_cost: Of all the plans that were offered, and keep the promises.
    """

    def __init__(self, shop: Shop, best: Plan, bounds: Mapping[Figure, float], stop: Stop, seed: int = 0) -> None:
        """`bounds` are lower bounds on the worst cost, on the figure that counts first, and perhaps on others."""
        self.shop = shop
        self.best = best
        self.stop = stop
        self.is_makespan = len(np.unique(shop.jobs[["deadline", "weight"]][shop.dated])) == 1
        self.least_total_cost = np.inf
        self._bounds = {
            Figure.TOTAL_COST: 0.0,
            Figure.RESOURCE: float(shop.jobs["least"].sum()),
            Figure.SETUP: setups.least_total_setup(shop),
            **bounds,
        }
        self._set_aside: Plan | None = None
        self._seeds = count(seed << 32)

    @property
    def cost_bound(self) -> float:
        """A worst cost that no plan stays below."""
        return self._bounds[Figure.MAX_COST]

    @cost_bound.setter
    def cost_bound(self, bound: float) -> None:
        self._bounds[Figure.MAX_COST] = bound

    def offer(self, plan: Plan | None) -> bool:
        """Keep a copy of a scored plan if it is the best yet. Returns whether it is."""
        if plan and not plan.totals[0].overrun:
            self.least_total_cost = min(self.least_total_cost, float(plan.totals[0].total_cost))
        if plan is None or not objective.is_better(self.shop, plan, self.best):
            return False
        self.best = copy_of(plan)
        self.stop.note_gain()
        return True

    @contextmanager
    def restarted_from(self, plan: Plan) -> Iterator[None]:
        """Set the best plan aside, and have another improved in its place. Afterwards, the better of the two stays."""
        self._set_aside = kept = self.best
        self.best = copy_of(plan)
        try:
            yield
        finally:
            self._set_aside = None
            self.best, restarted = kept, self.best
            self.offer(restarted)

    def open_figures(self) -> list[Figure]:
        """The figures that are not known to be as low as they can be, in the order in which they count."""
        totals = self.best.totals[0]
        _, *figures = objective.figures_in_force(self.shop, totals)
        # A broken promise has no pass of its own. It is mended along with the first of the costs.
        mends = next(figure for figure in figures if figure in objective.COSTS) if totals.overrun else None
        return [figure for figure in figures if figure == mends or self._is_open(figure, figures, totals)]

    def may_go_on(self) -> bool:
        """Whether there is work left, and nothing has cut the search short. It reports the progress too."""
        return self.stop.work_left > 0 and not self.stop.is_cut_short(self._set_aside or self.best)

    def next_seed(self) -> int:
        """Another seed on each call, and the same ones in each search."""
        return next(self._seeds)

    def _is_open(self, figure: Figure, figures: list[Figure], totals: Record) -> bool:
        bound = self._bounds[figure]
        if figure == Figure.TOTAL_COST and figures.index(Figure.MAX_COST) < figures.index(figure):
            bound = totals.max_cost
        margin = 0 if figure == Figure.RESOURCE else OPTIMALITY
        return objective.value_of(totals, figure) * (1 - margin) > bound
