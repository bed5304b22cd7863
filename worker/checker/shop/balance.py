"""The balanced cost of a shop's orders, and of the changes to an earlier plan."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from api_schemas import ShopJob
from api_schemas.types import SECONDS_PER
from worker.checker.shop.hours import SLACK
from worker.checker.shop.statement import MachineName, Statement

_DAY = 86_400
_Place = tuple[MachineName, str | None]  # a job's machine, and the job before it on its station


def cost_of_orders(statement: Statement, done: Mapping[str, float]) -> float:
    """If each job is done, with its wait, at these times."""
    request = statement.request
    unit = SECONDS_PER[request.time_unit or "hours"]
    late_cost, patience = 2 * _DAY / unit, 7 * _DAY / unit
    if request.balance:
        late_cost = late_cost if request.balance.late_cost is None else request.balance.late_cost
        patience = request.balance.patience or patience

    costs: dict[object, float] = defaultdict(float)
    for job in statement.jobs.values():
        due = statement.due(job)
        target = min(due, job.target)
        if done[job.id] * (1 - SLACK / 10) > target:
            past_target = done[job.id] - target
            chance = (past_target / math.hypot(past_target, due - target)) ** 2
            tardiness = max(done[job.id] - due, 0.0)
            cost = job.weight * (late_cost * chance + tardiness + tardiness / patience * tardiness)
            costs[job.order] = max(costs[job.order], cost)
    return math.fsum(costs.values())


def cost_of_changes(statement: Statement, schedule: Iterable[ShopJob]) -> float:
    """The sum over the jobs that are on another machine than in `start_from`, or behind another job."""
    earlier_plan = statement.request.start_from
    choices = earlier_plan.schedule if earlier_plan else []
    costs = {choice["id"]: choice.get("change_cost") or 0.0 for choice in reversed(choices)}
    before = _places(statement, ((each["id"], each.get("machine"), each.get("station")) for each in choices))
    after = _places(statement, ((row.id, row.machine, row.station) for row in schedule))
    return math.fsum(costs[job_id] for job_id, place in before.items() if after[job_id] != place)


def _places(statement: Statement, rows: Iterable[tuple[str, MachineName, int | None]]) -> dict[str, _Place]:
    places: dict[str, _Place] = {}
    last_on: dict[tuple[MachineName, int], str] = {}
    for job_id, machine, station in rows:
        if job_id in statement.jobs and job_id not in places and not statement.jobs[job_id].is_instant:
            places[job_id] = machine, last_on.get((machine, station or 1))
            last_on[machine, station or 1] = job_id
    return places
