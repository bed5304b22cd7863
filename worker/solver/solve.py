"""Solve one instance, or many at once."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from worker.solver.certify import certify
from worker.solver.closed_form import allocate_basic
from worker.solver.deadlines.solve import solve_with_deadlines
from worker.solver.model import Infeasible, Instance, NoPlan, OutOfRange, Plan, Rates, Schedule
from worker.solver.search import allocate
from worker.solver.weights import Weights, position_weights


def solve(instance: Instance) -> Plan:
    """Return the optimal plan, or raise `Infeasible` or `OutOfRange`."""
    try:
        return _solve(instance)
    except Infeasible as infeasible:
        if infeasible.attained:
            infeasible.feasible_limit = _provable_limit(instance, infeasible.feasible_limit)
        raise


def _provable_limit(instance: Instance, least: float) -> float:
    """At the very edge of feasibility a proof can need more digits than there are. Suggest a limit that has one."""
    for limit in (least, least * (1 + 1e-8), least * (1 + 1e-6)):
        with suppress(NoPlan):
            _solve(replace(instance, limit=limit))
            return limit
    return least


# Overflow is expected on the way to some answers; `certify` refuses any plan that it reaches.
@np.errstate(all="ignore")
def _solve(instance: Instance) -> Plan:
    if instance.deadline is not None:
        return solve_with_deadlines(instance)
    weights = position_weights(instance.rates)
    if instance.is_basic:
        allocation = allocate_basic(instance, weights)
    else:
        allocation = allocate(instance, weights)
    schedule, lower_bound, is_proven = certify(instance, weights, allocation)
    if not is_proven:
        raise OutOfRange
    table, *totals = schedule
    return Plan(
        order=allocation.order,
        schedule=Schedule(table, *map(float, totals)),
        lower_bound=float(lower_bound),
        prices=[float(price) for price in allocation.prices],
    )


def solve_many(instances: Sequence[Instance]) -> list[Plan | NoPlan]:
    """Give each instance the answer that `solve` gives, bit for bit.

    A small instance costs little but NumPy's overhead per call, so like ones are solved as a stack.
    """
    answers: dict[int, Plan | NoPlan] = {}
    weights: dict[int, Weights] = {}
    stacks: dict[Hashable, list[int]] = defaultdict(list)
    for index, instance in enumerate(instances):
        if not instance.is_basic:
            answers[index] = _answer(instance)
            continue
        weights[index] = position_weights(instance.rates)
        has_window = instance.rates.window is not None
        stacks[len(instance.workload), instance.k, instance.is_p1, has_window, weights[index].rule].append(index)

    for indexes in stacks.values():
        if len(indexes) == 1:
            answers[indexes[0]] = _answer(instances[indexes[0]])
        else:
            plans = _solve_stack([instances[index] for index in indexes], [weights[index] for index in indexes])
            answers.update(zip(indexes, plans, strict=True))
    return [answers[index] for index in range(len(instances))]


def _answer(instance: Instance) -> Plan | NoPlan:
    try:
        return solve(instance)
    except NoPlan as no_plan:
        return no_plan


@np.errstate(all="ignore")
def _solve_stack(instances: list[Instance], each_weights: list[Weights]) -> list[Plan | NoPlan]:
    stack = _stacked(instances)
    weights = Weights(
        first=np.array([each.first for each in each_weights]),
        rest=np.array([each.rest for each in each_weights]),
        rule=each_weights[0].rule,
    )
    allocation = allocate_basic(stack, weights)
    schedule, lower_bounds, are_proven = certify(stack, weights, allocation)

    tables, *totals = schedule
    each_instance = zip(
        allocation.order.T,
        tables.transpose(2, 0, 1),
        np.array(totals).T.tolist(),
        lower_bounds.tolist(),
        allocation.prices[0].tolist(),
        are_proven.tolist(),
        strict=True,
    )
    answers: list[Plan | NoPlan] = []
    for order, table, own_totals, lower_bound, price, is_proven in each_instance:
        if is_proven:
            answers.append(Plan(order, Schedule(table, *own_totals), lower_bound, [price]))
        else:
            answers.append(OutOfRange())
    return answers


def _stacked(instances: list[Instance]) -> Instance:
    earliness, tardiness, due_date, window = zip(*(instance.rates for instance in instances), strict=True)
    rates = Rates(earliness=np.array(earliness), tardiness=np.array(tardiness), due_date=np.array(due_date))
    if window[0] is not None:
        rates = rates._replace(window=np.array(window))
    return replace(
        instances[0],
        workload=np.array([instance.workload for instance in instances]).T,
        rates=rates,
        limit=np.array([instance.limit for instance in instances]),
    )
