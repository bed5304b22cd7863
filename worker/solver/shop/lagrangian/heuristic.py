"""The Lagrangian heuristic: each iteration of the relaxation is followed by dispatching with what the orders booked.

The prices ignore queues, so settings allow for those, and say how the bookings become a rule. The settings are tuned to
the shop by trial. An order that comes out worse than the target is also moved ahead in the next rounds, as in squeaky
wheel optimisation (Joslin and Clements).
"""

import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import objective, rules, time_windows
from worker.solver.shop.capacity import capacity_of, even_steps, pool_capacities
from worker.solver.shop.data import NONE, Plan, Shop, crew_size, owners_of_options
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.dispatching import PREFERENCE, Rule, dispatched
from worker.solver.shop.jit import compiled
from worker.solver.shop.lagrangian import subproblem
from worker.solver.shop.objective import Figure
from worker.solver.shop.serial_schedule import BeyondHorizon
from worker.solver.shop.stopping import Stop

Settings = dict[str, float]

# The values that each setting can have. Times are in typical jobs.
_VALUES: dict[str, tuple[float, ...]] = {
    "start_understaffed": (0, 1),  # This and "reserve" are as in `Rule`.
    "machine_share": (0.85, 0.9, 0.95, 0.98, 1.0),  # of its hours, that can be booked
    "pool_share": (0.8, 0.87, 0.93, 0.98),
    "crew_price": (0.0, 0.3, 1.0, 3.0, 10.0),  # the least, beside that of a machine's time
    "bottleneck_lead": (0.0, 5.0, 15.0, 40.0),  # how far ahead a machine of average price is in the queue for people
    "setup_weight": (0.5, 2.0, 5.0, 12.0, 30.0),  # as in `PREFERENCE`, for a machine that costs nothing
    "queue": (0.0, 0.3, 0.7, 1.3, 2.2),  # that each job is taken to wait in
    "idle_at_first": (0.5, 1.5, 3.0, 5.0),  # how long a machine is taken to wait for its first work
    "alternative_delay": (
        2.0,
        10.0,
        40.0,
    ),  # how far a job falls back in the queue of a machine that costs twice as much
    "max_alternative_premium": (0.03, 0.15, 0.5, 2.0),  # A job shuns a machine that costs more by this share.
    "reserve": (1.0, 3.0, np.inf),
    "target_share": (0.75, 0.85, 0.93, 1.0),  # of the best worst cost so far
    "late_price": (3.0, 6.0, 12.0, 25.0, 50.0, 100.0),  # of an order's being late at all
    "tardiness_price": (0.003, 0.01, 0.03, 0.1, 0.3),  # beside that, where the late orders count first
    "missed_share": (0.25, 0.35, 0.45, 0.55, 0.7),  # of the late orders, that had chosen to be on time
}
_FIRST_SETTINGS: Settings = {
    "start_understaffed": 0,
    "machine_share": 0.98,
    "pool_share": 0.93,
    "crew_price": 1.0,
    "bottleneck_lead": 15.0,
    "setup_weight": 5.0,
    "queue": 0.7,
    "idle_at_first": 1.5,
    "alternative_delay": 10.0,
    "max_alternative_premium": 0.5,
    "reserve": np.inf,
    "target_share": 0.93,
    "late_price": 12.0,
    "tardiness_price": 0.03,
    "missed_share": 0.45,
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
# Where the late orders count first, it is better to give one up than to have it miss its date all the same. So caution
# takes this share off every capacity, and adds so many jobs to each queue. It is steered towards the "missed_share".
_CAUTION_SHARE = 0.25
_CAUTION_QUEUE = 1.5
_FIRST_CAUTION = 0.6
_MOST_CAUTION = 2.5
_CAUTION_STEP = 0.3
_LARGEST = 1e20
_WORST_WEIGHT = 2.0  # in a trial's score, beside the total cost
_LATE_WEIGHT = 20.0


def can_price(shop: Shop, plan: Plan) -> bool:
    """Prices multiply times by times and divide them, which must not overflow. Any real shop is far within this."""
    jobs = shop.jobs
    times = np.concatenate(
        [jobs["deadline"], jobs["latest_end"], rules.done_at(jobs, plan.slots["end"]), [shop.objective.cost_limit]]
    )
    sizes = np.concatenate([[plan.slots["run_time"].mean()], jobs["weight"], shop.options["time_factor"]])
    largest = max(np.abs(times[times < np.inf]).max(), sizes.max())
    return bool(largest < _LARGEST and sizes.min() > 1 / _LARGEST)


class LagrangianHeuristic:
    """The relaxation of one shop, and the settings that are being tried on it."""

    def __init__(self, shop: Shop, plan: Plan, cost_bound: float, stop: Stop, seed: int) -> None:
        """The relaxation spans the time that `plan` takes, and `can_price` must hold."""
        self._shop = shop
        self._stop = stop
        self._cost_bound = cost_bound
        self._random = np.random.default_rng(seed)
        self._owners = owners_of_options(shop)
        self._may_be_shunned = ~priority_rules.leads_to_a_pin(shop)[self._owners]
        self._worst_cost = float(plan.totals[0].max_cost)
        # Until a cost limit is met it is ignored, so that a limit which one search has reached is reached by the next.
        self._figure = objective.leading_figure(shop, plan.totals[0])
        self._resource_price = 0.0
        self._caution = _FIRST_CAUTION if objective.first_figure(shop) == Figure.LATE_WEIGHT else 0.0
        self._advances = np.zeros(len(shop.order_starts) - 1)
        self._weight = float(shop.jobs["weight"][shop.dated].mean())
        self._job_time = float((plan.slots["run_time"] + plan.slots["setup"]).mean())
        span = float(plan.slots["end"].max())
        work = capacity_of(shop, range(len(shop.machines))).until(np.array([span]))[0] / len(shop.families_at_start)
        cell_count = int(min(_CELLS_PER_JOB * work / self._job_time, _MOST_CELLS)) + 2
        self._job_cells = self._job_time * (cell_count - 1) / work
        self._relaxation = _empty_relaxation(shop, even_steps(shop, span, cell_count), self._job_time, self._weight)
        self._capacity = self._relaxation.capacity.reshape(-1, cell_count).copy()
        self.begin_epoch(plan)

    def begin_epoch(self, best: Plan) -> None:
        """Forget the `most_promising` plan, and learn of the best that any stage has found."""
        self.most_promising: Plan | None = None  # since then, by both its worst and its total cost
        self._its_score = math.inf
        self._worst_cost = min(self._worst_cost, float(best.totals[0].max_cost))

    def is_ahead_of(self, plan: Plan) -> bool:
        """Whether the most promising plan is better to go on from than this one, though it may rank lower."""
        return self._its_score < self._score(plan, objective.order_costs(self._shop, plan.slots["end"]))

    def plans(self) -> Iterator[Plan | None]:
        """Iterate without end, and yield each round's plan if it keeps the budget."""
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
        if not crew_size(shop):
            idle |= {"start_understaffed", "crew_price", "reserve"}
        if not len(shop.demands):
            idle |= {"pool_share", "bottleneck_lead"}
        if self._is_resource_scarce():
            idle.add("reserve")
        if len(shop.options) == len(shop.jobs):
            idle |= {"alternative_delay", "max_alternative_premium"}
        if shop.jobs["family"].max() < 0:
            idle.add("setup_weight")
        if self._figure in objective.SUMS and shop.objective.cost_limit == np.inf:
            idle.add("target_share")
        if self._figure != Figure.LATE_WEIGHT:
            idle |= {"late_price", "tardiness_price", "missed_share"}
        return [name for name in _VALUES if name not in idle]

    def _rounds(self, settings: Settings, how_many: int) -> Generator[Plan | None, None, float]:
        """Returns the mean score of the later half, in which the relaxation has got used to the settings."""
        scores = []
        for _ in range(how_many):
            target = self._target(settings)
            self._iterate(settings, target)
            try:
                plan = dispatched(self._shop, self._rule(settings))
            except BeyondHorizon:
                scores.append(np.inf)
                yield None
                continue
            self._stop.charge(plan)
            scores.append(self._learn_from(plan, settings, target))
            yield plan if plan.totals[0].resource <= self._shop.objective.budget else None
        return float(np.mean(scores[how_many // 2 :]))

    def _target(self, settings: Settings) -> float:
        if self._figure != Figure.MAX_COST:
            return settings["target_share"] * self._shop.objective.cost_limit
        return max(settings["target_share"] * self._worst_cost, self._cost_bound)

    def _iterate(self, settings: Settings, target: float) -> None:
        relaxation = self._relaxation
        shares = np.repeat(
            [settings["machine_share"], settings["pool_share"]], [len(self._shop.machines), len(self._shop.pools)]
        )
        shares = shares * (1 - _CAUTION_SHARE * self._caution)
        capacity = self._capacity * shares[:, np.newaxis] - settings["idle_at_first"] * self._job_time
        relaxation.capacity[:] = np.maximum(capacity, 0).ravel()
        time_price = self._job_cells / self._job_time
        counts_late_orders = self._figure == Figure.LATE_WEIGHT
        is_balanced = self._figure == Figure.BALANCED_COST
        terms = subproblem.Terms(
            tardiness_price=settings["tardiness_price"] if counts_late_orders else float(not is_balanced),
            balance_price=relaxation.cells_per_time / self._weight if is_balanced else 0.0,
            late_price=settings["late_price"] * self._job_cells if counts_late_orders else 0.0,
            worst_cost=target / self._weight * relaxation.cells_per_time,
            steepness=_STEEPNESS / self._job_cells,
            queue=(settings["queue"] + _CAUTION_QUEUE * self._caution) * self._job_cells,
            time_price=time_price,
            crew_price=settings["crew_price"] * time_price,
            resource_price=(self._resource_price + 1e-6) * self._job_cells,
            step=_STEP,
        )
        turns = self._random.permutation(len(relaxation.orders)).astype(np.int32)
        self._stop.spend(compiled(subproblem.iterate)(self._shop, relaxation, terms, turns))

    def _rule(self, settings: Settings) -> Rule:
        jobs = self._shop.jobs
        modes = self._relaxation.modes
        starts = (self._relaxation.bookings["start"] - self._advances[jobs["order"]]) / self._job_cells
        premiums = modes["cost"] / np.minimum.reduceat(modes["cost"], jobs["first_option"])[self._owners] - 1
        priorities = np.minimum(starts, priority_rules.FAR)[self._owners] + settings["alternative_delay"] * premiums
        relative_prices = modes["price"] / (modes["price"].mean() or 1.0)
        is_shunned = (premiums > settings["max_alternative_premium"]) & self._may_be_shunned

        preferences = np.empty(len(modes), PREFERENCE)
        preferences["priority"] = np.where(is_shunned, np.inf, priorities)
        preferences["crew_priority"] = priorities - settings["bottleneck_lead"] * relative_prices
        preferences["setup_weight"] = settings["setup_weight"] / self._job_time * (1 + relative_prices)
        preferences["resource"] = modes["resource"]
        self._stop.spend(20_000 + 4 * len(modes))
        return Rule(preferences, False, bool(settings["start_understaffed"]), settings["reserve"])

    def _learn_from(self, plan: Plan, settings: Settings, target: float) -> float:
        """Returns the plan's score, which is better the lower it is."""
        shop = self._shop
        totals = plan.totals[0]
        costs = objective.order_costs(shop, plan.slots["end"])
        allowed: Floats | float = target
        if self._figure == Figure.LATE_WEIGHT:  # An order that has chosen to be on time is to be so.
            orders = self._relaxation.orders
            is_meant = orders["cell"] <= orders["due"]
            allowed = np.where(is_meant, 0, target)
            missed_share = int(np.count_nonzero(costs[is_meant])) / (int(np.count_nonzero(costs)) or 1)
            caution = self._caution + _CAUTION_STEP * (missed_share - settings["missed_share"])
            self._caution = min(max(caution, 0.0), _MOST_CAUTION)
        excess = np.maximum(costs - allowed, 0) / self._weight * self._relaxation.cells_per_time
        self._advances = _MEMORY * self._advances + _SQUEAK * excess
        if self._is_resource_scarce():
            if totals.resource > shop.objective.budget or objective.is_saving_resource(shop, totals):
                self._resource_price = min(1.3 * self._resource_price + 0.01, 1e6)
            else:
                self._resource_price /= 1.2

        if objective.keeps_cost_limit(shop, totals):
            self._figure = objective.first_figure(shop)
        score = self._score(plan, costs)
        if totals.resource <= shop.objective.budget and not totals.overrun:
            self._worst_cost = min(self._worst_cost, float(totals.max_cost))
            if score < self._its_score:
                self.most_promising, self._its_score = plan, score
        return score

    def _score(self, plan: Plan, order_costs: Floats) -> float:
        totals = plan.totals[0]
        unit = self._job_time * self._weight
        if self._figure in objective.SUMS:
            over_limit = math.log(max((totals.max_cost + unit) / (self._shop.objective.cost_limit + unit), 1))
            late = math.log(totals.late_weight + self._weight) if self._figure == Figure.LATE_WEIGHT else 0.0
            total = totals.balanced_cost if self._figure == Figure.BALANCED_COST else totals.total_cost
            return math.log(total + unit) + _LATE_WEIGHT * late + _WORST_WEIGHT * over_limit
        if self._figure == Figure.RESOURCE:
            worst = max(totals.max_cost, self._shop.objective.cost_limit)
            return math.log(worst + unit) + _WORST_WEIGHT * math.log(totals.resource)
        worst_few = np.sort(order_costs)[-1 - len(order_costs) // 30 :].mean()  # A single outlier is easily mended.
        return math.log(totals.total_cost + unit) + _WORST_WEIGHT * math.log((totals.max_cost + worst_few) / 2 + unit)

    def _is_resource_scarce(self) -> bool:
        return self._shop.objective.budget < np.inf or objective.first_figure(self._shop) == Figure.RESOURCE


def _empty_relaxation(shop: Shop, clock: Floats, job_time: float, weight: float) -> subproblem.Relaxation:
    cells_per_time = (len(clock) - 1) / clock[-1]

    def cells(times: Floats) -> Floats:
        outside = times - np.clip(times, 0, clock[-1])
        converted: Floats = np.interp(times, clock, np.arange(len(clock))) + outside * cells_per_time
        return converted

    capacities = [capacity_of(shop, [machine]) for machine in range(len(shop.machines))] + pool_capacities(shop)
    capacity = np.array([each.until(clock) for each in capacities])
    sizes = np.append(shop.machines["end_station"] - shop.machines["first_station"], np.maximum(shop.pools["count"], 1))
    resources = np.zeros(len(sizes), subproblem.RESOURCE)
    resources["stiffness"] = _STIFFNESS / job_time / job_time / sizes
    paces = capacity[:, -1] / sizes / (len(clock) - 1)
    resources["pace"] = np.maximum(paces, paces.max() / 100)
    resources["is_stale"] = True

    windows = np.zeros(len(shop.jobs), time_windows.WINDOW)
    compiled(time_windows.forward)(shop, windows)
    bookings = np.zeros(len(shop.jobs), subproblem.BOOKING)
    bookings["earliest_end"] = cells(windows["earliest_end"])
    bookings["due"] = np.inf

    # An order is judged by its last job that others wait for, or that has a deadline or a promise.
    compiled(time_windows.backward)(priority_rules.with_promises_as_deadlines(shop, 0.0), windows, 0.0)
    latest_ends = np.maximum(windows["latest_end"], -clock[-1])
    latest_ends[shop.dated] = rules.end_for(shop.jobs, shop.jobs["target"])[shop.dated]
    judged = np.append(shop.by_order[latest_ends[shop.by_order] < np.inf], shop.dated)
    owners = shop.jobs["order"][judged]
    orders = np.zeros(len(shop.order_starts) - 1, subproblem.ORDER)
    orders["deadline"] = clock[-1]
    orders["deadline"][owners] = latest_ends[judged]
    orders["job"] = NONE
    orders["job"][shop.jobs["order"][shop.dated]] = shop.dated
    orders["due"] = cells(orders["deadline"])
    orders["earliest"][owners] = bookings["earliest_end"][judged] + 1
    orders["weight"][owners] = shop.jobs["weight"][judged] / weight
    orders["late_weight"][owners] = shop.jobs["order_weight"][judged] / weight

    return subproblem.Relaxation(
        clock=clock,
        resources=resources,
        capacity=capacity.ravel(),
        load=np.zeros(capacity.size),
        multipliers=np.zeros(capacity.size),
        slopes=np.zeros(capacity.size),
        prices=np.zeros(capacity.size),
        orders=orders,
        bookings=bookings,
        modes=np.zeros(len(shop.options), subproblem.CHEAPEST_MODE),
        job_costs=np.zeros(len(clock)),
        need_prices=np.zeros(len(clock)),
        order_costs=np.zeros(len(clock)),
        cells_per_time=float(cells_per_time),
    )
