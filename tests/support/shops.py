"""Shops for tests: the example plant, small ones written in a line, and seeded random ones."""

import copy
import json
import random

from tests.support.requests import ROOT

START = "2027-03-01T04:00"  # a Monday


def example_plant(**changes):
    """A change to None removes the field."""
    request = json.loads((ROOT / "examples" / "plant.json").read_text())
    return {name: value for name, value in (request | {"request_id": None} | changes).items() if value is not None}


def plant_with_a_gap(**changes):
    """The example plant, changed so that its best plan is above its bound."""
    return example_plant(k=2, **changes)


def job(job_id, machine, time, **fields):
    return {"id": job_id, "machine": machine, "nominal_time": time, **fields}


def shop(*jobs, **fields):
    return {"jobs": list(jobs), "time_limit": 1, **fields}


def daily(opens, closes, **calendar):
    """The fields of a request that starts at 04:00 in UTC, and is open for these hours of each day."""
    shifts = [{"from": f"{opens:02}:00", "to": f"{closes:02}:00"}]
    return {"start_at": START, "time_unit": "hours", "calendar": {"time_zone": "UTC", "shifts": shifts, **calendar}}


def endless_shop(**fields):
    """Its search goes on for minutes, since the bound stays well below every plan."""
    rng = random.Random(0)
    jobs = [
        job(f"O{order}-{step}", f"M{machine}", rng.randint(1, 99), order=f"O{order}")
        for order in range(25)
        for step, machine in enumerate(rng.sample(range(20), 20))
    ]
    return {"jobs": jobs, "time_limit": 600, **fields}


def random_shop(seed, most_jobs, with_families=True):
    """Any of the rules, with times that may be 0 or fractions. A few such shops are invalid, or have no plan."""
    rng = random.Random(seed)
    names = [f"M{number}" for number in range(rng.randint(1, 2 + most_jobs // 8))]
    jobs = []
    for number in range(rng.randint(2, most_jobs)):
        jobs.append(_random_job(rng, f"J{number}", names, jobs, most_jobs, with_families))
    request = {"shop": True, "jobs": jobs, "k": rng.choice([1, 1, 1, 0.5, 2]), "time_limit": 1}
    request["machines"] = {name: _random_machine(rng, with_families) for name in names}
    if rng.random() < 0.5:
        request["crew"] = rng.choice([2, 3, 4])
    if rng.random() < 0.5:
        request |= daily(*rng.choice([(6, 14), (0, 9), (22, 6)]))
        for machine in request["machines"].values():
            if rng.random() < 0.4:
                machine["shifts"] = daily(*rng.choice([(2, 12), (12, 16), (0, 24)]))["calendar"]["shifts"]
    limit = rng.random()
    if limit < 0.25:
        request["resource_budget"] = round(len(jobs) * rng.uniform(1.3, 2))
    elif limit < 0.5:
        request["cost_limit"] = rng.choice([2, 5, 15]) * len(jobs)
    if rng.random() < 0.15:
        for each in jobs:
            each.pop("deadline", None)
    return request


def with_goal_and_rules(request, seed):
    """A random shop that also has any of: a goal, changeovers, pools, efficiencies, and jobs ahead of others."""
    rng = random.Random(f"rules {seed}")
    request = copy.deepcopy(request)
    jobs, names = request["jobs"], list(request["machines"])
    request["goal"] = rng.choice(["worst_lateness", "total_lateness", "late_orders", "balanced"])
    if request["goal"] != "worst_lateness" and "cost_limit" in request and rng.random() < 0.5:
        request["resource_budget"] = 2 * len(jobs)
    pairs = [(place, before, family) for place in [None, *names[:2]] for before in "abc" for family in "abc"]
    request["changeovers"] = [
        {"machine": place, "from": before, "to": family, "time": rng.choice([0, 0.25, 1, 10 / 3])}
        for place, before, family in rng.sample(pairs, rng.choice([0, 3, 10]))
    ]
    request["pools"] = {"die": {"count": 2}, "welders": {"count": rng.choice([2, 3]), "people": True}}
    for machine in request["machines"].values():
        machine["efficiency"] = rng.choice([1, 1, 0.8, 3])
    for place, each in enumerate(jobs):
        if "family" in each:
            each["family"] = rng.choice("abc")
        amounts = {"mould": 1, "die": rng.choice([1, 2]), "welders": rng.choice([1, 2])}
        each["needs"] = {name: amount for name, amount in amounts.items() if rng.random() < 0.3}
        for other in each.get("alternatives", []):
            if rng.random() < 0.4:
                other["fixed_time"] = rng.choice([0, 0.5, 3])
        if rng.random() < 0.1 and len(jobs) > 1:
            each["ahead_of"] = rng.choice(jobs[:place] + jobs[place + 1 :])["id"]
    if request["goal"] == "balanced":
        request["balance"] = {"late_cost": rng.choice([0, 2.5, 30]), "patience": rng.choice([1, 50])}
        for each in jobs:
            if "deadline" in each and rng.random() < 0.7:
                each["target"] = each["deadline"] - rng.choice([-1, 0.5, 6])
    return request


def _random_job(rng, job_id, names, earlier, most_jobs, with_families):
    time = rng.choice([0, 1, 2, 4, 8, 0.1, 2.5, 10 / 3, round(rng.uniform(0, 9), 2)])
    made = {"id": job_id, "machine": rng.choice(names), rng.choice(["workload", "nominal_time"]): time}
    if "nominal_time" in made and rng.random() < 0.4:
        made["nominal_resource"] = rng.choice([2, 1.5])
    others = [name for name in names if name != made["machine"]]
    chances = {
        "order": (0.7, f"O{rng.randint(0, most_jobs // 3)}"),
        "after": (0.15, [each["id"] for each in rng.sample(earlier, min(len(earlier), rng.randint(0, 2)))]),
        "alternatives": (0.3, [{"machine": name, "time_factor": rng.choice([0.5, 1, 1.7])} for name in others[:2]]),
        "fixed_time": (0.5, rng.choice([0.3, 1, 2])),
        "max_resource": (0.35, rng.choice([2, 3])),
        "deadline": (0.6, rng.choice([-2, 0, 3.3, 6, 10, 20]) * (1 + len(earlier) // 6)),
        "earliest_start": (0.15, rng.choice([0.7, 3, 12])),
        "wait": (0.2, rng.choice([0.2, 1, 5])),
        "running": (0.4 / most_jobs, True),
        "pinned": (0.5 / most_jobs, True),
        "family": (0.5 * with_families, rng.choice("ab")),
        "lateness_weight": (0.15, rng.choice([0.5, 3])),
    }
    return made | {name: value for name, (chance, value) in chances.items() if rng.random() < chance}


def _random_machine(rng, with_families):
    machine = {"count": rng.choice([1, 1, 2]), "unattended": rng.random() < 0.15}
    if with_families and rng.random() < 0.3:
        machine["set_up_for"] = [rng.choice(["a", "b", None]) for _ in range(machine["count"])]
    return machine
