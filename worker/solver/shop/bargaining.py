"""Rounds of `pricing`, each followed by dispatching with what the orders have booked.

The prices ignore queues, so settings allow for those, and say how the bookings become a rule. The settings are tuned to
the shop by trial. An order that comes out worse than the target is also moved ahead in the next rounds, as in squeaky
wheel optimisation (Joslin and Clements).
"""

import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import compiled, first_plans, pricing, scoring
from worker.solver.shop.data import Plan, Shop, owners_of_options
from worker.solver.shop.dispatching import PREFERENCE, Rule
from worker.solver.shop.first_plans import BeyondHorizon
from worker.solver.shop.plant_time import capacity_of, crew_capacity, even_steps
from worker.solver.shop.stopping import Stop
from worker.solver.shop.windows import WINDOW

Settings = dict[str, float]

# The values that each setting can have. Times are in typical jobs.
_VALUES: dict[str, tuple[float, ...]] = {
    "makes_do": (0, 1),  # This and "reserve" are as in `Rule`.
    "machine_share": (0.85, 0.9, 0.95, 0.98, 1.0),  # of its hours, that can be booked
    "crew_share": (0.8, 0.87, 0.93, 0.98),
    "crew_price": (0.0, 0.3, 1.0, 3.0, 10.0),  # the least, beside that of a machine's time
    "bottleneck_lead": (0.0, 5.0, 15.0, 40.0),  # how far ahead a machine of average price is in the queue for people
    "setup_weight": (0.5, 2.0, 5.0, 12.0, 30.0),  # as in `PREFERENCE`, for a machine that costs nothing
    "queue": (0.0, 0.3, 0.7, 1.3, 2.2),  # that each job is taken to wait in
    "idle_at_first": (0.5, 1.5, 3.0, 5.0),  # how long a machine is taken to wait for its first work
    "detour_delay": (2.0, 10.0, 40.0),  # how far a job falls back in the queue of a machine that costs twice as much
    "dearest_detour": (0.03, 0.15, 0.5, 2.0),  # A job shuns a machine that costs more by this share.
    "reserve": (1.0, 3.0, np.inf),
    "target_share": (0.75, 0.85, 0.93, 1.0),  # of the best worst cost so far
}
_FIRST_SETTINGS: Settings = {
    "makes_do": 0,
    "machine_share": 0.98,
    "crew_share": 0.93,
    "crew_price": 1.0,
    "bottleneck_lead": 15.0,
    "setup_weight": 5.0,
    "queue": 0.7,
    "idle_at_first": 1.5,
    "detour_delay": 10.0,
    "dearest_detour": 0.5,
    "reserve": np.inf,
    "target_share": 0.93,
}
_ROUNDS_TO_SETTLE = 12
_ROUNDS_PER_TRIAL = 6
_CELLS_PER_JOB = 2  # in a typical job's time
_MOST_CELLS = 150
# An overload of one typical job makes being a cell later worth this share of a cell's lateness, for such a job.
_STIFFNESS = 0.1
_STEP = 0.4
_STEEPNESS = 5.0  # A cost that is one typical job above the target counts as this many more.
_SQUEAK = 0.3  # the share of its excess by which an order is moved ahead
_MEMORY = 0.98  # the share of that lead which it keeps in each round
_LARGEST = 1e20
_WORST_WEIGHT = 2.0  # in a trial's score, beside the total cost


def can_price(shop: Shop, plan: Plan) -> bool:
    """Prices multiply times by times and divide them, which must not overflow. Any real shop is far within this."""
    jobs = shop.jobs
    times = np.concatenate([jobs["deadline"], jobs["latest_end"], plan.slots["end"] + jobs["wait"], [shop.cost_limit]])
    sizes = np.concatenate([[plan.slots["run_time"].mean()], jobs["weight"], shop.options["time_factor"]])
    largest = max(np.abs(times[times < np.inf]).max(), sizes.max())
    return bool(largest < _LARGEST and sizes.min() > 1 / _LARGEST)


class Bargaining:
    """The market for one shop."""

    def __init__(self, shop: Shop, plan: Plan, cost_bound: float, stop: Stop, seed: int) -> None:
        """The market spans the time that `plan` takes, and `can_price` must hold."""
        self._shop = shop
        self._stop = stop
        self._cost_bound = cost_bound
        self._random = np.random.default_rng(seed)
        self._owners = owners_of_options(shop)
        self._may_be_shunned = ~first_plans.leads_to_a_pin(shop)[self._owners]
        self._worst_cost = float(plan.totals[0].max_cost)
        # Until a cost limit is met it is ignored, so that a limit which one search has reached is reached by the next.
        self._is_within_limit = scoring.keeps_cost_limit(shop, plan.totals[0])
        self._resource_price = 0.0
        self._advances = np.zeros(len(shop.order_starts) - 1)
        self._weight = float(shop.jobs["weight"][shop.dated].mean())
        self._job_time = float((plan.slots["run_time"] + plan.slots["setup"]).mean())
        span = float(plan.slots["end"].max())
        work = capacity_of(shop, range(len(shop.machines))).until(np.array([span]))[0] / len(shop.families_at_start)
        cell_count = int(min(_CELLS_PER_JOB * work / self._job_time, _MOST_CELLS)) + 2
        self._job_cells = self._job_time * (cell_count - 1) / work
        self._market = _empty_market(shop, even_steps(shop, span, cell_count), self._job_time, self._weight)
        self._capacity = self._market.capacity.reshape(-1, cell_count).copy()
        self.most_promising: Plan | None = None  # by both its worst and its total cost
        self._its_score = self._score(plan, scoring.order_costs(shop, plan))

    def plans(self) -> Iterator[Plan | None]:
        """Bargain without end, and yield each round's plan if it keeps the budget."""
        settings = _FIRST_SETTINGS
        score = yield from self._rounds(settings, _ROUNDS_TO_SETTLE)
        names = self._names_that_matter()
        for turn in count():
            for name in names:
                values = _VALUES[name]
                place = values.index(settings[name])
                step = 1 if self._random.random() < 0.5 else -1
                if not 0 <= place + step < len(values):
                    step = -step
                while 0 <= (place := place + step) < len(values):
                    tried = settings | {name: values[place]}
                    its_score = yield from self._rounds(tried, _ROUNDS_PER_TRIAL + 2 * min(turn, 3))
                    if its_score >= score:
                        break
                    settings, score = tried, its_score
                if self._random.random() < 0.3:  # lest one lucky score stand for ever
                    score = yield from self._rounds(settings, _ROUNDS_PER_TRIAL + 2 * min(turn, 3))

    def _names_that_matter(self) -> list[str]:
        shop = self._shop
        idle = set()
        if not shop.crew:
            idle |= {"makes_do", "crew_share", "crew_price", "bottleneck_lead", "reserve"}
        if self._is_resource_scarce():
            idle.add("reserve")
        if len(shop.options) == len(shop.jobs):
            idle |= {"detour_delay", "dearest_detour"}
        if shop.jobs["family"].max() < 0:
            idle.add("setup_weight")
        return [name for name in _VALUES if name not in idle]

    def _rounds(self, settings: Settings, how_many: int) -> Generator[Plan | None, None, float]:
        """Returns the mean score of the later half, in which the market has got used to the settings."""
        scores = []
        for _ in range(how_many):
            target = self._target(settings)
            self._bargain(settings, target)
            try:
                plan = first_plans.dispatched(self._shop, self._rule(settings))
            except BeyondHorizon:
                scores.append(np.inf)
                yield None
                continue
            self._stop.charge(plan)
            scores.append(self._learn_from(plan, target))
            yield plan if plan.totals[0].resource <= self._shop.budget else None
        return float(np.mean(scores[how_many // 2 :]))

    def _target(self, settings: Settings) -> float:
        if self._is_within_limit:
            return settings["target_share"] * self._shop.cost_limit
        return max(settings["target_share"] * self._worst_cost, self._cost_bound)

    def _bargain(self, settings: Settings, target: float) -> None:
        market = self._market
        shares = np.append(np.full(len(self._shop.machines), settings["machine_share"]), settings["crew_share"])
        capacity = self._capacity * shares[:, np.newaxis] - settings["idle_at_first"] * self._job_time
        market.capacity[:] = np.maximum(capacity, 0).ravel()
        time_price = self._job_cells / self._job_time
        terms = pricing.Terms(
            worst_cost=target / self._weight * market.cells_per_time,
            steepness=_STEEPNESS / self._job_cells,
            queue=settings["queue"] * self._job_cells,
            time_price=time_price,
            crew_price=settings["crew_price"] * time_price,
            resource_price=(self._resource_price + 1e-6) * self._job_cells,
            step=_STEP,
        )
        orders = self._random.permutation(len(market.demands)).astype(np.int32)
        self._stop.spend(compiled.bargain(self._shop, market, terms, orders))

    def _rule(self, settings: Settings) -> Rule:
        jobs = self._shop.jobs
        offers = self._market.offers
        starts = (self._market.bookings["start"] - self._advances[jobs["order"]]) / self._job_cells
        detours = offers["cost"] / np.minimum.reduceat(offers["cost"], jobs["first_option"])[self._owners] - 1
        priorities = np.minimum(starts, first_plans.FAR)[self._owners] + settings["detour_delay"] * detours
        dearness = offers["price"] / (offers["price"].mean() or 1.0)
        is_shunned = (detours > settings["dearest_detour"]) & self._may_be_shunned

        preferences = np.empty(len(offers), PREFERENCE)
        preferences["priority"] = np.where(is_shunned, np.inf, priorities)
        preferences["crew_priority"] = priorities - settings["bottleneck_lead"] * dearness
        preferences["setup_weight"] = settings["setup_weight"] / self._job_time * (1 + dearness)
        preferences["resource"] = offers["resource"]
        self._stop.spend(20_000 + 4 * len(offers))
        return Rule(preferences, False, bool(settings["makes_do"]), settings["reserve"])

    def _learn_from(self, plan: Plan, target: float) -> float:
        """Returns the plan's score, which is better the lower it is."""
        shop = self._shop
        totals = plan.totals[0]
        costs = scoring.order_costs(shop, plan)
        excess = np.maximum(costs - target, 0) / self._weight * self._market.cells_per_time
        self._advances = _MEMORY * self._advances + _SQUEAK * excess
        if self._is_resource_scarce():
            if totals.resource > shop.budget or scoring.keeps_cost_limit(shop, totals):
                self._resource_price = min(1.3 * self._resource_price + 0.01, 1e6)
            else:
                self._resource_price /= 1.2

        self._is_within_limit |= scoring.keeps_cost_limit(shop, totals)
        score = self._score(plan, costs)
        if totals.resource <= shop.budget and not totals.overrun:
            self._worst_cost = min(self._worst_cost, float(totals.max_cost))
            if score < self._its_score:
                self.most_promising, self._its_score = plan, score
        return score

    def _score(self, plan: Plan, order_costs: Floats) -> float:
        totals = plan.totals[0]
        unit = self._job_time * self._weight
        if self._is_within_limit:
            worst = max(totals.max_cost, self._shop.cost_limit)
            return math.log(worst + unit) + _WORST_WEIGHT * math.log(totals.resource)
        worst_few = np.sort(order_costs)[-1 - len(order_costs) // 30 :].mean()  # A single outlier is easily mended.
        return math.log(totals.total_cost + unit) + _WORST_WEIGHT * math.log((totals.max_cost + worst_few) / 2 + unit)

    def _is_resource_scarce(self) -> bool:
        return self._shop.budget < np.inf or self._shop.cost_limit >= 0


def _empty_market(shop: Shop, clock: Floats, job_time: float, weight: float) -> pricing.Market:
    cells_per_time = (len(clock) - 1) / clock[-1]

    def cells(times: Floats) -> Floats:
        outside = times - np.clip(times, 0, clock[-1])
        converted: Floats = np.interp(times, clock, np.arange(len(clock))) + outside * cells_per_time
        return converted

    capacities = [capacity_of(shop, [machine]) for machine in range(len(shop.machines))] + [crew_capacity(shop)]
    capacity = np.array([each.until(clock) for each in capacities])
    sizes = np.append(shop.machines["end_station"] - shop.machines["first_station"], shop.crew or 1)
    sellers = np.zeros(len(sizes), pricing.SELLER)
    sellers["stiffness"] = _STIFFNESS / job_time / job_time / sizes
    paces = capacity[:, -1] / sizes / (len(clock) - 1)
    sellers["pace"] = np.maximum(paces, paces.max() / 100)
    sellers["is_stale"] = True

    windows = np.zeros(len(shop.jobs), WINDOW)
    compiled.forward(shop, windows)
    bookings = np.zeros(len(shop.jobs), pricing.BOOKING)
    bookings["earliest_end"] = cells(windows["earliest_end"])
    bookings["due"] = np.inf

    # An order is judged by its last job that others wait for, or that has a deadline or a promise.
    compiled.backward(first_plans.with_promises_as_deadlines(shop, 0.0), windows, 0.0)
    latest_ends = np.maximum(windows["latest_end"], -clock[-1])
    latest_ends[shop.dated] = (shop.jobs["deadline"] - shop.jobs["wait"])[shop.dated]
    judged = np.append(shop.by_order[latest_ends[shop.by_order] < np.inf], shop.dated)
    orders = shop.jobs["order"][judged]
    demands = np.zeros(len(shop.order_starts) - 1, pricing.DEMAND)
    demands["deadline"] = clock[-1]
    demands["deadline"][orders] = latest_ends[judged]
    demands["due"] = cells(demands["deadline"])
    demands["earliest"][orders] = bookings["earliest_end"][judged] + 1
    demands["weight"][orders] = shop.jobs["weight"][judged] / weight

    return pricing.Market(
        clock=clock,
        sellers=sellers,
        capacity=capacity.ravel(),
        load=np.zeros(capacity.size),
        multipliers=np.zeros(capacity.size),
        slopes=np.zeros(capacity.size),
        prices=np.zeros(capacity.size),
        demands=demands,
        bookings=bookings,
        offers=np.zeros(len(shop.options), pricing.OFFER),
        job_costs=np.zeros(len(clock)),
        order_costs=np.zeros(len(clock)),
        cells_per_time=float(cells_per_time),
    )
