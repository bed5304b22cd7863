"""Whether a bottleneck shows that no plan has a given worst cost. It takes one pass each way along the routes."""

import math
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from api_schemas import Bottleneck
from worker.checker.shop.hours import SLACK, Hours, ShopHours
from worker.checker.shop.statement import Job, MachineName, Statement


def rules_out(statement: Statement, bottleneck: Bottleneck, cost: float) -> bool:
    """Hours that are not laid out count as open, which proves less. So more are laid out while that may help."""
    dated = [job for job in statement.jobs.values() if statement.due(job) < math.inf]
    last_due = max(statement.due(job) + cost / job.weight for job in dated)
    span = 2 * max(bottleneck.to, 1e-3)
    while True:
        hours = ShopHours(statement, span)
        if _Proof(statement, hours).holds(bottleneck, cost):
            return True
        if hours.is_whole or span > last_due:
            return False
        span *= 8


class _Weights(NamedTuple):
    """What a unit of a station's time counts for, by machine, and a unit of a person's."""

    machines: dict[MachineName, float]
    crew: float


def _weights_of(bottleneck: Bottleneck) -> _Weights | None:
    """Any weights from 0 to 1 make a valid proof. None if there are others."""
    if bottleneck.kind == "crew":
        return _Weights({}, 1.0)
    if bottleneck.kind == "machines":
        return _Weights(dict.fromkeys(bottleneck.machines, 1.0), 0.0)
    weights = bottleneck.weights or []
    crew_weight = bottleneck.crew_weight or 0.0
    if len(weights) != len(bottleneck.machines) or not all(0 <= weight <= 1 for weight in [*weights, crew_weight]):
        return None
    return _Weights(dict(zip(bottleneck.machines, weights, strict=True)), crew_weight)


class _Proof:
    def __init__(self, statement: Statement, hours: ShopHours) -> None:
        self._statement = statement
        self._hours = hours
        self._most = {job.id: self._most_by_machine(job) for job in statement.jobs.values()}
        self._shortest = {job.id: self._shortest_by_machine(job) for job in statement.jobs.values()}
        # No more stations can work at once than there are jobs for them.
        users = Counter(name for shortest in self._shortest.values() for name in shortest)
        self._stations = Counter({name: min(statement.machine(name).count, count) for name, count in users.items()})

    def holds(self, bottleneck: Bottleneck, cost: float) -> bool:
        ready, done = self._forward()
        if bottleneck.kind == "route":
            job = self._statement.jobs.get(bottleneck.job_id or "")
            return job is not None and job.weight * (done[job.id] - self._statement.due(job)) > cost

        weights = _weights_of(bottleneck)
        if weights is None:
            return False
        latest_end = self._backward(cost)
        needs = {
            job.id: self._least_need(job, weights)
            for job in self._statement.jobs.values()
            if not job.is_instant
            and ready[job.id] >= bottleneck.from_ * (1 - SLACK)
            and latest_end[job.id] <= bottleneck.to * (1 + SLACK)
        }
        inside = [job_id for job_id, need in needs.items() if need > 0]
        if not inside:
            return False
        start = min(ready[job_id] for job_id in inside)
        end = max(start, *(latest_end[job_id] for job_id in inside))

        capacity = weights.crew * self._crew_time(start, end) if weights.crew else 0.0
        for name, weight in weights.machines.items():
            hours = self._hours.of(name)
            capacity += weight * self._stations[name] * (hours.worked_by(end) - hours.worked_by(start))
        need = math.fsum(needs.values())
        return need > capacity and need >= (bottleneck.work or 0) * (1 - 10 * SLACK)

    def _crew_time(self, start: float, end: float) -> float:
        """At each moment, no more of the crew can work than the jobs on the open stations could have."""
        most: Counter[MachineName] = Counter()
        for by_machine in self._most.values():
            for name, amount in by_machine.items():
                most[name] = max(most[name], amount)
        people: Counter[Hours] = Counter()
        for name in filter(self._statement.takes_crew, most):
            people[self._hours.of(name)] += self._stations[name] * most[name]
        changes = [
            change
            for hours, count in people.items()
            for opens, closes in hours.between(start, end)
            for change in ((opens, count), (closes, -count))
        ]
        parts = []
        at_work = 0
        for (time, change), (until, _) in pairwise(sorted(changes)):
            at_work += change
            parts.append(min(at_work, self._statement.request.crew or 0) * (until - time))
        return math.fsum(parts)

    def _forward(self) -> tuple[dict[str, float], dict[str, float]]:
        """When each job is ready at the earliest, and when it is done with its wait."""
        ready: dict[str, float] = {}
        done: dict[str, float] = {}
        for job in self._statement.in_route_order:
            end = ready[job.id] = max([job.release, *(done[earlier.id] for earlier in job.waits_for)])
            if not job.is_instant:
                end = min(self._hours.of(name).earliest_end(end, time) for name, time in self._shortest[job.id].items())
            done[job.id] = end + job.wait
        return ready, done

    def _backward(self, cost: float) -> dict[str, float]:
        done_by = {job.id: self._statement.due(job) + cost / job.weight for job in self._statement.jobs.values()}
        latest_end = {}
        for job in reversed(self._statement.in_route_order):
            end = latest_end[job.id] = done_by[job.id] - job.wait
            start = max(self._hours.of(name).latest_start(end, time) for name, time in self._shortest[job.id].items())
            for earlier in job.waits_for:
                done_by[earlier.id] = min(done_by[earlier.id], start)
        return latest_end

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

    def _shortest_by_machine(self, job: Job) -> dict[MachineName, float]:
        return {name: self._time(job, name, most) for name, most in self._most[job.id].items()}

    def _time(self, job: Job, machine: MachineName, resource: int) -> float:
        """A job with a family may need no set-up."""
        setup = 0.0 if job.given.get("family") else job.setup
        return setup + job.run_time(machine, resource, self._statement.request.k)

    def _least_need(self, job: Job, weights: _Weights) -> float:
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
