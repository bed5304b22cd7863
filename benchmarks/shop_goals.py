"""Plants with changeovers, tools and trades under each goal: against dispatching rules, and beside PyJobShop.

    python -m benchmarks.shop_goals [--peer SECONDS] [--sizes OPERATIONS ...] [--seed N]

A cell is the figure that the goal ranks by first. Every plan of ours is held against the checker.
"""

import argparse
import time
from collections.abc import Iterator

from benchmarks import shop_peer
from benchmarks.plants import plant, tooled_plant
from benchmarks.report import print_table
from benchmarks.shop import best_rules, search
from worker.solver.shop import stopping

FIRST_FIGURES = {"worst_lateness": "worst", "total_lateness": "total", "late_orders": "late_weight"}
TIME_LIMIT = 10


def rule_rows(plants: dict[int, dict]) -> Iterator[list[str]]:
    for size, request in plants.items():
        rules = best_rules(request)
        for goal, figure in FIRST_FIGURES.items():
            outcome = search(request | {"goal": goal}, TIME_LIMIT)
            ours, theirs = getattr(outcome.costs, figure), getattr(rules, figure)
            cells = [f"{each:,.1f}" for each in (theirs, ours)]
            gain = f"{1 - ours / theirs:.0%}" if theirs else ""
            yield [f"{size:,}", goal, *cells, gain, f"{outcome.bound:,.1f}", f"{outcome.cpu_seconds:.1f}"]


def peer_rows(plants: dict[int, dict], seconds: float) -> Iterator[list[str]]:
    """Its limit is by the clock, so the CPU time says how much of a busy computer it had."""
    for size, whole in plants.items():
        for goal in ("total_lateness", "late_orders"):
            request = shop_peer.without_calendars_or_families(whole | {"goal": goal})
            ours = getattr(search(request, TIME_LIMIT).costs, FIRST_FIGURES[goal])
            start = time.process_time()
            costs = shop_peer.solve(request, seconds)
            theirs = f"{getattr(costs, FIRST_FIGURES[goal]):,.0f}" if costs else "no plan"
            yield [f"{size:,}", goal, f"{ours:,.0f}", theirs, f"{time.process_time() - start:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[300, 3_000, 10_000], metavar="OPERATIONS")
    parser.add_argument("--seed", type=int, default=10, help="The search was tuned on seeds below 10.")
    parser.add_argument("--peer", type=float, default=60, metavar="SECONDS", help="PyJobShop's limit; 0 leaves it out")
    options = parser.parse_args()

    stopping.CLOCK_FACTOR = 1000  # so that a busy computer gives the same plans
    search(plant(50), 0.1)  # Compile.
    plants = {size: tooled_plant(size, options.seed) for size in options.sizes}
    print_table(["Operations", "Goal", "Best rule", "duesolve", "Less", "Bound", "CPU s"], rule_rows(plants))
    if options.peer:
        print_table(["Operations", "Goal", "duesolve", "PyJobShop", "Its CPU s"], peer_rows(plants, options.peer))


if __name__ == "__main__":
    main()
