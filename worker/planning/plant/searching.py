"""The request for a plant's search: the forecast's, with room for error and a cost for each change to the work lists.

A plan that is just on time is late half the time. So under the balanced goal each job aims at a target before its
deadline, and its lateness still counts from the deadline. And a search that may move any job for nothing moves most,
since many plans are about as good. So each move has a cost, which is highest near the head of a list.
"""

import math
from collections import Counter

from api_schemas.plants.settings import merged
from api_schemas.types import SECONDS_PER, RawObject
from worker.planning.plant.forecast import Forecast
from worker.planning.shop.model import without

# A job's target lies this share of the way from its deadline back to now.
MARGIN = 0.35
# In hours of tardiness, the cost of moving the first jobs of a machine's list. The last figure holds for all others.
CHANGE_COSTS = (16.0, 8.0, 4.0, 0.1)
# In hours, a plant's `balance` where its settings give none.
BALANCE = {"late_cost": 400.0, "patience": 60.0}


def search_request(forecast: Forecast, is_what_if: bool = False) -> RawObject:
    """The request that starts from a forecast which has jobs. The jobs' details stay with the plant.

    A what-if is to show its own effect, so there every move costs as much as one at the head of a list.
    """
    assert forecast.placed is not None
    held = forecast.situation.held_orders
    jobs = [without(job, "details") if "details" in job else job for job in forecast.request["jobs"]]
    jobs = [job | {"before_hold": True} if job["order"] in held else job for job in jobs]
    schedule = [
        {name: value for name, value in choice.items() if value is not None} for choice in forecast.placed.schedule()
    ]
    request: RawObject = forecast.request | {"jobs": jobs, "start_from": {"schedule": schedule}}
    if request.get("goal") != "balanced":
        return request
    hour = SECONDS_PER["hours"] / SECONDS_PER[forecast.situation.frame.own.time_unit]
    costs = CHANGE_COSTS[:1] if is_what_if else CHANGE_COSTS
    _add_change_costs(forecast, schedule, [cost * hour for cost in costs])
    balance = merged({name: hours * hour for name, hours in BALANCE.items()}, request.get("balance", {}))
    return request | {"jobs": _with_targets(forecast, jobs), "balance": balance}


def _with_targets(forecast: Forecast, jobs: list[RawObject]) -> list[RawObject]:
    assert forecast.placed is not None
    deadlines = forecast.placed.jobs.deadlines.tolist()
    return [
        job | {"target": math.floor((1 - MARGIN) * deadline * 100) / 100} if 0 < deadline < math.inf else job
        for job, deadline in zip(jobs, deadlines, strict=True)
    ]


def _add_change_costs(forecast: Forecast, schedule: list[RawObject], costs: list[float]) -> None:
    """A job that no plan has had yet is only in a gap, and may move for nothing."""
    situation = forecast.situation
    listed: Counter[tuple[str | None, int | None]] = Counter()
    for choice in schedule:
        if choice["id"] not in situation.floor.running and "station" in choice:
            station = choice.get("machine"), choice["station"]
            if choice["id"] in forecast.planned_ids:
                choice["change_cost"] = costs[min(listed[station], len(costs) - 1)]
            listed[station] += 1
