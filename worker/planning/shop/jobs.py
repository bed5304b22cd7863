"""A shop's jobs with every default filled in, column by column, and what they wait for."""

from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from api_schemas import Error, InvalidInput, Machine, routes
from api_schemas.errors import ErrorCode, make_error, some_of
from api_schemas.pool_rules import UNLISTED_POOL
from api_schemas.routes import MachineName
from api_schemas.shop import Pool
from api_schemas.shop_rules import ResourceRange, resource_range
from worker.planning.calendar import Clock
from worker.planning.content import Content
from worker.planning.instants import instant_of, start_of
from worker.solver.arrays import Floats

_PLAIN_MACHINE = Machine()
_TIMES = ("workload", "nominal_time", "fixed_time")


class ShopJobs:
    """The jobs are named by their places in the request."""

    def __init__(self, content: Content) -> None:
        self.content = content
        self.ids = content.job_ids
        self.clock = None
        if content.start_at and content.time_unit:
            self.clock = Clock(content.start_at, content.time_unit, content.hours)
        self.running = self.flags("running")
        self.pinned = self.flags("pinned") & ~self.running
        self.is_instant = self._takes_no_time()
        self.has_deadlines = content.deadline is not None or "deadline" in content.jobs

    def column(self, field: str) -> list[Any]:
        """A field of each job, or None where it has none."""
        return self.content.jobs.get(field) or [None] * len(self.ids)

    def numbers(self, field: str, default: float) -> Floats:
        """A numeric field of each job."""
        return np.array([default if value is None else value for value in self.column(field)], dtype=np.float64)

    def flags(self, field: str) -> np.ndarray:
        """A field of each job that is false by default."""
        return np.array(self.column(field), dtype=np.bool_)

    def settings(self, name: MachineName) -> Machine:
        """What the request says of a machine."""
        return (self.content.machines or {}).get(name or "", _PLAIN_MACHINE)

    def pool(self, name: str) -> Pool:
        """What the request says of a pool."""
        return (self.content.pools or {}).get(name, UNLISTED_POOL)

    def error(self, code: ErrorCode, job: int, field: str, message: str) -> Error:
        """An error in one job, or in one of its fields."""
        return make_error(code, f"jobs[{job}].{field}".removesuffix("."), message, job_id=self.ids[job])

    @cached_property
    def ranges(self) -> list[ResourceRange]:
        """What each job may get."""
        content = self.content
        stated = zip(*map(self.column, ("nominal_resource", "min_resource", "max_resource")), strict=True)
        return [
            resource_range(nominal, content.min_resource if least is None else least, most or content.max_resource)
            for nominal, least, most in stated
        ]

    @cached_property
    def time_factors(self) -> list[dict[MachineName, float]]:
        """The machines that each job may use, its own first. One that the crew is too small for is left out."""
        crew = self.content.crew or np.inf
        stays = (self.running | self.pinned).tolist()
        factors = []
        for job, (own, others) in enumerate(zip(self.column("machine"), self.column("alternatives"), strict=True)):
            allowed = {own: 1.0}
            if others and not stays[job]:
                allowed |= {other["machine"]: other["time_factor"] for other in others}
            if self.ranges[job].least > crew and not self.is_instant[job]:
                allowed = {name: factor for name, factor in allowed.items() if self.settings(name).unattended}
            factors.append(allowed)
        return factors

    def own_setups(self) -> Floats:
        """Each job's own set-up on each of its machines, in the order of `time_factors`."""
        counts = [len(allowed) for allowed in self.time_factors]
        setups = self.numbers("fixed_time", 0).repeat(counts)
        firsts = np.cumsum(counts) - counts
        for job, others in enumerate(self.column("alternatives")):
            for other in others or []:
                if "fixed_time" in other and other["machine"] in self.time_factors[job]:
                    setups[firsts[job] + list(self.time_factors[job]).index(other["machine"])] = other["fixed_time"]
        return setups

    @cached_property
    def needs(self) -> list[dict[str, int]]:
        """What each job holds of the pools. One that takes no time holds nothing."""
        stated = zip(self.column("needs"), self.is_instant.tolist(), strict=True)
        return [{} if is_instant else needs or {} for needs, is_instant in stated]

    @cached_property
    def pool_names(self) -> list[str]:
        """The pools that any job holds. The solver numbers them in this order, after the crew."""
        return sorted({name for needs in self.needs for name in needs})

    @cached_property
    def machine_names(self) -> list[MachineName]:
        """The machines that any job may use. The solver numbers them in this order."""
        return list(dict.fromkeys(name for allowed in self.time_factors for name in allowed))

    @cached_property
    def predecessors(self) -> routes.Links:
        """What each job waits for."""
        return routes.Routes(self.ids, self.column("order"), self.column("after"), self.running.tolist()).predecessors()

    @cached_property
    def start_links(self) -> routes.Links:
        """What each job must not start before."""
        return routes.start_links(self.ids, self.column("ahead_of"), self.running.tolist())

    @cached_property
    def all_links(self) -> routes.Links:
        """For each job, its predecessors and then its start links."""
        return routes.joined(self.predecessors, self.start_links)

    def in_listed_order(self) -> list[int]:
        """The running jobs, and then the others as near to their listed order as routes and pins allow."""
        machines = [list(allowed) for allowed in self.time_factors]
        try:
            sequence = self._in_sequence([allowed[:1] for allowed in machines])
        except routes.Circle:  # Some job must leave its own machine, since a pinned job there waits for it.
            sequence = self._in_sequence_or_refuse(machines)
        return sorted(sequence, key=lambda job: not self.running[job])

    @cached_property
    def deadlines(self) -> Floats:
        """In clock time. Infinite for a job without one; but if no job has one, all are due at the start."""
        if not self.has_deadlines:
            return np.zeros(len(self.ids))
        return self._clock_times(self.content.deadlines(), default=np.inf, date_means_end=True)

    @cached_property
    def targets(self) -> Floats:
        """In clock time. A job without one has its deadline, and none is later than that."""
        return np.minimum(self._clock_times(self.column("target"), default=np.inf, date_means_end=True), self.deadlines)

    @cached_property
    def releases(self) -> Floats:
        """When each job may start, as far as it says itself."""
        times = self._clock_times(self.column("earliest_start"), default=0.0, date_means_end=False)
        return np.where(self.running, 0, np.maximum(times, 0))

    def _takes_no_time(self) -> np.ndarray:
        is_instant: np.ndarray = np.all([self.numbers(name, 0) == 0 for name in _TIMES], axis=0)
        alternatives = self.column("alternatives")
        for job in np.flatnonzero(is_instant & ~self.running & ~self.pinned).tolist():
            is_instant[job] = not any(other.get("fixed_time") for other in alternatives[job] or [])
        return is_instant

    def _in_sequence(self, machines: list[list[MachineName]]) -> list[int]:
        pins = routes.pin_links(machines, np.flatnonzero(self.pinned).tolist(), self.running.tolist())
        return routes.in_sequence(self.all_links, pins)

    def _in_sequence_or_refuse(self, machines: list[list[MachineName]]) -> list[int]:
        try:
            return self._in_sequence(machines)
        except routes.Circle as circle:
            message = (
                f"{some_of([self.ids[job] for job in circle.jobs])} each wait for the next, and the last for the "
                "first, on the machines that the crew is enough for; unpin one, or raise the crew"
            )
            raise InvalidInput([self.error("circle", circle.jobs[0], "", message)]) from None

    def _clock_times(self, values: list[Any], default: float, date_means_end: bool) -> Floats:
        times: dict[object, float] = {None: default}
        for value in set(values) - {None}:
            if isinstance(value, int | float):
                times[value] = value
                continue
            assert self.clock is not None
            when = value
            if isinstance(when, str):
                when = (datetime if "T" in when else date).fromisoformat(when)
            instant = (instant_of if date_means_end else start_of)(when, self.clock.zone)
            times[value] = (instant - self.clock.start) / self.clock.unit
        return np.array([times[value] for value in values], dtype=np.float64)
