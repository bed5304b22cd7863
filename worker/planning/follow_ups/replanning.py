"""The same plant at a later time: what was to be done by then is dropped, and what was under way is running."""

import math
from dataclasses import replace
from datetime import date

from api_schemas.errors import invalid
from api_schemas.follow_ups import Replanning
from api_schemas.types import RawObject
from worker.planning.follow_ups import progress
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.follow_ups.state import ShopState
from worker.planning.shop.model import Model, without
from worker.planning.shop.time_axis import TimeAxis


def replanned(plan: CarriedPlan, news: Replanning) -> RawObject:
    """The request for the rest of a plan, as JSON. If nothing went differently, it keeps that plan with no search.

    Raises `InvalidInput` for a time before the plan's start or after its end, and for a report on an unknown job.
    """
    model = plan.state.model
    now = time_from_start(model.axis, news.at)
    floor = progress.floor_at(plan, now, progress.Reports(plan, news))
    decisions = replace(plan.state.decisions, frozen=progress.frozen_at(plan, now, news.freeze))
    # Listed in order of start, the jobs' own list is the plan that the floor is working to.
    by_start = model.with_only([*(job_id for job_id in model.job_by_id if job_id not in plan.rows), *plan.rows])
    state = ShopState(by_start, floor, decisions, plan.state.quoted).at(now)
    request = state.request(elapsed=now)
    if not request["jobs"]:
        raise invalid("no_jobs", "at", "all was to be done by then; give an earlier time, or say what remains")
    stated = Model.of(request)
    request = _with_limits_left(request, stated, plan, state, now)
    has_news = news.done or news.remaining
    return request | {"start_from": start_from(plan.result, None if has_news else now, only=stated.job_by_id)}


def time_from_start(axis: TimeAxis, at: float | date | None) -> float:
    """The field `at` as clock time from a plan's start. Raises `InvalidInput` if it is missing or before that."""
    if at is None:
        raise invalid("missing", "at", "is required: the time from which to plan, such as 2027-03-02T06:00")
    if isinstance(at, date) and axis.start is None:
        raise invalid("wrong_type", "at", "this plan has no start_at; give a number, the time since its start", str(at))
    time = axis.time_of(at)
    if time < 0:
        start = "" if axis.start is None else f", {axis.timestamp(0).isoformat()}"
        raise invalid("out_of_range", "at", f"is before the plan's start{start}; give a later time", str(at))
    if axis.start is None or time * axis.unit >= 2**62:
        return time
    return round(time * axis.unit) / axis.unit  # The new start is a whole microsecond, and all must shift alike.


def _with_limits_left(request: RawObject, stated: Model, plan: CarriedPlan, state: ShopState, now: float) -> RawObject:
    """The request with what is spent taken off its budget, and the time that has passed off a limit on the makespan."""
    if request.get("resource_budget"):
        still_open = state.model.job_by_id.keys() - state.floor.finished.keys() - plan.state.floor.finished.keys()
        spent = sum(round(row.resource) for row in plan.rows.values() if row.id not in still_open)
        # A job that is only in its wait still takes a unit in the request.
        kept = sum(stated.resource_range(job).least for job in stated.jobs if job["id"] not in still_open)
        request = request | {"resource_budget": request["resource_budget"] - spent + kept}
    if plan.result.cost_basis == "makespan" and request.get("cost_limit"):
        lightest = min(job.get("lateness_weight", 1) for job in stated.jobs)
        return request | {"cost_limit": max(request["cost_limit"] - min(lightest, 1) * now, math.ulp(0))}
    if plan.result.cost_basis == "tardiness" and not any("deadline" in each for each in [request, *stated.jobs]):
        # The last deadline has gone, and a limit on lateness must not turn into one on the makespan.
        return without(request, "cost_limit", "problem")
    return request
