"""Solve one instance, or many at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from worker.solver.single.certify import certify
from worker.solver.single.closed_form import allocate_basic
from worker.solver.single.deadlines.solve import solve_with_deadlines
from worker.solver.single.model import Infeasible, Instance, NoPlan, Plan, Plans, Refused
from worker.solver.single.search import allocate
from worker.solver.single.stacking import like_instances, stack, unstack
from worker.solver.single.weights import Weights


def solve(instance: Instance) -> Plan:
    """Return the optimal plan, or raise `Infeasible` or `OutOfRange`."""
    [answer] = solve_many([instance])
    if isinstance(answer, NoPlan):
        raise answer
    return answer


def solve_many(instances: Sequence[Instance]) -> list[Plan | NoPlan]:
    """Give each instance its optimal plan or the reason why it has none: bit for bit what it gets alone."""
    answers = _answers(instances)
    infeasible = [
        (instance, answer)
        for instance, answer in zip(instances, answers, strict=True)
        if isinstance(answer, Infeasible) and answer.attained
    ]
    if infeasible:
        _suggest_provable_limits(infeasible)
    return answers


def _suggest_provable_limits(infeasible: list[tuple[Instance, Infeasible]]) -> None:
    """At the very edge of feasibility a proof can need more digits than there are. Suggest a limit that has one."""
    for factor in (1, 1 + 1e-8, 1 + 1e-6):
        trials = [replace(instance, limit=refusal.feasible_limit * factor) for instance, refusal in infeasible]
        unproven = []
        for (instance, refusal), trial, answer in zip(infeasible, trials, _answers(trials), strict=True):
            if isinstance(answer, NoPlan):
                unproven.append((instance, refusal))
            else:
                refusal.feasible_limit = trial.limit
        infeasible = unproven


def _answers(instances: Sequence[Instance]) -> list[Plan | NoPlan]:
    if len(instances) == 1:
        return _answer_alike(instances)
    answers: dict[int, Plan | NoPlan] = {}
    for indexes in like_instances(instances):
        answers.update(zip(indexes, _answer_alike([instances[index] for index in indexes]), strict=True))
    return [answers[index] for index in range(len(instances))]


def _answer_alike(instances: Sequence[Instance]) -> list[Plan | NoPlan]:
    try:
        return unstack(_solve_stack(*stack(instances)))
    except Refused as refused:
        refusals = refused.by_row
    others = iter(_answers([instance for row, instance in enumerate(instances) if row not in refusals]))
    return [refusals.get(row) or next(others) for row in range(len(instances))]


# Overflow is expected on the way to some answers; no plan that it reaches is proven.
@np.errstate(all="ignore")
def _solve_stack(stacked: Instance, weights: Weights) -> Plans:
    if stacked.deadline is not None:
        return solve_with_deadlines(stacked)
    if stacked.is_basic:
        return certify(stacked, weights, allocate_basic(stacked, weights))
    return certify(stacked, weights, allocate(stacked, weights))
