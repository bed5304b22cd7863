"""Made-up plants that use every rule of a shop together. The same size and seed give the same plant."""

import random
from datetime import date, timedelta

_START = date(2027, 3, 1)
_WORKING_DAYS = ["mon", "tue", "wed", "thu", "fri"]
_HOURS_A_WEEK = 80
_MACHINES_A_GROUP = 3
_PEOPLE_A_STATION = 1.15
_TOOLS = 200
_SHADES = 12
# The share of the jobs that need each trade.
_TRADES = {"setters": 0.3, "welders": 0.15}


def plant(operations: int, seed: int = 0, machine_count: int | None = None) -> dict:
    """Orders of two to eight operations, which are due somewhat sooner than the plant can do them all."""
    rng = random.Random(f"{operations} {seed}")
    machine_count = machine_count or max(4, min(100, round(operations**0.5)))
    names = [f"M{number}" for number in range(1, machine_count + 1)]
    machines = {name: _settings(rng) for name in names}
    popularity = [rng.uniform(0.6, 1.0) * machines[name].get("count", 1) for name in names]
    orders = []
    while (left := operations - sum(map(len, orders))) > 0:
        route = rng.choices(range(machine_count), popularity, k=min(left, rng.randint(2, 8)))
        orders.append(_order(rng, f"O{len(orders) + 1}", route, names))

    stations = sum(machine.get("count", 1) for machine in machines.values())
    hours = sum(job["nominal_time"] + job["fixed_time"] for order in orders for job in order)
    days = hours / stations / _HOURS_A_WEEK * 7
    for order in orders:
        _add_dates(rng, order, days)
    _start_some(rng, orders, machines)
    return {
        "start_at": f"{_START}T06:00",
        "time_unit": "hours",
        "calendar": {
            "time_zone": "Europe/Berlin",
            "shifts": [{"days": _WORKING_DAYS, "from": "06:00", "to": "22:00"}],
            "closed": ["2027-03-26", "2027-03-29"],
        },
        "crew": round(_PEOPLE_A_STATION * stations),
        "machines": {name: settings for name, settings in machines.items() if settings},
        "jobs": [job for order in orders for job in order],
    }


def tooled_plant(operations: int, seed: int = 0, machine_count: int | None = None) -> dict:
    """A plant that also has changeovers from light shades to dark and back, 200 tools and two trades.

    A few tools are in much demand. Each trade has about as many people as it needs on average.
    """
    request = plant(operations, seed, machine_count)
    rng = random.Random(f"tools {operations} {seed}")
    jobs = request["jobs"]
    stations = request["crew"] / _PEOPLE_A_STATION
    evenness = 1.5 + stations**2 / 300  # so that the busiest tool has nearly as much work as a station
    popularity = [1 / (evenness + tool) for tool in range(_TOOLS)]
    for job in jobs:
        needs = {trade: 1 for trade, share in _TRADES.items() if rng.random() < share}
        if rng.random() < 0.5:
            needs[f"T{rng.choices(range(_TOOLS), popularity)[0]}"] = 1
        if not job.get("running"):
            job["needs"] = needs
        if "family" in job:
            job["family"] = f"F{rng.randrange(_SHADES)}"
    pools = {trade: {"count": max(round(share * stations), 1), "people": True} for trade, share in _TRADES.items()}
    changeovers = [
        {"from": f"F{before}", "to": f"F{after}", "time": 0.5 if after > before else 1 + (before - after) / 4}
        for before in range(_SHADES)
        for after in range(_SHADES)
        if before != after
    ]
    return request | {"pools": pools, "changeovers": changeovers}


def _settings(rng: random.Random) -> dict:
    day = _START + timedelta(days=rng.randint(2, 30))
    return rng.choice(
        [
            *[{}] * 6,
            {"count": 2},
            {"unattended": True, "shifts": [{"from": "00:00", "to": "24:00"}]},
            {"closed": [{"from": str(day), "to": str(day + timedelta(days=2))}]},
            {"shifts": [{"days": [*_WORKING_DAYS, "sat"], "from": "06:00", "to": "18:00"}]},
        ]
    )


def _order(rng: random.Random, order: str, route: list[int], names: list[str]) -> list[dict]:
    size = rng.lognormvariate(0, 0.5)
    jobs = []
    for step, machine in enumerate(route, 1):
        job = {
            "id": f"{order}-{10 * step}",
            "order": order,
            "machine": names[machine],
            "nominal_time": round(size * rng.uniform(0.5, 6), 1) or 0.1,
            "nominal_resource": rng.choice([1, 1, 1, 2]),
            "fixed_time": rng.choice([0, 0.25, 0.5, 1]),
        }
        if rng.random() < 0.25:
            job["max_resource"] = job["nominal_resource"] + 1
        if machine % 4 == 0:
            job |= {"family": f"F{rng.randint(1, 5)}", "fixed_time": 1.5}
        first = machine - machine % _MACHINES_A_GROUP
        others = [name for name in names[first : first + _MACHINES_A_GROUP] if name != names[machine]]
        if others and rng.random() < 0.3:
            job["alternatives"] = [{"machine": name, "time_factor": rng.choice([1, 1.2, 1.5])} for name in others]
        if rng.random() < 0.05:
            job["wait"] = rng.choice([4, 12, 48])
        jobs.append(job)
    if len(jobs) > 4 and rng.random() < 0.2:  # Two parts are made apart, and then joined.
        jobs[2]["after"] = []
        jobs[4]["after"] = [jobs[1]["id"], jobs[3]["id"]]
    return jobs


def _add_dates(rng: random.Random, order: list[dict], days: float) -> None:
    own_days = (
        sum(job["nominal_time"] + job["fixed_time"] + job.get("wait", 0) / 2 for job in order) / _HOURS_A_WEEK * 7
    )
    due = rng.uniform(0, days) + own_days * rng.uniform(0.3, 1)
    order[-1]["deadline"] = str(_START + timedelta(days=int(due)))
    if rng.random() < 0.2:
        order[0]["earliest_start"] = str(_START + timedelta(days=int(max(due - 2 * own_days, 0) * rng.random())))
    if rng.random() < 0.1:
        order[-1]["lateness_weight"] = 2


def _start_some(rng: random.Random, orders: list[list[dict]], machines: dict[str, dict]) -> None:
    """A third of the machines have a job running, and a few another pinned."""
    first_jobs = [order[0] for order in orders if "earliest_start" not in order[0]]
    for name in machines:
        own = [job for job in first_jobs if job["machine"] == name]
        for job, flag, share in zip(own, ("running", "pinned"), (0.33, 0.1), strict=False):
            if rng.random() < share:
                job[flag] = True
