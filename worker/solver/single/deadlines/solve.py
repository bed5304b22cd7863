"""Solve a stack of instances with deadlines, and let no plan out that its proof does not meet."""

from dataclasses import replace

import numpy as np

from worker.solver.arrays import Flags, Floats
from worker.solver.single.deadlines import fractional, overdue, whole
from worker.solver.single.deadlines.proof import resource_bound, usable_ends
from worker.solver.single.deadlines.sequence import Sequence, Staged, Stages, in_running_order
from worker.solver.single.model import (
    EPSILON,
    LATENESS_NOISE,
    OPTIMALITY_TOLERANCE,
    SMALLEST,
    Infeasible,
    Instance,
    NoPlan,
    OutOfRange,
    PerInstance,
    Plans,
    Refused,
    Schedule,
)
from worker.solver.single.rows import (
    choose,
    pick,
    row_all,
    row_any,
    row_argmax,
    row_max,
    row_min,
    row_sum,
    rows_where,
    select_rows,
)
from worker.solver.single.schedule import COLUMNS, build_schedule
from worker.solver.single.weights import DueDateRule

_COMPLETION = COLUMNS.index("completion")
_TARDINESS = COLUMNS.index("tardiness")
_COST = COLUMNS.index("cost")


def solve_with_deadlines(stack: Instance) -> Plans:
    """The optimal plans. Raises `Refused` if any instance is infeasible."""
    sequence = in_running_order(stack)
    least_lateness = sequence.lateness(sequence.high)
    floor = np.maximum(row_max(least_lateness), 0)
    _refuse_infeasible(stack, sequence, least_lateness, floor)
    staged = _allocate(stack, sequence, floor)
    if stack.is_p1:
        _spare_later_jobs(stack, sequence, staged, floor)

    schedule = build_schedule(stack, sequence.order, staged.resource, DueDateRule.AT_ZERO)
    is_finite = np.logical_and.reduce(np.isfinite(schedule.table))
    is_in_range = row_all(is_finite) & (row_min(staged.resource) >= SMALLEST)
    if stack.is_p1:
        lower_bound, is_proven = _certify_p1(stack, sequence, staged, schedule, floor)
        schedule = schedule._replace(total_resource=np.minimum(schedule.total_resource, stack.limit))
    else:
        bound = resource_bound(sequence, staged.stages, stack.limit)
        is_proven = _uses_least_resource(sequence, schedule, bound, stack.limit)
        lower_bound = np.minimum(bound, schedule.total_resource)
        # What passes the limit by rounding alone is reported as the limit.
        schedule.table[_TARDINESS] = schedule.table[_COST] = np.minimum(schedule.table[_TARDINESS], stack.limit)
        schedule = schedule._replace(max_cost=np.minimum(schedule.max_cost, stack.limit))

    prices, stage_ends = _listed(staged.stages)
    return Plans(
        order=sequence.order,
        schedule=schedule,
        lower_bound=lower_bound,
        is_proven=is_proven & is_in_range,
        prices=prices,
        stage_ends=stage_ends,
    )


def _allocate(stack: Instance, sequence: Sequence, floor: PerInstance) -> Staged:
    if stack.whole_units and stack.row_count > 1:
        return _allocate_one_by_one(stack, sequence, floor)
    limit = stack.usable_budget if stack.is_p1 else np.maximum(stack.limit, floor)
    if stack.whole_units and stack.is_p1:
        return whole.least_tardiness(sequence, float(limit), float(floor))
    if stack.whole_units:
        return whole.least_resource(sequence, float(limit))
    if stack.is_p1:
        return fractional.least_tardiness(sequence, limit, floor)
    return fractional.least_resource(sequence, limit)


def _allocate_one_by_one(stack: Instance, sequence: Sequence, floor: Floats) -> Staged:
    each = []
    for row in range(stack.row_count):
        instance = replace(select_rows(stack, row), limit=stack.limit.item(row))
        each.append(_allocate(instance, select_rows(sequence, row), floor.item(row)))
    return Staged(
        resource=np.array([staged.resource for staged in each]),
        stages=Stages(
            is_end=np.array([staged.stages.is_end for staged in each]),
            prices=np.array([staged.stages.prices for staged in each]),
        ),
        proven_at=np.array([[staged.proven_at] for staged in each]),
    )


def _spare_later_jobs(stack: Instance, sequence: Sequence, staged: Staged, floor: PerInstance) -> None:
    """Spend what is left of the budget where the maxima set the worst lateness. The proof of that stays as it is."""
    rows = rows_where((floor > 0) & (staged.proven_at <= floor))
    if rows and stack.row_count == 1:
        staged.resource[:] = overdue.spare_later_jobs(sequence, float(stack.usable_budget), staged.resource)
        return
    for row in rows:
        budget = stack.usable_budget.item(row)
        staged.resource[row] = overdue.spare_later_jobs(select_rows(sequence, row), budget, staged.resource[row])


def _listed(stages: Stages) -> tuple[list[list[float]], list[list[int]]]:
    """Each instance's prices, and after how many jobs their stages end."""
    is_end = usable_ends(stages)
    rows_of_ends = is_end.reshape(-1, is_end.shape[-1])
    prices: list[list[float]] = [[] for _ in range(len(rows_of_ends))]
    ends: list[list[int]] = [[] for _ in range(len(rows_of_ends))]
    rows, last_jobs = rows_of_ends.nonzero()
    for row, last_job, price in zip(rows.tolist(), last_jobs.tolist(), stages.prices[is_end].tolist(), strict=True):
        prices[row].append(price)
        ends[row].append(last_job + 1)
    return prices, ends


def _refuse_infeasible(stack: Instance, sequence: Sequence, least_lateness: Floats, floor: Floats) -> None:
    if stack.is_p1:
        refusals = _short_budgets(stack, sequence)
    else:
        refusals = _missed_deadlines(stack, sequence, least_lateness, floor)
    for row in rows_where(~row_all(np.isfinite(least_lateness))):
        refusals[row] = OutOfRange()
    if refusals:
        raise Refused(refusals)


def _short_budgets(stack: Instance, sequence: Sequence) -> dict[int, NoPlan]:
    least = row_sum(sequence.low)
    attained = row_min(sequence.low) > 0
    rows = rows_where(~stack.allows(least, attained))
    return {row: Infeasible(least.item(row), attained.item(row)) for row in rows}


def _missed_deadlines(stack: Instance, sequence: Sequence, least_lateness: Floats, floor: Floats) -> dict[int, NoPlan]:
    # Behind a job with no maximum, the least lateness is approached but never reached.
    is_reached = np.logical_and.accumulate(sequence.high < np.inf, axis=-1)

    def misses(tardiness: Floats) -> Flags:
        tolerance = sequence.tolerance(tardiness)
        return np.where(is_reached, least_lateness > tardiness + tolerance, least_lateness >= tardiness - tolerance)

    is_late = misses(stack.limit)
    rows = rows_where(row_any(is_late))
    if not rows:
        return {}
    attained = ~row_any(misses(floor))
    first_late_job = pick(sequence.order, row_argmax(is_late))
    return {row: Infeasible(floor.item(row), attained.item(row), first_late_job.item(row)) for row in rows}


def _uses_least_resource(sequence: Sequence, schedule: Schedule, bound: Floats, allowed: PerInstance) -> Flags:
    """Whether no job is later than allowed, and the resource meets its bound."""
    magnitude = schedule.table[_COMPLETION] + np.abs(sequence.deadline)
    is_on_time = row_all(schedule.table[_TARDINESS] <= allowed + LATENESS_NOISE * magnitude)
    is_proven: Flags = is_on_time & (bound >= schedule.total_resource * (1 - OPTIMALITY_TOLERANCE))
    return is_proven


def _certify_p1(
    stack: Instance, sequence: Sequence, staged: Staged, schedule: Schedule, floor: Floats
) -> tuple[Floats, Flags]:
    """The lower bound, and whether the plan meets it. A plan with no late job must use the least resource too."""
    keeps_budget = schedule.total_resource <= stack.relaxed_limit * (1 + (stack.job_count + 16) * EPSILON)
    is_on_time = schedule.max_cost == 0
    needed = resource_bound(sequence, staged.stages, choose(is_on_time, 0.0, staged.proven_at))
    proven = choose((staged.proven_at > floor) & (needed > stack.usable_budget), staged.proven_at, floor)
    gap = sequence.proof_gap(schedule.table[_COMPLETION] - sequence.deadline)
    is_least_late = schedule.max_cost - proven <= 5 * gap
    is_optimal = choose(is_on_time, _uses_least_resource(sequence, schedule, needed, allowed=0.0), is_least_late)
    return np.minimum(proven, schedule.max_cost), keeps_budget & is_optimal
