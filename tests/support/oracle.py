"""Optima by exhaustive search over job orders, from the problem's definition alone."""

import math
from itertools import permutations, product

import cvxpy as cp
import numpy as np


def optimum(request):
    """The least cost (P1) or resource (P2), or infinity if there is no plan."""
    search = _whole if request.get("whole_units") else _fractional
    orders = {repr(order): order for order in permutations(request["jobs"])}
    return min(search(request, order) for order in orders.values())


def _loads(request, order):
    k, exponent = request["k"], request.get("position_exponent", 0)
    loads = [job.get("workload") or job["nominal_resource"] * job["nominal_time"] ** (1 / k) for job in order]
    return np.array(loads) * np.arange(1.0, len(order) + 1) ** exponent


def _fractional(request, order):
    resource, times = cp.Variable(len(order), nonneg=True), cp.Variable(len(order))
    opens, width, worst = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable()
    fixed = np.array([job.get("fixed_time", 0) for job in order])
    completion = cp.cumsum(times)
    quote = request["due_date_cost"] * opens + request.get("window_cost", 0) * width
    rules = [
        times >= fixed + cp.power(cp.multiply(1 / _loads(request, order), resource), -request["k"]),
        worst >= quote,
        worst >= quote + request["earliness_cost"] * (opens - completion),
        worst >= quote + request["tardiness_cost"] * (completion - opens - width),
    ]
    rules += [] if "window_cost" in request else [width == 0]
    rules += _limits(resource, order)
    if "resource_budget" in request:
        problem = cp.Problem(cp.Minimize(worst), [*rules, cp.sum(resource) <= request["resource_budget"]])
    else:
        problem = cp.Problem(cp.Minimize(cp.sum(resource)), [*rules, worst <= request["cost_limit"]])
    return problem.solve(solver=cp.CLARABEL)


def whole_plans(request, order, most):
    """The total resource and least worst cost of every allocation of at most `most` units a job."""
    ranges = [
        range(math.ceil(job.get("min_resource", 1)), math.floor(min(job.get("max_resource", most), most)) + 1)
        for job in order
    ]
    units = np.array(list(product(*ranges)), dtype=float).reshape(-1, len(order))
    fixed = np.array([job.get("fixed_time", 0) for job in order])
    completion = np.cumsum(fixed + (_loads(request, order) / units) ** request["k"], axis=1)
    early, late = request["earliness_cost"], request["tardiness_cost"]
    first, last = completion[:, :1], completion[:, -1:]
    dates = [0 * first, first, (early * first + late * last) / (early + late), last]
    windows = [(a, b) for i, a in enumerate(dates) for b in (dates[i:] if "window_cost" in request else [a])]
    costs = [
        np.maximum(early * (opens - completion), late * (completion - closes)).clip(min=0)
        + request["due_date_cost"] * opens
        + request.get("window_cost", 0) * (closes - opens)
        for opens, closes in windows
    ]
    return units.sum(axis=1), np.min([cost.max(axis=1) for cost in costs], axis=0)


MOST_UNITS = 16


def _whole(request, order):
    totals, costs = whole_plans(request, order, MOST_UNITS)
    if "resource_budget" in request:
        return costs[totals <= request["resource_budget"]].min(initial=math.inf)
    return totals[costs <= request["cost_limit"] * (1 + 1e-12)].min(initial=math.inf)


def deadline_optimum(request, orders=None):
    """The least worst tardiness (P1) or resource (P2), or infinity if there is no plan."""
    search = _whole_with_deadlines if request.get("whole_units") else _fractional_with_deadlines
    return min(search(request, order) for order in orders or permutations(request["jobs"]))


def _column(order, name, default=0):
    return np.array([job.get(name, default) for job in order], dtype=float)


def _fractional_with_deadlines(request, order):
    resource, worst = cp.Variable(len(order), nonneg=True), cp.Variable(nonneg=True)
    times = _column(order, "fixed_time") + cp.power(cp.multiply(1 / _loads(request, order), resource), -request["k"])
    rules = [cp.cumsum(times) - _column(order, "deadline") <= worst, *_limits(resource, order)]
    if "resource_budget" in request:
        problem = cp.Problem(cp.Minimize(worst), [*rules, cp.sum(resource) <= request["resource_budget"]])
    elif (np.cumsum(_column(order, "fixed_time")) >= _column(order, "deadline") + request.get("cost_limit", 0)).any():
        return math.inf  # Only endless resource would come near, which no iterative solver can tell.
    else:
        problem = cp.Problem(cp.Minimize(cp.sum(resource)), [*rules, worst <= request.get("cost_limit", 0)])
    return problem.solve(solver=cp.CLARABEL)


def _whole_with_deadlines(request, order):
    units = np.array(list(product(*(range(job.get("min_resource", 1), job["max_resource"] + 1) for job in order))))
    completion = np.cumsum(_column(order, "fixed_time") + (_loads(request, order) / units) ** request["k"], axis=1)
    worst = (completion - _column(order, "deadline")).max(axis=1).clip(min=0)
    totals = units.sum(axis=1).astype(float)
    if "resource_budget" in request:
        return worst[totals <= request["resource_budget"]].min(initial=math.inf)
    return totals[worst <= request.get("cost_limit", 0) + 1e-11].min(initial=math.inf)


def _limits(resource, order):
    for index, job in enumerate(order):
        if "min_resource" in job:
            yield resource[index] >= job["min_resource"]
        if "max_resource" in job:
            yield resource[index] <= job["max_resource"]
