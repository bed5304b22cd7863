"""Deadlines in whole units beside PyJobShop, which has a mode for each crew size and solves with CP-SAT."""

import statistics
import time
from functools import partial

from pyjobshop import Model, SolveStatus

from api_schemas import parse_request
from benchmarks.deadline_requests import make_jobs
from benchmarks.report import print_table, seconds
from worker import library

TIME_LIMIT_SECONDS = 20
SEEDS = range(3)


def make_request(count: int, seed: int) -> dict:
    """P1, in which every time is a whole number for crews of up to six, as PyJobShop needs."""
    jobs = [
        job | {"workload": 60 * round(job["workload"] / 12), "fixed_time": 5 * job["fixed_time"]}
        for job in make_jobs(count, seed)
    ]
    for job in jobs:
        job["deadline"] = round(5 * job["deadline"])
    return {"jobs": jobs, "whole_units": True, "resource_budget": int(2.2 * count)}


def solve_with_pyjobshop(request: dict) -> tuple[float, float, bool]:
    """Its seconds, its best worst tardiness, and whether it proved that optimal."""
    start = time.perf_counter()
    model = Model()
    machine = model.add_machine()
    budget = model.add_consumable(request["resource_budget"])
    for job in request["jobs"]:
        task = model.add_task(model.add_job(due_date=job["deadline"]))
        for crew in range(job["min_resource"], job["max_resource"] + 1):
            model.add_mode(task, [machine, budget], job["fixed_time"] + job["workload"] // crew, [0, crew])
    model.set_objective(weight_max_tardiness=1)
    result = model.solve(time_limit=TIME_LIMIT_SECONDS, display=False)
    return time.perf_counter() - start, result.objective, result.status == SolveStatus.OPTIMAL


def measure(count: int) -> list[str]:
    ours, theirs, proved, matched = [], [], 0, 0
    for seed in SEEDS:
        fields = make_request(count, seed)
        request = parse_request(fields)
        optimum = round(library.solve(request).result.max_cost)
        their_seconds, their_best, is_proved = solve_with_pyjobshop(fields)
        if their_best < optimum or (is_proved and their_best != optimum):
            raise SystemExit(f"the optima differ: {their_best} and {optimum}")
        ours.append(seconds(partial(library.solve, request)))
        theirs.append(their_seconds)
        proved += is_proved
        matched += their_best == optimum
    return [
        str(count),
        f"{statistics.median(ours) * 1e3:.1f}",
        f"{statistics.median(theirs) * 1e3:,.0f}",
        f"{matched} of {len(SEEDS)}",
        f"{proved} of {len(SEEDS)}",
    ]


if __name__ == "__main__":
    header = ["Jobs", "duesolve, ms", "PyJobShop, ms", "It found the optimum", "It proved it"]
    print_table(header, map(measure, (10, 20, 50)))
