"""Requests for tests: the paper's, and seeded random ones."""

import json
import random
from pathlib import Path

from api_schemas import parse_request
from worker import library

ROOT = Path(__file__).parents[2]
VARIANTS = ["window", "fixed", "nominal", "limits", "whole", "position"]


def paper(**changes):
    """The paper's second example. A change to None removes the field."""
    request = {
        "earliness_cost": 1,
        "tardiness_cost": 4,
        "due_date_cost": 2,
        "k": 1,
        "resource_budget": 121,
        "jobs": [1, 1, 4, 9, 16],
    }
    if "cost_limit" in changes:
        del request["resource_budget"]
    return {name: value for name, value in (request | changes).items() if value is not None}


PAPER_COST = 2.250329


def week(**changes):
    """The example week, with deadlines and two shifts. A change to None removes the field."""
    request = json.loads((ROOT / "examples" / "week.json").read_text())
    return {name: value for name, value in (request | {"request_id": None} | changes).items() if value is not None}


def reference_cases(names=("base", "deadlines", "extended")):
    files = [ROOT / "tests" / "cases" / f"{name}.jsonl" for name in names]
    return [json.loads(line) for file in files for line in file.read_text().splitlines()]


def solved(request):
    """Solve, and have the independent checker confirm the answer."""
    request = parse_request(request)
    record = library.solve(request)
    if record.status != "rejected":
        assert library.verify(request, record).faults == []
    return record


def random_request(seed, variants=(), most_jobs=4):
    """A small request. A third have identical or near-tied jobs, and some are infeasible."""
    rng = random.Random(seed)
    count, likeness = rng.randint(1, most_jobs), rng.choice([None, None, None, None, 0, 1e-8])
    jobs = [_random_job(rng, variants) for _ in range(count)]
    if likeness is not None:
        size = "nominal_time" if "nominal_time" in jobs[0] else "workload"
        jobs = [jobs[0] | {size: jobs[0][size] * (1 + likeness * rng.random())} for _ in jobs]
    request = {
        "earliness_cost": rng.choice([0, rng.uniform(0.2, 6), rng.uniform(0.2, 6)]),
        "tardiness_cost": rng.uniform(0.5, 8),
        "due_date_cost": rng.uniform(0.2, 4),
        "k": rng.choice([0.5, 1, 2, 3]),
        "jobs": jobs,
        "whole_units": "whole" in variants,
    }
    if rng.random() < 0.5:
        request["resource_budget"] = round(rng.uniform(0.8, 4) * count, 1)
    else:
        request["cost_limit"] = round(rng.uniform(4, 30) * count, 1)
    if "window" in variants:
        request["window_cost"] = rng.uniform(0.2, 5)
    if "position" in variants:
        request["position_exponent"] = rng.choice([-0.5, -0.15, 0.2, 0.6])
    return request


def random_deadline_request(seed, most_jobs, whole_units=False):
    """Round figures, so that deadlines are often equal or met exactly. Some jobs are overdue, or cannot be on time."""
    rng = random.Random(seed)
    has_limits = whole_units or rng.random() < 0.6
    jobs, deadline = [], rng.choice([0, 0, 0, -4])
    for _ in range(rng.randint(1, most_jobs)):
        job = {"workload": rng.choice([6, 12, round(rng.uniform(2, 12), 1)]), "fixed_time": rng.choice([0, 0.5, 1])}
        if has_limits and rng.random() < 0.6:
            job["min_resource"] = rng.choice([1, 2])
        if (whole_units and most_jobs < 10) or (has_limits and rng.random() < 0.7):
            job["max_resource"] = rng.choice([2, 3, 4, 6])
        if not jobs or rng.random() < 0.8:
            deadline += job["fixed_time"] + rng.choice([2, 3, 4, 6, 9]) + 0.25 * (not whole_units)
        jobs.append(job | {"deadline": deadline})
    rng.shuffle(jobs)
    budget = round(rng.uniform(1.2, 3.5) * len(jobs), 1) + 0.03
    limit = rng.choice([{}, {"cost_limit": rng.choice([1, 5, 9])}, *[{"resource_budget": budget}] * 2])
    return {"jobs": jobs, "k": rng.choice([0.5, 1, 1, 2]), "whole_units": whole_units} | limit


def random_variants(seed):
    rng = random.Random(f"variants {seed}")
    variants = {name for name in VARIANTS if rng.random() < 0.45}
    return variants - {"position"} if variants & {"limits", "whole"} else variants


def _random_job(rng, variants):
    job = {"workload": round(rng.uniform(1, 8), 2)}
    if "nominal" in variants and rng.random() < 0.7:
        job = {"nominal_time": job["workload"], "nominal_resource": rng.choice([1, 2, 2.5])}
    if "fixed" in variants and rng.random() < 0.8:
        job["fixed_time"] = round(rng.uniform(0, 5), 2)
    if "limits" in variants:
        least = rng.choice([1, 2]) if "whole" in variants else round(rng.uniform(0.3, 2.5), 1)
        if rng.random() < 0.6:
            job["min_resource"] = least
        if rng.random() < 0.6:
            job["max_resource"] = least + rng.choice([0, 1, 1.5, 3])
    return job
