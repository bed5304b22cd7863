"""How much work machines and pools can do by any time, and time as the whole plant's work measures it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from worker.solver.arrays import Floats
from worker.solver.shop.data import Shop, crew_size, needs_of

_SLOWEST = 1e-9


class Capacity(NamedTuple):
    """How much work can be done from the start: `done` by each of the `times`, and at these `rates` from there on."""

    times: Floats
    done: Floats
    rates: Floats

    def until(self, times: Floats) -> Floats:
        """The work that can be done by each of these times."""
        times = np.maximum(times, 0)
        step = self.times.searchsorted(times, side="right") - 1
        total: Floats = self.done[step] + self.rates[step] * (times - self.times[step])
        return total

    def time_for(self, work: Floats) -> Floats:
        """The inverse of `until`: the first time by which each of these amounts of work can be done."""
        step = np.maximum(self.done.searchsorted(work) - 1, 0)
        times: Floats = self.times[step] + (work - self.done[step]) / np.maximum(self.rates[step], _SLOWEST)
        return times

    def plus(self, other: "Capacity", weight: float) -> "Capacity":
        """This and so many times another."""
        times = np.union1d(self.times, other.times)
        ours, theirs = (each.rates[each.times.searchsorted(times, side="right") - 1] for each in (self, other))
        return _at_rates(times, ours + weight * theirs)

    def capped(self, rate: float) -> "Capacity":
        """The same, but never faster than this."""
        return _at_rates(self.times, np.minimum(self.rates, rate))


def capacity_of(shop: Shop, machines: Iterable[int], weights: Floats | Mapping[int, int] | None = None) -> Capacity:
    """That of these machines' stations. With `weights` by machine, each station's time counts so many times."""
    stations: dict[tuple[int, int], float] = defaultdict(float)
    for number in machines:
        machine = shop.machines[number]
        weight = 1.0 if weights is None else weights[number]
        stations[machine.first_period, machine.end_period] += weight * (machine.end_station - machine.first_station)
    times = [np.zeros(1)]
    changes = [np.zeros(1)]
    for (first, end), count in stations.items():
        periods = shop.periods[first:end]
        times += [periods["opens"], periods["closes"][:-1]]
        changes += [np.full(end - first, count), np.full(end - first - 1, -count)]
    edges, edge_of = np.unique(np.concatenate(times), return_inverse=True)
    rates = np.cumsum(np.bincount(edge_of, np.concatenate(changes)), dtype=np.float64)
    return _at_rates(edges, rates.round(9))  # Weights that cancel out leave nothing.


def crew_capacity(shop: Shop) -> Capacity:
    """The crew can work as far as the stations that are open can use people."""
    most = np.zeros(len(shop.machines))
    np.maximum.at(most, shop.options["machine"], shop.options["most"])
    return capacity_of(shop, np.flatnonzero(shop.machines["takes_crew"]).tolist(), most).capped(crew_size(shop))


def pool_capacities(shop: Shop) -> list[Capacity]:
    """That of each pool, the crew first. A pool can work as far as the stations that are open can use it."""
    owners, needs = needs_of(shop)
    most: list[dict[int, int]] = [{} for _ in shop.pools]
    machines = shop.options["machine"].tolist()
    ranges = shop.jobs[["first_option", "end_option"]][owners].tolist()
    for (first, end), (pool, amount) in zip(ranges, needs.tolist(), strict=True):
        for machine in machines[first:end]:
            most[pool][machine] = max(most[pool].get(machine, 0), amount)

    @cache
    def capacity(amounts: frozenset[tuple[int, int]], count: int) -> Capacity:
        by_machine = dict(amounts)
        return capacity_of(shop, sorted(by_machine), by_machine).capped(count)

    counts = shop.pools["count"].tolist()
    return [
        crew_capacity(shop),
        *(capacity(frozenset(most[pool].items()), counts[pool]) for pool in range(1, len(most))),
    ]


def even_steps(shop: Shop, until: float, count: int) -> Floats:
    """So many clock times from 0 to `until`, between each two of which the plant can do the same work."""
    plant = capacity_of(shop, range(len(shop.machines)))
    times = np.append(plant.times[plant.times < until], until)
    done = plant.until(times)
    steps: Floats = np.interp(np.linspace(0, done[-1], count), done, times)
    steps[0] = 0.0
    return steps


def even_times(shop: Shop, until: float, count: int) -> Floats:
    """What so many clock times, evenly spaced from 0 to `until`, would be if the plant did its work at an even pace."""
    done = capacity_of(shop, range(len(shop.machines))).until(np.linspace(0, until, count))
    return done * (until / (done[-1] or 1.0))


def _at_rates(times: Floats, rates: Floats) -> Capacity:
    return Capacity(times, np.append(0, np.cumsum(rates[:-1] * np.diff(times))), rates)
