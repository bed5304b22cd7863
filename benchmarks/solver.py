"""The solver beside CVXPY with Clarabel, and how its time and memory grow with the number of jobs."""

import math
import statistics
import tracemalloc
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.report import print_table, seconds
from worker.solver import single as solver
from worker.solver.single.weights import position_weights

RATES = solver.Rates(1.0, 4.0, 2.0)
VARIANTS = ("basic", "window", "fixed times", "learning", "limits", "whole units", "limits, fixed times, whole")


def make_instance(
    variant: str, count: int, identical: bool = False, p2: bool = False, seed: int = 0
) -> solver.Instance:
    rng = np.random.default_rng(seed)

    def draw(low: float, high: float) -> np.ndarray:
        return np.full(count, (low + high) / 2) if identical else rng.uniform(low, high, count)

    instance = solver.Instance(workload=draw(1, 20), k=1.0, rates=RATES, limit=3.3 * count, is_p1=True)
    if "window" in variant:
        instance = replace(instance, rates=RATES._replace(window=2.2))
    if "fixed" in variant:
        instance = replace(instance, fixed_time=draw(0, 3))
    if "learning" in variant:
        instance = replace(instance, position_exponent=-0.2)
    if "limits" in variant:
        instance = replace(instance, min_resource=draw(1, 3), max_resource=draw(3, 6))
    instance = replace(instance, whole_units="whole" in variant)
    if p2:
        return replace(instance, is_p1=False, limit=solver.solve(instance).schedule.max_cost * 1.01)
    return instance


def solve_with_cvxpy(instance: solver.Instance, order: np.ndarray) -> float:
    """The order and the position weights are given for free; only the resources are sought."""
    weights = position_weights(instance.rates)
    factors = weights.rest * instance.workload[order]
    factors[0] *= weights.first / weights.rest
    resource = cp.Variable(len(order))
    rules = [cp.sum(resource) <= instance.limit]
    if instance.min_resource is not None and instance.max_resource is not None:
        rules += [resource >= instance.min_resource[order], resource <= instance.max_resource[order]]
    return float(cp.Problem(cp.Minimize(factors @ cp.inv_pos(resource)), rules).solve(solver=cp.CLARABEL))


def peak_bytes(instance: solver.Instance) -> int:
    tracemalloc.start()
    solver.solve(instance)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def beside_cvxpy(variant: str, count: int) -> list[str]:
    instance = make_instance(variant, count)
    plan = solver.solve(instance)
    optimum = solve_with_cvxpy(instance, plan.order)
    if not math.isclose(optimum, plan.schedule.max_cost, rel_tol=1e-6):
        raise SystemExit(f"the optima differ: {optimum} and {plan.schedule.max_cost}")
    rounds = [
        (seconds(lambda: solver.solve(instance)), seconds(lambda: solve_with_cvxpy(instance, plan.order)))
        for _ in range(3)
    ]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    return [variant, f"{count:,}", f"{ours * 1e3:.3f}", f"{theirs * 1e3:,.1f}", f"{theirs / ours:,.0f}"]


def growth(variant: str) -> list[str]:
    """The worst step from 1,000 to 10,000 to 100,000 jobs, over P1 and P2, random and identical jobs."""
    time_steps, memory_steps, slowest = [], [], 0.0
    for identical, p2 in [(False, False), (False, True), (True, False), (True, True)]:
        # The number of rounds varies by chance, so each size has several instances.
        samples = [[make_instance(variant, 10**power, identical, p2, seed) for power in (3, 4, 5)] for seed in range(5)]
        times = np.mean([[seconds(partial(solver.solve, each), 0.08) for each in sizes] for sizes in samples], axis=0)
        peaks = np.array([peak_bytes(instance) for instance in samples[0]])
        time_steps += list(times[1:] / times[:-1])
        memory_steps += list(peaks[1:] / peaks[:-1])
        slowest = max(slowest, times[-1])
    return [variant, f"{max(time_steps):.1f}", f"{max(memory_steps):.1f}", f"{slowest * 1e3:.0f}"]


def main() -> None:
    # Once it has freed a large block, as a worker soon has, glibc keeps its heap between calls.
    # Before that, only the largest size would pay for fresh pages on every call.
    np.ones(4_000_000)
    print_table(["Variant", "Time, ×", "Memory, ×", "ms at 100,000"], map(growth, VARIANTS))
    print_table(
        ["Model", "Jobs", "duesolve, ms", "CVXPY, ms", "Ratio"],
        (beside_cvxpy(variant, count) for variant in ("basic", "limits") for count in (20, 1_000, 100_000)),
    )


if __name__ == "__main__":
    main()
