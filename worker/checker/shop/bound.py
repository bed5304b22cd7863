"""Whether a bottleneck shows that no plan has a given worst cost. It takes one pass each way along the routes."""

import math
from collections import Counter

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


class _Proof:
    def __init__(self, statement: Statement, hours: ShopHours) -> None:
        self._statement = statement
        self._hours = hours
        self._most = {job.id: self._most_by_machine(job) for job in statement.jobs.values()}
        self._shortest = {job.id: self._shortest_by_machine(job) for job in statement.jobs.values()}

    def holds(self, bottleneck: Bottleneck, cost: float) -> bool:
        ready, done = self._forward()
        if bottleneck.kind == "route":
            job = self._statement.jobs.get(bottleneck.job_id or "")
            return job is not None and job.weight * (done[job.id] - self._statement.due(job)) > cost

        latest_end = self._backward(cost)
        users = Counter(machine for shortest in self._shortest.values() for machine in shortest)
        machines = set(bottleneck.machines)
        if bottleneck.kind == "crew":
            machines = set(filter(self._statement.takes_crew, users))
        inside = [
            job
            for job in self._statement.jobs.values()
            if not job.is_instant
            and machines >= self._shortest[job.id].keys()
            and ready[job.id] >= bottleneck.from_ * (1 - SLACK)
            and latest_end[job.id] <= bottleneck.to * (1 + SLACK)
        ]
        if not inside:
            return False
        start = min(ready[job.id] for job in inside)
        end = max(start, *(latest_end[job.id] for job in inside))

        def open_time(hours: Hours) -> float:
            return hours.worked_by(end) - hours.worked_by(start)

        if bottleneck.kind == "crew":
            need = math.fsum(map(self._least_crew_time, inside))
            any_open = Hours(period for hours in set(map(self._hours.of, machines)) for period in hours.periods())
            capacity = (self._statement.request.crew or 0) * open_time(any_open)
        else:
            need = math.fsum(min(self._shortest[job.id].values()) for job in inside)
            # No more stations can work at once than there are jobs for them.
            stations = {name: min(self._statement.machine(name).count, users[name]) for name in machines}
            capacity = sum(count * open_time(self._hours.of(name)) for name, count in stations.items())
        return need > capacity and need >= (bottleneck.work or 0) * (1 - 10 * SLACK)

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
        most = job.most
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

    def _least_crew_time(self, job: Job) -> float:
        """People times time first falls and then rises with the people, so its least is found by bisection."""
        least = math.inf
        for name, most in self._most[job.id].items():
            low, high = job.least, most
            while low < high:
                middle = (low + high) // 2
                if (middle + 1) * self._time(job, name, middle + 1) < middle * self._time(job, name, middle):
                    low = middle + 1
                else:
                    high = middle
            least = min(least, low * self._time(job, name, low))
        return least
