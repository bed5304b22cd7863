"""A plan as the field `start_from` of a later request."""

from api_schemas import Result
from api_schemas.order_rows import machine_of, station_of
from api_schemas.types import RawObject


def start_from(result: Result, kept_after: float | None = None) -> RawObject:
    """With `kept_after`, the plan is kept if it still holds; that is the time from its own start to the later one."""
    schedule = []
    for job in result.schedule:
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
    """For a request that is changed again. What kept its plan, or bound its search, was for that request alone."""
    names = ("id", "machine", "station", "resource")
    return {"schedule": [{name: job[name] for name in names if name in job} for job in earlier_plan["schedule"]]}
