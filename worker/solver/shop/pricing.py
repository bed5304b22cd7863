"""Prices for each machine's time and the crew's, and what each order would do at those prices.

This is a Lagrangian relaxation, solved by the alternating direction method of multipliers. Of a machine it asks only
that the work which is to be done by any time fits into its hours until then. Where it does not fit, the price of all
earlier time rises. Each order in turn then chooses when to be done, and for each job a machine and a resource, so that
its lateness and the price of its work together are least. So orders that take much of a bottleneck make way, and
bottlenecks get the people and are spared the jobs that can go elsewhere.

Times here are working time of the whole plant, in cells of equal length, and costs are in units of one cell's lateness.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop import placing
from worker.solver.shop.data import NONE, Indexes, Records, Shop, record_type
from worker.solver.shop.kernels import inlined, kernel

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
OFFER = record_type(cost=np.float64, price=np.float64, resource=np.int64)
# A machine, or the crew.
SELLER = record_type(
    stiffness=np.float64,  # by how much a unit of overload raises its slope
    pace=np.float64,  # the work that one of its stations does in a cell
    is_stale=np.bool_,
)
# An order should be done by the clock time `deadline`, which is the cell `due`.
DEMAND = record_type(due=np.float64, deadline=np.float64, weight=np.float64, earliest=np.float64)

# Of the amounts that a job may have, so many are priced.
_MOST_AMOUNTS = 4
# So many of the set-ups that a family could save are taken to be needed.
_SETUP_SHARE = 0.7


class Market(NamedTuple):
    """The sellers are the machines and then the crew. A table by seller has a row of len(clock) cells for each."""

    clock: Floats  # by cell: the clock time at its end
    sellers: Records
    capacity: Floats  # by seller and cell: the work that it can do until then
    load: Floats  # by seller and cell: the work that is to end there
    multipliers: Floats  # by seller and cell
    slopes: Floats  # by seller and cell: the multiplier, raised by an overload or lowered by room to spare
    prices: Floats  # by seller and cell: the sum of the slopes from there on
    demands: Records  # by order
    bookings: Records  # by job
    offers: Records  # by option
    job_costs: Floats  # room for one job's, by cell
    order_costs: Floats  # room for one order's, by cell
    cells_per_time: float  # on average


class Terms(NamedTuple):
    """What a round of bargaining assumes."""

    worst_cost: float  # An order's cost above this counts the more, the further above it is.
    steepness: float
    queue: float  # the cells that a job waits for its machine
    time_price: float  # the least that a unit of any machine's time costs
    crew_price: float
    resource_price: float
    step: float  # the share of the way from the multipliers to the slopes that a round goes


@kernel
def bargain(shop: Shop, market: Market, terms: Terms, orders: Indexes) -> int:
    """Let each of these orders book anew, and then move the multipliers. Returns the work that this took."""
    work = 0
    for index in range(len(orders)):
        order = orders[index]
        for place in range(shop.order_starts[order + 1] - 1, shop.order_starts[order] - 1, -1):
            _book(shop, market, shop.by_order[place], -1.0)
            _set_due(shop, market, terms, shop.by_order[place])
        cell, effort = _best_cell(shop, market, terms, order)
        work += effort
        for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
            _choose(shop, market, terms, shop.by_order[place], cell)
        for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
            _book(shop, market, shop.by_order[place], 1.0)
    for seller in range(len(market.sellers)):
        _refresh(market, seller)
    for index in range(len(market.multipliers)):
        market.multipliers[index] += terms.step * (market.slopes[index] - market.multipliers[index])
    for seller in range(len(market.sellers)):
        market.sellers[seller].is_stale = True
    return (work + 4 * len(market.multipliers)) // 16


@kernel
def _book(shop: Shop, market: Market, job: int, sign: float) -> None:
    booking = market.bookings[job]
    crew = len(shop.machines)
    market.load[booking.machine * len(market.clock) + booking.cell] += sign * booking.work
    market.load[crew * len(market.clock) + booking.cell] += sign * booking.crew_work
    market.sellers[booking.machine].is_stale = True
    market.sellers[crew].is_stale = shop.crew > 0


@kernel
def _set_due(shop: Shop, market: Market, terms: Terms, job: int) -> None:
    facts = shop.jobs[job]
    due = _cell_of(market, min(facts.deadline, facts.latest_end) - facts.wait)
    for link in range(facts.first_follower, facts.end_follower):
        follower = market.bookings[shop.followers[link]]
        due = min(due, follower.due - follower.length - terms.queue - facts.wait * market.cells_per_time)
    market.bookings[job].due = due


@kernel
def _best_cell(shop: Shop, market: Market, terms: Terms, order: int) -> tuple[int, int]:
    """The cell by which an order should be done, and the effort. Prices only fall, so it is never early."""
    demand = market.demands[order]
    count = len(market.clock)
    first = _within(max(demand.due, demand.earliest), 0, count - 1)
    end = first
    while end < count:
        cost = demand.weight * max(market.clock[end] - demand.deadline, 0.0) * market.cells_per_time
        excess = max(cost - terms.worst_cost, 0.0)
        market.order_costs[end] = cost + terms.steepness * excess * excess
        end += 1

    effort = 0
    for place in range(shop.order_starts[order], shop.order_starts[order + 1]):
        job = shop.by_order[place]
        effort += _price_job(
            shop, market, terms, job, _job_cell(shop, market, job, first), _job_cell(shop, market, job, end - 1) + 1
        )
        earliest = _within(market.bookings[job].earliest_end + 1, 0, count - 1)
        lead = _lead(shop, market, job)
        for cell in range(first, end):
            market.order_costs[cell] += market.job_costs[min(max(cell - lead, earliest), count - 1)]
    best = first
    for cell in range(first, end):
        if market.order_costs[cell] < market.order_costs[best]:
            best = cell
    return best, effort


@kernel
def _price_job(shop: Shop, market: Market, terms: Terms, job: int, first: int, end: int) -> int:
    """Work out the least that a job costs if it ends in each of these cells. Returns how many prices were looked at."""
    facts = shop.jobs[job]
    count = len(market.clock)
    crew_row = len(shop.machines) * count
    effort = 200 + 2 * (end - first) + _refresh(market, len(shop.machines))
    for cell in range(first, end):
        market.job_costs[cell] = math.inf
    for option in range(facts.first_option, facts.end_option):
        row = shop.options[option].machine * count
        effort += _refresh(market, shop.options[option].machine)
        for rung in range(_amount_count(shop, job, option)):
            _, work, crew_work, fixed_cost = _mode(shop, market, terms, job, option, rung)
            for cell in range(first, end):
                cost = fixed_cost + work * market.prices[row + cell] + crew_work * market.prices[crew_row + cell]
                market.job_costs[cell] = min(market.job_costs[cell], cost)
            effort += 30 + (end - first) // 2
    return effort


@kernel
def _choose(shop: Shop, market: Market, terms: Terms, job: int, order_cell: int) -> None:
    """Note each machine's offer for a job, and choose the cheapest."""
    facts = shop.jobs[job]
    booking = market.bookings[job]
    booking.cell = _job_cell(shop, market, job, order_cell)
    crew_price = market.prices[len(shop.machines) * len(market.clock) + booking.cell]
    least_cost = math.inf
    for option in range(facts.first_option, facts.end_option):
        machine = shop.options[option].machine
        offer = market.offers[option]
        offer.cost = math.inf
        offer.price = market.prices[machine * len(market.clock) + booking.cell]
        for rung in range(_amount_count(shop, job, option)):
            resource, work, crew_work, fixed_cost = _mode(shop, market, terms, job, option, rung)
            cost = fixed_cost + work * offer.price + crew_work * crew_price
            if cost < offer.cost:
                offer.cost = cost
                offer.resource = resource
            if cost < least_cost:
                least_cost = cost
                booking.machine = machine
                booking.work = work
                booking.crew_work = crew_work
                booking.length = work / market.sellers[machine].pace
    booking.start = booking.due + max(order_cell - market.demands[facts.order].due, 0.0) - booking.length


@inlined
def _mode(
    shop: Shop, market: Market, terms: Terms, job: int, option: int, rung: int
) -> tuple[int, float, float, float]:
    """One of the amounts that are priced; the machine's time and the crew's with it; and their cost at any time."""
    facts = shop.jobs[job]
    machine = shop.options[option].machine
    rungs = max(_amount_count(shop, job, option) - 1, 1)
    resource = facts.least + (shop.options[option].most - facts.least) * rung // rungs
    setup = facts.setup if facts.family == NONE else facts.setup * _SETUP_SHARE
    work = setup + placing.run_time(shop, job, option, resource)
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
def _refresh(market: Market, seller: int) -> int:
    """Bring a seller's prices up to date with its load. Returns the effort."""
    if not market.sellers[seller].is_stale:
        return 0
    market.sellers[seller].is_stale = False
    stiffness = market.sellers[seller].stiffness
    first = seller * len(market.clock)
    last = first + len(market.clock) - 1  # It stands for all later time, and is free.
    load = 0.0
    for cell in range(first, last):
        load += market.load[cell]
        market.slopes[cell] = max(market.multipliers[cell] + stiffness * (load - market.capacity[cell]), 0.0)
    price = 0.0
    for cell in range(last - 1, first - 1, -1):
        price += market.slopes[cell]
        market.prices[cell] = price
    return 2 * len(market.clock)


@kernel
def _job_cell(shop: Shop, market: Market, job: int, order_cell: int) -> int:
    last = len(market.clock) - 1
    earliest = _within(market.bookings[job].earliest_end + 1, 0, last)
    return min(max(order_cell - _lead(shop, market, job), earliest), last)


@kernel
def _lead(shop: Shop, market: Market, job: int) -> int:
    """By how many cells a job ends before its order."""
    count = len(market.clock)
    if market.bookings[job].due == math.inf:
        return -count
    return _within(market.demands[shop.jobs[job].order].due - market.bookings[job].due + 0.5, -count, count)


@kernel
def _cell_of(market: Market, time: float) -> float:
    """A clock time in cells. Before the first and after the last, time passes at the average pace."""
    clock = market.clock
    low = 0
    high = len(clock) - 1
    if time <= 0:
        return time * market.cells_per_time
    if time >= clock[high]:
        return high + (time - clock[high]) * market.cells_per_time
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
