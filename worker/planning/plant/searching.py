"""The request for a plant's search."""

from api_schemas.types import RawObject
from worker.planning.plant.forecast import Forecast
from worker.planning.shop.model import without


def search_request(forecast: Forecast) -> RawObject:
    """The request that starts from a forecast which has jobs. The jobs' details stay with the plant."""
    assert forecast.placed is not None
    jobs = [without(job, "details") if "details" in job else job for job in forecast.request["jobs"]]
    schedule = [
        {name: value for name, value in choice.items() if value is not None} for choice in forecast.placed.schedule()
    ]
    return {"goal": "total_lateness"} | forecast.request | {"jobs": jobs, "start_from": {"schedule": schedule}}
