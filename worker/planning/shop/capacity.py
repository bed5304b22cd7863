"""What running jobs hold at one moment: stations, people of the crew, and units of the pools."""

from collections import Counter
from math import inf
from typing import Literal

from api_schemas.shop_rules import takes_no_time
from api_schemas.types import RawObject
from worker.planning.shop.model import Model

_Resource = tuple[Literal["machine", "crew", "pool"], str | None]


class Capacity:
    """Hands a shop's resources out to running jobs, first come first served.

    With `stations_only`, the crew and the pools count as unlimited.
    """

    def __init__(self, model: Model, stations_only: bool = False) -> None:
        self._model = model
        self._stations_only = stations_only
        self._taken: Counter[_Resource] = Counter()

    def take(self, job: RawObject) -> bool:
        """Give a job what it needs on its own machine with its least resource. Returns False if too little is left."""
        demands = self._demands(job)
        fits = all(self._taken[resource] + amount <= self._count(resource) for resource, amount in demands.items())
        if fits:
            self._taken.update(demands)
        return fits

    def _demands(self, job: RawObject) -> dict[_Resource, int]:
        if takes_no_time(job):
            return {}
        demands: dict[_Resource, int] = {("machine", job.get("machine")): 1}
        if self._stations_only:
            return demands
        if not self._model.machine(job.get("machine")).get("unattended"):
            demands["crew", None] = self._model.resource_range(job).least
        for pool, amount in job.get("needs", {}).items():
            demands["pool", pool] = amount
        return demands

    def _count(self, resource: _Resource) -> float:
        kind, name = resource
        settings = self._model.settings
        if kind == "crew":
            return float(settings.get("crew", inf))
        own = self._model.machine(name) if kind == "machine" else settings.get("pools", {}).get(name) or {}
        return float(own.get("count") or 1)
