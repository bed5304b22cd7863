"""Rules that span several fields.

They also run on input that has failed validation, so that all errors are reported at once.
A value of the wrong type is therefore passed over here: its field has an error already.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from api_schemas import time_rules
from api_schemas.errors import Error, ErrorCode, make_error
from api_schemas.shop import ShopSign
from api_schemas.types import SUM_GOALS, RawObject

_LARGEST = sys.float_info.max

RATES = ("earliness_cost", "tardiness_cost", "due_date_cost")


class _Fault(NamedTuple):
    """What is wrong with one field of a job, or of the request."""

    code: ErrorCode
    field: str
    message: str


def broken_rules(fields: RawObject, shop: ShopSign | None) -> Iterator[Error]:
    """Yield an error for each rule that a request breaks. Its shorthand must have been expanded."""
    jobs = fields.get("jobs")
    if not isinstance(jobs, list):
        jobs = []
    # Every job has an id by now. Most have only a workload besides, and those break no rule.
    detailed_jobs = [(index, job) for index, job in enumerate(jobs) if len(job) != 2 or not job.get("workload")]
    has_deadlines = fields.get("deadline") is not None
    for _, job in detailed_jobs:
        if job.get("deadline") is not None:
            has_deadlines = True
            break

    yield from _check_shop_costs(fields, shop) if shop else _check_rates(fields, has_deadlines)
    yield from _check_limit(fields, jobs, has_deadlines, is_shop=bool(shop))
    yield from time_rules.check_start_and_calendar(fields)
    is_whole = bool(shop) or fields.get("whole_units") is True
    if fault := _range_fault(fields, fields, is_whole):
        yield _error_in(fields, "", fault)
    yield from _check_unique_ids(jobs)
    for index, job in detailed_jobs:
        if fault := _size_fault(job, shop):
            yield _error_in(job, f"jobs[{index}].", fault)
        if fault := _range_fault(fields, job, is_whole):
            yield _error_in(job, f"jobs[{index}].", fault)
    if shop:
        yield from time_rules.check_dates(fields, jobs, "deadline")
        yield from time_rules.check_dates(fields, jobs, "earliest_start")
        yield from time_rules.check_dates(fields, jobs, "target")
        return
    if has_deadlines and fields.get("tardiness_cost") is None:
        yield from time_rules.check_dates(fields, jobs, "deadline")
        yield from _check_that_all_have_deadlines(fields, jobs)
    if fields.get("position_exponent") and _number(fields["position_exponent"]):
        yield from _check_position_effect(fields, jobs)


def _check_shop_costs(fields: RawObject, shop: ShopSign) -> Iterator[Error]:
    for name in (*RATES, "window_cost", "position_exponent"):
        if fields.get(name) is not None and (name != "position_exponent" or fields[name]):
            owner = "this job's" if shop.job else "its"
            message = (
                f"is for one machine, and {owner} `{shop.field}` makes the request a shop; leave out one or the other. "
                "A shop's costs follow from deadline and lateness_weight"
            )
            yield make_error("conflicting_fields", name, message, fields[name], shop.job and shop.job["id"])


def _check_that_all_have_deadlines(fields: RawObject, jobs: list[RawObject]) -> Iterator[Error]:
    for index, job in enumerate(jobs if fields.get("deadline") is None else []):
        if job.get("deadline") is None:
            message = "other jobs have a deadline; give this one its own, or give the request one for all without"
            yield make_error("missing", f"jobs[{index}].deadline", message, job_id=job["id"])


def _check_rates(fields: RawObject, has_deadlines: bool) -> Iterator[Error]:
    absent = [name for name in RATES if fields.get(name) is None]
    if len(absent) == len(RATES):
        if fields.get("window_cost") is not None:
            message = "needs earliness_cost, tardiness_cost and due_date_cost; give them too, or leave it out"
            yield make_error("conflicting_fields", "window_cost", message, fields["window_cost"])
    elif has_deadlines:
        message = (
            "deadlines do not go with cost rates; leave out the rates to meet the deadlines, "
            "or the deadlines to be quoted one due date"
        )
        yield make_error("conflicting_fields", "deadline", message)
    else:
        for name in absent:
            yield make_error("missing", name, "the three cost rates go together: give all of them, or none")


def _check_limit(fields: RawObject, jobs: list[RawObject], has_deadlines: bool, is_shop: bool) -> Iterator[Error]:
    has_budget = fields.get("resource_budget") is not None
    has_cost_limit = fields.get("cost_limit") is not None
    problem = fields.get("problem")
    if fields.get("goal") in SUM_GOALS:
        if problem == "P2":
            message = f"P2 makes the resource least, and the goal {fields['goal']} a cost; leave out one or the other"
            yield make_error("conflicting_fields", "problem", message, problem)
    elif has_budget and has_cost_limit:
        surplus = "resource_budget" if problem == "P2" else "cost_limit"
        message = "give resource_budget (P1) or cost_limit (P2), not both"
        yield make_error("conflicting_fields", surplus, message, fields[surplus])
    elif (has_budget and problem == "P2") or (has_cost_limit and problem == "P1"):
        message = "P1 takes resource_budget and P2 takes cost_limit; change the problem or the limit"
        yield make_error("conflicting_fields", "problem", message, problem)
    elif is_shop and not has_cost_limit and problem != "P2":
        return
    elif not has_budget and problem == "P1":
        if fields.get("max_resource") is None and any(job.get("max_resource") is None for job in jobs):
            yield make_error("missing", "resource_budget", "P1 needs resource_budget, or a max_resource for every job")
    elif not has_budget and not has_cost_limit and not has_deadlines:
        absent = "cost_limit" if problem == "P2" else "resource_budget"
        yield make_error("missing", absent, "give resource_budget (P1) or cost_limit (P2)")
    elif fields.get("cost_limit") == 0 and fields["cost_limit"] is not False and not has_deadlines:
        yield make_error("out_of_range", "cost_limit", "must be greater than 0, unless the jobs have deadlines", 0)


def _check_unique_ids(jobs: list[RawObject]) -> Iterator[Error]:
    with suppress(TypeError):  # An invalid id may be a list.
        if len(set(map(itemgetter("id"), jobs))) == len(jobs):
            return
    first_index: dict[str, int] = {}
    for index, job in enumerate(jobs):
        job_id = job["id"]
        if type(job_id) is str and first_index.setdefault(job_id, index) != index:
            message = f"jobs[{first_index[job_id]}] has the same id; give each job its own"
            yield make_error("duplicate_job_id", f"jobs[{index}].id", message, job_id, job_id)


def _size_fault(job: RawObject, shop: ShopSign | None) -> _Fault | None:
    if job.get("nominal_time") is not None:
        if job.get("workload") is not None:
            return _Fault("conflicting_fields", "nominal_time", "give workload or nominal_time, not both")
    elif job.get("workload") is None:
        return _Fault("missing", "workload", "give the job a workload or a nominal_time")
    elif job.get("nominal_resource") is not None:
        return _Fault("conflicting_fields", "nominal_resource", "goes with nominal_time, not with workload")
    size = "workload" if job.get("nominal_time") is None else "nominal_time"
    if job[size] == 0 and job[size] is not False and not shop:
        return _Fault("out_of_range", size, "must be greater than 0")
    return None


def _range_fault(fields: RawObject, holder: RawObject, is_whole: bool) -> _Fault | None:
    """Check the limits of a job, which has the request's where it has none; or those of the request itself."""
    own_min = holder.get("min_resource")
    own_max = holder.get("max_resource")
    if own_max is None and not own_min:
        return None
    if type(own_min) is float and type(own_max) is float and own_min <= own_max and not is_whole:
        return None  # The usual case, which is worth settling early.
    least = _number(fields.get("min_resource") if own_min is None else own_min)
    most = _number(fields.get("max_resource") if own_max is None else own_max)
    if 0 < most < least:
        if own_min is None:
            message = f"must not be below the request's min_resource, which is {least:g}"
            return _Fault("empty_range", "max_resource", message)
        return _Fault("empty_range", "min_resource", f"must not exceed max_resource, which is {most:g}")
    if is_whole and 0 < most < max(1, math.ceil(least)):
        message = "with whole_units, and in a shop, the limits must hold a whole number of at least 1; widen them"
        return _Fault("empty_range", "max_resource", message)
    return None


def _check_position_effect(fields: RawObject, jobs: list[RawObject]) -> Iterator[Error]:
    deadlines = [fields.get("deadline") if job.get("deadline") is None else job["deadline"] for job in jobs]
    if fields.get("whole_units") is True or any(_has_limits(holder) for holder in [fields, *jobs]):
        obstacle = "whole_units, min_resource or max_resource"
    elif any(deadline != deadlines[0] for deadline in deadlines):
        obstacle = "deadlines that differ"
    else:
        return
    message = f"no exact method is known for position_exponent together with {obstacle}; leave out one or the other"
    yield make_error("unsupported_combination", "position_exponent", message, fields["position_exponent"])


def _error_in(holder: RawObject, path: str, fault: _Fault) -> Error:
    return make_error(fault.code, path + fault.field, fault.message, holder.get(fault.field), holder.get("id"))


def _has_limits(holder: RawObject) -> bool:
    return bool(_number(holder.get("min_resource")) or _number(holder.get("max_resource")))


def _number(value: object) -> float:
    """The value if it is a finite number, else 0, which every rule reads as not given."""
    if (type(value) is float or type(value) is int) and -_LARGEST <= value <= _LARGEST:
        return float(value)
    return 0.0
