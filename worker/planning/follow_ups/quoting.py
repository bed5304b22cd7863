"""A quote takes two requests, since a stored request never changes and the date is known only after the search.

The first searches for the new orders' earliest ends, while each other order must keep its date. The second is the
what-if: it has that plan, the old deadlines, and the quoted ends as the new orders' deadlines.
"""

import math
from collections import defaultdict
from itertools import count

from api_schemas import InvalidInput, Result
from api_schemas.errors import capped, make_error, some_of
from api_schemas.follow_ups import Quote
from api_schemas.job_list import MAX_ENTRIES
from api_schemas.order_rows import key_of, wait_of
from api_schemas.types import RawObject, numeric_id_as_text
from worker.planning.follow_ups.carrying import CarriedPlan, tidied
from worker.planning.follow_ups.earlier_plans import start_from

# A new job's fields that are ignored, since the search decides when it runs.
_NOT_QUOTED = ("deadline", "lateness_weight", "running", "pinned")


def search_request(plan: CarriedPlan, quote: Quote, quote_id: str) -> RawObject:
    """The first request. Raises `InvalidInput` if a new job or order has the name of an old one.

    Old jobs have a `latest_end` in place of their deadlines, and so cost nothing. New jobs are due at time 0, so the
    least lateness is their earliest end.
    """
    jobs = _fitted(plan, quote.jobs)
    earlier = start_from(plan.result)
    latest_ends = _latest_ends(plan)
    for choice in earlier["schedule"]:
        choice["latest_end"] = latest_ends[choice["id"]]
    fields = {name: value for name, value in plan.fields.items() if name not in ("deadline", "cost_limit", "problem")}
    notes = [*_notes_on_machines(plan, jobs), *quote.notes][:MAX_ENTRIES]
    if notes:
        fields["job_list"] = fields.get("job_list", {}) | {"notes": notes}
    old_jobs = [{name: value for name, value in job.items() if name != "deadline"} for job in plan.jobs]
    all_jobs = [*old_jobs, *(job | {"deadline": 0} for job in jobs)]
    return fields | {"jobs": all_jobs, "start_from": earlier | {"quote_as": quote_id}}


def what_if_request(plan: CarriedPlan, searched: RawObject, found: Result) -> RawObject:
    """The second request, from the first and its plan."""
    ships: dict[object, float] = defaultdict(float)
    for row in found.schedule:
        ships[key_of(row)] = max(ships[key_of(row)], row.completion + wait_of(row))
    quoted = {row.id: ships[key_of(row)] for row in found.schedule}
    new_jobs = searched["jobs"][len(plan.jobs) :]
    if "job_list" in searched:
        plan.fields["job_list"] = searched["job_list"]
    plan.give_each_job_the_requests_deadline()
    plan.drop_any_limit_on_the_makespan()
    plan.jobs += [job | {"deadline": quoted[job["id"]]} for job in new_jobs]
    return plan.as_request() | {"start_from": start_from(found, kept_after=0)}


def _notes_on_machines(plan: CarriedPlan, new_jobs: list[RawObject]) -> list[str]:
    """A note if new jobs name a machine that the plan does not know. It may be idle, but is more likely misspelled."""
    known = {str(job.get("machine")) for job in plan.jobs} | set(plan.machine_names())
    unknown = [
        job
        for job in new_jobs
        if str(job.get("machine")) not in known and (job.get("nominal_time") or job.get("workload"))
    ]
    names = list(dict.fromkeys(str(job.get("machine", "(none)")) for job in unknown))
    if not names:
        return []
    return [f"No other job uses the machine {some_of(names, 5)}, so it was taken to be free. Check its name."]


def _fitted(plan: CarriedPlan, new_jobs: list[RawObject]) -> list[RawObject]:
    """The new jobs, each with an id, and with its machine spelled as in the plan."""
    jobs = [{name: value for name, value in tidied(job).items() if name not in _NOT_QUOTED} for job in new_jobs]
    spellings = {name.casefold(): name for name in plan.machine_names()}
    has_one_machine = not spellings and len({str(job.get("machine")) for job in jobs}) == 1
    old_orders = {job["order"] for job in plan.jobs if "order" in job}
    free_ids = (job_id for number in count(1) if (job_id := f"Q{number}") not in plan.rows)
    errors = []
    for index, job in enumerate(jobs):
        job["id"] = numeric_id_as_text(job["id"]) if "id" in job else next(free_ids)
        if has_one_machine:
            job.pop("machine", None)
        elif isinstance(job.get("machine"), str) and job["machine"] not in spellings.values():
            job["machine"] = spellings.get(job["machine"].casefold(), job["machine"])
        for field, taken in [("id", plan.rows), ("order", old_orders)]:
            if isinstance(job.get(field), str) and job[field] in taken:
                message = "is in the plan already; give the new order another name"
                errors.append(make_error("duplicate_job_id", f"jobs[{index}].{field}", message, job[field]))
    if errors:
        raise InvalidInput(capped(errors))
    return jobs


def _latest_ends(plan: CarriedPlan) -> dict[str, float]:
    """How late each old job may be done, by its id.

    No job may come to cost more than its order does now. Nor may it end after both its order's last deadline and that
    order's present end. Its own present end is always allowed, so the old plan keeps these limits.
    """
    timeline = plan.timeline
    deadlines = dict.fromkeys(plan.rows, math.inf)
    if timeline.jobs.has_deadlines:
        deadlines = dict(zip(timeline.jobs.ids, timeline.jobs.deadlines.tolist(), strict=True))
    if not plan.request.shop and plan.request.calendar:  # Its numbers are working time.
        deadlines = {
            row.id: timeline.time_of(row.deadline_at) if row.deadline_at else math.inf for row in plan.rows.values()
        }
    latest_ends = {}
    for jobs in plan.orders().values():
        weights = {job["id"]: job.get("lateness_weight", 1) for job in jobs}
        cost = max(weight * max(plan.done(job_id) - deadlines[job_id], 0) for job_id, weight in weights.items())
        dates = [deadlines[job_id] for job_id in weights if deadlines[job_id] < math.inf]
        order_end = max([*map(plan.done, weights), *dates])
        for job_id, weight in weights.items():
            latest_ends[job_id] = max(min(deadlines[job_id] + cost / weight, order_end), plan.done(job_id))
    return latest_ends
