"""Prices for each machine's time and each pool's, and what each order would do at those prices.

The capacities are relaxed by Lagrange multipliers, which are found by the alternating direction method of multipliers.
Of a machine it asks only that the work which is to be done by any time fits into its hours until then. Where it does
not fit, the price of all earlier time rises. Each order in turn then solves its subproblem: it chooses when to be done,
and for each job a machine and a resource, so that its lateness and the price of its work together are least. So orders
that take much of a bottleneck make way, and bottlenecks get the people and are spared the jobs that can go elsewhere.

Times here are working time of the whole plant, in cells of equal length, and costs are in units of one cell's lateness.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import balance, rules
from worker.solver.shop.data import CREW, NONE, Indexes, Records, Shop, record_type
from worker.solver.shop.jit import array_tuple, entry_point, inlined, kernel

# What a job has booked.
BOOKING = record_type(
    earliest_end=np.float64,
    due=np.float64,  # when it must end for its order to be on time, with allowances for queues
    length=np.float64,
    start=np.float64,
    work=np.float64,
    crew_work=np.float64,
    machine=np.int32,
    cell=np.int32,  # by which it is to end
)
# A job's best resource on one of its machines, what that costs, and the machine's price then.
CHEAPEST_MODE = record_type(cost=np.float64, price=np.float64, resource=np.int64)
# A machine, or a pool.
RESOURCE = record_type(
    stiffness=np.float64,  # by how much a unit of overload raises its slope
    pace=np.float64,  # the work that one of its stations does in a cell
    is_stale=np.bool_,
)
# An order should be done by the clock time `deadline`, which is the cell `due`.
ORDER = record_type(
    due=np.float64,
    deadline=np.float64,
    weight=np.float64,
    late_weight=np.float64,
    earliest=np.float64,
    cell=np.int64,  # by which it has chosen to be done
    job=np.int64,  # the last that can set its cost, or NONE
)

# Of the amounts that a job may have, so many are priced.
_MOST_AMOUNTS = 4
# So many of the set-ups that a family could save are taken to be needed.
_SETUP_SHARE = 0.7


@array_tuple
class Relaxation(NamedTuple):
    """The resources are the machines and then the pools. A table by resource has a row of len(clock) cells for each."""

    clock: Floats  # by cell: the clock time at its end
    resources: Records
    capacity: Floats  # by resource and cell: the work that it can do until then
    load: Floats  # by resource and cell: the work that is to end there
    multipliers: Floats  # by resource and cell
    slopes: Floats  # by resource and cell: the multiplier, raised by an overload or lowered by room to spare
    prices: Floats  # by resource and cell: the sum of the slopes from there on
    orders: Records  # by order
    bookings: Records  # by job
    modes: Records  # by option
    job_costs: Floats  # room for one job's, by cell
    need_prices: Floats  # room for what one job's needs cost for each unit of its time, by cell
    order_costs: Floats  # room for one order's, by cell
    cells_per_time: float  # on average


class Terms(NamedTuple):
    """What an iteration assumes."""

    tardiness_price: float  # of a cell, for an order of the usual weight
    late_price: float  # of its being late at all
    balance_price: float  # of a unit of its balanced cost
    worst_cost: float  # An order's cost above this counts the more, the further above it is.
    steepness: float
    queue: float  # the cells that a job waits for its machine
    time_price: float  # the least that a unit of any machine's time costs
    crew_price: float
    resource_price: float
    step: float  # the share of the way from the multipliers to the slopes that an iteration goes


@entry_point
def iterate(shop: Shop, relaxation: Relaxation, terms: Terms, turns: Indexes) -> int:
    """Solve each order's subproblem anew, in these turns, and then move the multipliers. Returns the work."""
    work = 0
    for index in range(len(turns)):
        order = turns[index]
        for place in range(shop.order_starts[order + 1] - 1, shop.order_starts[order] - 1, -1):
            _book(shop, relaxation, shop.by_order[place], -1.0)
            _set_due(shop, relaxation, terms, shop.by_order[place])
        cell, effort = _best_cell(shop, relaxation, terms, order)
        relaxation.orders[order].cell = cell
        work += effort
        for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
            _choose(shop, relaxation, terms, shop.by_order[place], cell)
        for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
            _book(shop, relaxation, shop.by_order[place], 1.0)
    for row in range(len(relaxation.resources)):
        _refresh(relaxation, row)
    for index in range(len(relaxation.multipliers)):
        relaxation.multipliers[index] += terms.step * (relaxation.slopes[index] - relaxation.multipliers[index])
    for row in range(len(relaxation.resources)):
        relaxation.resources[row].is_stale = True
    return (work + 4 * len(relaxation.multipliers)) // 16


@kernel
def _book(shop: Shop, relaxation: Relaxation, job: int, sign: float) -> None:
    booking = relaxation.bookings[job]
    crew = len(shop.machines)
    relaxation.load[booking.machine * len(relaxation.clock) + booking.cell] += sign * booking.work
    relaxation.load[crew * len(relaxation.clock) + booking.cell] += sign * booking.crew_work
    relaxation.resources[booking.machine].is_stale = True
    relaxation.resources[crew].is_stale = shop.pools[CREW].count > 0
    for need in range(shop.jobs[job].first_need, shop.jobs[job].end_need):
        row = len(shop.machines) + shop.demands[need].pool
        relaxation.load[row * len(relaxation.clock) + booking.cell] += sign * booking.work * shop.demands[need].amount
        relaxation.resources[row].is_stale = True


@kernel
def _set_due(shop: Shop, relaxation: Relaxation, terms: Terms, job: int) -> None:
    facts = shop.jobs[job]
    due = _cell_of(relaxation, rules.end_for(facts, min(facts.target, facts.latest_end)))
    for link in range(facts.first_follower, facts.end_route_follower):
        follower = relaxation.bookings[shop.followers[link]]
        due = min(due, follower.due - follower.length - terms.queue - facts.wait * relaxation.cells_per_time)
    relaxation.bookings[job].due = due


@kernel
def _best_cell(shop: Shop, relaxation: Relaxation, terms: Terms, order: int) -> tuple[int, int]:
    """The cell by which an order should be done, and the effort. Prices only fall, so it is never early."""
    wish = relaxation.orders[order]
    count = len(relaxation.clock)
    first = _within(max(wish.due, wish.earliest), 0, count - 1)
    end = first
    while end < count:
        cost = wish.weight * max(relaxation.clock[end] - wish.deadline, 0.0) * relaxation.cells_per_time
        excess = max(cost - terms.worst_cost, 0.0)
        late_cost = terms.late_price * wish.late_weight if cost > 0 else 0.0
        relaxation.order_costs[end] = terms.tardiness_price * cost + late_cost + terms.steepness * excess * excess
        if terms.balance_price and wish.job != NONE:
            facts = shop.jobs[wish.job]
            done = rules.done_at(facts, relaxation.clock[end])
            relaxation.order_costs[end] += terms.balance_price * balance.cost_if_done(shop.objective, facts, done)
        end += 1

    effort = 0
    for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
        job = shop.by_order[place]
        effort += _price_job(
            shop,
            relaxation,
            terms,
            job,
            _job_cell(shop, relaxation, job, first),
            _job_cell(shop, relaxation, job, end - 1) + 1,
        )
        earliest = _within(relaxation.bookings[job].earliest_end + 1, 0, count - 1)
        lead = _lead(shop, relaxation, job)
        for cell in range(first, end):
            relaxation.order_costs[cell] += relaxation.job_costs[min(max(cell - lead, earliest), count - 1)]
    best = first
    for cell in range(first, end):
        if relaxation.order_costs[cell] < relaxation.order_costs[best]:
            best = cell
    return best, effort


@kernel
def _price_job(shop: Shop, relaxation: Relaxation, terms: Terms, job: int, first: int, end: int) -> int:
    """Work out the least that a job costs if it ends in each of these cells. Returns how many prices were looked at."""
    facts = shop.jobs[job]
    count = len(relaxation.clock)
    crew_row = len(shop.machines) * count
    effort = 200 + 2 * (end - first) + 16 * rules.link_work(facts) + _refresh(relaxation, len(shop.machines))
    effort += _price_needs(shop, relaxation, job, first, end)
    for cell in range(first, end):
        relaxation.job_costs[cell] = math.inf
    for option in range(facts.first_option, facts.end_option):
        row = shop.options[option].machine * count
        effort += _refresh(relaxation, shop.options[option].machine)
        for rung in range(_amount_count(shop, job, option)):
            _, work, crew_work, fixed_cost = _mode(shop, relaxation, terms, job, option, rung)
            for cell in range(first, end):
                time_price = relaxation.prices[row + cell] + relaxation.need_prices[cell]
                cost = fixed_cost + work * time_price + crew_work * relaxation.prices[crew_row + cell]
                relaxation.job_costs[cell] = min(relaxation.job_costs[cell], cost)
            effort += 30 + (end - first) // 2
    return effort


@inlined
def _price_needs(shop: Shop, relaxation: Relaxation, job: int, first: int, end: int) -> int:
    """Fill in `need_prices` for these cells. Returns the effort."""
    effort = 0
    for cell in range(first, end):
        relaxation.need_prices[cell] = 0.0
    for need in range(shop.jobs[job].first_need, shop.jobs[job].end_need):
        row = len(shop.machines) + shop.demands[need].pool
        effort += 30 + (end - first) // 2 + _refresh(relaxation, row)
        for cell in range(first, end):
            price = relaxation.prices[row * len(relaxation.clock) + cell]
            relaxation.need_prices[cell] += shop.demands[need].amount * price
    return effort


@kernel
def _choose(shop: Shop, relaxation: Relaxation, terms: Terms, job: int, order_cell: int) -> None:
    """Note each machine's cheapest mode for a job, and choose the cheapest."""
    facts = shop.jobs[job]
    booking = relaxation.bookings[job]
    booking.cell = _job_cell(shop, relaxation, job, order_cell)
    crew_price = relaxation.prices[len(shop.machines) * len(relaxation.clock) + booking.cell]
    _price_needs(shop, relaxation, job, booking.cell, booking.cell + 1)
    least_cost = math.inf
    for option in range(facts.first_option, facts.end_option):
        machine = shop.options[option].machine
        mode = relaxation.modes[option]
        mode.cost = math.inf
        mode.price = relaxation.prices[machine * len(relaxation.clock) + booking.cell]
        for rung in range(_amount_count(shop, job, option)):
            resource, work, crew_work, fixed_cost = _mode(shop, relaxation, terms, job, option, rung)
            cost = fixed_cost + work * (mode.price + relaxation.need_prices[booking.cell]) + crew_work * crew_price
            if cost < mode.cost:
                mode.cost = cost
                mode.resource = resource
            if cost < least_cost:
                least_cost = cost
                booking.machine = machine
                booking.work = work
                booking.crew_work = crew_work
                booking.length = work / relaxation.resources[machine].pace
    booking.start = booking.due + max(order_cell - relaxation.orders[facts.order].due, 0.0) - booking.length


@inlined
def _mode(
    shop: Shop, relaxation: Relaxation, terms: Terms, job: int, option: int, rung: int
) -> tuple[int, float, float, float]:
    """One of the amounts that are priced; the machine's time and the crew's with it; and their cost at any time."""
    facts = shop.jobs[job]
    machine = shop.options[option].machine
    rungs = max(_amount_count(shop, job, option) - 1, 1)
    resource = facts.least + (shop.options[option].most - facts.least) * rung // rungs
    setup = shop.options[option].usual_setup * (1.0 if facts.family == NONE else _SETUP_SHARE)
    work = setup + rules.run_time(shop, job, option, resource)
    crew_work = work * resource if shop.machines[machine].takes_crew else 0.0
    return (
        resource,
        work,
        crew_work,
        work * terms.time_price + crew_work * terms.crew_price + resource * terms.resource_price,
    )


@inlined
def _amount_count(shop: Shop, job: int, option: int) -> int:
    if shop.jobs[job].is_running:  # With more, the running jobs might not all have the crew at once.
        return 1
    return min(shop.options[option].most - shop.jobs[job].least + 1, _MOST_AMOUNTS)


@kernel
def _refresh(relaxation: Relaxation, row: int) -> int:
    """Bring a resource's prices up to date with its load. Returns the effort."""
    if not relaxation.resources[row].is_stale:
        return 0
    relaxation.resources[row].is_stale = False
    stiffness = relaxation.resources[row].stiffness
    first = row * len(relaxation.clock)
    last = first + len(relaxation.clock) - 1  # It stands for all later time, and is free.
    load = 0.0
    for cell in range(first, last):
        load += relaxation.load[cell]
        relaxation.slopes[cell] = max(
            relaxation.multipliers[cell] + stiffness * (load - relaxation.capacity[cell]), 0.0
        )
    price = 0.0
    for cell in range(last - 1, first - 1, -1):
        price += relaxation.slopes[cell]
        relaxation.prices[cell] = price
    return 2 * len(relaxation.clock)


@kernel
def _job_cell(shop: Shop, relaxation: Relaxation, job: int, order_cell: int) -> int:
    last = len(relaxation.clock) - 1
    earliest = _within(relaxation.bookings[job].earliest_end + 1, 0, last)
    return min(max(order_cell - _lead(shop, relaxation, job), earliest), last)


@kernel
def _lead(shop: Shop, relaxation: Relaxation, job: int) -> int:
    """By how many cells a job ends before its order."""
    count = len(relaxation.clock)
    if relaxation.bookings[job].due == math.inf:
        return -count
    return _within(relaxation.orders[shop.jobs[job].order].due - relaxation.bookings[job].due + 0.5, -count, count)


@kernel
def _cell_of(relaxation: Relaxation, time: float) -> float:
    """A clock time in cells. Before the first and after the last, time passes at the average pace."""
    clock = relaxation.clock
    low = 0
    high = len(clock) - 1
    if time <= 0:
        return time * relaxation.cells_per_time
    if time >= clock[high]:
        return high + (time - clock[high]) * relaxation.cells_per_time
    while high - low > 1:
        middle = (low + high) >> 1
        if clock[middle] > time:
            high = middle
        else:
            low = middle
    return low + (time - clock[low]) / (clock[high] - clock[low])


@inlined
def _within(value: float, low: int, high: int) -> int:
    return math.floor(min(max(value, low), high))
