"""A shop's request with its defaults filled in, job by job."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from graphlib import TopologicalSorter
from typing import Any

from api_schemas import Machine, Request
from api_schemas.shop import Pool
from worker.checker.clock import Clock

MachineName = str | None

_PLAIN_MACHINE = Machine()
_PLAIN_POOL = Pool()


@dataclass(slots=True, kw_only=True)
class Job:
    """Its times are clock time from the start."""

    id: str
    given: Any  # as the request has it
    order: object  # its order's name, or for a job without one a key of its own
    family: str | None
    needs: dict[str, int]
    time_factors: dict[MachineName, float]  # with the machine's efficiency
    setups: dict[MachineName, float]  # its own, as listed
    least: int
    most: int
    release: float
    deadline: float | None
    target: float  # infinite for none
    wait: float
    weight: float
    is_running: bool
    is_pinned: bool
    is_instant: bool
    waits_for: list["Job"]

    def run_time(self, machine: MachineName, resource: float, k: float) -> float:
        """Without the set-up."""
        load = self.given.get("workload")
        time: float = 1.0
        if load is None:
            load = math.ceil(self.given.get("nominal_resource") or 1)
            time = self.given["nominal_time"]
        try:
            return time and self.time_factors[machine] * time * math.pow(load / resource, k)
        except (OverflowError, ZeroDivisionError, ValueError):
            return math.inf


class Statement:
    """What a shop's plan is held against."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.clock = Clock(request) if request.start_at else None
        self.changeovers = {
            (entry.get("machine"), entry["from"], entry["to"]): entry["time"] for entry in request.changeovers or []
        }
        self.jobs = {job["id"]: self._read(job) for job in request.jobs}
        self.has_deadlines = any(job.deadline is not None for job in self.jobs.values())
        self.in_route_order = self._link_routes()
        self.least_resource = sum(job.least for job in self.jobs.values())

    def machine(self, name: MachineName) -> Machine:
        """What the request says of a machine."""
        return (self.request.machines or {}).get(name or "", _PLAIN_MACHINE)

    def pool(self, name: str) -> Pool:
        """What the request says of a pool."""
        return (self.request.pools or {}).get(name, _PLAIN_POOL)

    def setup(self, job: Job, machine: MachineName, family_before: str | None) -> float:
        """A job's set-up on a station that is set up for a family, or for none."""
        listed = job.setups[machine]
        if job.family is not None and family_before is not None:
            if job.family == family_before:
                listed = 0.0
            for place in [] if job.is_running or job.is_instant else [None, machine]:
                listed = self.changeovers.get((place, family_before, job.family), listed)
        return listed / self.machine(machine).efficiency

    def takes_crew(self, name: MachineName) -> bool:
        """Whether a machine's jobs count against a crew."""
        return self.request.crew is not None and not self.machine(name).unattended

    def due(self, job: Job) -> float:
        """What a job's lateness counts from."""
        if not self.has_deadlines:
            return 0.0
        return math.inf if job.deadline is None else job.deadline

    def order_weights(self) -> dict[object, float]:
        """Each order's greatest weight."""
        weights: dict[object, float] = {}
        for job in self.jobs.values():
            weights[job.order] = max(weights.get(job.order, 0.0), job.weight)
        return weights

    def _read(self, job: Any) -> Job:
        request = self.request
        is_running = bool(job.get("running"))
        own = {"machine": job.get("machine"), "time_factor": 1.0}
        modes = [own] if is_running or job.get("pinned") else [own, *(job.get("alternatives") or [])]
        time_factors = {
            mode["machine"]: mode["time_factor"] / self.machine(mode["machine"]).efficiency for mode in modes
        }
        setups = {mode["machine"]: mode.get("fixed_time", job.get("fixed_time") or 0.0) for mode in modes}
        is_instant = not (job.get("workload") or job.get("nominal_time") or any(setups.values()))

        usual = math.ceil(job.get("nominal_resource") or 1)
        stated_least = request.min_resource if job.get("min_resource") is None else job["min_resource"]
        stated_most = job.get("max_resource") or request.max_resource
        least = math.ceil(stated_least) or min(usual, math.floor(stated_most or usual))

        deadline = request.deadline if job.get("deadline") is None else job["deadline"]
        release = job.get("earliest_start") or 0.0
        if self.clock and isinstance(deadline, date):
            deadline = self.clock.seconds_to(deadline) / self.clock.unit
        target = math.inf if job.get("target") is None else job["target"]
        if self.clock and isinstance(target, date):
            target = self.clock.seconds_to(target) / self.clock.unit
        if self.clock and isinstance(release, date):
            release = self.clock.seconds_to_start_of(release) / self.clock.unit
        return Job(
            id=job["id"],
            given=job,
            order=(job["id"],) if job.get("order") is None else job["order"],
            family=job.get("family"),
            needs={} if is_instant else job.get("needs") or {},
            time_factors=time_factors,
            setups=setups,
            least=least,
            most=math.floor(stated_most or max(usual, least)),
            release=0.0 if is_running else max(release, 0.0),
            deadline=deadline,  # type: ignore[arg-type]  # A date needs a start, and so has been converted.
            target=target,
            wait=job.get("wait") or 0.0,
            weight=job.get("lateness_weight") or 1.0,
            is_running=is_running,
            is_pinned=bool(job.get("pinned")) and not is_running,
            is_instant=is_instant,
            waits_for=[],
        )

    def _link_routes(self) -> list[Job]:
        """Fill in what each job waits for, and return the jobs in an order in which each comes after those."""
        stated: dict[str, list[str]] = {}
        so_far: dict[str, list[str]] = defaultdict(list)
        for job in self.jobs.values():
            order = job.given.get("order")
            stated[job.id] = so_far[order][-1:] if job.given.get("after") is None else job.given["after"]
            if order is not None:
                so_far[order].append(job.id)

        ordered = [self.jobs[job_id] for job_id in TopologicalSorter(stated).static_order()]
        handed_on: dict[str, set[str]] = {}
        for job in ordered:
            earlier = set(stated[job.id]).union(*(handed_on.get(job_id, ()) for job_id in stated[job.id]))
            if job.is_running:
                handed_on[job.id] = earlier
            else:
                job.waits_for = [self.jobs[job_id] for job_id in sorted(earlier)]
        return ordered
