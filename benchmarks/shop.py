"""How good the shop search's plans are: against time, against dispatching rules, and beside PyJobShop.

    python -m benchmarks.shop [--instances FOLDER] [--peer SECONDS ...] [--limits SECONDS ...] [--only NAME ...]

Without a folder of public instances it makes its own plants. Every plan of ours is held against the checker.
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from api_schemas import parse_request
from benchmarks import public_shops, shop_peer
from benchmarks.plants import plant
from benchmarks.report import print_table
from benchmarks.shop_peer import Costs
from worker import library
from worker.planning.content import content_of
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import stopping
from worker.solver.shop.first_plans import priority_rules

# Operations and seed. The search was tuned on seeds below 10.
PLANTS = ((300, 10), (300, 11), (300, 12), (3_000, 10), (3_000, 11), (10_000, 10))


class Outcome(NamedTuple):
    costs: Costs
    bound: float
    cpu_seconds: float


def search(request: dict, time_limit: float) -> Outcome:
    parsed = parse_request(request | {"time_limit": time_limit})
    start = time.process_time()
    record = library.solve(parsed)
    seconds = time.process_time() - start
    assert library.verify(parsed, record).valid
    result = record.result
    return Outcome(
        Costs(result.max_cost, result.total_cost, result.late_weight or 0), result.certificate.lower_bound, seconds
    )


def best_rules(request: dict) -> Costs:
    """The least of each figure over all dispatching rules, of which each may be another.

    The rules are the list's order, the earliest deadline, the least slack, the weighted shortest processing time and
    blends of the last two, each with several likings for a station's family and several amounts of resource.
    """
    instance = Instance(ShopJobs(content_of(parse_request(request))))
    if not instance.reaches_furthest:
        instance.reach_further(0)
    shop = instance.shop
    rules = product(
        [*priority_rules.by_urgency(shop, 0.0), *priority_rules.by_size(shop)], priority_rules.variants(shop)
    )
    plans = chain(
        priority_rules.as_listed(shop, shop.jobs["least"]),
        (priority_rules.by_priorities(shop, *rule) for rule in rules),
    )
    totals = np.concatenate([plan.totals for plan in plans if plan])
    return Costs(totals["max_cost"].min(), totals["total_cost"].min(), totals["late_weight"].min())


def words(costs: Costs | None) -> str:
    return "no plan" if costs is None else f"{costs.worst:,.1f} / {costs.total:,.0f}"


def peer_words(request: dict, limit: float) -> str:
    """Its limit is by the clock, so the CPU time says how much of a busy computer it had."""
    start = time.process_time()
    costs = shop_peer.solve(request, limit)
    return f"{words(costs)} ({time.process_time() - start:.0f} CPU s)"


def plant_rows(plants: dict[str, dict], limits: list[float]) -> Iterator[list[str]]:
    for name, request in plants.items():
        outcomes = [search(request, limit) for limit in limits]
        rules = best_rules(request)
        last = outcomes[-1]
        saved = f"{1 - last.costs.total / rules.total:.0%}"
        ours = [words(outcome.costs) for outcome in outcomes]
        yield [name, words(rules), *ours, saved, f"{last.bound:,.1f}", f"{last.cpu_seconds:.1f}"]


def peer_rows(plants: dict[str, dict], limit: float, peer_limits: list[float]) -> Iterator[list[str]]:
    for name, whole in plants.items():
        request = shop_peer.without_calendars_or_families(whole)
        ours = search(request, limit)
        theirs = [peer_words(request, seconds) for seconds in peer_limits]
        yield [name, words(ours.costs), *theirs, f"{ours.bound:,.1f}"]


def instance_rows(instances: dict, limits: list[float], peer_limits: list[float]) -> Iterator[list[str]]:
    """Makespans, and lastly the mean share by which each column is above the best known, where it has a plan."""
    shares: list[list[float | None]] = []
    for name, (request, best_known) in instances.items():
        outcomes = [search(request, limit) for limit in limits]
        theirs = [shop_peer.solve(request, seconds) for seconds in peer_limits]
        figures = [
            *(each.costs.worst for each in outcomes),
            *(each and each.worst for each in theirs),
            outcomes[-1].bound,
        ]
        if best_known:
            shares.append([figure and figure / best_known - 1 for figure in figures])
        cells = [f"{figure:,.0f}" if figure else "no plan" for figure in figures]
        known = f"{best_known:,}" if best_known else ""
        yield [name, f"{len(request['jobs']):,}", known, *cells, f"{outcomes[-1].cpu_seconds:.1f}"]
    if shares:
        columns = [[share for share in column if share is not None] for column in zip(*shares, strict=True)]
        yield ["Mean", "", "", *(f"{statistics.mean(each):+.2%}" if each else "" for each in columns), ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--instances", type=Path, metavar="FOLDER", help="holds .txt and .fjs files")
    parser.add_argument("--limits", type=float, nargs="+", default=[1, 10], metavar="SECONDS", help="our time limits")
    parser.add_argument("--peer", type=float, nargs="*", default=[10, 60], metavar="SECONDS", help="PyJobShop's")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="as in the first column, such as ta21 or 300-10")
    options = parser.parse_args()

    def chosen(named: dict) -> dict:
        return {name: each for name, each in named.items() if not options.only or name in options.only}

    stopping.CLOCK_FACTOR = 1000  # so that a busy computer gives the same plans
    search(plant(50), 0.1)  # Compile.
    ours = [f"{limit:g} s" for limit in options.limits]
    theirs = [f"PyJobShop, {limit:g} s" for limit in options.peer]
    if options.instances:
        instances = chosen(public_shops.instances(options.instances))
        header = ["Instance", "Operations", "Best known", *ours, *theirs, "Bound", "CPU s"]
        print_table(header, instance_rows(instances, options.limits, options.peer))
        return
    plants = chosen({f"{operations}-{seed}": plant(operations, seed) for operations, seed in PLANTS})
    print_table(["Plant", "Best rules", *ours, "Less in total", "Bound", "CPU s"], plant_rows(plants, options.limits))
    if options.peer:
        print_table(["Plant", ours[-1], *theirs, "Bound"], peer_rows(plants, options.limits[-1], options.peer))


if __name__ == "__main__":
    main()
