"""A shop as the solver's arrays."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

import numpy as np

from api_schemas import InvalidInput
from api_schemas.errors import some_of
from api_schemas.limits import HORIZON_YEARS
from worker.planning.content import Content
from worker.planning.results import OUT_OF_RANGE
from worker.planning.shop import hours
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import objective, rules, serial_schedule
from worker.solver.shop.data import (
    AS_RESOURCE,
    CREW,
    DEMAND,
    JOB,
    MACHINE,
    NONE,
    OPTION,
    RENEWABLE,
    Indexes,
    Objective,
    Records,
    Shop,
    crew_size,
    unplaced_plan,
)

# Sums of times and costs must stay clear of overflow.
_LARGEST = 1e290


class Instance:
    """The solver's `Shop` for a request. Raises `InvalidInput` for one that can have no plan at all."""

    def __init__(self, jobs: ShopJobs) -> None:
        self.jobs = jobs
        self._layouts = hours.layouts(jobs)
        self._layout = next(self._layouts)
        self.shop = _to_shop(jobs, self._layout)
        _check_range(self.shop)
        self._check_crew_of_running_jobs()

    @property
    def reaches_furthest(self) -> bool:
        """Whether the calendars are laid out as far as they can be."""
        return self._layout.is_last

    def reach_further(self, late_job: int) -> None:
        """Lay the calendars out further, since a job ends beyond them. Raises `InvalidInput` if they cannot be."""
        if self._layout.is_last:
            raise past_horizon(self.jobs, late_job)
        self._layout = next(self._layouts)
        machines = self.shop.machines.copy()
        machines["first_period"], machines["end_period"] = np.transpose(self._layout.ranges)
        self.shop = self.shop._replace(
            machines=machines,
            periods=self._layout.periods,
            horizon=self._layout.horizon,
            pools=_pools(self.jobs, self._layout),
        )

    def _check_crew_of_running_jobs(self) -> None:
        """Machines may open at different times, so only placing tells which of the running jobs work at once."""
        while crew_size(self.shop) and self.shop.running_count:
            shop = self.shop
            plan = unplaced_plan(shop, shop.listed, shop.jobs["first_option"], shop.jobs["least"])
            serial_schedule.clear(shop, plan)
            job = serial_schedule.place(shop, plan, 0, shop.running_count)
            if job == NONE:
                return
            if plan.slots[job].end > shop.horizon:
                self.reach_further(job)
                continue
            takes_crew = shop.machines["takes_crew"][shop.options["machine"][shop.jobs["first_option"]]]
            at_work = np.flatnonzero(self.jobs.running & takes_crew & ~self.jobs.is_instant)
            message = (
                f"{some_of([self.jobs.ids[each] for each in at_work])} are running, and at once need more people than "
                f"the crew of {crew_size(shop):,}; raise the crew, or make those that are waiting pinned instead"
            )
            raise InvalidInput([self.jobs.error("too_many_running", job, "running", message)])


def past_horizon(jobs: ShopJobs, job: int) -> InvalidInput:
    """The exception for a job that is planned too far ahead."""
    message = (
        f"would end further ahead than the calendar can be followed, which is at most {HORIZON_YEARS} years; "
        "check time_unit, its times and earliest_start, and that its machine is open for long enough"
    )
    return InvalidInput([jobs.error("past_horizon", job, "", message)])


def _to_shop(jobs: ShopJobs, layout: hours.Layout) -> Shop:
    content = jobs.content
    preset = [jobs.settings(name).set_up_for or [] for name in jobs.machine_names]
    family_numbers = _numbered(filter(None, chain(jobs.column("family"), *preset)))
    table = _job_table(jobs)
    table["family"] = [family_numbers.get(family, NONE) for family in jobs.column("family")]
    table["first_predecessor"], table["end_predecessor"], predecessors = _packed(jobs.predecessors)
    table["first_follower"], table["end_follower"], followers = _packed(_reversed(jobs.predecessors))

    machines = _machine_table(jobs, layout)
    options = _options(jobs, table, machines)
    _link_pins(table, options, machines)
    families_at_start = np.full(machines["end_station"][-1], NONE, np.int32)
    for machine, families in zip(machines, preset, strict=True):
        numbers = [family_numbers.get(family, NONE) for family in families]
        families_at_start[machine.first_station :][: len(numbers)] = numbers

    listed = np.array(jobs.in_listed_order(), np.int32)
    by_order = listed[np.argsort(table["order"][listed], kind="stable")]
    return Shop(
        jobs=table,
        options=options,
        machines=machines,
        periods=layout.periods,
        pools=_pools(jobs, layout),
        demands=np.array([(CREW, AS_RESOURCE)] * bool(content.crew), DEMAND),
        families_at_start=families_at_start,
        predecessors=predecessors,
        followers=followers,
        listed=listed,
        by_order=by_order,
        order_starts=np.append(0, np.cumsum(np.bincount(table["order"]))).astype(np.int32),
        dated=by_order[_can_set_cost(table, predecessors)[by_order]],
        promised=np.zeros(0, np.int32),
        running_count=int(jobs.running.sum()),
        k=content.k,
        objective=_objective(content),
        shortest_time=_shortest_time(table, options, content.k),
        horizon=layout.horizon,
    )


def _objective(content: Content) -> Objective:
    budget = content.resource_budget or np.inf
    if content.cost_limit is None:
        return objective.ranked_by(objective.LEAST_WORST_COST, budget)
    return objective.ranked_by(objective.LEAST_RESOURCE, budget, content.cost_limit)


def _pools(jobs: ShopJobs, layout: hours.Layout) -> Records:
    """A job adds two steps to a profile, and two more if it is moved into a gap. So can each open period."""
    crew = jobs.content.crew or 0
    most_steps = 4 * len(jobs.ids) + 2 * len(layout.periods) + 2 if crew else 1
    return np.array([(crew, most_steps, True)], RENEWABLE)


def _job_table(jobs: ShopJobs) -> Records:
    table = np.zeros(len(jobs.ids), JOB)
    table["release"] = jobs.releases
    table["deadline"] = jobs.deadlines
    table["latest_end"] = np.inf
    table["wait"] = jobs.numbers("wait", 0)
    table["weight"] = jobs.numbers("lateness_weight", 1)
    table["least"], _, nominal = np.transpose(jobs.ranges)
    # Taking time t with resource r is the same as a workload of r whose time is scaled by t.
    workload = jobs.numbers("workload", np.nan)
    table["load"] = np.where(workload > 0, workload, nominal)
    table["scale"] = np.where(workload == 0, 0, jobs.numbers("nominal_time", 1))
    orders = [place if order is None else order for place, order in enumerate(jobs.column("order"))]
    order_numbers = _numbered(orders)
    table["order"] = [order_numbers[order] for order in orders]
    table["is_running"] = jobs.running
    table["is_pinned"] = jobs.pinned
    table["is_instant"] = jobs.is_instant
    return table


def _machine_table(jobs: ShopJobs, layout: hours.Layout) -> Records:
    settings = [jobs.settings(name) for name in jobs.machine_names]
    counts = [each.count for each in settings]
    machines = np.zeros(len(settings), MACHINE)
    machines["end_station"] = np.cumsum(counts)
    machines["first_station"] = machines["end_station"] - counts
    machines["first_period"], machines["end_period"] = np.transpose(layout.ranges)
    machines["takes_crew"] = [bool(jobs.content.crew) and not each.unattended for each in settings]
    return machines


def _options(jobs: ShopJobs, table: Records, machines: Records) -> Records:
    """No job can have more than the crew, or than the budget leaves when all others have their minima."""
    machine_numbers = _numbered(jobs.machine_names)
    table["first_option"], table["end_option"], option_machines = _packed(
        [[machine_numbers[name] for name in allowed] for allowed in jobs.time_factors]
    )
    counts = table["end_option"] - table["first_option"]
    options = np.zeros(len(option_machines), OPTION)
    options["machine"] = option_machines
    options["time_factor"] = [factor for allowed in jobs.time_factors for factor in allowed.values()]
    spare = np.floor(jobs.content.resource_budget or np.inf) - table["least"].sum()
    most = np.minimum([allowed.most for allowed in jobs.ranges], table["least"] + max(spare, 0))
    most = np.where(table["scale"] == 0, table["least"], most).repeat(counts)  # More would shorten nothing.
    is_capped = machines["takes_crew"][option_machines] & ~table["is_instant"].repeat(counts)
    options["most"] = np.where(is_capped, np.minimum(most, jobs.content.crew or 0), most)
    options["end_demand"] = is_capped
    options["setup"] = jobs.numbers("fixed_time", 0).repeat(counts)
    options["least_setup"] = rules.least_setups(table, options)
    return options


def _link_pins(table: Records, options: Records, machines: Records) -> None:
    table["pinned_before"] = NONE
    machines["last_pinned"] = NONE
    for job in np.flatnonzero(table["is_pinned"]):
        machine = machines[options[table[job].first_option].machine]
        table[job].pinned_before = machine.last_pinned
        machine.last_pinned = job


def _can_set_cost(table: Records, predecessors: Indexes) -> np.ndarray:
    """Not a job without a deadline, nor one with a follower in its order that is due no later and weighs no less."""
    earlier = table[predecessors]
    later = table.repeat(table["end_predecessor"] - table["first_predecessor"])
    is_outdone = (later["order"] == earlier["order"]) & (later["deadline"] <= earlier["deadline"])
    is_outdone &= later["weight"] >= earlier["weight"]
    can_set_cost: np.ndarray = table["deadline"] < np.inf
    can_set_cost[predecessors[is_outdone]] = False
    return can_set_cost


@np.errstate(all="ignore")
def _shortest_time(table: Records, options: Records, k: float) -> float:
    jobs = table.repeat(table["end_option"] - table["first_option"])
    run_times = options["time_factor"] * jobs["scale"] * (jobs["load"] / options["most"]) ** k
    times = np.append(run_times, options["setup"])
    return float(times[times > 0].min(initial=np.inf))


@np.errstate(all="ignore")
def _check_range(shop: Shop) -> None:
    jobs = shop.jobs
    slowest = np.maximum.reduceat(shop.options["time_factor"], jobs["first_option"])
    run_times = np.where(jobs["scale"] == 0, 0, slowest * jobs["scale"] * (jobs["load"] / jobs["least"]) ** shop.k)
    setups = np.maximum.reduceat(shop.options["setup"], jobs["first_option"])
    longest_plan = (run_times + setups + jobs["wait"]).sum() + jobs["release"].max()
    greatest_cost = (
        (longest_plan - min(jobs["deadline"].min(), 0) + 1) * jobs["weight"].max() / min(jobs["weight"].min(), 1)
    )
    if not max(longest_plan, greatest_cost) < _LARGEST:
        raise InvalidInput([OUT_OF_RANGE])


def _numbered(names: Iterable[Hashable]) -> dict[Hashable, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


def _packed(lists: Sequence[Sequence[int]]) -> tuple[Indexes, Indexes, Indexes]:
    """Where each list starts and ends in one array that holds them all, and that array."""
    lengths = np.array([len(each) for each in lists], np.int32)
    ends = np.cumsum(lengths, dtype=np.int32)
    return ends - lengths, ends, np.fromiter(chain.from_iterable(lists), np.int32, ends[-1])


def _reversed(links: Sequence[Sequence[int]]) -> list[list[int]]:
    followers: list[list[int]] = [[] for _ in links]
    for job, predecessors in enumerate(links):
        for earlier in predecessors:
            followers[earlier].append(job)
    return followers
