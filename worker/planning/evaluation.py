"""Work out what a planner's own plan costs, for either kind of request."""

from collections.abc import Iterator

from api_schemas import Error, Evaluation, InvalidInput, OwnPlan, Record, Request, Summary
from api_schemas.errors import capped, make_error
from worker.planning.single import evaluation as single


def evaluate(request: Request, plan: OwnPlan, record: Record | Summary | None = None) -> Evaluation:
    """Work out the cost of `plan`, list the limits that it breaks, and say what the best plan saves.

    For one machine that is the optimum. A shop is not searched here: its best plan is the one in `record`, if given.
    Raises `InvalidInput` unless the plan holds each of the request's jobs once.
    """
    mismatches = capped(_mismatched_jobs([job["id"] for job in request.jobs], plan))
    if mismatches:
        raise InvalidInput(mismatches)
    if request.kind != "shop":
        return single.evaluate(request, plan)

    from worker.planning.shop import evaluation as shop

    return shop.evaluate(request, plan, record.result if record else None)


def _mismatched_jobs(job_ids: list[str], plan: OwnPlan) -> Iterator[Error]:
    known = set(job_ids)
    seen = set()
    for index, row in enumerate(plan.schedule):
        field = f"schedule[{index}].id"
        if row.id not in known:
            yield make_error("unknown_job", field, "the request has no such job; remove it", row.id)
        elif row.id in seen:
            yield make_error("duplicate_job_id", field, "is listed twice; keep one", row.id)
        seen.add(row.id)
    for job_id in job_ids:
        if job_id not in seen:
            yield make_error("missing", "schedule", "this job is left out; add it", job_id=job_id)
