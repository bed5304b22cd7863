"""Which orders to give up, so that the others can be on time."""

from collections.abc import Iterator

import numpy as np

from worker.solver.arrays import Flags
from worker.solver.shop import objective
from worker.solver.shop.bound.queues import given_up
from worker.solver.shop.bound.resources import plain_resources
from worker.solver.shop.data import NOISE, Shop
from worker.solver.shop.time_windows import time_windows

# Of a resource's time, that the other orders may take. All of it is right where they wait for nothing else.
_SHARES = (1.0, 0.8, 0.6)


def selections(shop: Shop) -> Iterator[Flags]:
    """By order, whether it is to go last; from the most hopeful choice to the most cautious.

    The orders that are late even with the shop to themselves are given up first. Then each resource in turn, the
    busiest first, gives up those that Moore and Hodgson's algorithm does.
    """
    windows = time_windows(shop)
    is_hopeless = objective.order_costs(shop, windows["earliest_end"] * (1 - NOISE)) > 0
    weights = shop.jobs["order_weight"][shop.by_order[shop.order_starts[:-1]]]
    queues = []
    for resource in plain_resources(shop, windows):
        orders, places = np.unique(shop.jobs["order"][resource.jobs], return_inverse=True)
        room = np.zeros(len(orders))
        np.maximum.at(room, places, resource.capacity.until(windows["latest_end"][resource.jobs]) * (1 + NOISE))
        if len(orders):
            queues.append((orders, np.bincount(places, resource.need).astype(np.float64), room))
    queues.sort(key=lambda queue: queue[2].max() / queue[1].sum())
    for share in _SHARES:
        is_last = is_hopeless.copy()
        for orders, work, room in queues:
            is_open = ~is_last[orders]
            is_last[orders[is_open]] = given_up(work[is_open], share * room[is_open], weights[orders[is_open]])
        yield is_last
