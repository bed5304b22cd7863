"""When tabu search is run, and for how long."""

from worker.solver.shop import objective
from worker.solver.shop.incumbent import SMALL_SHOP, Incumbent
from worker.solver.shop.objective import Figure
from worker.solver.shop.tabu.path_relinking import PathRelinking

# The stage gets the first share of an epoch, and goes on while it gains. It ignores all orders but the worst, so it
# gets the most where they are all due at once, and the worst cost is the makespan.
_PROBE_SHARE = 0.03
_SHARE = 0.3
_SHARE_FOR_MAKESPAN = 0.92


class TabuStage:
    """This stage, through all the epochs of one search. Each has an elite set of its own."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._has_lowered_makespan = False

    def supports(self) -> bool:
        """Whether it can be of use: in any but a small shop, as long as the worst cost is what counts first.

        The graph knows no changeovers, no pools but the crew, which it ignores, and no links but those of routes.
        """
        shop = self._incumbent.shop
        has_start_links = (shop.jobs["end_route_predecessor"] < shop.jobs["end_predecessor"]).any()
        if len(shop.jobs) <= SMALL_SHOP or len(shop.changeovers) or len(shop.pools) > 1 or has_start_links:
            return False
        is_summed = objective.leading_figure(shop, self._incumbent.best.totals[0]) in objective.SUMS
        return not is_summed and self._incumbent.open_figures()[:1] == [Figure.MAX_COST]

    def run(self) -> bool:
        """Offer the incumbent each plan that is the best yet in the graph. Returns whether it took any.

        A new elite set takes long to catch up with an earlier one's makespan, so then the stage is not on probation.
        """
        incumbent = self._incumbent
        shop, stop = incumbent.shop, incumbent.stop
        whole = stop.work_left
        share = _SHARE_FOR_MAKESPAN if incumbent.is_makespan else _SHARE
        is_trusted = self._has_lowered_makespan
        has_gained = False
        for plan in PathRelinking(shop, incumbent.best, stop, whole * share, incumbent.next_seed()).plans():
            has_gained |= incumbent.offer(plan)
            until = whole * (1 - (share if has_gained or is_trusted else _PROBE_SHARE))
            if stop.work_left < until or not incumbent.may_go_on() or Figure.MAX_COST not in incumbent.open_figures():
                break
            if not is_trusted and stop.has_lost_patience(len(shop.jobs)):
                break
        self._has_lowered_makespan |= has_gained and incumbent.is_makespan
        return has_gained
