"""A plan as the field `start_from` of a later request."""

from collections.abc import Container

from api_schemas import Result
from api_schemas.order_rows import machine_of, station_of
from api_schemas.types import RawObject


def start_from(result: Result, kept_after: float | None = None, only: Container[str] | None = None) -> RawObject:
    """A plan's sequence, machines, stations and resources, for a later search to start from.

    With `kept_after`, each job's completion is given too. The later request then keeps the plan without a search, if
    all jobs still end at those times. `kept_after` is how much later than this plan that request starts.
    With `only`, other jobs than these are left out.
    """
    schedule = []
    for job in result.schedule:
        if only is not None and job.id not in only:
            continue
        choice: RawObject = {
            "id": job.id,
            "machine": machine_of(job),
            "station": station_of(job),
            "resource": round(job.resource),
        }
        if kept_after is not None:
            choice["completion"] = max(job.completion - kept_after, 0.0)
        schedule.append({name: value for name, value in choice.items() if value is not None})
    return {"schedule": schedule}


def as_a_mere_start(earlier_plan: RawObject) -> RawObject:
    """A `start_from` without its completions, latest ends and `quote_as`, which held for its own request only."""
    names = ("id", "machine", "station", "resource")
    return {"schedule": [{name: job[name] for name in names if name in job} for job in earlier_plan["schedule"]]}
