"""Solve an instance with deadlines, and let no plan out that its proof does not meet."""

import numpy as np

from worker.solver.deadlines import fractional, whole
from worker.solver.deadlines.proof import resource_bound
from worker.solver.deadlines.sequence import Sequence, Staged
from worker.solver.model import (
    EPSILON,
    LATENESS_NOISE,
    LIMIT_TOLERANCE,
    OPTIMALITY_TOLERANCE,
    SMALLEST,
    Floats,
    Infeasible,
    Instance,
    Order,
    OutOfRange,
    Plan,
    Schedule,
)
from worker.solver.schedule import COLUMNS, build_schedule
from worker.solver.weights import DueDateRule

_COMPLETION = COLUMNS.index("completion")
_TARDINESS = COLUMNS.index("tardiness")
_COST = COLUMNS.index("cost")


def solve_with_deadlines(instance: Instance) -> Plan:
    """Return the optimal plan, or raise `Infeasible` or `OutOfRange`."""
    sequence = Sequence(instance)
    least_lateness = sequence.lateness(sequence.high)
    if not np.isfinite(least_lateness).all():
        raise OutOfRange
    floor = max(0.0, float(least_lateness.max()))
    method = whole if instance.whole_units else fractional
    if instance.is_p1:
        _check_budget(instance, sequence)
        staged = method.least_tardiness(sequence, instance.usable_budget, floor)
    else:
        _check_deadlines(sequence, least_lateness, instance.limit)
        staged = method.least_resource(sequence, max(instance.limit, floor))

    schedule = build_schedule(instance, sequence.order, staged.resource, DueDateRule.AT_ZERO)
    if not (np.isfinite(schedule.table).all() and staged.resource.min() >= SMALLEST):
        raise OutOfRange
    if instance.is_p1:
        lower_bound = _certify_p1(instance, sequence, staged, schedule, floor)
        schedule = schedule._replace(total_resource=min(schedule.total_resource, instance.limit))
    else:
        lower_bound = _certify_least_resource(sequence, staged, schedule, instance.limit)
        # What passes the limit by rounding alone is reported as the limit.
        schedule.table[[_TARDINESS, _COST]] = np.minimum(schedule.table[_TARDINESS], instance.limit)
        schedule = schedule._replace(max_cost=min(schedule.max_cost, instance.limit))

    table, *totals = schedule
    usable = (staged.stages.prices > 0) & (staged.stages.prices < np.inf)
    return Plan(
        order=sequence.order,
        schedule=Schedule(table, *map(float, totals)),
        lower_bound=float(lower_bound),
        prices=staged.stages.prices[usable].tolist(),
        stage_ends=staged.stages.ends[usable].tolist(),
    )


def _check_budget(instance: Instance, sequence: Sequence) -> None:
    least = float(sequence.low.sum())
    attained = bool(sequence.low.min() > 0)
    if least > instance.relaxed_limit or (not attained and least * (1 + LIMIT_TOLERANCE) >= instance.limit):
        raise Infeasible(least, attained)


def _check_deadlines(sequence: Sequence, least_lateness: Floats, allowed: float) -> None:
    # Behind a job with no maximum, the least lateness is approached but never reached.
    is_reached = np.logical_and.accumulate(sequence.high < np.inf)

    def misses(tardiness: float) -> Order:
        tolerance = sequence.tolerance(tardiness)
        too_late = np.where(is_reached, least_lateness > tardiness + tolerance, least_lateness >= tardiness - tolerance)
        return too_late.nonzero()[0]

    late_jobs = misses(allowed)
    if len(late_jobs):
        least = max(0.0, float(least_lateness.max()))
        raise Infeasible(least, attained=not len(misses(least)), first_late_job=int(sequence.order[late_jobs[0]]))


def _certify_least_resource(sequence: Sequence, staged: Staged, schedule: Schedule, allowed: float) -> float:
    bound = resource_bound(sequence, staged.stages, allowed)
    magnitude = schedule.table[_COMPLETION] + np.abs(sequence.deadline)
    is_on_time = (schedule.table[_TARDINESS] <= allowed + LATENESS_NOISE * magnitude).all()
    if not (is_on_time and bound >= schedule.total_resource * (1 - OPTIMALITY_TOLERANCE)):
        raise OutOfRange
    return min(bound, float(schedule.total_resource))


def _certify_p1(instance: Instance, sequence: Sequence, staged: Staged, schedule: Schedule, floor: float) -> float:
    if not schedule.total_resource <= instance.relaxed_limit * (1 + (len(sequence.low) + 16) * EPSILON):
        raise OutOfRange
    if schedule.max_cost == 0:
        _certify_least_resource(sequence, staged, schedule, allowed=0.0)
        return 0.0
    proven = floor
    if staged.proven_at > floor and resource_bound(sequence, staged.stages, staged.proven_at) > instance.usable_budget:
        proven = staged.proven_at
    if schedule.max_cost - proven > 5 * sequence.proof_gap(schedule.table[_COMPLETION] - sequence.deadline):
        raise OutOfRange
    return min(proven, float(schedule.max_cost))
