"""The multi-pass method: dispatch by many priority rules, and keep the best plan."""

from itertools import chain

from worker.solver.arrays import Floats
from worker.solver.shop import objective
from worker.solver.shop.data import Plan
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.priority_rules import Variant
from worker.solver.shop.incumbent import Incumbent
from worker.solver.shop.objective import Figure

# Once each rule has been tried, the stage ends when it has had this share of the work.
_SHARE = 0.05


def run(incumbent: Incumbent) -> None:
    """Offer the incumbent each rule's plan, and then the variants of the rules, those of the best rule first.

    The rules by size are tried under any goal. Where the worst cost counts, they show what that takes from the total.
    """
    shop, stop = incumbent.shop, incumbent.stop
    until = stop.work_left * (1 - _SHARE)
    all_priorities = chain(priority_rules.by_urgency(shop, incumbent.cost_bound), priority_rules.by_size(shop))
    if objective.first_figure(shop) == Figure.LATE_WEIGHT:
        all_priorities = chain(priority_rules.by_giving_up(shop), all_priorities)
    plainest, *others = priority_rules.variants(shop)

    ranked: list[tuple[list[float], Floats]] = []
    while _may_go_on(incumbent) and (priorities := next(all_priorities, None)) is not None:
        if plan := _tried(incumbent, priorities, plainest):
            totals = plan.totals[0]
            figures = objective.figures_in_force(shop, incumbent.best.totals[0])
            ranked.append(([objective.value_of(totals, figure) for figure in figures], priorities))
    for _, priorities in sorted(ranked, key=lambda each: each[0]):
        for variant in others:
            if stop.work_left < until or not _may_go_on(incumbent):
                return
            _tried(incumbent, priorities, variant)


def _may_go_on(incumbent: Incumbent) -> bool:
    return bool(incumbent.open_figures()) and incumbent.may_go_on()


def _tried(incumbent: Incumbent, priorities: Floats, variant: Variant) -> Plan | None:
    plan = priority_rules.by_priorities(incumbent.shop, priorities, variant)
    if plan:
        incumbent.stop.charge(plan)
        incumbent.offer(plan)
    return plan
