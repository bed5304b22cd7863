"""The multi-pass method: dispatch by many priority rules, and keep the best plan."""

from collections.abc import Iterator
from itertools import chain

from worker.solver.arrays import Floats
from worker.solver.shop import objective
from worker.solver.shop.data import Plan
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.priority_rules import Variant
from worker.solver.shop.incumbent import Incumbent
from worker.solver.shop.objective import Figure

# Once each rule has been tried, the stage ends when it has had this share of an epoch.
_SHARE = 0.05


class MultiPass:
    """This stage, through all the epochs of one search."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._steps = self._try_all()

    def run(self) -> None:
        """Offer the incumbent each rule's plan, and then as many variants as there is work for."""
        incumbent = self._incumbent
        until = incumbent.stop.work_left * (1 - _SHARE)
        while incumbent.open_figures() and incumbent.may_go_on():
            has_tried_each_rule = next(self._steps, None)
            if has_tried_each_rule is None or (has_tried_each_rule and incumbent.stop.work_left < until):
                return

    def _try_all(self) -> Iterator[bool]:
        """Dispatch once for each step, and yield whether each rule has been tried. The best rule's variants come first.

        The rules by size are tried under any goal. Where the worst cost counts, they show what that does to the total.
        """
        shop = self._incumbent.shop
        rules = chain(priority_rules.by_urgency(shop, self._incumbent.cost_bound), priority_rules.by_size(shop))
        if objective.first_figure(shop) == Figure.LATE_WEIGHT:
            rules = chain(priority_rules.by_giving_up(shop), rules)
        plainest, *others = priority_rules.variants(shop)
        ranked: list[tuple[list[float], Floats]] = []
        for priorities in rules:
            if plan := self._tried(priorities, plainest):
                figures = objective.figures_in_force(shop, self._incumbent.best.totals[0])
                ranked.append(([objective.value_of(plan.totals[0], figure) for figure in figures], priorities))
            yield False
        for _, priorities in sorted(ranked, key=lambda each: each[0]):
            for variant in others:
                self._tried(priorities, variant)
                yield True

    def _tried(self, priorities: Floats, variant: Variant) -> Plan | None:
        plan = priority_rules.by_priorities(self._incumbent.shop, priorities, variant)
        if plan:
            self._incumbent.stop.charge(plan)
            self._incumbent.offer(plan)
        return plan
