"""Solve one instance, or many at once."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from worker.solver.certify import certify
from worker.solver.closed_form import allocate_basic
from worker.solver.model import Infeasible, Instance, OutOfRange, Plan, Rates, Refusal, Schedule
from worker.solver.search import allocate
from worker.solver.weights import Weights, position_weights


def solve(instance: Instance) -> Plan:
    """Return the optimal plan, or raise `Infeasible` or `OutOfRange`."""
    try:
        return _solve(instance)
    except Infeasible as refusal:
        if refusal.attained:
            raise Infeasible(_provable_limit(instance, refusal.feasible_limit), attained=True) from None
        raise


def _provable_limit(instance: Instance, least: float) -> float:
    """At the very edge of feasibility a proof can need more digits than there are. Suggest a limit that has one."""
    for limit in (least, least * (1 + 1e-8), least * (1 + 1e-6)):
        with suppress(Refusal):
            _solve(instance._replace(limit=limit))
            return limit
    return least


# Overflow is expected on the way to some answers; `certify` refuses any plan that it reaches.
@np.errstate(all="ignore")
def _solve(instance: Instance) -> Plan:
    weights = position_weights(instance.rates)
    allocation = allocate_basic(instance, weights) if instance.is_basic else allocate(instance, weights)
    schedule, bound, holds = certify(instance, weights, allocation)
    if not holds:
        raise OutOfRange
    figures = Schedule(schedule.table, *map(float, schedule[1:]))
    return Plan(allocation.order, figures, float(bound), list(map(float, allocation.prices)))


def solve_many(instances: Sequence[Instance]) -> list[Plan | Refusal]:
    """Give each instance the answer that `solve` gives, bit for bit.

    A small instance costs little but NumPy's overhead per call, so like ones are solved as a stack.
    """
    weights = [position_weights(instance.rates) for instance in instances]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, instance in enumerate(instances):
        shape = len(instance.workload), instance.k, instance.least_cost, instance.rates.window is None
        groups[(shape, weights[index].quote) if instance.is_basic else index].append(index)

    answers: dict[int, Plan | Refusal] = {}
    for group in groups.values():
        if len(group) > 1:
            plans = _solve_stack([instances[index] for index in group], [weights[index] for index in group])
            answers.update(zip(group, plans, strict=True))
            continue
        try:
            answers[group[0]] = solve(instances[group[0]])
        except Refusal as refusal:
            answers[group[0]] = refusal
    return [answers[index] for index in range(len(instances))]


@np.errstate(all="ignore")
def _solve_stack(instances: list[Instance], each_weights: list[Weights]) -> list[Plan | Refusal]:
    rates = zip(*(instance.rates for instance in instances), strict=True)
    stack = instances[0]._replace(
        workload=np.array([instance.workload for instance in instances]).T,
        rates=Rates(*(None if rate[0] is None else np.array(rate) for rate in rates)),
        limit=np.array([instance.limit for instance in instances]),
    )
    first, rest, quotes = zip(*each_weights, strict=True)
    weights = Weights(np.array(first), np.array(rest), quotes[0])
    allocation = allocate_basic(stack, weights)
    schedule, bounds, holds = certify(stack, weights, allocation)
    figures = np.array([*schedule[1:], bounds, allocation.prices[0], holds]).T.tolist()
    return [
        Plan(order, Schedule(table, *totals), bound, [price]) if holds else OutOfRange()
        for order, table, (*totals, bound, price, holds) in zip(
            allocation.order.T, schedule.table.transpose(2, 0, 1), figures, strict=True
        )
    ]
