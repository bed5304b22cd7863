"""What holds in every plan of a shop: each job's least times and its window, and what each resource can do."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Set
from itertools import accumulate, pairwise
from typing import NamedTuple

from api_schemas import Bottleneck
from worker.checker.shop.hours import Hours, ShopHours
from worker.checker.shop.statement import Job, MachineName, Statement


class Weights(NamedTuple):
    """What a unit of a station's time counts for, by machine, and a unit of a person's; or the one pool that counts."""

    machines: dict[MachineName, float]
    crew: float = 0.0
    pool: str | None = None


def weights_of(bottleneck: Bottleneck) -> Weights | None:
    """Any weights from 0 to 1 make a valid proof. None if there are others, or the bottleneck is a route."""
    if bottleneck.kind == "crew":
        return Weights({}, crew=1.0)
    if bottleneck.kind == "pool":
        return Weights({}, pool=bottleneck.pool)
    if bottleneck.kind == "machines":
        return Weights(dict.fromkeys(bottleneck.machines, 1.0))
    weights = bottleneck.weights or []
    crew_weight = bottleneck.crew_weight or 0.0
    if len(weights) != len(bottleneck.machines) or not all(0 <= weight <= 1 for weight in [*weights, crew_weight]):
        return None
    return Weights(dict(zip(bottleneck.machines, weights, strict=True)), crew_weight)


class Capacity:
    """The work that can be done from some time on, given by how much its rate changes at each time."""

    def __init__(self, changes: Mapping[float, float]) -> None:
        self._times = sorted(changes)
        self._rates = list(accumulate(changes[time] for time in self._times))
        spans = [until - time for time, until in pairwise(self._times)]
        self._done = list(accumulate(map(math.prod, zip(spans, self._rates, strict=False)), initial=0.0))

    def until(self, time: float) -> float:
        """The work that can be done by then."""
        step = bisect_right(self._times, time) - 1
        return 0.0 if step < 0 else self._done[step] + self._rates[step] * (time - self._times[step])

    def time_for(self, work: float) -> float:
        """The first time by which this much can be done."""
        step = max(bisect_left(self._done, work) - 1, 0)
        return self._times[step] + (work - self._done[step]) / max(self._rates[step], 1e-9)


class Relaxation:
    """A shop in which each job has the most resource that it may, the least set-up, and no other job in its way."""

    def __init__(self, statement: Statement, hours: ShopHours) -> None:
        self._statement = statement
        self._hours = hours
        jobs = statement.jobs.values()
        self._most = {job.id: self._most_by_machine(job) for job in jobs}
        # No more stations can work at once than there are jobs for them.
        users = Counter(name for most in self._most.values() for name in most)
        self._stations = Counter({name: min(statement.machine(name).count, count) for name, count in users.items()})
        at_start = [family for name in users for family in statement.machine(name).set_up_for or []]
        self._family_sizes = Counter([*at_start, *(job.family for job in jobs if not job.is_instant)])
        self._cheapest_change: dict[str, float] = {}
        for (machine, before, family), time in statement.changeovers.items():
            if before != family and before in self._family_sizes and (machine is None or machine in users):
                self._cheapest_change[family] = min(time, self._cheapest_change.get(family, math.inf))
        self.shortest = {
            job.id: {name: self._time(job, name, most) for name, most in self._most[job.id].items()} for job in jobs
        }

    def forward(self) -> tuple[dict[str, float], dict[str, float]]:
        """When each job is ready at the earliest, and when it is done with its wait."""
        ready: dict[str, float] = {}
        done: dict[str, float] = {}
        for job in self._statement.in_route_order:
            end = ready[job.id] = max([job.release, *(done[earlier.id] for earlier in job.waits_for)])
            if not job.is_instant:
                end = min(self._hours.of(name).earliest_end(end, time) for name, time in self.shortest[job.id].items())
            done[job.id] = end + job.wait
        return ready, done

    def backward(self, cost: float) -> dict[str, float]:
        """When each job must end, if no order is to cost more than this."""
        done_by = {job.id: self._statement.due(job) + cost / job.weight for job in self._statement.jobs.values()}
        latest_end = {}
        for job in reversed(self._statement.in_route_order):
            end = latest_end[job.id] = done_by[job.id] - job.wait
            start = max(self._hours.of(name).latest_start(end, time) for name, time in self.shortest[job.id].items())
            for earlier in job.waits_for:
                done_by[earlier.id] = min(done_by[earlier.id], start)
        return latest_end

    def needs(self, weights: Weights) -> dict[str, float]:
        """The least weighted time of each job that cannot do without any."""
        jobs = [job for job in self._statement.jobs.values() if not job.is_instant]
        if weights.pool is not None:
            needs = {job.id: job.needs.get(weights.pool, 0) * min(self.shortest[job.id].values()) for job in jobs}
        else:
            confined = [job for job in jobs if weights.crew or self._most[job.id].keys() <= weights.machines.keys()]
            needs = {job.id: self._least_need(job, weights) for job in confined}
        return {job_id: need for job_id, need in needs.items() if need > 0}

    def family_setups(
        self, machines: Set[MachineName], ready: Mapping[str, float], latest_end: Mapping[str, float]
    ) -> Iterator[tuple[float, float, float]]:
        """For each family that one of these machines must change to: from when, until when, and the least time."""
        at_start = {family for name in machines for family in self._statement.machine(name).set_up_for or []}
        members = defaultdict(list)
        for job in self._statement.jobs.values():
            may_save = job.family is not None and self._family_sizes[job.family] > 1 and not job.is_instant
            if may_save and job.family not in at_start and not machines.isdisjoint(self._most[job.id]):
                members[job.family].append(job)
        for jobs in members.values():
            due = min(latest_end[job.id] if self._most[job.id].keys() <= machines else math.inf for job in jobs)
            time = min(self._first_setup(job, name) for job in jobs for name in self._most[job.id].keys() & machines)
            yield min(ready[job.id] for job in jobs), due, time

    def capacity(self, weights: Weights, start: float) -> Capacity:
        """What the machines and the crew, or the pool, can do from a start on, by their weights."""
        changes: dict[float, float] = defaultdict(float, {start: 0.0})
        stations = {name: weight * self._stations[name] for name, weight in weights.machines.items()}
        parts = [(1.0, stations, math.inf)]
        if weights.crew:
            parts.append((weights.crew, self._most_held(None), self._statement.request.crew or 0))
        if weights.pool is not None:
            parts.append((1.0, self._most_held(weights.pool), self._statement.pool(weights.pool).count))
        for weight, rates, most in parts:
            rate = 0.0
            for time, change in sorted(self._changes(rates, start).items()):
                changes[time] += weight * (min(rate + change, most) - min(rate, most))
                rate += change
        return Capacity(changes)

    def _changes(self, rates: Mapping[MachineName, float], start: float) -> dict[float, float]:
        """When the sum of the open machines' rates changes, and by how much."""
        by_hours: dict[Hours, float] = defaultdict(float)
        for name, rate in rates.items():
            by_hours[self._hours.of(name)] += rate
        changes: dict[float, float] = defaultdict(float)
        for hours, rate in by_hours.items():
            for opens, closes in hours.between(start, math.inf):
                changes[opens] += rate
                if closes < math.inf:
                    changes[closes] -= rate
        return changes

    def _most_held(self, pool: str | None) -> dict[MachineName, float]:
        """By machine, the most of a pool, or with None of the crew, that its stations' jobs could hold at once."""
        most: Counter[MachineName] = Counter()
        for job in self._statement.jobs.values():
            for name, resource in self._most[job.id].items():
                amount = resource * self._statement.takes_crew(name) if pool is None else job.needs.get(pool, 0)
                most[name] = max(most[name], amount)
        return {name: amount * self._stations[name] for name, amount in most.items() if amount}

    def _most_by_machine(self, job: Job) -> dict[MachineName, int]:
        """The most that a job can have, given the crew and what the budget leaves, on each machine that it can use."""
        request = self._statement.request
        most = job.most if job.given.get("workload") or job.given.get("nominal_time") else job.least  # More is no use.
        if request.resource_budget:
            most = min(most, job.least + max(math.floor(request.resource_budget) - self._statement.least_resource, 0))
        by_machine = dict.fromkeys(job.time_factors, most)
        for name in job.time_factors:
            if request.crew and self._statement.takes_crew(name) and not job.is_instant:
                by_machine[name] = min(most, request.crew)
        return {name: amount for name, amount in by_machine.items() if amount >= job.least}

    def _first_setup(self, job: Job, machine: MachineName) -> float:
        """The least that a job needs if the station is not set up for its family."""
        changeover = math.inf if job.is_running else self._cheapest_change.get(job.family or "", math.inf)
        return min(job.setups[machine], changeover) / self._statement.machine(machine).efficiency

    def _time(self, job: Job, machine: MachineName, resource: int) -> float:
        """A job may need no set-up, if another job has its family or a station starts with it."""
        may_save = job.family is not None and self._family_sizes[job.family] > 1
        setup = 0.0 if may_save else self._first_setup(job, machine)
        return setup + job.run_time(machine, resource, self._statement.request.k)

    def _least_need(self, job: Job, weights: Weights) -> float:
        """A job's weighted time first falls and then rises with its resource, so its least is found by bisection."""

        def need(name: MachineName, resource: int) -> float:
            crew_weight = weights.crew if self._statement.takes_crew(name) else 0.0
            return (weights.machines.get(name, 0.0) + crew_weight * resource) * self._time(job, name, resource)

        least = math.inf
        for name, most in self._most[job.id].items():
            low, high = job.least, most
            while low < high:
                middle = (low + high) // 2
                if need(name, middle + 1) < need(name, middle):
                    low = middle + 1
                else:
                    high = middle
            least = min(least, need(name, low))
        return least
