"""Path relinking: many tabu searches, each from a plan that lies between two of the best that earlier ones found.

Those are the elite set. A blend of two gives each job a start between those that it has in them, and so keeps every
order of two jobs on which they agree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import objective, rules
from worker.solver.shop.capacity import capacity_of
from worker.solver.shop.data import NONE, Amounts, Plan, Records, Shop, crew_size, most_resources
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.warm_start import CHOICE, resumed_plan
from worker.solver.shop.jit import compiled
from worker.solver.shop.objective import Figure
from worker.solver.shop.randomness import first_state
from worker.solver.shop.serial_schedule import BeyondHorizon
from worker.solver.shop.stopping import MOST_WORK_AT_ONCE, Stop
from worker.solver.shop.tabu import graph, steps

# A move may not be undone for so many steps, or up to twice as many.
_TENURE = 5
# What a unit of work that a job saves on another machine counts for, beside the lateness.
_WORK_WEIGHT = 0.5
_ELITE_SIZE = 8
# A search ends after so many steps without gain that about this many searches fit into the work, within these limits.
_SEARCHES = 100
_LEAST_PATIENCE_PER_JOB = 5
_MOST_PATIENCE_PER_JOB = 200
# Elite plans keep this share of their first distance from each other, and less as the work runs out.
_SPACING = 0.3


class _Elite(NamedTuple):
    lateness: float
    places: Records


class PathRelinking:
    """The best plans that tabu searches have found, in the simpler shop that a graph is."""

    def __init__(self, shop: Shop, plan: Plan, stop: Stop, work: float, seed: int) -> None:
        """Jobs that are running or pinned keep their times in `plan`. About this much work will be spent."""
        self._shop = shop
        self._stop = stop
        self._random = np.random.default_rng(seed)
        self._first = plan
        self._resources = _resources(shop, plan)
        self.graph = _graph_of(shop, plan, self._resources)
        self._elite: list[_Elite] = []
        count = len(shop.jobs)
        state = np.zeros(1, steps.STATE)
        state["random"] = first_state(seed)
        state["tenure"] = _TENURE
        state["work_weight"] = _WORK_WEIGHT
        self.walk = steps.Walk(
            state=state,
            tabu_until=np.zeros(steps.TABU_LIST_SIZE, np.int32),
            path=np.zeros(count, np.int32),
            due_jobs=np.union1d(shop.dated, shop.promised).astype(np.int32),
            best=np.zeros(count, steps.PLACE),
        )
        step_count = work / (150 + count / 2 + steps.link_work(shop))
        patience = np.clip(step_count / _SEARCHES / 2, _LEAST_PATIENCE_PER_JOB * count, _MOST_PATIENCE_PER_JOB * count)
        self._patience = int(patience)
        self._work = work
        self._ends_at = stop.work_left - work
        self._first_distance = 0.0

    def plans(self) -> Iterator[Plan | None]:
        """Search without end. After each short spell, yield a plan if it is the best yet in the graph, or else None."""
        record = np.inf
        state = self.walk.state[0]
        while True:
            self.load(self._next_start())
            goes_on = True
            while goes_on:
                goes_on = compiled(steps.walk_on)(self._shop, self.graph, self.walk, MOST_WORK_AT_ONCE, self._patience)
                self._stop.spend(int(state.work))
                state.work = 0
                is_record = state.least_lateness < record
                record = min(record, state.least_lateness)
                yield self.real_plan(self.walk.best) if is_record else None
            self._admit(_Elite(float(state.least_lateness), self.walk.best.copy()))

    def _next_start(self) -> Records:
        if not self._elite:
            return self.places_in(self._first)
        if len(self._elite) < _ELITE_SIZE:
            plan = priority_rules.shuffled(self._shop, self._first, self._random)
            self._stop.charge(plan)
            return self.places_in(plan)
        one, other = (self._elite[index].places for index in self._random.choice(_ELITE_SIZE, 2, replace=False))
        share = self._random.uniform(0.3, 0.7)
        blend = np.where(self._random.random(len(one)) < share, one, other).view(steps.PLACE)
        blend["head"] = share * one["head"] + (1 - share) * other["head"]
        blend["position"] = one["position"]
        return blend

    def _admit(self, new: _Elite) -> None:
        """A plan takes the place of one that is much like it, or else of the worst, if it is no worse."""
        elite = self._elite
        distances = np.array([_distance(new, member) for member in elite])
        if len(elite) < _ELITE_SIZE:
            elite.append(new)
            self._first_distance = float(distances.sum()) / len(elite)
            return
        share_left = max(self._stop.work_left - self._ends_at, 0) / self._work
        latenesses = np.array([member.lateness for member in elite])
        is_near = distances <= _SPACING * share_left * self._first_distance
        if not is_near.any():
            if new.lateness <= latenesses.max():
                elite[latenesses.argmax()] = new
        elif new.lateness <= latenesses[is_near].min():
            elite[distances.argmin()] = new

    def places_in(self, plan: Plan) -> Records:
        """A real plan as places in the graph."""
        places = np.zeros(len(plan.slots), steps.PLACE)
        places["head"] = places["position"] = plan.slots["position"]
        places["option"] = plan.slots["option"]
        places["station"] = np.where(_is_fixed(self._shop), NONE, plan.slots["station"])
        return places

    def load(self, places: Records) -> None:
        """Make ready to search from these places."""
        nodes = self.graph.nodes[: len(places)]
        nodes["station"] = places["station"]
        nodes["option"] = places["option"]
        self.graph.sequence[:] = np.lexsort([places["position"], places["head"]])
        compiled(graph.link_all)(self._shop, self.graph)
        self.walk.tabu_until[:] = 0
        state = self.walk.state[0]
        state.step = state.last_gain = 0
        state.least_lateness = np.inf
        state.work += 20_000 + 20 * len(places)

    def real_plan(self, places: Records) -> Plan | None:
        """The plan that placing makes of these places, if it fits the horizon."""
        shop = self._shop
        slots = self._first.slots
        machines = shop.options["machine"][places["option"]]
        stations = np.where(_is_fixed(shop), slots["station"], places["station"])
        choices = np.zeros(len(places), CHOICE)
        choices["job"] = np.arange(len(places))
        choices["machine"] = machines
        choices["station"] = stations - shop.machines["first_station"][machines]
        choices["resource"] = self._resources
        try:
            plan = resumed_plan(shop, choices[np.lexsort([places["position"], places["head"]])])
        except BeyondHorizon:
            return None
        self._stop.charge(plan)
        return plan


def _distance(one: _Elite, other: _Elite) -> float:
    return float(np.abs(one.places["head"] - other.places["head"]).sum())


def _is_fixed(shop: Shop) -> np.ndarray:
    is_fixed: np.ndarray = shop.jobs["is_running"] | shop.jobs["is_pinned"] | shop.jobs["is_instant"]
    return is_fixed


def _resources(shop: Shop, plan: Plan) -> Amounts:
    """Those of the plan, unless nothing limits them."""
    if crew_size(shop) or shop.objective.budget < np.inf or objective.first_figure(shop) == Figure.RESOURCE:
        return plan.slots["resource"].copy()
    return most_resources(shop)


def _graph_of(shop: Shop, plan: Plan, resources: Amounts) -> graph.Graph:
    """Its clock runs as fast as the whole plant works. That is exact if all machines have the same hours."""
    jobs = shop.jobs
    count = len(jobs)
    station_count = len(shop.families_at_start)
    plant = capacity_of(shop, range(len(shop.machines)))

    def plant_time(times: Floats) -> Floats:
        converted: Floats = np.where(times > 0, plant.until(times) / station_count, times)
        return converted

    span = np.array([plan.slots["end"].max() or 1.0])
    paces = np.ones(len(shop.machines))
    if len(shop.periods) > 1:
        for number, machine in enumerate(shop.machines):
            hours = capacity_of(shop, [number]).until(span)[0] / (machine.end_station - machine.first_station)
            paces[number] = np.clip(plant_time(span)[0] / (hours or 1.0), 0.01, 100)

    nodes = np.zeros(count + station_count + 1, graph.NODE)
    nobody = len(nodes) - 1
    own = nodes[:count]
    ends = plan.slots["end"]
    own["release"] = plant_time(jobs["release"])
    own["wait"] = jobs["wait"] * (plant_time(span) / span)
    done_by = np.minimum(jobs["deadline"] + plan.totals[0].max_cost / jobs["weight"], jobs["latest_end"])
    own["own_tail"] = -plant_time(rules.end_for(jobs, done_by))
    own["family"] = jobs["family"]
    predecessor_counts = jobs["end_predecessor"] - jobs["first_predecessor"]
    follower_counts = jobs["end_follower"] - jobs["first_follower"]
    own["predecessor"] = np.where(
        predecessor_counts, np.append(shop.predecessors, 0)[jobs["first_predecessor"]], nobody
    )
    own["follower"] = np.where(follower_counts, np.append(shop.followers, 0)[jobs["first_follower"]], nobody)
    own["has_more_links"] = (predecessor_counts > 1) | (follower_counts > 1)

    starts = nodes[count:nobody]
    starts["station"] = np.arange(station_count)
    starts["family"] = shop.families_at_start
    starts["position"] = -1
    fixed = plan.sequence[(_is_fixed(shop) & ~jobs["is_instant"])[plan.sequence]]
    own["release"][fixed] = plant_time(plan.slots["start"][fixed])
    own["time"][fixed] = plant_time(ends[fixed]) - own["release"][fixed]
    for job, end in zip(fixed.tolist(), plant_time(ends[fixed]).tolist(), strict=True):
        starts[plan.slots[job].station].end = end
        starts[plan.slots[job].station].family = jobs[job].family

    last = nodes[nobody]
    last.end = last.tail = last.time_and_tail = -np.inf
    last.family = NONE
    last.position = count

    run_times = np.zeros(len(shop.options))
    compiled(rules.run_times)(shop, resources.astype(np.int32), run_times)
    run_times *= paces[shop.options["machine"]]
    return graph.Graph(nodes, plan.sequence.copy(), run_times, paces, np.zeros(count, np.int32))
