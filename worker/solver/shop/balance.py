"""The balanced cost: one figure that makes few orders late, starves none, and changes an earlier plan only for a gain.

A job costs its weight times the sum of two terms. One stands for the chance that it will turn out late: 0 up to its
target, a half at its deadline, and nearly 1 far beyond. The other is its tardiness, which counts the more the longer
it is. An order costs what its worst job does. To the orders' costs are added those of the jobs that have been moved.
"""

from worker.solver.shop.data import NOISE, Objective, Record, Shop
from worker.solver.shop.jit import inlined


@inlined
def cost_if_done(objective: Objective, facts: Record, done: float) -> float:
    """A job's balanced cost if it is done then."""
    over = done - facts.target
    if not over > NOISE * done:
        return 0.0
    ratio = (facts.deadline - facts.target) / over
    tardiness = max(done - facts.deadline, 0.0)
    return facts.weight * (objective.late_cost / (1 + ratio * ratio) + tardiness * (1 + tardiness / objective.patience))


@inlined
def slope_if_done(objective: Objective, facts: Record, done: float) -> float:
    """By how much that cost rises for each unit of time."""
    over = done - facts.target
    if not over > NOISE * done:
        return 0.0
    ratio = (facts.deadline - facts.target) / over
    slope = 2 * objective.late_cost * (ratio / (1 + ratio * ratio)) ** 2 / over
    if done > facts.deadline:
        slope += 1 + 2 * (done - facts.deadline) / objective.patience
    return facts.weight * slope


@inlined
def change_cost(shop: Shop, job: int, slot: Record) -> float:
    """What a job costs in this slot for being on another machine than in the earlier plan, or behind another job."""
    facts = shop.jobs[job]
    if facts.change_cost == 0:
        return 0.0
    is_kept = slot.previous == facts.earlier_previous and shop.options[slot.option].machine == facts.earlier_machine
    return 0.0 if is_kept else facts.change_cost
