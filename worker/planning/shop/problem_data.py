"""A shop's request as the solver's arrays."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

import numpy as np

from api_schemas import routes
from api_schemas.errors import invalid
from api_schemas.shop import Balance
from api_schemas.types import SECONDS_PER, RawObject
from worker.planning.content import Content
from worker.planning.shop import hours
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import objective, pools, setups
from worker.solver.shop.data import (
    AS_RESOURCE,
    CHANGEOVER,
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
    owners_of_options,
)

_RANKINGS = {
    "total_lateness": objective.LEAST_TOTAL_COST,
    "late_orders": objective.FEWEST_LATE_ORDERS,
    "balanced": objective.LEAST_BALANCED_COST,
}
_LATE_COST_DAYS = 2
_PATIENCE_DAYS = 7
# Of all the pools' profiles together. Each plan that a search holds has room for so many.
_MOST_STEPS = 10_000_000


@np.errstate(all="ignore")
def problem_data(jobs: ShopJobs, layout: hours.Layout) -> Shop:
    """The arrays for these jobs and hours. Times that overflow are left for the caller to find.

    Raises `InvalidInput` as `with_layout` does.
    """
    content = jobs.content
    preset = [jobs.settings(name).set_up_for or [] for name in jobs.machine_names]
    family_numbers = _numbered(filter(None, chain(jobs.column("family"), *preset)))
    table = _job_table(jobs)
    table["family"] = [family_numbers.get(family, NONE) for family in jobs.column("family")]
    predecessors, followers = _links(jobs, table)

    if content.start_from and content.goal == "balanced":
        _add_earlier_places(jobs, table, content.start_from["schedule"])

    machines = _machine_table(jobs)
    options = _options(jobs, table, machines)
    _link_pins(table, options, machines)
    families_at_start = np.full(machines["end_station"][-1], NONE, np.int32)
    for machine, families in zip(machines, preset, strict=True):
        numbers = [family_numbers.get(family, NONE) for family in families]
        families_at_start[machine.first_station :][: len(numbers)] = numbers

    listed = np.array(jobs.in_listed_order(), np.int32)
    by_order = listed[np.argsort(table["order"][listed], kind="stable")]
    shop = Shop(
        jobs=table,
        options=options,
        machines=machines,
        periods=layout.periods,
        pools=_pools(jobs),
        demands=_demands(jobs, table, options, machines),
        changeovers=_changeovers(jobs, family_numbers, table, machines),
        families_at_start=families_at_start,
        predecessors=predecessors,
        followers=followers,
        listed=listed,
        by_order=by_order,
        order_starts=np.append(0, np.cumsum(np.bincount(table["order"]))).astype(np.int32),
        dated=by_order[_can_set_cost(table, predecessors, content.goal == "balanced")[by_order]],
        promised=np.zeros(0, np.int32),
        running_count=int(jobs.running.sum()),
        k=content.k,
        objective=_objective(content),
        shortest_time=0.0,
        horizon=layout.horizon,
    )
    options["least_setup"] = setups.least_setups(shop)
    options["usual_setup"] = setups.usual_setups(shop)
    return with_layout(shop._replace(shortest_time=_shortest_time(shop)), layout)


def with_layout(shop: Shop, layout: hours.Layout) -> Shop:
    """The same shop with its hours laid out so. Raises `InvalidInput` if its plans would take too much memory."""
    machines = shop.machines.copy()
    machines["first_period"], machines["end_period"] = np.transpose(layout.ranges)
    shop = shop._replace(machines=machines, periods=layout.periods, horizon=layout.horizon, pools=shop.pools.copy())
    most_steps = pools.most_steps(shop)
    if most_steps.sum() > _MOST_STEPS:
        message = (
            "so many jobs hold people over so many shifts that no plan can follow them all; "
            "check time_unit and the jobs' times, or join some trades"
        )
        raise invalid("too_long", "pools", message)
    shop.pools["most_steps"] = most_steps
    return shop


def _objective(content: Content) -> Objective:
    usual = objective.LEAST_WORST_COST if content.cost_limit is None else objective.LEAST_RESOURCE
    cost_limit = np.inf if content.cost_limit is None else content.cost_limit
    ranked = objective.ranked_by(_RANKINGS.get(content.goal, usual), content.resource_budget or np.inf, cost_limit)
    if content.goal != "balanced":
        return ranked
    given = content.balance or Balance()
    day = SECONDS_PER["days"] / SECONDS_PER[content.time_unit or "hours"]
    late_cost = _LATE_COST_DAYS * day if given.late_cost is None else given.late_cost
    return ranked._replace(late_cost=late_cost, patience=given.patience or _PATIENCE_DAYS * day)


def _links(jobs: ShopJobs, table: Records) -> tuple[Indexes, Indexes]:
    """All jobs' predecessors and followers. Each job's range of them is written into the table."""
    route_followers = _reversed(jobs.predecessors)
    all_followers = routes.joined(route_followers, _reversed(jobs.start_links))
    table["first_predecessor"], table["end_predecessor"], predecessors = _packed(jobs.all_links)
    table["first_follower"], table["end_follower"], followers = _packed(all_followers)
    table["end_route_predecessor"] = table["first_predecessor"] + list(map(len, jobs.predecessors))
    table["end_route_follower"] = table["first_follower"] + list(map(len, route_followers))
    return predecessors, followers


def _add_earlier_places(jobs: ShopJobs, table: Records, choices: list[RawObject]) -> None:
    """Write where each job was in an earlier plan, among the jobs that are left, and what moving it costs."""
    places = {job_id: place for place, job_id in enumerate(jobs.ids) if not jobs.is_instant[place]}
    machines = {name: number for number, name in enumerate(jobs.machine_names)}
    last_on: dict[tuple[str | None, int], int] = {}
    rows = {}
    for choice in choices:
        job = places.get(choice["id"])
        if job is not None and job not in rows:
            station = choice.get("machine"), choice.get("station") or 1
            rows[job] = (choice.get("change_cost") or 0.0, machines.get(station[0], NONE), last_on.get(station, NONE))
            last_on[station] = job
    if rows:
        table[["change_cost", "earlier_machine", "earlier_previous"]][list(rows)] = list(rows.values())


def _pools(jobs: ShopJobs) -> Records:
    named = [(pool.count, 0, pool.people) for pool in map(jobs.pool, jobs.pool_names)]
    return np.array([(jobs.content.crew or 0, 0, True), *named], RENEWABLE)


def _demands(jobs: ShopJobs, table: Records, options: Records, machines: Records) -> Records:
    """Job by job, that on the crew if there is one, and then its needs. Their ranges are written into the tables."""
    on_crew = [(CREW, AS_RESOURCE)] if jobs.content.crew else []
    numbers = {name: number for number, name in enumerate(jobs.pool_names, 1)}
    demands = []
    for needs in jobs.needs:
        demands += on_crew
        if needs:
            demands += sorted((numbers[name], amount) for name, amount in needs.items())
    counts = np.array(list(map(len, jobs.needs)))
    table["end_need"] = np.cumsum(counts + len(on_crew))
    table["first_need"] = table["end_need"] - counts
    owners = table.repeat(table["end_option"] - table["first_option"])
    takes_crew = machines["takes_crew"][options["machine"]] & ~owners["is_instant"]
    options["first_demand"] = owners["first_need"] - takes_crew
    options["end_demand"] = owners["end_need"]
    return np.array(demands, DEMAND)


def _changeovers(jobs: ShopJobs, families: dict[Hashable, int], table: Records, machines: Records) -> Records:
    """Those that can apply. Each job's range of them is written into the table: a running job has none."""
    places = {name: number for number, name in enumerate(jobs.machine_names)} | {None: NONE}
    entries = np.array(
        [
            (entry["time"], families[entry["to"]], places[entry.get("machine")], families[entry["from"]])
            for entry in jobs.content.changeovers or []
            if entry["to"] in families and entry["from"] in families and entry.get("machine") in places
        ],
        CHANGEOVER,
    )
    entries = entries[np.lexsort([entries["family"], entries["machine"], entries["to_family"]])]
    machines["has_own_changeovers"][entries["machine"][entries["machine"] != NONE]] = True
    changes_to = np.where(table["is_running"] | table["is_instant"], NONE, table["family"])
    table["first_changeover"] = entries["to_family"].searchsorted(changes_to)
    table["end_changeover"] = entries["to_family"].searchsorted(changes_to, side="right")
    return entries


def _job_table(jobs: ShopJobs) -> Records:
    table = np.zeros(len(jobs.ids), JOB)
    table["release"] = jobs.releases
    table["deadline"] = jobs.deadlines
    table["target"] = jobs.targets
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
    order_weights = np.zeros(len(order_numbers))
    np.maximum.at(order_weights, table["order"], table["weight"])
    table["order_weight"] = order_weights[table["order"]]
    table["is_running"] = jobs.running
    table["is_pinned"] = jobs.pinned
    table["is_instant"] = jobs.is_instant
    return table


def _machine_table(jobs: ShopJobs) -> Records:
    settings = [jobs.settings(name) for name in jobs.machine_names]
    counts = [each.count for each in settings]
    machines = np.zeros(len(settings), MACHINE)
    machines["end_station"] = np.cumsum(counts)
    machines["first_station"] = machines["end_station"] - counts
    machines["efficiency"] = [each.efficiency for each in settings]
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
    options["time_factor"] /= machines["efficiency"][option_machines]
    options["setup"] = jobs.own_setups() / machines["efficiency"][option_machines]
    spare = np.floor(jobs.content.resource_budget or np.inf) - table["least"].sum()
    most = np.minimum([allowed.most for allowed in jobs.ranges], table["least"] + max(spare, 0))
    most = np.where(table["scale"] == 0, table["least"], most).repeat(counts)  # More would shorten nothing.
    is_capped = machines["takes_crew"][option_machines] & ~table["is_instant"].repeat(counts)
    options["most"] = np.where(is_capped, np.minimum(most, jobs.content.crew or 0), most)
    return options


def _link_pins(table: Records, options: Records, machines: Records) -> None:
    table["pinned_before"] = NONE
    machines["last_pinned"] = NONE
    for job in np.flatnonzero(table["is_pinned"]):
        machine = machines[options[table[job].first_option].machine]
        table[job].pinned_before = machine.last_pinned
        machine.last_pinned = job


def _can_set_cost(table: Records, predecessors: Indexes, is_balanced: bool) -> np.ndarray:
    """Not a job without a deadline, nor one with a follower in its order that is due no later and weighs no less."""
    earlier = table[predecessors]
    later = table.repeat(table["end_predecessor"] - table["first_predecessor"])
    is_outdone = (later["order"] == earlier["order"]) & (later["deadline"] <= earlier["deadline"])
    is_outdone &= later["weight"] >= earlier["weight"]
    is_outdone &= np.arange(len(predecessors)) < later["end_route_predecessor"]
    if is_balanced:  # A wider margin makes a late job cost less, so only one with the same dates is surely outdone.
        is_outdone &= (later["deadline"] == earlier["deadline"]) & (later["target"] == earlier["target"])
    can_set_cost: np.ndarray = table["deadline"] < np.inf
    can_set_cost[predecessors[is_outdone]] = False
    return can_set_cost


def _shortest_time(shop: Shop) -> float:
    options = shop.options
    jobs = shop.jobs[owners_of_options(shop)]
    run_times = options["time_factor"] * jobs["scale"] * (jobs["load"] / options["most"]) ** shop.k
    changeovers = shop.changeovers["time"] / shop.machines["efficiency"].max()
    times = np.concatenate([run_times, options["setup"], changeovers])
    return float(times[times > 0].min(initial=np.inf))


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
