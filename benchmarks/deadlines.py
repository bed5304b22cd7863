"""Deadlines: the solver beside CVXPY, and the whole command on the largest and hardest requests."""

import math
import statistics
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import orjson

from api_schemas import parse_request
from benchmarks.deadline_requests import make_jobs, with_calendar
from benchmarks.report import print_table, seconds
from tests.support.service import DUESOLVE
from worker.planning.content import content_of, encode_content
from worker.planning.single.instance import prepare
from worker.service.solving import solve_contents
from worker.solver import single as solver


def solve_with_cvxpy(instance: solver.Instance) -> float:
    """The order is given for free; only the resources are sought."""
    order = np.argsort(instance.deadline)
    resource = cp.Variable(len(order))
    times = instance.fixed_time[order] + cp.multiply(instance.workload[order], cp.inv_pos(resource))
    lateness = cp.cumsum(times) - instance.deadline[order]
    rules = []
    if instance.max_resource is not None:
        rules = [resource >= instance.min_resource[order], resource <= instance.max_resource[order]]
    if instance.is_p1:
        worst = cp.Variable(nonneg=True)
        problem = cp.Problem(cp.Minimize(worst), [*rules, lateness <= worst, cp.sum(resource) <= instance.limit])
    else:
        problem = cp.Problem(cp.Minimize(cp.sum(resource)), [*rules, lateness <= instance.limit])
    return float(problem.solve(solver=cp.CLARABEL))


def beside_cvxpy(problem: str, limits: bool, count: int = 1_000) -> list[str]:
    ours, theirs = [], []
    for seed in range(5):
        limit = {"resource_budget": 2.2 * count} if problem == "P1" else {}
        instance = prepare(content_of(parse_request({"jobs": make_jobs(count, seed, limits)} | limit))).instance
        schedule = solver.solve(instance).schedule
        optimum = schedule.max_cost if problem == "P1" else schedule.total_resource
        if not math.isclose(solve_with_cvxpy(instance), optimum, rel_tol=1e-4):
            raise SystemExit(f"the optima differ: {solve_with_cvxpy(instance)} and {optimum}")
        ours.append(seconds(partial(solver.solve, instance)))
        theirs.append(seconds(partial(solve_with_cvxpy, instance), budget=0.5))
    ratios = np.divide(theirs, ours)
    return [
        problem,
        "yes" if limits else "no",
        f"{statistics.median(ours) * 1e3:.2f}",
        f"{statistics.median(theirs) * 1e3:.0f}",
        f"{np.median(ratios):.0f} ({ratios.min():.0f}–{ratios.max():.0f})",
    ]


def hardest_request(count: int, all_binding: bool, seed: int = 0) -> dict:
    """Whole units, P1, a calendar, and every deadline different."""
    jobs = make_jobs(count, seed, all_binding=all_binding)
    request = {"whole_units": True, "resource_budget": int(2.35 * count)}
    if all_binding:  # Timestamps in closed time would all be the same deadline.
        return request | with_calendar([]) | {"jobs": jobs}
    return request | with_calendar(jobs)


def run_command(request: dict) -> tuple[float, float]:
    """The seconds and peak MB of `duesolve solve --json`, from its start to its exit."""
    with tempfile.NamedTemporaryFile(suffix=".json") as file:
        file.write(orjson.dumps(request))
        file.flush()
        start = time.perf_counter()
        command = subprocess.Popen([DUESOLVE, "solve", file.name, "--json"], stdout=subprocess.DEVNULL)
        peak_kb = 0
        while command.poll() is None:
            peak_kb = max(peak_kb, _peak_kb(f"/proc/{command.pid}/status"))
            time.sleep(0.01)
        if command.returncode:
            raise SystemExit("the request was not solved")
    return time.perf_counter() - start, peak_kb * 1024 / 1e6


def _peak_kb(status_file: str) -> int:
    try:
        lines = Path(status_file).read_text().splitlines()
    except OSError:
        return 0
    return next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), 0)


def peak_bytes(content: bytes) -> int:
    tracemalloc.start()
    solve_contents([content])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def largest(name: str, all_binding: bool) -> list[str]:
    contents = [encode_content(parse_request(hardest_request(10**power, all_binding))) for power in (3, 4, 5)]
    rounds = [[seconds(partial(solve_contents, [content])) for content in contents] for _ in range(3)]
    times = np.median(rounds, axis=0)
    peaks = np.array([peak_bytes(content) for content in contents])
    stages = len(orjson.loads(solve_contents(contents[-1:])[0].result)["certificate"]["stage_ends"])
    runs = [run_command(hardest_request(100_000, all_binding)) for _ in range(3)]
    command_seconds, megabytes = np.median(runs, axis=0)
    return [
        name,
        f"{stages:,}",
        f"{times[-1]:.1f}",
        f"{max(times[1:] / times[:-1]):.1f}",
        f"{max(peaks[1:] / peaks[:-1]):.1f}",
        f"{command_seconds:.1f}",
        f"{megabytes:.0f}",
    ]


if __name__ == "__main__":
    print_table(
        ["Problem", "Limits", "duesolve, ms", "CVXPY, ms", "Ratio"],
        (beside_cvxpy(problem, limits) for problem in ("P1", "P2") for limits in (False, True)),
    )
    print_table(
        ["Deadlines", "Stages", "Solving, s", "Time, ×", "Memory, ×", "Command, s", "Command, MB"],
        [largest("Random", all_binding=False), largest("Made to bind", all_binding=True)],
    )
