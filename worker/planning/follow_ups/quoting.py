"""A quote takes two requests, since a stored request never changes and the date is known only after the search.

The first searches for the new orders' earliest ends, while each other order must keep its date. The second is the
what-if: it has that plan, the old deadlines, and the quoted ends as promises.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from api_schemas import InvalidInput, Result
from api_schemas.calendar import Deadline
from api_schemas.errors import capped, make_error, some_of
from api_schemas.follow_ups import Quote
from api_schemas.job_list import MAX_ENTRIES
from api_schemas.limits import NO_LIMITS
from api_schemas.order_rows import OrderKey, key_of, wait_of
from api_schemas.parsing import validate_request
from api_schemas.types import RawObject, numeric_id_as_text
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.follow_ups.earlier_plans import start_from
from worker.planning.follow_ups.state import ShopState
from worker.planning.shop.model import Model, normalized_job, order_name, without
from worker.planning.shop.to_request import make_request

# A new job's fields that are ignored, since the search decides when it runs.
_NOT_QUOTED = ("deadline", "target", "lateness_weight", "running", "pinned", "ahead_of")


def search_request(plan: CarriedPlan, quote: Quote, quote_id: str) -> RawObject:
    """The first request, as JSON. Raises `InvalidInput` if a new job is invalid, or has the name of an old one.

    Old jobs have a `latest_end` in place of their deadlines, and so cost nothing. New jobs are due at time 0, so the
    least lateness is their earliest end.
    """
    jobs = _fitted(plan, quote.jobs)
    state = _with_new_jobs(plan, [job | {"deadline": 0} for job in jobs], plan.state.model.without_deadlines())
    model = state.model.with_settings(cost_limit=None, problem=None)
    if model.settings.get("goal") in ("late_orders", "balanced"):
        model = model.with_goal("total_lateness")  # Every new order is late here, so counting them tells nothing.
    notes = [*_notes_on_machines(plan.state.model, jobs), *quote.notes][:MAX_ENTRIES]
    if notes:
        model = model.with_settings(job_list=model.settings.get("job_list", {}) | {"notes": notes})
    request = make_request(model, state.floor, replace(state.decisions, promises={}, due={}), now=0.0)
    earlier = start_from(plan.result)
    latest_ends = _latest_ends(plan)
    for choice in earlier["schedule"]:
        choice["latest_end"] = latest_ends[choice["id"]]
    return request | {"start_from": earlier | {"quote_as": quote_id}}


def what_if_request(plan: CarriedPlan, searched: RawObject, found: Result) -> RawObject:
    """The second request, as JSON, from the first and its plan."""
    jobs = [without(job, "deadline") for job in searched["jobs"] if job["id"] not in plan.state.model.job_by_id]
    model = plan.for_deadlines(plan.state.model).with_settings(job_list=searched.get("job_list"))
    state = _with_new_jobs(plan, jobs, model)
    ships: dict[OrderKey, float] = defaultdict(float)
    for row in found.schedule:
        ships[key_of(row)] = max(ships[key_of(row)], row.completion + wait_of(row))
    promises: dict[str, Deadline] = {}
    for job in jobs:
        order = OrderKey(order_name(job), is_lone_job="order" not in job)
        promises[order.name] = model.axis.absolute(ships[order])
    state = replace(state, decisions=replace(state.decisions, promises={**state.decisions.promises, **promises}))
    return state.request() | {"start_from": start_from(found, kept_after=0)}


def _with_new_jobs(plan: CarriedPlan, jobs: Sequence[RawObject], model: Model) -> ShopState:
    """The plan's state with this model and the new jobs. No decision on an earlier order of the same name holds."""
    state = plan.state.unfrozen()
    names = {order_name(job) for job in jobs}
    decisions = replace(
        state.decisions,
        due={order: when for order, when in state.decisions.due.items() if order not in names},
        rush={order: factor for order, factor in state.decisions.rush.items() if order not in names},
    )
    return ShopState(model.with_jobs(jobs), state.floor, decisions, state.quoted | {job["id"] for job in jobs})


def _notes_on_machines(model: Model, new_jobs: Sequence[RawObject]) -> list[str]:
    """A note if new jobs name a machine that the plan does not know. It may be idle, but is more likely misspelled."""
    known = {job.get("machine") for job in model.jobs} | set(model.machine_names)
    unknown = [
        job for job in new_jobs if job.get("machine") not in known and (job.get("nominal_time") or job.get("workload"))
    ]
    names = list(dict.fromkeys(job.get("machine", "(none)") for job in unknown))
    if not names:
        return []
    return [f"No other job uses the machine {some_of(names, 5)}, so it was taken to be free. Check its name."]


def _fitted(plan: CarriedPlan, new_jobs: Sequence[RawObject]) -> list[RawObject]:
    """The new jobs, valid, each with an id, and with its machine spelled as in the plan."""
    model = plan.state.model
    jobs = [without(normalized_job(job), *_NOT_QUOTED) for job in new_jobs]
    spellings = {name.casefold(): name for name in model.machine_names}
    has_one_machine = not spellings and len({str(job.get("machine")) for job in jobs}) == 1
    free_ids = (job_id for number in count(1) if (job_id := f"Q{number}") not in model.job_by_id)
    for job in jobs:
        job["id"] = numeric_id_as_text(job["id"]) if "id" in job else next(free_ids)
        if has_one_machine:
            job.pop("machine", None)
        elif isinstance(job.get("machine"), str) and job["machine"] not in model.machine_names:
            job["machine"] = spellings.get(job["machine"].casefold(), job["machine"])
    _check_names(model, jobs)
    # They go first, so that an error counts them as the quote does. Old jobs are here only for `after` to name.
    stand_ins = [{"id": job_id, "nominal_time": 0} for job_id in model.job_by_id]
    validate_request(model.settings | {"jobs": [*jobs, *stand_ins]}, NO_LIMITS)
    return jobs


def _check_names(model: Model, jobs: Sequence[RawObject]) -> None:
    """A promise goes by its order's name, so that must be new, and a job without an order must not share it."""
    new_orders = {job["order"] for job in jobs if isinstance(job.get("order"), str)}
    errors = []
    for index, job in enumerate(jobs):
        for field in ("id", "order"):
            name = job.get(field)
            if not isinstance(name, str):
                continue
            is_taken = name in (model.job_by_id if field == "id" else model.orders)
            if field == "id" and "order" not in job:
                is_taken = is_taken or name in model.orders or name in new_orders
            if is_taken:
                message = "is in the plan already; give the new order another name"
                errors.append(make_error("duplicate_job_id", f"jobs[{index}].{field}", message, name))
    if errors:
        raise InvalidInput(capped(errors))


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
    weights_by_order: dict[OrderKey, dict[str, float]] = defaultdict(dict)
    for job in plan.stated.jobs:
        weights_by_order[key_of(plan.rows[job["id"]])][job["id"]] = job.get("lateness_weight", 1)
    latest_ends = {}
    for weights in weights_by_order.values():
        cost = max(weight * max(plan.done(job_id) - deadlines[job_id], 0) for job_id, weight in weights.items())
        dates = [deadlines[job_id] for job_id in weights if deadlines[job_id] < math.inf]
        order_end = max([*map(plan.done, weights), *dates])
        for job_id, weight in weights.items():
            latest_ends[job_id] = max(min(deadlines[job_id] + cost / weight, order_end), plan.done(job_id))
    return latest_ends
