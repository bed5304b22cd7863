"""Signs that an optimal plan answers another question than the planner meant to ask."""

import numpy as np

from worker.planning.results import WarningFields, warning
from worker.planning.single.instance import Prepared, column
from worker.solver import single as solver
from worker.solver.arrays import Floats
from worker.solver.single.schedule import COLUMNS

# Beyond this factor, a time that was measured with the usual crew says little.
FAR_FROM_NOMINAL = 4
LARGEST_CREW = 100

_RESOURCE = COLUMNS.index("resource")


def plan_warnings(prepared: Prepared, plan: solver.Plan) -> list[WarningFields]:
    """The warnings for a plan, each with what to do. The likeliest cause of the others comes first."""
    warnings = [_crew_size(prepared)]
    if prepared.instance.time_scale is not None:
        warnings.append(_far_from_nominal(prepared, plan))
    if prepared.instance.deadline is not None:
        warnings.append(_overdue(prepared) or _unreachable(prepared, plan))
    return [each for each in warnings if each]


def crew_size_advice(prepared: Prepared) -> str | None:
    """What to say if the budget is a small whole number that leaves the jobs far less than a crew each."""
    budget = prepared.content.resource_budget
    if budget is None or budget > LARGEST_CREW or not budget.is_integer():
        return None
    job_count = len(prepared.instance.workload)
    nominal = _nominal_resources(prepared)
    usual_total = 0 if nominal is None else np.nansum(nominal)
    if job_count < 2 or (budget >= job_count and budget >= usual_total / 2):
        return None
    return (
        f"A budget of {budget:g} is shared out among all {job_count:,} jobs, which leaves each about "
        f"{budget / job_count:.2g}. If you have {budget:g} people who go from job to job, set max_resource to "
        f"{budget:g} instead, and the budget to as much as {budget * job_count:,.0f}."
    )


def _crew_size(prepared: Prepared) -> WarningFields | None:
    advice = crew_size_advice(prepared)
    minima = prepared.instance.min_resource
    # Whoever gives every job a minimum, and a budget that covers them, knows what the budget is.
    if advice is None or (minima is not None and minima.all()):
        return None
    return warning("budget_like_crew_size", advice)


def _far_from_nominal(prepared: Prepared, plan: solver.Plan) -> WarningFields | None:
    """Warn of jobs that get far more or less than their nominal resource, on a side where no limit was set."""
    nominal = _nominal_resources(prepared)
    assert nominal is not None
    instance = prepared.instance
    resource = np.empty(len(nominal))
    resource[plan.order] = plan.schedule.table[_RESOURCE]
    with np.errstate(all="ignore"):
        shortfall = nominal / resource
        excess = resource / nominal
    if instance.min_resource is not None:
        shortfall[instance.min_resource > 0] = 0
    if instance.max_resource is not None:
        excess[instance.max_resource < np.inf] = 0
    factor = np.nan_to_num(np.maximum(shortfall, excess))
    count = np.count_nonzero(factor > FAR_FROM_NOMINAL)
    if not count:
        return None
    worst = int(factor.argmax())
    limit = "min_resource" if resource[worst] < nominal[worst] else "max_resource"
    jobs = "1 job gets" if count == 1 else f"{count:,} jobs get"
    message = (
        f"{jobs} over {FAR_FROM_NOMINAL} times more or less than the usual resource; the furthest gets "
        f"{resource[worst]:.3g} instead of {nominal[worst]:g}. Times that far from the usual are guesses. "
        f"Set {limit} to what a job can really run with, and check the limit of the request."
    )
    return warning("far_from_nominal", message, prepared.content.job_ids[worst])


def _overdue(prepared: Prepared) -> WarningFields | None:
    deadline = prepared.instance.deadline
    assert deadline is not None
    if deadline[deadline.argmin()] > 0:
        return None
    count = np.count_nonzero(deadline <= 0)
    jobs = "1 job was" if count == 1 else f"{count:,} jobs were"
    effect = "Only the worst lateness counts, so other jobs may be as late, even one that could be on time"
    message = f"{jobs} overdue before the start. {effect}. Give overdue jobs new deadlines, and solve again."
    if prepared.instance.is_p1:
        message = (
            f"{jobs} overdue before the start. Overdue jobs go first, and may take resource that others need. "
            "If new dates have been agreed for them, give those, and solve again."
        )
    return warning("overdue_at_start", message, prepared.content.job_ids[int(deadline.argmin())])


def _unreachable(prepared: Prepared, plan: solver.Plan) -> WarningFields | None:
    """One job is late even at the maxima, and later ones are late although they could have more."""
    instance = prepared.instance
    if instance.max_resource is None or plan.schedule.max_cost == 0:
        return None
    _, maxima = instance.resource_limits()
    if plan.schedule.table[_RESOURCE, 0] < maxima[plan.order[0]]:  # Most plans are cleared by their first job.
        return None
    resource, _, _, _, _, tardiness, _ = plan.schedule.table
    at_maxima = np.logical_and.accumulate(resource >= maxima[plan.order])
    sets_the_lateness = at_maxima & (tardiness >= plan.schedule.max_cost * (1 - 1e-9))
    others_late = np.count_nonzero(~at_maxima & (tardiness > 0))
    if not sets_the_lateness.any() or not others_late:
        return None
    message = (
        f"One job is late even with the most resource, and {others_late:,} of the jobs behind it are late with less "
        "than theirs. Give that job a deadline that it can meet, or give a larger resource_budget, and solve again."
    )
    return warning("unreachable_deadline", message, prepared.content.job_ids[plan.order[sets_the_lateness.argmax()]])


def _nominal_resources(prepared: Prepared) -> Floats | None:
    """NaN for a job that is given by its workload, and None if all are."""
    nominal_time = column(prepared.content, "nominal_time", default=np.nan)
    if nominal_time is None:
        return None
    nominal = column(prepared.content, "nominal_resource", default=1.0)
    return np.where(np.isnan(nominal_time), np.nan, 1.0 if nominal is None else nominal)
