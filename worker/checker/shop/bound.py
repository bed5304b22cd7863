"""Whether a bottleneck shows that no plan has a given worst cost."""

import math

from api_schemas import Bottleneck
from worker.checker.shop.hours import SLACK, ShopHours
from worker.checker.shop.relaxation import Relaxation, weights_of
from worker.checker.shop.statement import Statement


def rules_out(statement: Statement, bottleneck: Bottleneck, cost: float) -> bool:
    """Hours that are not laid out count as open, which proves less. So more are laid out while that may help."""
    dated = [job for job in statement.jobs.values() if statement.due(job) < math.inf]
    last_due = max(statement.due(job) + cost / job.weight for job in dated)
    span = 2 * max(bottleneck.to, 1e-3)
    while True:
        hours = ShopHours(statement, span)
        if _holds(statement, Relaxation(statement, hours), bottleneck, cost):
            return True
        if hours.is_whole or span > last_due:
            return False
        span *= 8


def _holds(statement: Statement, relaxation: Relaxation, bottleneck: Bottleneck, cost: float) -> bool:
    ready, done = relaxation.forward()
    if bottleneck.kind == "route":
        job = statement.jobs.get(bottleneck.job_id or "")
        return job is not None and job.weight * (done[job.id] - statement.due(job)) > cost

    weights = weights_of(bottleneck)
    if weights is None:
        return False
    latest_end = relaxation.backward(cost)
    tasks = [(ready[job_id], latest_end[job_id], need) for job_id, need in relaxation.needs(weights).items()]
    if bottleneck.kind == "machines":
        tasks += relaxation.family_setups(set(bottleneck.machines), ready, latest_end)
    since, until = bottleneck.from_ * (1 - SLACK), bottleneck.to * (1 + SLACK)
    inside = [task for task in tasks if task[0] >= since and task[1] <= until]
    if not inside:
        return False
    starts, ends, needs = zip(*inside, strict=True)
    capacity = relaxation.capacity(weights, min(starts))
    need = math.fsum(needs)
    return need > capacity.until(max(ends)) and need >= (bottleneck.work or 0) * (1 - 10 * SLACK)
