"""Requests with a deadline for each job, for the benchmarks that use them."""

import random
from datetime import UTC, datetime, timedelta

CALENDAR = {
    "time_zone": "Europe/Berlin",
    "shifts": [
        {"days": ["mon", "tue", "wed", "thu", "fri"], "from": "06:00", "to": "14:00"},
        {"days": ["mon", "tue", "wed", "thu", "fri"], "from": "14:00", "to": "22:00"},
    ],
    "closed": ["2026-12-25", "2027-01-01"],
}
START = datetime(2026, 12, 21, 5, tzinfo=UTC)


def make_jobs(count: int, seed: int = 0, limits: bool = True, all_binding: bool = False) -> list[dict]:
    """Jobs that need about 2.5 units each to be on time, every deadline different, in no order.

    With `all_binding`, later jobs are ever larger and as tight, which gives the optimum as many stages as it can have.
    """
    rng = random.Random(seed)
    jobs = []
    deadline = 0.0
    for number in range(count):
        if all_binding:
            workload = 12 + 36 * number / count
            crew = 2.5
        else:
            workload = 12 * rng.randint(1, 4) + rng.random()
            crew = rng.uniform(1.5, 4)
        fixed_time = rng.choice([0, 1, 2])
        deadline += fixed_time + workload / crew
        job = {"id": f"order-{number}", "workload": workload, "fixed_time": fixed_time, "deadline": deadline}
        if limits:
            job |= {"min_resource": 1, "max_resource": rng.randint(4, 6)}
        jobs.append(job)
    rng.shuffle(jobs)
    return jobs


def with_calendar(jobs: list[dict]) -> dict:
    """A request in minutes whose deadlines are timestamps, spread over the clock as its shifts spread the work."""
    dated = [job | {"deadline": (START + timedelta(minutes=job["deadline"] * 168 / 80)).isoformat()} for job in jobs]
    return {"start_at": START.isoformat(), "time_unit": "minutes", "calendar": CALENDAR, "jobs": dated}
