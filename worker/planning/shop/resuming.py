"""A request's `start_from`, in the solver's terms."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

import numpy as np

from api_schemas.types import RawObject
from worker.planning.shop.instance import Instance
from worker.solver.arrays import Floats
from worker.solver.shop import compiling, jit, serial_schedule
from worker.solver.shop.data import NONE, Plan, Records, Shop, empty_plan, with_promises
from worker.solver.shop.first_plans.warm_start import CHOICE, resumed_plan
from worker.solver.shop.serial_schedule import BeyondHorizon

# A job has kept its time if it is off by no more than this share, which rounding can cause.
_SAME_TIME = 1e-7

_Placed = TypeVar("_Placed")


def is_compiled() -> bool:
    """Whether `placed_plan` and `scattered_ends` run as machine code. Until then they run as Python, and never wait."""
    return compiling.is_done()


def placed_plan(instance: Instance, earlier_plan: RawObject | None = None) -> Plan:
    """An earlier plan, by default the request's `start_from`, placed from the start. There is no search and no bound.

    Jobs that it lacks come last, as listed. Raises `InvalidInput` if the plan ends too far ahead.
    """
    choices = Resumed(instance, earlier_plan or instance.jobs.content.start_from or {"schedule": []}).choices()
    return _within_horizon(instance, lambda shop: resumed_plan(shop, choices))


def scattered_ends(instance: Instance, plan: Plan, factors: Floats) -> Floats:
    """The jobs' ends, by sample and job, if each takes so many times its set-up and run time in a placed plan.

    The plan's sequence, stations and resources stay. Raises `InvalidInput` if a sample ends too far ahead.
    """

    def place_samples(shop: Shop) -> Floats:
        roomy = empty_plan(shop)._replace(sequence=plan.sequence, slots=plan.slots)  # for a horizon that has grown
        return serial_schedule.scattered_ends(shop, roomy, factors)

    return _within_horizon(instance, place_samples)


def _within_horizon(instance: Instance, place: Callable[[Shop], _Placed]) -> _Placed:
    with nullcontext() if is_compiled() else jit.interpreted():
        while True:
            try:
                return place(instance.shop)
            except BeyondHorizon as exc:
                instance.reach_further(exc.job)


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
