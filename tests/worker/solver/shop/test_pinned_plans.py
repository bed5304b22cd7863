"""Plans for made-up plants, job by job.

The search counts work and not seconds, so a request always gives the same plan. A change that is meant to leave the
search as it is must pass this test as it is. After one that is meant to find better plans, record them again with
`python -m tests.worker.solver.shop.test_pinned_plans`, and read the figures in the diff.
"""

import hashlib
import json
from pathlib import Path

import pytest

from benchmarks.plants import plant, tooled_plant
from tests.support.requests import solved
from worker.solver.shop import stopping

pytestmark = pytest.mark.usefixtures("compiled_search")

PINNED = Path(__file__).with_name("pinned_plans.json")
NO_CLOCK = 1e6


def without(request, *names):
    jobs = [{name: value for name, value in job.items() if name not in names} for job in request["jobs"]]
    return {name: value for name, value in request.items() if name not in names} | {"jobs": jobs}


def machines_alone(request):
    """A makespan with one clock and no crew, which is where tabu search gains."""
    machines = {name: {"count": each.get("count", 1)} for name, each in request["machines"].items()}
    unwanted = ("crew", "calendar", "start_at", "time_unit", "deadline", "earliest_start", "lateness_weight")
    return without(request, *unwanted) | {"machines": machines}


def with_promises(request):
    """Start from a plan of the first 200 jobs, in which every tenth must not end later."""
    rows = solved(request | {"jobs": request["jobs"][:200]}).result.schedule
    choices = [row.model_dump(include={"id", "machine", "station", "resource"}) for row in rows]
    for choice, row in list(zip(choices, rows, strict=True))[::10]:
        choice["latest_end"] = row.completion + row.wait
    return request | {"start_from": {"schedule": choices}}


REQUESTS = {
    "30 operations": lambda: plant(30) | {"time_limit": 0.2},
    "300 operations": lambda: plant(300) | {"time_limit": 1},
    "300 operations, no crew": lambda: without(plant(300, seed=1), "crew") | {"time_limit": 0.5},
    "300 operations, makespan": lambda: without(plant(300, seed=2), "crew", "deadline") | {"time_limit": 0.5},
    "300 operations, budget": lambda: plant(300) | {"time_limit": 0.5, "resource_budget": 390},
    "300 operations, cost limit": lambda: plant(300) | {"time_limit": 0.5, "cost_limit": 25},
    "300 operations, machines alone": lambda: machines_alone(plant(300, seed=5)) | {"time_limit": 0.5},
    "300 operations, promises": lambda: with_promises(plant(300, seed=6) | {"time_limit": 0.3}),
    "300 operations, tools, total": lambda: tooled_plant(300) | {"time_limit": 0.5, "goal": "total_lateness"},
    "300 operations, tools, balanced": lambda: tooled_plant(300, seed=1) | {"time_limit": 0.5, "goal": "balanced"},
    "3,000 operations, tools, late orders": lambda: tooled_plant(3000) | {"time_limit": 1.5, "goal": "late_orders"},
    "3,000 operations": lambda: plant(3000) | {"time_limit": 1},
    "3,000 operations, no crew": lambda: without(plant(3000, seed=1), "crew") | {"time_limit": 1},
}


def summary(request):
    result = solved(request).result
    rows = [(job.id, job.machine, job.station, job.resource, round(job.start, 6)) for job in result.schedule]
    return {
        "max_cost": round(result.max_cost, 6),
        "total_cost": round(result.total_cost, 6),
        "late_orders": result.late_orders,
        "total_resource": result.total_resource,
        "lower_bound": round(result.certificate.lower_bound, 4),
        "plan": hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16],
    }


@pytest.mark.parametrize("name", REQUESTS)
def test_a_plant_gets_the_plan_that_was_recorded(name, monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", NO_CLOCK)
    assert summary(REQUESTS[name]()) == json.loads(PINNED.read_text())[name]


if __name__ == "__main__":
    stopping.CLOCK_FACTOR = NO_CLOCK
    summaries = {name: summary(request()) for name, request in REQUESTS.items()}
    PINNED.write_text(json.dumps(summaries, indent=2) + "\n")
