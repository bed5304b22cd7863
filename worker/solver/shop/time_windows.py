"""The window of time in which each job must lie, were its order alone in the shop.

These are the heads and tails of the critical path method, with each job at its shortest time, and on each machine's
own hours. One pass each way takes time in proportion to the number of options and links.
"""

import math

import numpy as np

from worker.solver.shop import hours, rules
from worker.solver.shop.data import Records, Shop, record_type
from worker.solver.shop.jit import compiled, entry_point, kernel

WINDOW = record_type(
    ready=np.float64,
    earliest_end=np.float64,
    latest_start=np.float64,
    latest_end=np.float64,
    shortest=np.float64,  # on its fastest machine
)


def time_windows(shop: Shop, worst_cost: float = 0.0) -> Records:
    """Each job's `WINDOW`, in a plan in which no order costs more than `worst_cost`."""
    windows = np.zeros(len(shop.jobs), WINDOW)
    compiled(forward)(shop, windows)
    compiled(backward)(shop, windows, worst_cost)
    return windows


@entry_point
def forward(shop: Shop, windows: Records) -> None:
    """Go along the routes with the shortest times."""
    for position in range(len(shop.listed)):
        job = shop.listed[position]
        facts = shop.jobs[job]
        window = windows[job]
        window.ready = facts.release
        for link in range(facts.first_predecessor, facts.end_route_predecessor):
            earlier = shop.predecessors[link]
            window.ready = max(window.ready, rules.done_at(shop.jobs[earlier], windows[earlier].earliest_end))
        if facts.is_instant:
            window.earliest_end = window.ready
            window.shortest = 0.0
            continue
        window.earliest_end = math.inf
        window.shortest = math.inf
        for option in range(facts.first_option, facts.end_option):
            machine = shop.machines[shop.options[option].machine]
            work = _shortest_time(shop, job, option)
            window.shortest = min(window.shortest, work)
            window.earliest_end = min(
                window.earliest_end, hours.earliest_end(shop.periods, machine, window.ready, work)
            )


@entry_point
def backward(shop: Shop, windows: Records, worst_cost: float) -> None:
    """Go back from the deadlines, each made later by as much as this cost allows."""
    for position in range(len(shop.listed) - 1, -1, -1):
        job = shop.listed[position]
        facts = shop.jobs[job]
        window = windows[job]
        done_by = facts.deadline + worst_cost / facts.weight
        for link in range(facts.first_follower, facts.end_route_follower):
            done_by = min(done_by, windows[shop.followers[link]].latest_start)
        window.latest_end = rules.end_for(facts, done_by)
        window.latest_start = -math.inf
        for option in range(facts.first_option, facts.end_option):
            machine = shop.machines[shop.options[option].machine]
            start = hours.latest_start(shop.periods, machine, window.latest_end, _shortest_time(shop, job, option))
            window.latest_start = max(window.latest_start, start)


@kernel
def _shortest_time(shop: Shop, job: int, option: int) -> float:
    return shop.options[option].least_setup + rules.run_time(shop, job, option, shop.options[option].most)
