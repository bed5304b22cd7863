"""From a shop's content to its solution, by a search."""

from collections.abc import Callable

import numpy as np

from api_schemas import InvalidInput, Progress
from api_schemas.errors import make_error
from worker.planning.content import Content
from worker.planning.results import SOLVER_VERSIONS, AsListedFields, ResultFields, Solved, Unsolved
from worker.planning.shop.certificate import certificate_of, described_bottleneck
from worker.planning.shop.describing import deadline_instants, describe_plan, plan_totals
from worker.planning.shop.instance import Instance, past_horizon
from worker.planning.shop.jobs import ShopJobs
from worker.planning.shop.resuming import Resumed
from worker.planning.shop.warnings import shop_warnings
from worker.solver.shop import compiling, objective, search
from worker.solver.shop.data import Plan, Record
from worker.solver.shop.first_plans.priority_rules import first_plan
from worker.solver.shop.first_plans.warm_start import resumed_plan
from worker.solver.shop.objective import OPTIMALITY
from worker.solver.shop.search import Solution
from worker.solver.shop.serial_schedule import BeyondHorizon
from worker.solver.shop.stopping import Stop

# Is told how far a search has come, many times a second. It returns whether to wrap up with the best plan so far, and
# may raise to give the search up.
Watcher = Callable[[Progress], bool]

# A time limit that allows only the first plans and the bound.
_NO_SEARCH = 1e-6


def solve(content: Content, time_limit: float, watcher: Watcher) -> Solved | Unsolved:
    """Search for about `time_limit` seconds. Numba is loaded only once the request is known to need it."""
    try:
        watcher(Progress(stage="preparing"))
        jobs = ShopJobs(content)
        if jobs.clock:
            deadline_instants(jobs, jobs.clock)
        instance = Instance(jobs)
        least_resource = int(instance.shop.jobs["least"].sum())
        if least_resource > instance.shop.objective.budget:
            return _short_budget(content, least_resource)
        solution = _search(instance, time_limit, watcher)
        if solution.plan.totals[0].overrun:
            return _past_latest_ends(instance.jobs)
        if not objective.keeps_cost_limit(instance.shop, solution.plan.totals[0]):
            return _over_cost_limit(instance, solution)
        return _solved(instance, solution)
    except InvalidInput as exc:
        return Unsolved("rejected", exc.errors)


def compile_search() -> bool:
    """Do now what the first search would. Returns whether there was anything to do."""
    was_done = compiling.is_done()
    if not was_done:
        compiling.compile_all(lambda: None)
    return not was_done


def _search(instance: Instance, time_limit: float, watcher: Watcher) -> Solution:
    earlier = start = None
    if instance.jobs.content.start_from:
        earlier = Resumed(instance, instance.jobs.content.start_from)
        earlier.add_promises()
        start = earlier.choices()
    if not compiling.is_done():
        compiling.compile_all(lambda: watcher(Progress(stage="compiling")))
    watcher(Progress(stage="preparing"))
    while not instance.reaches_furthest:
        try:  # A better plan may end later than the first, so that one must fit twice.
            first_plan(instance.shop._replace(horizon=instance.shop.horizon / 2))
            if start is not None:
                resumed_plan(instance.shop, start)
            break
        except BeyondHorizon as exc:
            instance.reach_further(exc.job)
            watcher(Progress(stage="preparing"))

    is_weighted = bool((instance.shop.jobs["weight"] != 1).any())

    def watch(share_done: float, best: Record) -> bool:
        progress = Progress(
            stage="searching",
            share_done=share_done,
            max_cost=best.max_cost,
            total_cost=best.total_cost,
            total_resource=float(best.resource),
            cost_basis="tardiness" if instance.jobs.has_deadlines else "makespan",
            time_unit=instance.jobs.content.time_unit,
            weighted=is_weighted,
        )
        return watcher(progress)

    least, most, nominal = np.transpose(instance.jobs.ranges)
    usual = np.clip(nominal, least, most)
    try:
        if earlier and earlier.still_holds(plan := resumed_plan(instance.shop, earlier.choices())):
            bounded = search.solve(instance.shop, usual, Stop(_NO_SEARCH, watch), start=start)
            return bounded._replace(plan=plan, stopped_by="kept")
        return search.solve(instance.shop, usual, Stop(time_limit, watch), start=start)
    except BeyondHorizon as exc:
        raise past_horizon(instance.jobs, exc.job) from None


def _solved(instance: Instance, solution: Solution) -> Solved:
    totals, table = describe_plan(instance, solution.plan)
    result: ResultFields = {
        **totals,  # type: ignore[typeddict-item]  # It lacks keys that are optional.
        "certificate": certificate_of(instance, solution, totals),
        "solver_version": SOLVER_VERSIONS["shop"],
        "stopped_by": solution.stopped_by,
    }
    quote_id = (instance.jobs.content.start_from or {}).get("quote_as")
    if quote_id:
        result["quoted_as"] = quote_id
    warnings = shop_warnings(instance.jobs, totals, solution.least_total_cost, solution.stopped_by)
    if warnings:
        result["warnings"] = warnings
    if solution.as_listed and "workload" not in instance.jobs.content.jobs:
        result["as_listed"] = _as_listed(instance, solution.as_listed)
    return Solved(result=result, schedule=table)


def _as_listed(instance: Instance, plan: Plan) -> AsListedFields:
    totals = plan_totals(instance, plan)
    return {
        "max_cost": totals["max_cost"],
        "total_resource": totals["total_resource"],
        "makespan": totals["makespan"],
        "late_jobs": totals.get("late_jobs", 0),
        "total_cost": totals["total_cost"],
    }


def _short_budget(content: Content, least_resource: int) -> Unsolved:
    message = (
        f"the budget does not cover the least resource that the jobs must have; raise it to at least {least_resource}. "
        "It is a sum over all jobs: for people who go from job to job, give crew instead"
    )
    error = make_error("infeasible", "resource_budget", message, content.resource_budget)
    error.feasible_limit = float(least_resource)
    return Unsolved("infeasible", [error])


def _past_latest_ends(jobs: ShopJobs) -> Unsolved:
    """The budget is blamed if it cannot pay for the earlier plan's resources and the least of all other jobs."""
    content = jobs.content
    earlier = {choice["id"]: choice["resource"] for choice in (content.start_from or {}).get("schedule", [])}
    needed = sum(
        min(max(earlier.get(job_id, 0), allowed.least), allowed.most)
        for job_id, allowed in zip(jobs.ids, jobs.ranges, strict=True)
    )
    if content.resource_budget is None or needed <= content.resource_budget:
        message = "the search found no plan that keeps every latest_end, although one may exist; ease or remove them"
        return Unsolved("infeasible", [make_error("no_plan_found", "start_from", message)])
    message = (
        "the search found no plan within this budget in which the earlier plan's jobs keep their dates; "
        f"raise it to {needed}, which covers their resources and the least that the other jobs need"
    )
    error = make_error("no_plan_found", "resource_budget", message, content.resource_budget)
    error.feasible_limit = float(needed)
    return Unsolved("infeasible", [error])


def _over_cost_limit(instance: Instance, solution: Solution) -> Unsolved:
    limit = instance.shop.objective.cost_limit
    best_cost = plan_totals(instance, solution.plan)["max_cost"]
    advice = f"raise it to {best_cost:.15g}, which the best plan found costs, or leave it out to get that plan"
    if solution.bound.cost * (1 - OPTIMALITY) > limit:
        message = f"no plan costs less than {solution.bound.cost:.7g}, so none meets this limit; {advice}"
        error = make_error("infeasible", "cost_limit", message, limit)
        error.bottleneck = solution.bound.bottleneck and described_bottleneck(instance.jobs, solution.bound.bottleneck)
        error.job_id = error.bottleneck.job_id if error.bottleneck else None
    else:
        message = f"the search found no plan within this limit, although one may exist; raise time_limit, or {advice}"
        error = make_error("no_plan_found", "cost_limit", message, limit)
    error.feasible_limit = best_cost
    return Unsolved("infeasible", [error])
