"""A request's `start_from`, in the solver's terms."""

import numpy as np

from api_schemas.types import RawObject
from worker.planning.shop.instance import Instance
from worker.solver.shop.data import NONE, Plan, Records, with_promises
from worker.solver.shop.resuming import CHOICE

# A job has kept its time if it is off by no more than this share, which rounding can cause.
_SAME_TIME = 1e-7


class Resumed:
    """The earlier plan's choices for the jobs that the shop still has."""

    def __init__(self, instance: Instance, earlier_plan: RawObject) -> None:
        self._instance = instance
        places = {job_id: place for place, job_id in enumerate(instance.jobs.ids)}
        self._by_place = {places[choice["id"]]: choice for choice in earlier_plan["schedule"] if choice["id"] in places}

    def choices(self) -> Records:
        """As the search takes them."""
        machines = {name: number for number, name in enumerate(self._instance.jobs.machine_names)}
        rows = [
            (place, machines.get(choice.get("machine"), NONE), (choice.get("station") or 0) - 1, choice["resource"])
            for place, choice in self._by_place.items()
        ]
        return np.array(rows, CHOICE)

    def add_promises(self) -> None:
        """Give the instance's jobs their latest ends."""
        latest_ends = self._times("latest_end")
        self._instance.shop = with_promises(self._instance.shop, np.where(np.isnan(latest_ends), np.inf, latest_ends))

    def still_holds(self, plan: Plan) -> bool:
        """Whether every job has a completion, and keeps it in this plan."""
        earlier = self._times("completion")
        return bool((np.abs(plan.slots["end"] - earlier) <= _SAME_TIME * plan.slots["end"].max()).all())

    def _times(self, name: str) -> np.ndarray:
        times = np.full(len(self._instance.jobs.ids), np.nan)
        for place, choice in self._by_place.items():
            if choice.get(name) is not None:
                times[place] = choice[name]
        return times
