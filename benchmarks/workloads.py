"""Seeded requests of 20 jobs, for the benchmarks that send many. Every one has a plan, and an id of its own."""

import itertools
import random
from collections.abc import Callable
from datetime import date, datetime, time, timedelta

JOB_COUNT = 20
PARTS = [f"part-{number:04}" for number in range(200)]

_WORKING_DAYS = ["mon", "tue", "wed", "thu", "fri"]
_CLOSED_DAYS = [date(2027, 3, 26), date(2027, 3, 29)]
_CALENDAR = {
    "time_zone": "Europe/Berlin",
    "shifts": [
        {"days": _WORKING_DAYS, "from": "06:00", "to": "14:00"},
        {"days": _WORKING_DAYS, "from": "14:00", "to": "22:00"},
    ],
    "closed": [day.isoformat() for day in _CLOSED_DAYS],
}
_OPENS = time(6)
_HOURS_A_DAY = 16
# Six weeks from this day hold the closed days and a clock change.
_FIRST_START = date(2027, 3, 1)
_START_DAYS = 42

_rng = random.Random(1)
_numbers = itertools.count()


def basic_requests(count: int, unique_job_ids: bool = False) -> list[dict]:
    """Requests in the basic model. Their jobs are 20 of 200 parts, or all new."""
    requests = []
    for number in itertools.islice(_numbers, count):
        job_ids = _new_job_ids(number) if unique_job_ids else _rng.sample(PARTS, JOB_COUNT)
        requests.append(_addressed(_basic(job_ids), number))
    return requests


def mixed_requests(count: int) -> list[dict]:
    """Requests of each of the `KINDS` in turn. Every job id is new."""
    return [requests_of(kind, 1)[0] for kind in itertools.islice(itertools.cycle(KINDS), count)]


def requests_of(kind: str, count: int) -> list[dict]:
    """Requests of one of the `KINDS`, P1 or P2 at random. Every job id is new."""
    make_fields = KINDS[kind]
    return [_addressed(make_fields(_new_job_ids(number)), number) for number in itertools.islice(_numbers, count)]


def _new_job_ids(number: int) -> list[str]:
    return [f"order-{number}-{job}" for job in range(JOB_COUNT)]


def _addressed(fields: dict, number: int) -> dict:
    return {"request_id": f"r{number}", **fields, "source": f"mes-{number % 4}", "labels": {"line": str(number % 10)}}


def _basic(job_ids: list[str]) -> dict:
    return {
        **_rates(),
        "k": 1,
        _rng.choice(["resource_budget", "cost_limit"]): _rng.randint(100, 900),
        "jobs": [{"id": job_id, "workload": _workload()} for job_id in job_ids],
    }


def _with_limits(job_ids: list[str]) -> dict:
    """Each job has a set-up time and limits of its own, and many end at one of them."""
    jobs = [
        {
            "id": job_id,
            "workload": _workload(),
            "fixed_time": _set_up_time(),
            "min_resource": _rng.choice([1, 1.5, 2]),
            "max_resource": _rng.choice([3, 4, 5, 6]),
        }
        for job_id in job_ids
    ]
    rates = _rates()
    return {**rates, "k": 1, **_limit_for_a_crew(jobs, rates, crew=_rng.uniform(2.3, 3)), "jobs": jobs}


def _in_whole_units(job_ids: list[str]) -> dict:
    """Crews of up to four or five people, which the largest jobs reach."""
    jobs = [{"id": job_id, "workload": _workload(), "fixed_time": _set_up_time()} for job_id in job_ids]
    rates = _rates()
    return {
        **rates,
        "k": 1,
        **_limit_for_a_crew(jobs, rates, crew=_rng.uniform(2.5, 3.7)),
        "whole_units": True,
        "max_resource": _rng.choice([4, 5]),
        "jobs": jobs,
    }


def _with_deadlines(job_ids: list[str]) -> dict:
    """About a week of work, due by dates and timestamps that crews of two to four can just meet."""
    start_day = _working_day_from(_FIRST_START + timedelta(days=_rng.randrange(_START_DAYS)))
    start_hour = _rng.randrange(4 * _HOURS_A_DAY) / 4
    worked = start_hour
    jobs = []
    for job_id in job_ids:
        workload = _workload()
        fixed_time = _set_up_time()
        worked += fixed_time + workload / _rng.uniform(2, 4)
        due = _clock_time(start_day, worked)
        deadline = _rng.choice([due.date().isoformat(), due.isoformat(timespec="minutes")])
        jobs.append({"id": job_id, "workload": workload, "fixed_time": fixed_time, "deadline": deadline})
    _rng.shuffle(jobs)
    # Most of these budgets are too small to keep every job on time.
    limit = _rng.choice([{"resource_budget": _rng.randint(40, 56)}, {"cost_limit": _rng.choice([0, 0, 1, 2])}])
    return {
        "k": 1,
        **limit,
        "min_resource": 1,
        "max_resource": 5,
        "start_at": _clock_time(start_day, start_hour).isoformat(timespec="minutes"),
        "time_unit": "hours",
        "calendar": _CALENDAR,
        "jobs": jobs,
    }


def _rates() -> dict[str, int]:
    return {
        "earliness_cost": _rng.randint(1, 3),
        "tardiness_cost": _rng.randint(2, 8),
        "due_date_cost": _rng.randint(1, 3),
    }


def _workload() -> float:
    return int(_rng.random() * 1900 + 100) / 100


def _set_up_time() -> float:
    return _rng.choice([0.25, 0.5, 0.75, 1, 1.5])


def _limit_for_a_crew(jobs: list[dict], rates: dict[str, int], crew: float) -> dict[str, int]:
    """A budget that gives each job this much, or about the cost of doing so."""
    if _rng.random() < 0.5:
        return {"resource_budget": round(crew * len(jobs))}
    early, late, due_date = rates.values()
    cost_per_hour = min(late, late * (early + due_date) / (early + late))
    makespan = sum(job["fixed_time"] + job["workload"] / crew for job in jobs)
    return {"cost_limit": round(cost_per_hour * makespan)}


def _working_day_from(day: date) -> date:
    while day.weekday() >= len(_WORKING_DAYS) or day in _CLOSED_DAYS:
        day += timedelta(days=1)
    return day


def _clock_time(day: date, hours: float) -> datetime:
    """The local time after so many working hours from the opening of a working day."""
    whole_days, hours = divmod(hours, _HOURS_A_DAY)
    for _ in range(int(whole_days)):
        day = _working_day_from(day + timedelta(days=1))
    return datetime.combine(day, _OPENS) + timedelta(hours=hours)


KINDS: dict[str, Callable[[list[str]], dict]] = {
    "basic": _basic,
    "set-ups and limits": _with_limits,
    "whole units": _in_whole_units,
    "deadlines and a calendar": _with_deadlines,
}
