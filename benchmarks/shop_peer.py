"""A shop in PyJobShop, which solves with CP-SAT.

It is given no calendars, and no running or pinned jobs. It has changeovers only on machines with one station, where
they hold no pool, so it is given no families either. All times must be whole, and only an order's last job has a
deadline.
"""

from collections import defaultdict
from typing import NamedTuple

from pyjobshop import Model

from api_schemas import parse_request
from worker.checker.shop.statement import Job, Statement

THREADS = 8
_LEFT_OUT = ("family", "running", "pinned")


# Under a goal that is a sum, it is given only that figure, which is the one that is compared.
_WEIGHTS = {
    "worst_lateness": {"weight_max_tardiness": 1000, "weight_total_tardiness": 1},
    "total_lateness": {"weight_total_tardiness": 1},
    "late_orders": {"weight_tardy_jobs": 1},
}


class Costs(NamedTuple):
    worst: float
    total: float
    late_weight: float


def without_calendars_or_families(plant: dict) -> dict:
    """What both can express of a plant. Its times are in whole minutes of the usual working hours."""
    statement = Statement(parse_request(plant))
    minutes = 60 * 80 / 168  # of work, in an hour by the clock
    jobs = []
    for given in plant["jobs"]:
        job = {name: value for name, value in given.items() if name not in _LEFT_OUT}
        read = statement.jobs[job["id"]]
        job["nominal_time"] = 60 * max(round(given["nominal_time"]), 1)
        job["fixed_time"] = round(60 * given["fixed_time"])
        job["wait"] = round(minutes * read.wait)
        job["earliest_start"] = round(minutes * read.release)
        if read.deadline is not None:
            job["deadline"] = round(minutes * read.deadline)
        jobs.append(job)
    machines = {
        name: {key: settings[key] for key in ("count", "unattended") if key in settings}
        for name, settings in plant["machines"].items()
    }
    return {"jobs": jobs, "machines": machines} | {
        name: plant[name] for name in ("crew", "pools", "goal") if name in plant
    }


def solve(request: dict, seconds: float) -> Costs | None:
    """The costs of the best plan that it finds, if any."""
    statement = Statement(parse_request(request))
    model = Model()
    crew = model.add_renewable(statement.request.crew) if statement.request.crew else None
    places = {}
    for name in dict.fromkeys(name for job in statement.jobs.values() for name in job.time_factors):
        count = statement.machine(name).count
        places[name] = model.add_machine() if count == 1 else model.add_renewable(count)

    pool_names = dict.fromkeys(name for job in statement.jobs.values() for name in job.needs)
    pools = {name: model.add_renewable(statement.pool(name).count) for name in pool_names}

    orders: dict[str, list[Job]] = defaultdict(list)
    for job in statement.jobs.values():
        orders[job.given["order"]].append(job)
    tasks = {}
    for jobs in orders.values():
        last = jobs[-1]
        order = model.add_job(weight=round(last.weight), due_date=max(round(statement.due(last) - last.wait), 0))
        for job in jobs:
            task = tasks[job.id] = model.add_task(order, earliest_start=round(job.release))
            for name in job.time_factors:
                for people in range(job.least, job.most + 1):
                    needs = [(places[name], int(statement.machine(name).count > 1))]
                    needs += [(pools[pool], amount) for pool, amount in job.needs.items()]
                    if statement.takes_crew(name):
                        needs.append((crew, people))
                    time = round(statement.setup(job, name, None) + job.run_time(name, people, statement.request.k))
                    model.add_mode(task, [place for place, _ in needs], time, [amount for _, amount in needs])
    for job in statement.jobs.values():
        for earlier in job.waits_for:
            model.add_end_before_start(tasks[earlier.id], tasks[job.id], delay=round(earlier.wait))
    if statement.has_deadlines:
        model.set_objective(**_WEIGHTS[statement.request.goal])

    planned = model.solve(time_limit=seconds, display=False, num_workers=THREADS).best.tasks
    if not planned:
        return None
    ends = {job_id: task.end for job_id, task in zip(tasks, planned, strict=True)}
    lasts = [jobs[-1] for jobs in orders.values()]
    costs = [job.weight * max(ends[job.id] + job.wait - statement.due(job), 0) for job in lasts]
    return Costs(max(costs), sum(costs), sum(job.weight for job, cost in zip(lasts, costs, strict=True) if cost))
