"""The best plan of a tiny shop, found by trying every sequence, station and resource. It reads `random_shop`'s."""

import math
from collections import defaultdict
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from tests.support.shops import START

TINY = 1e-9


class Placed(NamedTuple):
    id: str
    machine: str
    station: int | None
    resource: int
    start: float
    end: float
    setup: float


class PlainShop:
    def __init__(self, request):
        self.request = request
        self.jobs = {job["id"]: job for job in request["jobs"]}
        self.pinned = [job for job in request["jobs"] if job.get("pinned") and not job.get("running")]
        self.periods = cache(self._periods)
        self.waits_for = cache(self._waits_for)

    def best_figures(self):
        """The figures of the best plan in the order of the ranking, and then its set-up time; or None."""
        return min(filter(None, map(self.figures, self._plans([]))), default=None)

    def figures(self, plan):
        """None if the plan breaks a limit."""
        has_deadlines = any("deadline" in job for job in self.jobs.values())
        costs, weights = defaultdict(float), defaultdict(float)
        for placed in plan:
            job = self.jobs[placed.id]
            late = placed.end + job.get("wait", 0) - job.get("deadline", math.inf if has_deadlines else 0)
            order = job.get("order", job["id"])
            costs[order] = max(costs[order], job.get("lateness_weight", 1) * late)
            weights[order] = max(weights[order], job.get("lateness_weight", 1))
        worst, total = round(max(costs.values()), 7), round(sum(costs.values()), 7)
        resource = sum(placed.resource for placed in plan)
        setup = round(sum(placed.setup for placed in plan), 7)
        if worst > self.request.get("cost_limit", math.inf) or resource > self.request.get("resource_budget", math.inf):
            return None
        if self.request.get("goal") == "balanced":
            return round(self._balanced_cost(plan, has_deadlines), 7), resource, setup
        if self.request.get("goal") == "late_orders":
            return sum(weights[order] for order, cost in costs.items() if cost > TINY), total, worst, resource, setup
        if self.request.get("goal") == "total_lateness":
            return total, worst, resource, setup
        return (resource, worst, total, setup) if "cost_limit" in self.request else (worst, total, resource, setup)

    def places(self, job):
        """Each machine and station that a job may use."""
        for machine in self._time_factors(job):
            count = self.request["machines"][machine]["count"]
            yield from ((machine, station) for station in ([None] if self._is_instant(job) else range(1, count + 1)))

    def fit(self, job, machine, station, resource, others, previous):
        """The job at its earliest after `previous` on a station, beside these others. None if the rules forbid it."""
        by_id = {placed.id: placed for placed in others}
        ready = 0 if job.get("running") else max(job.get("earliest_start", 0), 0)
        pins = [] if job.get("running") else [each for each in self.pinned if each["machine"] == machine]
        pins = pins[: pins.index(job)] if job in pins else pins
        ahead = [each for each in self.jobs.values() if each.get("ahead_of") == job["id"] and not each.get("running")]
        pins += [] if job.get("running") else ahead
        if not by_id.keys() >= {*self.waits_for(job["id"]), *(each["id"] for each in pins)}:
            return None
        ready = max([ready, *(by_id[each["id"]].start for each in pins)])
        ready = max([ready, *(by_id[name].end + self.jobs[name].get("wait", 0) for name in self.waits_for(job["id"]))])
        if station is None:
            return Placed(job["id"], machine, None, resource, ready, ready, 0)

        ready = max(ready, previous.end if previous else 0)
        setup = self._setup(job, machine, station, previous)
        load = job.get("workload", math.ceil(job.get("nominal_resource", 1)))
        time = job.get("nominal_time", 1) * (load / resource) ** self.request["k"] * self._time_factors(job)[machine]
        time /= self._efficiency(machine)
        freed_at = [end for placed in others for _, _, end, _ in self._holds(placed) if end > ready]
        for since in sorted({ready, *freed_at}):
            placed = Placed(job["id"], machine, station, resource, *self._run(machine, since, setup + time), setup)
            if job.get("running") and placed.start > self.periods(machine)[0][0]:
                return None
            if self._has_room(placed, others):
                return placed
        return None

    def _balanced_cost(self, plan, has_deadlines):
        late_cost, patience = self.request["balance"].values()
        costs = defaultdict(float)
        for placed in plan:
            job = self.jobs[placed.id]
            deadline = job.get("deadline", math.inf if has_deadlines else 0)
            target = min(job.get("target", deadline), deadline)
            over = placed.end + job.get("wait", 0) - target
            if over > TINY:
                late = max(target + over - deadline, 0)
                cost = late_cost * over**2 / (over**2 + (deadline - target) ** 2) + late + late**2 / patience
                order = job.get("order", job["id"])
                costs[order] = max(costs[order], job.get("lateness_weight", 1) * cost)
        return sum(costs.values())

    def _plans(self, plan):
        if len(plan) == len(self.jobs):
            yield plan
        for job in self.jobs.values():
            if job["id"] not in [placed.id for placed in plan]:
                for machine, station in self.places(job):
                    previous = next((each for each in plan[::-1] if each[1:3] == (machine, station)), None)
                    for resource in self._resources(job):
                        placed = self.fit(job, machine, station, resource, plan, previous)
                        # Every plan is reached with its jobs in order of their starts.
                        if placed and (not plan or placed.start >= plan[-1].start - TINY):
                            yield from self._plans([*plan, placed])

    def _resources(self, job):
        usual = math.ceil(job.get("nominal_resource", 1))
        return range(usual, job.get("max_resource", usual) + 1)

    def _time_factors(self, job):
        others = [] if job.get("running") or job.get("pinned") else job.get("alternatives", [])
        return {job["machine"]: 1} | {other["machine"]: other["time_factor"] for other in others}

    def _is_instant(self, job):
        setups = [self._own_setup(job, machine) for machine in self._time_factors(job)]
        return not (job.get("workload") or job.get("nominal_time") or any(setups))

    def _efficiency(self, machine):
        return self.request["machines"][machine].get("efficiency", 1)

    def _own_setup(self, job, machine):
        there = next((other for other in job.get("alternatives", []) if other["machine"] == machine), {})
        return there.get("fixed_time", job.get("fixed_time", 0))

    def _setup(self, job, machine, station, previous):
        at_start = self.request["machines"][machine].get("set_up_for", [None] * station)[station - 1]
        family = self.jobs[previous.id].get("family") if previous else at_start
        times = {
            entry["machine"]: entry["time"]
            for entry in self.request.get("changeovers", [])
            if (entry["from"], entry["to"]) == (family, job.get("family")) and not job.get("running")
        }
        usual = 0 if family and family == job.get("family") else self._own_setup(job, machine)
        return times.get(machine, times.get(None, usual)) / self._efficiency(machine)

    def _waits_for(self, job_id, hands_on=False):
        job = self.jobs[job_id]
        if job.get("running") and not hands_on:
            return []
        earlier = list(self.jobs)[: list(self.jobs).index(job_id)]
        in_order = [name for name in earlier if "order" in job and self.jobs[name].get("order") == job["order"]]
        direct = job.get("after", in_order[-1:])
        running = [name for name in direct if self.jobs[name].get("running")]
        return direct + [other for name in running for other in self.waits_for(name, hands_on=True)]

    def _periods(self, machine):
        if "calendar" not in self.request:
            return [(0, math.inf)]
        [shift] = self.request["machines"][machine].get("shifts", self.request["calendar"]["shifts"])
        opens, closes = (int(shift[edge][:2]) - int(START[11:13]) for edge in ("from", "to"))
        closes += 24 * (closes <= opens)
        if closes - opens == 24:
            return [(0, math.inf)]
        return [(max(opens + day, 0), closes + day) for day in range(-24, 24 * 400, 24) if closes + day > 0]

    def _run(self, machine, since, work):
        start = None
        for opens, closes in self.periods(machine):
            if closes > since + TINY:
                begin = max(opens, since)
                start = begin if start is None else start
                if closes - begin >= work - TINY:
                    return start, begin + work
                work -= closes - begin
        raise AssertionError("the periods do not reach far enough")

    def _holds(self, placed):
        """Each pool, where None is the crew; from when to when a job holds it; and how much."""
        job = self.jobs[placed.id]
        amounts = dict(job.get("needs", {})) if placed.station else {}
        if "crew" in self.request and not self.request["machines"][placed.machine]["unattended"]:
            amounts[None] = placed.resource
        for name, amount in amounts.items():
            if self._pool(name).get("people"):
                for opens, closes in takewhile(lambda period: period[0] < placed.end, self.periods(placed.machine)):
                    if max(opens, placed.start) < min(closes, placed.end) - TINY:
                        yield name, max(opens, placed.start), min(closes, placed.end), amount
            elif (start := 0 if job.get("running") else placed.start) < placed.end - TINY:
                yield name, start, placed.end, amount

    def _pool(self, name):
        if name is None:
            return {"count": self.request["crew"], "people": True}
        return self.request.get("pools", {}).get(name, {"count": 1})

    def _has_room(self, placed, others):
        holds = [hold for each in [placed, *others] for hold in self._holds(each)]
        return all(
            sum(amount for other, start, end, amount in holds if other == name and start <= at + TINY < end)
            <= self._pool(name)["count"]
            for name, at, _, _ in holds
        )
