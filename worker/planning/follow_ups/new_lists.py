"""A new list of the open jobs, which starts from the earlier plan's sequence."""

from api_schemas import Request, Result
from api_schemas.types import RawObject
from worker.planning.content import content_of
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.shop.jobs import ShopJobs

# If one of these changes, the earlier plan may still be valid but no longer the best, so it is searched again.
_JOB_AIMS = ("deadline", "lateness_weight", "alternatives", "max_resource")
_PLANT_AIMS = {"calendar", "crew", "resource_budget", "cost_limit", "max_resource", "deadline", "k", "time_limit"}


def start_for(request: Request, earlier: Request, result: Result) -> RawObject | None:
    """The `start_from` for a request, if it and the earlier one are shops. An unchanged plant keeps its plan."""
    if not (request.shop and earlier.shop):
        return None
    clocks = [ShopJobs(content_of(each)).clock for each in (request, earlier)]
    elapsed = 0.0
    if clocks[0] and clocks[1]:
        elapsed = (clocks[0].start - clocks[1].start) / clocks[1].unit
    is_unchanged = request.time_unit == earlier.time_unit and _has_the_same_aims(request, earlier)
    earlier_plan = start_from(result, kept_after=elapsed if is_unchanged else None)
    ids = {job["id"] for job in request.jobs}
    schedule = [choice for choice in earlier_plan["schedule"] if choice["id"] in ids]
    return {"schedule": schedule} if schedule else None


def _has_the_same_aims(request: Request, earlier: Request) -> bool:
    if request.model_dump(include=_PLANT_AIMS) != earlier.model_dump(include=_PLANT_AIMS):
        return False
    if _machine_settings(request) != _machine_settings(earlier):
        return False
    earlier_aims = {job["id"]: [job.get(name) for name in _JOB_AIMS] for job in earlier.jobs}
    return all(earlier_aims.get(job["id"]) == [job.get(name) for name in _JOB_AIMS] for job in request.jobs)


def _machine_settings(request: Request) -> RawObject:
    """The machines' settings without `set_up_for`, which changes daily even in a plant that is otherwise the same."""
    machines = request.machines or {}
    settings = {name: each.model_dump(exclude={"set_up_for"}, exclude_defaults=True) for name, each in machines.items()}
    return {name: own for name, own in settings.items() if own}
