"""The best plan of a search so far, and what is left to improve in it. Each stage works on this."""

from itertools import count

import numpy as np

from worker.solver.shop import objective, rules
from worker.solver.shop.data import Plan, Record, Shop, copy_of
from worker.solver.shop.objective import OPTIMALITY, Figure
from worker.solver.shop.stopping import Stop

# A shop of up to this many jobs gets only annealing, in many short rounds, which often make several moves at once.
SMALL_SHOP = 40


class Incumbent:
    """What the stages of one search share.

    Attributes:
        best: The best plan by the objective. Annealing improves it in place, and other stages `offer` theirs.
        cost_bound: A worst cost that no plan stays below.
        is_makespan: Whether all orders are due at once and weigh the same, so that the last one sets the worst cost.
    """

    def __init__(self, shop: Shop, best: Plan, cost_bound: float, stop: Stop, seed: int = 0) -> None:
        self.shop = shop
        self.best = best
        self.cost_bound = cost_bound
        self.stop = stop
        self.is_makespan = len(np.unique(shop.jobs[["deadline", "weight"]][shop.dated])) == 1
        self._least_resource = int(shop.jobs["least"].sum())
        self._least_setup = rules.least_total_setup(shop)
        self._seeds = count(seed << 32)

    def offer(self, plan: Plan | None) -> bool:
        """Keep a copy of a scored plan if it is the best yet. Returns whether it is."""
        if plan is None or not objective.is_better(self.shop, plan, self.best):
            return False
        self.best = copy_of(plan)
        self.stop.note_gain()
        return True

    def open_figures(self) -> list[Figure]:
        """The figures that are not known to be as low as they can be, in the order in which they count."""
        totals = self.best.totals[0]
        return [figure for figure in objective.figures_in_force(self.shop, totals) if self._is_open(figure, totals)]

    def may_go_on(self) -> bool:
        """Whether there is work left, and nothing has cut the search short. It reports the progress too."""
        return self.stop.work_left > 0 and not self.stop.is_cut_short(self.best)

    def next_seed(self) -> int:
        """Another seed on each call, and the same ones in each search."""
        return next(self._seeds)

    def _is_open(self, figure: Figure, totals: Record) -> bool:
        """A broken promise has no pass of its own. It is mended along with the worst cost."""
        match figure:
            case Figure.OVERRUN:
                return False
            case Figure.MAX_COST:
                return bool(totals.max_cost * (1 - OPTIMALITY) > self.cost_bound or totals.overrun)
            case Figure.TOTAL_COST:
                return bool(totals.total_cost > totals.max_cost)
            case Figure.RESOURCE:
                return bool(totals.resource > self._least_resource)
            case Figure.SETUP:
                return bool(totals.setup > self._least_setup * (1 + OPTIMALITY))
